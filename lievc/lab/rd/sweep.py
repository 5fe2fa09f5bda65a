"""Running clips x codecs x qualities, with every finished point kept on disk."""

import hashlib
import json
import os
import stat
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from lievc.errors import InputError, LievcError
from lievc.lab.dependencies import unchanged
from lievc.lab.executors import open_workers, result_of
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.rd.interface import Clip, Codec
from lievc.lab.rd.measure import PLAIN, Method, measure
from lievc.lab.rd.points import Point
from lievc.lab.rd.variants import Variant
from lievc.lab.text import printable
from lievc.lab.warm_up import compile_once
from lievc.video.output_file import make_folder, write_text
from lievc.video.source import log

DEFAULT_QPS = (22, 27, 32, 37)


@dataclass(frozen=True)
class Job:
    """One point to measure."""

    clip: Clip
    codec: Codec
    qp: float
    fingerprint: Fingerprint
    method: Method
    version: str
    """The codec's. A worker that has another refuses the job."""
    recipe: str
    """Everything else that decides the result."""

    @property
    def key(self) -> str:
        """Equal for jobs that must give the same result, while the files that they read stay the same."""
        facts = self.fingerprint.digests, self.method, self.version, self.recipe, float(self.qp)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]

    def at(self, qp: float) -> "Job":
        return replace(self, qp=qp)

    def __str__(self) -> str:
        return f"{self.clip.name}, {self.codec.name}, {self.codec.knob} {self.qp:g}"


@dataclass(frozen=True)
class Outcome:
    job: Job
    point: Point | None
    error: str | None = None
    cached: bool = False


def name_clips(paths: Sequence[str | Path], **options: Any) -> list[Clip]:
    """Each clip is named by its stem, or by as much of its path as tells it from the others."""
    for path in paths:
        if path == "-" or (os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)):
            raise InputError(f"a sweep reads each clip many times, so {path} cannot be a pipe")
    files = list(dict.fromkeys(Path(os.path.abspath(path)) for path in paths))

    def spellings(file: Path) -> list[str]:
        stem = file.stem if file.is_file() else file.name if file.is_dir() else file.parent.name
        return [stem, *("/".join(file.parts[-count:]) for count in range(1, len(file.parts))), str(file)]

    clips = []
    for file in files:
        taken = {name for other in files if other != file for name in spellings(other)}
        clips.append(Clip(printable(next(n for n in spellings(file) if n not in taken)), file, options))
    return clips


def plan_jobs(
    clips: Iterable[Clip],
    codecs: Sequence[Codec],
    qps: Sequence[float] = DEFAULT_QPS,
    crfs: Mapping[str, Sequence[float]] | None = None,
    method: Method = PLAIN,
) -> list[Job]:
    """A codec runs at its entry in `crfs`, or else at its own qualities. Every clip must open."""
    jobs, versions = [], [codec.version() for codec in codecs]
    for clip in clips:
        with clip.open() as video:
            next(iter(video))
        reading = video.format, clip.options.get("start") or 0, clip.options.get("frames")
        for codec, version in zip(codecs, versions, strict=True):
            codec, fingerprint, recipe = codec.pinned(clip, video.format)
            for qp in (crfs or {}).get(codec.name) or codec.qualities(qps):
                jobs.append(Job(clip, codec, qp, fingerprint, method, version, repr((reading, recipe))))
    return jobs


def run_jobs(
    jobs: Sequence[Job],
    cache: Path | None,
    processes: int = 0,
    scheduler: str | None = None,
    on_outcome: Callable[[Outcome], None] = lambda outcome: None,
    reuse: bool = True,
) -> list[Outcome]:
    """An outcome for each job, in order. A failure is reported in its outcome and stops nothing.

    Without `reuse` every point is measured, and replaces the one in the cache.
    """
    if cache:
        make_folder(cache)
    outcomes: dict[int, Outcome] = {}
    waiting: dict[str, list[int]] = {}

    def settle(position: int, point: Point | None, error: str | None = None, cached: bool = False) -> None:
        outcomes[position] = Outcome(jobs[position], point, error, cached)
        on_outcome(outcomes[position])

    for position, job in enumerate(jobs):
        if cache and reuse and (point := _cached_point(cache, job)):
            settle(position, point, cached=True)
        else:
            waiting.setdefault(job.key, []).append(position)
    if waiting:
        distinct = [jobs[positions[0]] for positions in waiting.values()]
        if scheduler is None and processes != 1 and any(isinstance(job.codec, Variant) for job in distinct):
            compile_once()
        with open_workers(processes, scheduler) as workers:
            futures = {
                workers.submit(measure, j.clip, j.codec, j.qp, j.fingerprint, j.method, j.version): j.key
                for j in distinct
            }
            for future in as_completed(futures):
                key = futures[future]
                try:
                    measured = result_of(future)
                except LievcError as error:
                    for position in waiting[key]:
                        settle(position, None, str(error))
                    continue
                if cache:
                    write_text(cache / f"{key}.json", json.dumps(measured))
                for position in waiting[key]:
                    settle(position, _point(jobs[position], measured))
    return [outcomes[position] for position in range(len(jobs))]


@dataclass
class Runner:
    """Runs one round of jobs after another, and none twice."""

    cache: Path | None
    use_cache: bool = True
    processes: int = 0
    scheduler: str | None = None
    on_progress: Callable[[int, int], None] | None = None
    """Is told how many jobs of a round are done, from 0 on, and how many it has."""
    _done: dict[str, Outcome] = field(default_factory=dict)

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        if new := [job for job in jobs if job.key not in self._done]:
            tell, counts = self.on_progress or (lambda done, total: None), count(1)

            def on_outcome(outcome: Outcome) -> None:
                self._done[outcome.job.key] = outcome
                if outcome.error:
                    log.warning("%s failed: %s", outcome.job, outcome.error)
                tell(next(counts), len(new))

            tell(0, len(new))
            # A cache that is not to be trusted is brought up to date, but none is begun.
            cache = self.cache if self.cache and (self.use_cache or self.cache.is_dir()) else None
            run_jobs(new, cache, self.processes, self.scheduler, on_outcome, self.use_cache)
        return [self._named_for(job, self._done[job.key]) for job in jobs]

    @staticmethod
    def _named_for(job: Job, outcome: Outcome) -> Outcome:
        point = outcome.point and replace(outcome.point, clip=job.clip.name, curve=job.codec.name)
        return replace(outcome, job=job, point=point)


def _point(job: Job, measured: dict[str, Any]) -> Point:
    scores = {name: value for name, value in measured.items() if name != "dependencies"}
    return Point(job.clip.name, job.codec.name, job.qp, **scores)


def _cached_point(cache: Path, job: Job) -> Point | None:
    try:
        measured = json.loads((cache / f"{job.key}.json").read_bytes())
        point = _point(job, measured)
        return point if point.bytes and unchanged(measured["dependencies"]) else None
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None
