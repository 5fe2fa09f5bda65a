"""Trains a model for the `learned` predictor on what block motion leaves in real streams."""

import hashlib
import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from lievc.api import encode
from lievc.codec.predictors.learned_model import MAX_OPERATORS, Model
from lievc.errors import InputError
from lievc.lab.fingerprints import code_digest
from lievc.lab.psnr import PsnrMeter
from lievc.lab.rd.bd_rate import bd_rate
from lievc.lab.rd.points import Point
from lievc.lab.training.checkpoints import Checkpoints
from lievc.lab.training.local.blocks import Coded
from lievc.lab.training.local.field import learn_fields
from lievc.lab.training.local.generators import learn_generators
from lievc.lab.training.pieces import Piece, cut_pieces, hold_out
from lievc.video import Video
from lievc.video.reader import open_stream

log = logging.getLogger("lievc")

TRAINING_QPS, SCORING_QPS = (24, 33), (22, 29, 36)
SCORED_CURVES = 3
LEARNING_STAGES = 2
TRAINING_CODE = ("bitstream", "codec", "encoder", "lab/training")


@dataclass(frozen=True)
class Recipe:
    operators: int = 4
    pieces: int = 4
    """The most to take from each clip."""
    steps: int = 8000
    shrink: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, low in (("operators", 0), ("pieces", 1), ("steps", 0), ("shrink", 0), ("seed", 0)):
            if getattr(self, name) < low:
                raise InputError(f"{name} must be {low} or more, not {getattr(self, name)}")
        if self.operators > MAX_OPERATORS:
            raise InputError(f"a model has at most {MAX_OPERATORS} operators, not {self.operators}")


class Training:
    """One run. It takes `step_count` steps, and keeps each one's result in `folder` until `finish`."""

    def __init__(self, clips: Iterator[Video], recipe: Recipe, folder: Path) -> None:
        self._recipe, rng = recipe, np.random.default_rng(recipe.seed)
        pieces = [piece for clip in clips for piece in cut_pieces(clip, recipe.pieces, recipe.shrink, rng)]
        self.pieces, self.held_out = hold_out(pieces)
        self.step_count = len(TRAINING_QPS) * len(self.pieces) + LEARNING_STAGES
        self.step_count += SCORED_CURVES * len(SCORING_QPS) * len(self.held_out)
        self.on_step: Callable[[], None] = lambda: None

        digest = hashlib.sha256(f"{recipe}{code_digest(TRAINING_CODE)}".encode())
        for piece in pieces:
            digest.update(
                b"".join([repr(piece.format).encode(), *(p.tobytes() for f in piece.frames for p in f)])
            )
        self._checkpoints = Checkpoints(folder, digest.hexdigest()[:16])
        if self._checkpoints.resumed:
            log.info("resuming from %s", folder)

    def learn(self) -> Model:
        recipe, none = self._recipe, Model.empty().generators
        coded = self._code("block", self.pieces, TRAINING_QPS, None)
        fields = self._model(
            "fields", lambda: Model(learn_fields(coded, recipe.steps, recipe.seed), none)
        ).fields
        return self._model(
            "operators", lambda: Model(fields, learn_generators(coded, fields, recipe.operators, recipe.seed))
        )

    def score(self, model: Model) -> dict[str, float | None]:
        """BD-rate against block motion on the held-out pieces. None where they give no curve."""
        anchor = self._curves("anchor", None)
        scores: dict[str, float | None] = {}
        for name, scored in (("translation with smoothing", Model.empty()), ("the whole model", model)):
            rates = []
            for pair in zip(anchor, self._curves(name.split()[0], scored), strict=True):
                with suppress(InputError):
                    rates.append(bd_rate(*pair)[0])
            scores[name] = fmean(rates) if rates else None
        return scores

    def finish(self) -> None:
        self._checkpoints.discard()

    def _step(self, name: str, compute: Callable[[], bytes]) -> bytes:
        result = self._checkpoints.remember(name, compute)
        self.on_step()
        return result

    def _model(self, name: str, learn: Callable[[], Model]) -> Model:
        return Model.from_stream_bytes(self._step(name, lambda: learn().to_stream_bytes()))

    def _code(
        self, name: str, pieces: Sequence[Piece], qps: Sequence[int], model: Model | None
    ) -> list[Coded]:
        """Streams in the order of piece, then QP."""
        return [
            Coded(self._step(f"{name}-{index}-{qp}", partial(_encode, piece, qp, model)), piece.frames)
            for index, piece in enumerate(pieces)
            for qp in qps
        ]

    def _curves(self, name: str, model: Model | None) -> list[list[Point]]:
        """A piece is too short to pay for carrying the model, so those bytes are left out."""
        carried, points = len(model.to_stream_bytes()) if model else 0, []
        for stream, sources in self._code(name, self.held_out, SCORING_QPS, model):
            meter = PsnrMeter(255)
            for pair in zip(sources, open_stream(stream), strict=True):
                meter.add(*pair)
            points.append(
                Point("held out", name, bytes=len(stream) - carried, psnr_yuv=meter.mean()["psnr_yuv"])
            )
        return [points[first : first + len(SCORING_QPS)] for first in range(0, len(points), len(SCORING_QPS))]


def _encode(piece: Piece, qp: int, model: Model | None) -> bytes:
    video = Video("piece", piece.format, piece.frames, len(piece.frames))
    if model is None:
        return encode(video, qp=qp, predictors="block")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(model.to_file_bytes())
        return encode(video, qp=qp, predictors="block,learned", model=str(Path(folder, "model")))
