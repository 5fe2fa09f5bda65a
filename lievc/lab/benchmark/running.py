"""Measuring the rows of the benchmark."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lievc.cores import usable_cores
from lievc.errors import LievcError
from lievc.lab.benchmark.rows import (
    CASES,
    CONTESTS,
    INTRA_FRAMES,
    LONG_FRAMES,
    LONG_QP,
    SIMULATED_CORES,
    Contest,
    qualities_of,
)
from lievc.lab.benchmark.saved_peers import SavedPeers
from lievc.lab.benchmark.simulation import least_disturbed, record_decoding, record_encoding, speed_up
from lievc.lab.fingerprints import lievc_version
from lievc.lab.rd.bd_rate import time_ratio
from lievc.lab.rd.interface import Clip, Codec, stage
from lievc.lab.rd.measure import Method
from lievc.lab.rd.peers import Peer, find_peer
from lievc.lab.rd.points import Point
from lievc.lab.rd.scores import TIMES, Figures, Score, score
from lievc.lab.rd.spanning import run_spanning
from lievc.lab.rd.sweep import DEFAULT_QPS, Outcome, Runner, plan_jobs
from lievc.lab.rd.variants import Variant, run_lievc
from lievc.lab.vmaf import Vmaf, has_libvmaf
from lievc.lab.warm_up import warm_up
from lievc.options import combine_settings
from lievc.settings import Settings
from lievc.video.source import log

VMAF = Vmaf("vmaf_v0.6.1neg", step=3)
TURNS = 3
"""Of a long clip's decodes, and of its encodes by the clock, the quickest of so many counts."""


@dataclass
class Result:
    row: str
    subject: str
    score: Score
    remarks: list[str] = field(default_factory=list)
    times_are_old: bool = False
    """Some of its times are from the cache or from a file."""
    points: Sequence[Point] = ()


class Benchmark:
    def __init__(self, runner: Runner, saved: SavedPeers, ffmpeg: str | None = None) -> None:
        self._runner, self._saved, self._ffmpeg = runner, saved, ffmpeg
        self._peers: dict[str, Peer] = {}
        self.versions = {"lievc": lievc_version()}
        self.settings: dict[str, str] = {}
        """How each curve with one key frame was made."""
        self.peer_points: dict[tuple[str, Point], None] = {}
        """Each (case, point) of a peer's whole curves that were measured."""

    def require_peers(self, row: str, preset: str, clips: Sequence[Clip]) -> None:
        """Raise MissingPeer now, and not after an hour."""
        contest = CONTESTS[row]
        rival = contest.rivals[preset]
        if isinstance(rival, str) and not all(self._is_saved(rival, contest, clip) for clip in clips):
            self._peer(rival, Settings())

    def measure(
        self, row: str, preset: str, clips: Sequence[Clip], rival: str | None = None
    ) -> Iterator[Result]:
        contest = CONTESTS[row]
        contest = replace(contest, rivals={preset: rival}) if rival else contest
        if contest.clips != "long":
            yield self._score(row, contest, preset, clips)
            return
        for clip in (_first_frames(clip, LONG_FRAMES) for clip in clips):
            with clip.open() as video:  # or a long encode that had to compile would be run twice
                warm_up(video.format, Settings(preset=preset, threads=1))
            if row == "decoding":
                yield self._time(row, contest, preset, clip)
                continue
            with tempfile.TemporaryDirectory() as scratch:
                with clip.open() as video:
                    stage(video, source := Path(scratch, "source.y4m"))
                compare = _time_threads if row == "threads" else _simulate_cores
                for structure in ("random-access", "low-delay"):
                    gains, remarks = compare(source, preset, structure)
                    figures = Figures({key: 1 / gain for key, gain in zip(TIMES, gains, strict=True)})
                    title = contest.title
                    found = Score(title, "one thread", f"{title} vs one thread", {clip.name: figures})
                    yield Result(row, f"{preset}, {clip.name}, {title}, {structure}", found, remarks)

    def _score(self, row: str, contest: Contest, preset: str, clips: Sequence[Clip]) -> Result:
        points, are_old, name = list[Point](), False, f"lievc-{preset}"
        rival = contest.rivals[preset]
        anchor = rival if isinstance(rival, str) else _flags(rival)
        method = Method(VMAF if has_libvmaf() else None, ssim=False, whole_processes=True)
        for clip in clips:
            clip = _first_frames(clip, INTRA_FRAMES) if contest.case == "intra" else clip
            base = _settings_for(clip, contest.case, preset)
            codecs: list[Codec] = [Variant(name, combine_settings(base, contest.settings))]
            if not isinstance(rival, str):
                codecs.append(Variant(anchor, combine_settings(base, rival)))
            elif not self._is_saved(rival, contest, clip):
                codecs.append(self._peer(rival, base))
            crfs = {rival: qualities_of(rival, contest.case, contest.clips)} if isinstance(rival, str) else {}
            outcomes = self._runner.run(plan_jobs([clip], codecs, DEFAULT_QPS, crfs, method))
            own = self._points_of(outcomes)
            if contest.case == "one-key" and not contest.settings:
                self.settings |= {codec.name: codec.describe() for codec in codecs}
            if isinstance(rival, str):
                self.peer_points |= {(contest.case, point): None for point in own if point.curve == rival}
            points += own if len(codecs) > 1 else own + self._saved.curve(anchor, contest.case, own)
            are_old |= len(codecs) == 1 or any(outcome.cached for outcome in outcomes)
        whole = [point.as_whole_file() for point in points]
        _, [found], warnings = score(whole, [(name, anchor)])
        for warning in warnings:
            log.warning("%s: %s", contest.title, warning)
        subject = f"{preset}, {contest.title}"
        return Result(row, subject, found, _without_framing(points, found), are_old, whole)

    def _time(self, row: str, contest: Contest, preset: str, clip: Clip) -> Result:
        """One point of lievc, against the peer at the same quality."""
        rival, base = str(contest.rivals[preset]), _settings_for(clip, contest.case, preset)
        codecs = Variant(f"lievc-{preset}", base), self._peer(rival, base)
        crfs = {rival: qualities_of(rival, contest.case, contest.clips)}
        method = Method(ssim=False, whole_processes=True, decodes=TURNS)
        jobs = plan_jobs([clip], codecs, [LONG_QP], crfs, method)
        ours, *theirs = self._points_of(outcomes := run_spanning(jobs, self._runner.run))
        ratios = {key: time_ratio(theirs, [ours], seconds, "psnr_yuv") for key, seconds in TIMES.items()}
        found = Score(ours.curve, rival, f"{ours.curve} vs {rival}", {clip.name: Figures(ratios)})
        remark = f"against ffmpeg's {codecs[1].family.muxer.upper()} decoder"
        are_old = any(outcome.cached for outcome in outcomes)
        return Result(row, f"{preset}, {clip.name} at {contest.title}", found, [remark], are_old)

    def _is_saved(self, peer: str, contest: Contest, clip: Clip) -> bool:
        return contest.clips != "long" and self._saved.has(peer, contest.case, clip.name)

    def _peer(self, name: str, settings: Settings) -> Peer:
        if name not in self._peers:
            self._peers[name] = find_peer(name, settings, self._ffmpeg, as_command=True)
        return replace(self._peers[name], settings=settings)

    def _points_of(self, outcomes: Sequence[Outcome]) -> list[Point]:
        for outcome in outcomes:
            if not outcome.point:
                raise LievcError(f"{outcome.job} failed: {outcome.error}")
            if isinstance(outcome.job.codec, Peer):
                self.versions[outcome.job.codec.name] = outcome.job.version
        return [outcome.point for outcome in outcomes if outcome.point]


def _first_frames(clip: Clip, count: int) -> Clip:
    return replace(clip, options=clip.options | {"frames": min(clip.options.get("frames") or count, count)})


def _settings_for(clip: Clip, case: str, preset: str) -> Settings:
    """Only `periodic` has a second key frame, however long the clip."""
    with clip.open() as video:
        frames = video.frame_count or sum(1 for _ in video)
    keyint = Settings.keyint
    while keyint < frames:
        keyint *= 2
    return combine_settings(Settings(preset=preset, keyint=keyint), CASES[case])


def _flags(settings: Mapping[str, Any]) -> str:
    return " ".join(f"--{name} {value}" for name, value in settings.items())


def _without_framing(points: Sequence[Point], found: Score) -> list[str]:
    framing = [point.framing_bytes for point in points if point.curve == found.anchor]
    if None in framing or not any(framing):
        return []
    luma = score(points, [(found.curve, found.anchor)])[1][0].mean["psnr_y"]
    return [] if luma is None else [f"Y {luma:+.1f}% without its framing"]


def _seconds_to_decode(stream: Path, threads: int) -> float:
    decoded = stream.with_name("decoded.y4m")
    seconds = run_lievc("decode", stream, "-o", decoded, "--threads", threads).clock_seconds
    decoded.unlink()  # or the next run would pay for replacing it
    return seconds


def _gain_of_two(seconds_on: Callable[[int], float]) -> float:
    """One thread and two take turns, so that a busy spell of the machine slows both."""
    one, two = zip(*[(seconds_on(1), seconds_on(2)) for _ in range(TURNS)], strict=True)
    return min(one) / min(two)


def _time_threads(source: Path, preset: str, structure: str) -> tuple[list[float], list[str]]:
    """How many times as fast two threads encode and decode. By the clock, so never from the cache."""
    streams = {n: source.with_name(f"{n}.lie") for n in (1, 2)}
    encode = "encode", source, "--preset", preset, "--qp", LONG_QP, "--structure", structure, "-o"
    gains = [
        _gain_of_two(lambda n: run_lievc(*encode, streams[n], "--threads", n).clock_seconds),
        _gain_of_two(lambda n: _seconds_to_decode(streams[1], n)),
    ]
    return gains, [
        "encodes {:.2f} and decodes {:.2f} times as fast by the clock".format(*gains),
        "same bytes" if streams[1].read_bytes() == streams[2].read_bytes() else "DIFFERENT bytes",
        *["one core only"] * (usable_cores() < 2),
    ]


def _simulate_cores(source: Path, preset: str, structure: str) -> tuple[list[float], list[str]]:
    settings = Settings(preset=preset, qp=LONG_QP, structure=structure, threads=SIMULATED_CORES)
    encoding, stream = record_encoding(source, settings)
    timelines = encoding, least_disturbed([record_decoding(stream, SIMULATED_CORES) for _ in range(TURNS)])
    gains, on_two = ([speed_up(each, cores) for each in timelines] for cores in (SIMULATED_CORES, 2))
    return gains, [
        "encodes {:.2f} and decodes {:.2f} times as fast; on two, {:.2f} and {:.2f}".format(*gains, *on_two)
    ]
