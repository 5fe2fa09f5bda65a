"""Checks what a plug-in's function returns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.stages.faults import BadResult


@dataclass
class Audit:
    """What `lievc check-plugin` learns from all calls, chosen by the encoder or not."""

    samples: int = 0
    clipped: int = 0
    unrepeatable: int = 0


_audits: list[Audit] = []


@contextmanager
def auditing() -> Iterator[Audit]:
    """Meanwhile every function is called twice."""
    _audits.append(Audit())
    try:
        yield _audits[-1]
    finally:
        _audits.pop()


def _integer_planes(role: str, result: Any, shapes: Sequence[tuple[int, ...]]) -> list[NDArray[np.int64]]:
    expected = f"a list of {list(shapes)}" if len(shapes) > 1 else f"a list of one plane of {shapes[0]}"
    if not hasattr(result, "__iter__"):
        raise BadResult(f"{role} returned {type(result).__name__}, expected {expected}")
    if isinstance(result, np.ndarray) and result.ndim == 2:
        raise BadResult(f"{role} returned one array of shape {result.shape}, expected {expected}")
    planes = [np.asarray(plane) for plane in result]
    if (found := [plane.shape for plane in planes]) != list(shapes):
        shown = found if len(found) <= 3 else f"{found[0]}, {len(found)} times"
        raise BadResult(f"{role} returned planes of shape {shown}, expected {expected}")
    for plane in planes:
        if plane.dtype.kind not in "iu":
            raise BadResult(
                f"{role} returned {plane.dtype}; only integers decode alike on every machine: "
                "round it with np.rint(x).astype(int)"
            )
    return [plane.astype(np.int64, copy=False) for plane in planes]


def planes_from(
    role: str,
    call: Callable[[], Any],
    shapes: Sequence[tuple[int, ...]],
    peak: int,
    *,
    optional: bool = False,
) -> list[NDArray[np.int64]]:
    """The integer planes that `call` returns, clipped to range. None of them, if they are optional."""

    def attempt() -> list[NDArray[np.int64]]:
        result = call()
        return [] if optional and result is None else _integer_planes(role, result, shapes)

    planes = attempt()
    clipped = [np.minimum(np.maximum(plane, 0), peak) for plane in planes]
    for audit in _audits:
        audit.samples += sum(plane.size for plane in planes)
        audit.clipped += sum(int((a != b).sum()) for a, b in zip(planes, clipped, strict=True))
        again = [plane.clip(0, peak) for plane in attempt()]
        audit.unrepeatable += len(again) != len(planes) or not all(map(np.array_equal, again, clipped))
    return clipped
