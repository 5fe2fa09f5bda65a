"""Estimates the motion of a group, step by step."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.contexts import starting_contexts
from lievc.bitstream.open_loop.group import QP_TO_STEP
from lievc.bitstream.open_loop.motion import MotionTree, code_motion, most_motion_bits
from lievc.codec.temporal.bands import SAMPLE_BITS
from lievc.codec.temporal.group import Check, carry_on
from lievc.codec.temporal.motion import GroupMotion
from lievc.encoder.temporal.matching import SEARCH_DEPTH, Matching, SearchPicture, new_matching
from lievc.encoder.temporal.motion_search import MotionSearch, search_motion
from lievc.encoder.temporal.prices import new_counter, try_writing
from lievc.formats import Frame
from lievc.settings import Settings

MOTION_STEP = 3.5
"""The search assumes this much coarser a step than the bands get, which favours smooth motion."""
LAYER_STEP = 1.0
"""And this much finer a step for each coarser layer, whose errors weigh more."""
BAND_LAYER_STEP = 4.0
"""The same, when it chooses whether to detach a block."""
SETTLED_LEVELS = {"fast": 2, "medium": 1, "slow": 0}
LOSSLESS_QP = 0


def estimate_motion(
    motion: GroupMotion, frames: list[Frame], settings: Settings, check: Check = carry_on
) -> None:
    """Search between the source frames, so that MCOT and Haar get the same motion."""
    qp = LOSSLESS_QP if settings.lossless else settings.qp
    contexts = starting_contexts()
    pictures: dict[int, SearchPicture] = {}
    for step in motion.coding_order:
        check()
        pictures = {
            frame: pictures.get(frame) or SearchPicture(frames[frame][0], motion.format.bit_depth)
            for frame in (step.frame, *step.references)
        }
        sizes = (_size(qp + MOTION_STEP - each * step.layer) for each in (LAYER_STEP, BAND_LAYER_STEP))
        matching = new_matching(pictures[step.frame], [pictures[frame] for frame in step.references], *sizes)
        contexts = _search_tree(motion.tree(step), matching, contexts, settings)


def _size(qp: float) -> float:
    return 2 ** ((qp + QP_TO_STEP) / 6 + SEARCH_DEPTH - SAMPLE_BITS)


def _may_detach(settings: Settings) -> bool:
    """Two of the baselines are defined by the answer: one never closes the loop, and the other always."""
    chosen = settings.temporal != "haar-no-update" and bool(settings.tool("open_loop_detach"))
    return chosen or settings.temporal == "haar-closed-loop"


def _search_tree(
    tree: MotionTree, matching: Matching, contexts: NDArray[np.void], settings: Settings
) -> NDArray[np.void]:
    """Returns the contexts after the tree is written."""
    search_motion(
        MotionSearch(
            tree=tree,
            matching=matching,
            counter=new_counter(contexts),
            settled_level=SETTLED_LEVELS[settings.preset],
            may_rotate=settings.temporal != "haar-closed-loop",
            may_detach=bool(tree.detachable) and _may_detach(settings),
        )
    )
    return try_writing(contexts, most_motion_bits(tree), lambda coder: code_motion(coder, tree)).contexts
