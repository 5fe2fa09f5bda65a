"""Where groups end, and which of them hold a key frame."""

from dataclasses import dataclass

from lievc.bitstream.container import fitting_period
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.structure import GROUP_FRAMES, TOP_RANK

SHORT_GROUP_FRAMES = 8
"""For structures that do not reorder frames, a group is only the span of one check."""


@dataclass(frozen=True)
class GroupShape:
    """The fields are those of the container's `Group`."""

    frame_count: int
    key: bool = False
    open: bool = False
    short: bool = False


class Grouper:
    """Counts the frames of a scene, and says as soon as it can how they are grouped."""

    def __init__(self, header: SequenceHeader, keyint: int) -> None:
        self._header, self._keyint = header, keyint
        wanted = GROUP_FRAMES if header.structure == "random-access" else SHORT_GROUP_FRAMES
        self.group_frames = 1 if header.short_packets else fitting_period(header.format, wanted)
        self._waiting = 0
        self._since_key: int | None = None
        """Frames grouped after the latest key frame, if the scene has one yet."""

    def push(self) -> list[GroupShape]:
        self._waiting += 1
        return self._take(ended=False)

    def finish(self) -> list[GroupShape]:
        """End the scene. The next frame, if any, starts a key group."""
        shapes, self._since_key = self._take(ended=True), None
        return shapes

    def _take(self, ended: bool) -> list[GroupShape]:
        shapes = []
        while self._waiting and (shape := self._next_shape(ended)):
            if shape.frame_count > self._waiting:
                if not ended:
                    break
                shape = GroupShape(self._waiting, key=self._since_key is None)
            shapes.append(shape)
            self._waiting -= shape.frame_count
            self._since_key = 0 if shape.key or shape.open else (self._since_key or 0) + shape.frame_count
        return shapes

    def _next_shape(self, ended: bool) -> GroupShape | None:
        tools = self._header.tools
        if self._header.short_packets:
            return GroupShape(1, key=self._since_key is None, short=True)
        if self._since_key is not None:
            to_key = self._keyint - self._since_key
            if "open_groups" in tools and to_key <= self.group_frames:
                return GroupShape(to_key, key=to_key == 1, open=to_key > 1)
            return GroupShape(self.group_frames)
        if "leading_frames" in tools:
            span = min(2 * self.group_frames, self._keyint - 1)
            if self._waiting <= span and not ended:
                return None
            return GroupShape(_middle(min(self._waiting - 1, span)) + 1, key=True)
        if "open_groups" in tools:
            return GroupShape(1, key=True)
        return GroupShape(self.group_frames + (self._header.structure != "intra"), key=True)


def _middle(last: int) -> int:
    """Of frames 0 to `last`: a key frame there serves both sides. On the ranks' grid, spans halve evenly."""
    grid = 1 << TOP_RANK
    if last < grid * 3 // 2:
        return grid // 2 if last >= grid else 0
    return (last + grid - 1) // (2 * grid) * grid
