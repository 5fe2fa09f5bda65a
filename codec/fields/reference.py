"""The tool `field_reference`: the picture that lies between two references, if all moves at a steady pace."""

from typing import TYPE_CHECKING

from lievc.codec.fields.carrying import carry
from lievc.codec.fields.estimation import SHARE_BITS, estimate_field
from lievc.codec.fields.pyramid import kept_pyramid
from lievc.codec.picture import Picture
from lievc.codec.stages.interface import ReferenceMaker

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


class FieldReference(ReferenceMaker):
    def make(self, frame: "FrameInProgress") -> Picture | None:
        """Format 14.4."""
        pictures = frame.reference_pictures
        past, future = (next((d for d in pictures if d * sign > 0), 0) for sign in (1, -1))
        if not (past and future):
            return None
        pair, share = (pictures[past], pictures[future]), (past << SHARE_BITS) // (past - future)
        made = Picture(frame.picture.format)
        coarse = "coarse_fields" in frame.sequence.tools
        carry(made, pair, estimate_field(kept_pyramid(pair[0]), kept_pyramid(pair[1]), share, coarse))
        return made
