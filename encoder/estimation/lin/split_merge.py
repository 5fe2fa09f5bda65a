"""The nine-step system: variable-size blocks with deformed motion (Lin, Wu and Hsiao, section IV-A)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from lievc.encoder.estimation.compensation import warp
from lievc.encoder.estimation.frame_pair import Plane, Region, check_pair, check_plane, check_region
from lievc.encoder.estimation.full_search import SEARCH_RADIUS, match_block, match_blocks
from lievc.encoder.estimation.lin.clustering import cluster_by_points
from lievc.encoder.estimation.lin.entropy_rates import RateModel
from lievc.encoder.estimation.lin.float_genetic import Evolution
from lievc.encoder.estimation.lin.node_fit import Fit, adopt, fitted_model, learn, least_error, still_frame
from lievc.encoder.estimation.lin.quad_tree import Node, QuadTree
from lievc.encoder.estimation.motion_model import MotionModel, check_kind, control_points
from lievc.errors import InputError

SIMILAR_POINTS = 1.0
"""T_d of section III-A: pixels, summed over the coordinates of a block's corners."""
SPLIT_ERROR = 0.5
MERGE_ERROR = 4.0
"""T of eq. 27 and of eq. 29, for each pixel, in error steps."""
LEARNT_ERROR = 0.25
"""The GA stops at this error for each pixel, in error steps."""


@dataclass(frozen=True)
class Leaf:
    """A block of the final partition."""

    node: Node
    region: Region
    """The node's pixels."""
    model: MotionModel
    """Quantised, and written about the region's centre."""
    symbols: tuple[int, ...]
    """The quantiser's index for each coefficient."""


class SplitMergeSystem:
    """A partition in progress. The methods are the paper's steps."""

    def __init__(
        self,
        reference: Plane,
        current: Plane,
        tree: QuadTree,
        kind: str,
        error_step: float,
        evolution: Evolution,
    ) -> None:
        self.tree, self.kind, self.error_step, self.evolution = tree, kind, error_step, evolution
        self.still = still_frame(reference, current, kind)
        vectors = match_blocks(reference, current, tree.smallest).reshape(-1, 2).tolist()
        self.matches = {
            node: adopt(node, self.still, vector)
            for node, vector in zip(tree.level(tree.smallest), vectors, strict=True)
        }
        self.leaves = dict(self.matches)  # step 1

    def learn_each(self) -> None:
        """Step 2. The GA starts from the block match, which step 9 needs anyway."""
        for node, fit in self.leaves.items():
            self.leaves[node] = learn(self.evolution, [fit])

    def recover_from_neighbours(self) -> None:
        """Step 3, and section III-D: take a neighbour's transformation where it predicts better."""
        for node, fit in self.leaves.items():
            if fit.error:
                self.leaves[node] = least_error([fit, *self._from_neighbours(node)])

    def combine_similar(self) -> None:
        """Step 4: combine four blocks whose transformations fall in one cluster."""

        def combined(node: Node, children: list[Fit]) -> Fit | None:
            if any(any(child.symbols) for child in children):  # four still blocks need no comparing
                region = self.tree.region(node)
                corners = control_points("perspective", region) + region.centre
                models = (fitted_model(child, self.kind) for child in children)
                if any(cluster_by_points(models, corners, SIMILAR_POINTS)):
                    return None
            return adopt(node, children[0])

        self._combine_upwards(combined)

    def split(self) -> None:
        """Step 5: undo premature combinations."""
        rate = self._rate_model()
        for node, fit in list(self.leaves.items()):
            if node.size > self.tree.smallest and fit.error > self._threshold(SPLIT_ERROR, fit):  # eq. 27
                parts = {part: learn(self.evolution, [adopt(part, fit)]) for part in self.tree.children(node)}
                if rate(list(parts.values())) < rate([fit]):  # eq. 28
                    del self.leaves[node]
                    self.leaves.update(parts)

    def relearn(self) -> None:
        """Step 6: run the GA again, from each block's transformation and its neighbours'."""
        for node, fit in self.leaves.items():
            if fit.error:
                self.leaves[node] = learn(self.evolution, [fit, *self._from_neighbours(node)])

    def combine_by_entropy(self) -> None:
        """Step 7: combine four blocks wherever that lowers the total rate."""
        rate = self._rate_model()

        def combined(node: Node, children: list[Fit]) -> Fit | None:
            seeds = [adopt(node, child) for child in children]
            # What the GA gains in error it may lose in parameters, so the best seed competes too.
            rivals = learn(self.evolution, seeds), least_error(seeds)
            bits, whole = min(((rate([fit]), fit) for fit in rivals), key=itemgetter(0))
            added_error = whole.error - sum(child.error for child in children)
            if added_error < self._threshold(MERGE_ERROR, whole) and bits < rate(children):
                return whole  # eq. 29 and 30
            return None

        self._combine_upwards(combined)

    def fall_back_to_block_matching(self) -> None:
        """Step 9."""
        rate = self._rate_model()
        for node, fit in self.leaves.items():
            if fit.error or any(fit.symbols):
                match = self.matches.get(node) or adopt(
                    node, self.still, match_block(fit.block, SEARCH_RADIUS)
                )
                if rate([match]) < rate([fit]):
                    self.leaves[node] = match

    def result(self) -> list[Leaf]:
        fits = ((node, self.leaves[node]) for node in self.tree.walk(self.leaves) if node in self.leaves)
        return [
            Leaf(node, self.tree.region(node), fitted_model(fit, self.kind), tuple(fit.symbols[:]))
            for node, fit in fits
        ]

    def _combine_upwards(self, combined: Callable[[Node, list[Fit]], Fit | None]) -> None:
        size = self.tree.smallest
        while size < self.tree.root:
            size *= 2
            for node in self.tree.level(size):
                parts = self.tree.children(node)
                if all(part in self.leaves for part in parts):
                    whole = combined(node, [self.leaves[part] for part in parts])
                    if whole is not None:
                        for part in parts:
                            del self.leaves[part]
                        self.leaves[node] = whole

    def _from_neighbours(self, node: Node) -> list[Fit]:
        return [adopt(node, self.leaves[other]) for other in self.tree.neighbours(node, self.leaves)]

    def _rate_model(self) -> RateModel:
        return RateModel(self.leaves.values(), self.kind, self.error_step)

    def _threshold(self, per_pixel: float, fit: Fit) -> float:
        return per_pixel * self.error_step * fit.block.width * fit.block.height


def split_and_merge(
    reference: ArrayLike,
    current: ArrayLike,
    *,
    root: int = 64,
    smallest: int = 8,
    kind: str = "affine",
    error_step: float = 1.0,
    rounds: int = 1,
    population: int = 4,
    generations: int = 25,
    seed: int = 0,
) -> list[Leaf]:
    """The leaves of the quad-trees over a luma plane of any size, in depth-first order.

    `error_step` is the quantiser step at which the error's entropy is taken. The paper's is 1; a lossy
    encoder should pass its own, and gets larger blocks.
    """
    reference, current = check_pair(reference, current)
    if not error_step > 0:
        raise InputError(f"the error step must be positive, not {error_step}")
    tree = QuadTree(current.shape[1], current.shape[0], root, smallest)
    evolution = Evolution(
        population=population,
        generations=generations,
        first_range=2.0,
        last_range=0.4,
        good_enough=LEARNT_ERROR * error_step,
        most_samples=64,
        random_state=seed,
    )
    system = SplitMergeSystem(reference, current, tree, check_kind(kind), error_step, evolution)
    system.learn_each()
    for _ in range(rounds):  # step 8
        system.recover_from_neighbours()
        system.combine_similar()
        system.split()
        system.relearn()
        system.combine_by_entropy()
    system.fall_back_to_block_matching()
    return system.result()


def predict_leaves(reference: ArrayLike, leaves: Sequence[Leaf]) -> Plane:
    """The compensated frame."""
    plane = check_plane(reference)
    prediction = np.empty_like(plane)
    for leaf in leaves:
        prediction[leaf.region.slices] = warp(plane, leaf.model, check_region(leaf.region, plane))
    return prediction
