"""The closed loop's contexts (3.4)."""

from dataclasses import replace

from lievc.conformance.arithmetic import clamp
from lievc.conformance.frame import Frame
from lievc.conformance.header import BUILT_IN_PREDICTORS
from lievc.conformance.range_coding import Context, Contexts, start_contexts
from lievc.conformance.tables import INITIAL_PROBABILITIES, RICH_CONTEXTS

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
    "level above 0": 132,
    "level above 1": 231,
    "wiener use": 6,
    "wiener classes": 3,
    "wiener taps": 120,
    "wiener superblock": 4,
}
TOOL_ELEMENTS = {
    "intra predictor": [96] * 24,
    "intra variant": [128] * 8,
    "ternary split": [64] * 4,
    "thin part": [64] * 2,
    "secondary transform": [170, 200, 195, 188, 180, 164, 122] * 3,
    "sign": [122, 112, 100, 86, 70, 52, 36, 20] * 4,
    "last by activity": [128] * 1260,
    "odd level above 1": [128] * 231,
    "luma coded by activity": [128] * 16,
    "chroma convolution": [128] * 2,
    "mode class": [90, 160, 170, 180, 150, 170, 150, 170, 150, 160, 128] * 2,
    "mask": [64] * 9 + [128] * 8,
    "second motion": [128] * 8,
    "screen frame": [8, 240],
    "strips": [32, 128, 128, 128],
    "untransformed": [128] * 2,
    "copies": [128] * 9,
    "copy choice": [128] * 4,
    "copy vector": [128] * 544,
    "has palette": [128] * 15,
    "palette colour": [128] * 256,
    "palette index": [128] * 96,
    "filter runs": [64, 250],
    "filter use": [128] * 4,
    "filter superblock": [128] * 4,
    "filter parameters": [128] * 12,
}
"""The `t` of each context for which the file has no number."""


def inherited_contexts(parent: Frame) -> Contexts:
    return {
        element: [Context(c.fast, c.slow, min(c.seen, c.most // 2), c.rate, c.most) for c in row]
        for element, row in parent.contexts.items()
    }


def copied_contexts(frame: Frame) -> Contexts:
    return {element: [replace(c) for c in row] for element, row in frame.contexts.items()}


def merge_contexts(frame: Frame, copies: list[Contexts]) -> None:
    """Into the frame's contexts, which are still as its strips started with them."""
    for element, row in frame.contexts.items():
        for i, c in enumerate(row):
            if changed := [copy[element][i] for copy in copies if copy[element][i] != c]:
                frame.tally["merged context"] += len(changed) > 1
                c.fast = sum(other.fast for other in changed) // len(changed)
                c.slow = sum(other.slow for other in changed) // len(changed)
                c.seen = max(other.seen for other in changed)


def fresh_contexts(frame: Frame) -> Contexts:
    t = {element: [128] * count for element, count in ELEMENTS.items()} | TOOL_ELEMENTS
    if "trained_contexts" not in frame.tools:
        return start_contexts({element: [128] * len(row) for element, row in t.items()})
    rich = RICH_CONTEXTS if "rich_contexts" in frame.tools else {}
    file = INITIAL_PROBABILITIES | rich
    for element in t.keys() & file.keys():
        row = _trained_row(file[element], frame)
        t[element] = row + t[element][len(row) :]

    identifiers = [BUILT_IN_PREDICTORS.index(predictor.name) for predictor in frame.predictors]
    for element in ("parameters change", "parameters", "parameter groups"):
        in_file, n = list(t[element]), ELEMENTS[element] // 8
        for s, b in enumerate(identifiers):
            t[element][n * s : n * (s + 1)] = in_file[n * b : n * (b + 1)]

    contexts = start_contexts(t)
    for element in t.keys() & rich.keys():
        for c in contexts[element]:
            c.rate, c.seen, c.most = rich[element][4]
    return contexts


def _trained_row(rows: list[list[int]], frame: Frame) -> list[int]:
    q = clamp(frame.frame_qp, 16, 44)
    pairs = zip(*(rows[:2] if frame.plan.key else rows[2:4]), strict=True)
    return [(low * (44 - q) + high * (q - 16)) // 28 for low, high in pairs]
