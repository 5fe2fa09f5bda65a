"""Lengthening each peer's curve until it covers lievc's, so that a BD-rate speaks for all of that."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby

from lievc.lab.rd.peers import Peer
from lievc.lab.rd.sweep import Job, Outcome
from lievc.lab.rd.variants import Variant

SPANNED = ("psnr_y", "psnr_yuv")
MOST_ROUNDS = 4
LOWEST_CRF = 1
"""0 means lossless to some encoders, and "not set" to others."""


def run_spanning(
    jobs: Sequence[Job], run: Callable[[Sequence[Job]], list[Outcome]], fixed: Collection[str] = ()
) -> list[Outcome]:
    """Run the jobs, then more at the ends of each peer's curve that falls short, but for those in `fixed`."""
    outcomes = run(jobs)
    for _ in range(MOST_ROUNDS):
        if not (more := [job for job in _further_jobs(outcomes) if job.codec.name not in fixed]):
            break
        for outcome in run(more):
            own = [i for i, other in enumerate(outcomes) if _curve_of(other) == _curve_of(outcome)]
            outcomes.insert(own[0] if outcome.job.qp < outcomes[own[0]].job.qp else own[-1] + 1, outcome)
    return outcomes


def _curve_of(outcome: Outcome) -> tuple[str, str]:
    return outcome.job.clip.name, outcome.job.codec.name


def _further_jobs(outcomes: Sequence[Outcome]) -> Iterator[Job]:
    for (clip, _), group in groupby(outcomes, _curve_of):
        curve = sorted(group, key=lambda outcome: outcome.job.qp)
        peer, qps = curve[0].job.codec, [outcome.job.qp for outcome in curve]
        if not isinstance(peer, Peer) or len(curve) < 2 or not all(outcome.point for outcome in curve):
            continue
        ours = [o for o in outcomes if o.job.clip.name == clip and isinstance(o.job.codec, Variant)]
        spans = [(_qualities(ours, metric), _qualities(curve, metric)) for metric in SPANNED]
        spans = [(wanted, reached) for wanted, reached in spans if wanted and reached]
        if qps[0] > LOWEST_CRF and any(max(reached) < max(wanted) for wanted, reached in spans):
            yield curve[0].job.at(max(2 * qps[0] - qps[1], LOWEST_CRF))
        if qps[-1] < peer.family.highest_crf and any(min(reached) > min(wanted) for wanted, reached in spans):
            yield curve[0].job.at(min(2 * qps[-1] - qps[-2], peer.family.highest_crf))


def _qualities(outcomes: Sequence[Outcome], metric: str) -> list[float]:
    return [getattr(o.point, metric) for o in outcomes if o.point and not o.point.is_capped(metric)]
