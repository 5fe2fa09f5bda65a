"""The closed loop's contexts (3.4)."""

from lievc.conformance.arithmetic import clamp
from lievc.conformance.frame import Frame
from lievc.conformance.header import BUILT_IN_PREDICTORS
from lievc.conformance.range_coding import Context, Contexts, start_contexts
from lievc.conformance.tables import INITIAL_PROBABILITIES

ELEMENTS = {
    "frame header": 10,
    "superblock qp": 4,
    "reconstruction levels": 5,
    "quad split": 9,
    "binary split": 18,
    "binary direction": 9,
    "skip": 9,
    "intra": 3,
    "part split": 9,
    "intra mode is probable": 2,
    "intra mode": 10,
    "chroma mode": 5,
    "merge": 6,
    "merge index": 10,
    "merge offset": 6,
    "direction": 4,
    "reference": 6,
    "vector predictor": 1,
    "vector difference": 12,
    "sends parameters": 9,
    "predictor": 6,
    "parameters change": 16,
    "parameters": 384,
    "parameter groups": 128,
    "global motion": 18,
    "luma coded": 8,
    "chroma coded": 6,
    "transform kind": 10,
    "last position": 90,
    "group coded": 6,
    "level above 0": 120,
    "level above 1": 210,
    "wiener use": 6,
    "wiener classes": 3,
    "wiener taps": 120,
    "wiener superblock": 4,
}


def inherited_contexts(parent: Frame) -> Contexts:
    return {
        element: [Context(c.fast, c.slow, min(c.seen, 64)) for c in row]
        for element, row in parent.contexts.items()
    }


def fresh_contexts(frame: Frame) -> Contexts:
    if "trained_contexts" not in frame.tools:
        return start_contexts({element: [128] * count for element, count in ELEMENTS.items()})
    t = {element: _trained_row(element, frame) for element in ELEMENTS}

    identifiers = [BUILT_IN_PREDICTORS.index(predictor.name) for predictor in frame.predictors]
    for element in ("parameters change", "parameters", "parameter groups"):
        in_file, n = list(t[element]), ELEMENTS[element] // 8
        for s, b in enumerate(identifiers):
            t[element][n * s : n * (s + 1)] = in_file[n * b : n * (b + 1)]
    return start_contexts(t)


def _trained_row(element: str, frame: Frame) -> list[int]:
    rows = INITIAL_PROBABILITIES[element]
    q = clamp(frame.frame_qp, 16, 44)
    pairs = zip(*(rows[:2] if frame.plan.key else rows[2:]), strict=True)
    return [(low * (44 - q) + high * (q - 16)) // 28 for low, high in pairs]
