"""Running clips x codecs x QPs, with every finished point kept on disk."""

import hashlib
import json
import os
import stat
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import as_completed
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lievc.errors import InputError, LievcError
from lievc.lab.executors import open_workers, result_of
from lievc.lab.fingerprints import PEER_CODE, Fingerprint, files_named_by, with_absolute_paths
from lievc.lab.rd.measure import Clip, Variant, measure
from lievc.lab.rd.points import Point
from lievc.lab.text import printable
from lievc.lab.warm_up import compile_once
from lievc.video.output_file import make_folder, write_text

if TYPE_CHECKING:
    from lievc.lab.rd.peers import Peer

DEFAULT_QPS = (22, 27, 32, 37)


@dataclass(frozen=True)
class Job:
    """One point to measure."""

    clip: Clip
    codec: "Variant | Peer"
    qp: int
    fingerprint: Fingerprint
    key: str
    """Equal for jobs that must give the same result."""

    def __str__(self) -> str:
        knob = "QP" if isinstance(self.codec, Variant) else "CRF"
        return f"{self.clip.name}, {self.codec.name}, {knob} {self.qp}"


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
    codecs: Sequence["Variant | Peer"],
    qps: Sequence[int] = DEFAULT_QPS,
    crfs: Sequence[int] = (),
) -> list[Job]:
    """Variants run at `qps`, and peers at `crfs` or else at their own. Every clip must open."""
    jobs = []
    for clip in clips:
        with clip.open() as video:
            next(iter(video))
        reading = video.format, clip.options.get("start") or 0, clip.options.get("frames")
        for codec in codecs:
            codec, fingerprint, recipe = _pin_down(codec, clip)
            for qp in qps if isinstance(codec, Variant) else crfs or codec.family.crfs:
                key = hashlib.sha256(repr((fingerprint.digests, reading, recipe, qp)).encode()).hexdigest()
                jobs.append(Job(clip, codec, qp, fingerprint, key[:32]))
    return jobs


def _pin_down(codec: "Variant | Peer", clip: Clip) -> tuple["Variant | Peer", Fingerprint, object]:
    """The codec as any machine can run it, the content that it depends on, and its settings."""
    if not isinstance(codec, Variant):
        return codec, Fingerprint.of(PEER_CODE, [clip.path]), codec.describe()
    settings = with_absolute_paths(replace(codec.settings, threads=codec.settings.threads or 1))
    plugins = tuple(path.resolve() for path in codec.plugins)
    by_content = dict.fromkeys(files_named_by(settings), "file")
    recipe = asdict(settings) | by_content | {"qp": None, "tools": sorted(settings.tools.items())}
    return (
        Variant(codec.name, settings, plugins),
        Fingerprint.of_encoder(settings, [clip.path, *plugins]),
        recipe,
    )


def run_jobs(
    jobs: Sequence[Job],
    cache: Path,
    processes: int = 0,
    scheduler: str | None = None,
    on_outcome: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """An outcome for each job, in order. A failure is reported in its outcome and stops nothing."""
    make_folder(cache)
    outcomes: dict[int, Outcome] = {}
    waiting: dict[str, list[int]] = {}

    def settle(position: int, point: Point | None, error: str | None = None, cached: bool = False) -> None:
        outcomes[position] = Outcome(jobs[position], point, error, cached)
        on_outcome(outcomes[position])

    for position, job in enumerate(jobs):
        if point := _cached_point(cache, job):
            settle(position, point, cached=True)
        else:
            waiting.setdefault(job.key, []).append(position)
    if waiting:
        distinct = [jobs[positions[0]] for positions in waiting.values()]
        if scheduler is None and any(isinstance(job.codec, Variant) for job in distinct):
            compile_once()
        with open_workers(processes, scheduler) as workers:
            futures = {workers.submit(measure, j.clip, j.codec, j.qp, j.fingerprint): j.key for j in distinct}
            for future in as_completed(futures):
                key = futures[future]
                try:
                    measured = result_of(future)
                except LievcError as error:
                    for position in waiting[key]:
                        settle(position, None, str(error))
                    continue
                write_text(cache / f"{key}.json", json.dumps(measured))
                for position in waiting[key]:
                    settle(position, _point(jobs[position], measured))
    return [outcomes[position] for position in range(len(jobs))]


def _point(job: Job, measured: dict[str, Any]) -> Point:
    return Point(job.clip.name, job.codec.name, job.qp, **measured)


def _cached_point(cache: Path, job: Job) -> Point | None:
    try:
        point = _point(job, json.loads((cache / f"{job.key}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return point if point.bytes else None
