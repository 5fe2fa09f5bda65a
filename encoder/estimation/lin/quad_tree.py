"""Quad-tree segmentation and its treecode (Lin, Wu and Hsiao, section III-C)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from lievc.encoder.estimation.frame_pair import Region
from lievc.errors import InputError


class Node(NamedTuple):
    """A square of the tree. At the right and bottom it may overhang the frame."""

    x: int
    y: int
    size: int

    @property
    def parent(self) -> "Node":
        size = 2 * self.size
        return Node(self.x - self.x % size, self.y - self.y % size, size)


@dataclass(frozen=True)
class QuadTree:
    """The squares that a frame can be cut into. A partition is a collection of them that tiles it."""

    width: int
    height: int
    root: int = 64
    smallest: int = 8

    def __post_init__(self) -> None:
        if not 1 <= self.smallest <= self.root or self.root.bit_count() + self.smallest.bit_count() != 2:
            raise InputError(f"block sizes must be rising powers of two, not {self.smallest} and {self.root}")

    def level(self, size: int) -> list[Node]:
        """All the nodes of one size, in raster order."""
        return [Node(x, y, size) for y in range(0, self.height, size) for x in range(0, self.width, size)]

    def region(self, node: Node) -> Region:
        """The node's pixels."""
        x, y, size = node
        return Region(x, y, min(size, self.width - x), min(size, self.height - y))

    def children(self, node: Node) -> list[Node]:
        """The quarters that hold any pixels."""
        half = node.size // 2
        corners = ((x, y) for y in (node.y, node.y + half) for x in (node.x, node.x + half))
        return [Node(x, y, half) for x, y in corners if x < self.width and y < self.height]

    def neighbours(self, node: Node, leaves: Collection[Node]) -> list[Node]:
        """The leaves that touch the middle of each side of the node."""
        x, y, size = node
        half, found = size // 2, []
        for at_x, at_y in ((x - 1, y + half), (x + half, y - 1), (x + size, y + half), (x + half, y + size)):
            if 0 <= at_x < self.width and 0 <= at_y < self.height:
                side = self.smallest
                while (at_x & -side, at_y & -side, side) not in leaves:
                    side *= 2
                found.append(Node(at_x & -side, at_y & -side, side))
        return found

    def walk(self, leaves: Collection[Node]) -> Iterator[Node]:
        """Every node down to the leaves, depth first."""
        pending = self.level(self.root)[::-1]
        while pending:
            node = pending.pop()
            yield node
            if node not in leaves and node.size > self.smallest:
                pending += self.children(node)[::-1]

    def treecode(self, leaves: Collection[Node]) -> str:
        """One bit for each node: 0 for a leaf, and 1 for one that splits."""
        return "".join("0" if node in leaves else "1" for node in self.walk(leaves))
