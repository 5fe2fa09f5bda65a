"""Says why a group did not decode as it was encoded."""

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import SequenceHeader
from lievc.errors import DamagedStream


def mismatch(header: SequenceHeader, group: Group, cause: str) -> DamagedStream:
    """Damage is caught by the packet's own check, so by now a plug-in is the likelier culprit."""
    if not (suspects := header.foreign_code):
        return group.damage(cause)
    return DamagedStream(
        f"the plug-in's pictures differ from the encoder's ({', '.join(suspects)}): {cause}. It has changed "
        "since encoding, keeps state between calls, or uses floating point that differs on this machine"
    )
