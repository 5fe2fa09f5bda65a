"""One frame rate from the times at which a file shows its frames."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from lievc.video.source import log

USUAL_RATES = (
    *map(Fraction, (25, 30, 24, 50, 60, 15, 12, 48, 120)),
    *(Fraction(1000 * rate, 1001) for rate in (30, 24, 60, 120)),
)
MEAN_DENOMINATOR = 10_000
COARSEST_ROUNDING = 0.01
"""Seconds, as in GIF."""


def even_rate(
    times: Sequence[int], tick: Fraction, stated: Iterable[Fraction | None] = ()
) -> Fraction | None:
    """The rate that gives two or more `times`, up to their rounding to ticks. A stated one is tried first."""
    elapsed = np.array([time - times[0] for time in times], float)
    mean = (len(times) - 1) / (tick * (times[-1] - times[0]))
    exact = [mean] * (len(set(np.diff(elapsed))) == 1)
    for rate in (*map(snapped, filter(None, stated)), *exact, *USUAL_RATES, _rounded(mean)):
        period = float(1 / (rate * tick))
        # Where a tick is as long as a frame, a tick too many is a dropped frame and not rounding.
        if np.ptp(elapsed - period * np.arange(len(times))) < min(
            1.001, 0.49 * period, 1.001 * COARSEST_ROUNDING / tick
        ):
            return snapped(rate)
    return None


def mean_rate(name: str, times: Sequence[int], end: int, tick: Fraction) -> Fraction:
    """Frames over duration, for uneven `times`. The last frame is shown until `end`."""
    rate, gaps = _rounded(len(times) / (tick * (end - times[0]))), np.diff([*times, end]) * float(1000 * tick)
    log.warning(
        "%s has uneven timing, with frames of %.4g to %.4g ms: each is used once, at the mean of %.5g fps",
        *(name, gaps.min(), gaps.max(), rate),
    )
    return rate


def rate_of_durations(name: str, milliseconds: Sequence[float]) -> Fraction | None:
    """For an animated image."""
    if not all(milliseconds):
        return None
    if len(set(milliseconds[:-1])) <= 1:  # the last frame is often held
        return snapped(Fraction(1000 / milliseconds[0]).limit_denominator(1001))
    *times, end = (round(1000 * time) for time in np.cumsum([0, *milliseconds]))
    whole = sorted({round(time / 1000) for time in times})
    even = len(whole) == len(times) and even_rate(whole, Fraction(1, 1000))
    return even or mean_rate(name, times, end, Fraction(1, 1_000_000))


def snapped(rate: Fraction) -> Fraction:
    """Some files can only come close to 30000/1001."""
    return next((usual for usual in USUAL_RATES if abs(rate / usual - 1) < 1e-4), rate)


def _rounded(rate: Fraction) -> Fraction:
    return rate.limit_denominator(MEAN_DENOMINATOR) or rate
