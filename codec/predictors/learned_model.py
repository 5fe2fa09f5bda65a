"""A model of learned operators, as a file and as the bytes that a stream embeds."""

import io
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.fields import FieldReader, Fields, FieldWriter
from lievc.codec.predictors.learned_field import UNIT_WEIGHTS, UNITS
from lievc.codec.predictors.learned_generators import FEATURES, MAX_WEIGHT, SHAPES
from lievc.errors import InputError, StreamError

SHIPPED_MODEL = Path(__file__).with_name("learned_model.npz")
FILE_FORMAT = 1
MAX_OPERATORS = 8
LARGEST_FILE = 1 << 16
LARGEST_CONTENT = 1 << 20
"""Of a file, unpacked."""
KINDS = 2
"""Blocks with one reference and blocks with two have operators of their own."""
FIELD_SHAPE = (2, KINDS, UNITS, UNIT_WEIGHTS)


@dataclass(frozen=True, eq=False)
class Model:
    fields: NDArray[np.int16]
    """(luma or chroma, kind, unit, weight)."""
    generators: NDArray[np.int16]
    """(kind, operator, feature, shape), with GENERATOR_BITS fractional bits."""

    def __post_init__(self) -> None:
        shape = self.generators.shape
        if self.fields.shape != FIELD_SHAPE:
            raise InputError(f"its fields have the shape {self.fields.shape}, not {FIELD_SHAPE}")
        if shape[:1] + shape[2:] != (KINDS, FEATURES, SHAPES):
            raise InputError(f"its generators have the shape {shape}, not ({KINDS}, N, {FEATURES}, {SHAPES})")
        if self.operators > MAX_OPERATORS:
            raise InputError(f"it has {self.operators} operators; the limit is {MAX_OPERATORS}")
        for weights in (self.fields, self.generators):
            if weights.dtype != np.int16 or np.abs(weights.astype(int)).max(initial=0) > MAX_WEIGHT:
                raise InputError(f"its weights must be int16, and within ±{MAX_WEIGHT}")

    @staticmethod
    def empty() -> "Model":
        """Leaves the predictor with translation and smoothing alone."""
        return Model(np.zeros(FIELD_SHAPE, np.int16), np.zeros((KINDS, 0, FEATURES, SHAPES), np.int16))

    @property
    def operators(self) -> int:
        return self.generators.shape[1]

    def first(self, count: int) -> "Model":
        return Model(self.fields, self.generators[:, :count])

    def to_file_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez_compressed(file, lievc_model=FILE_FORMAT, fields=self.fields, generators=self.generators)
        return file.getvalue()

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Model":
        try:
            with open(path, "rb") as file:
                data = file.read(LARGEST_FILE)
        except OSError as error:
            raise InputError(f"cannot read the model {path}: {error.strerror}") from None
        try:
            return _read_archive(data)
        except InputError as error:
            raise InputError(f"cannot use the model {path}: {error}") from None

    def to_stream_bytes(self) -> bytes:
        writer = FieldWriter()
        _code_model(writer, self)
        return writer.finish()

    @staticmethod
    def from_stream_bytes(data: bytes) -> "Model":
        try:
            reader = FieldReader(data)
            model = _code_model(reader, Model.empty())
            reader.finish()
            return model
        except (StreamError, InputError) as error:
            raise StreamError(f"the stream's model is damaged: {error}") from None


def _may_swell(archive: zipfile.ZipFile) -> bool:
    """zipfile holds a member to its stated size only under the methods that numpy writes."""
    members, bounded = archive.infolist(), (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    too_large = sum(member.file_size for member in members) > LARGEST_CONTENT
    return too_large or any(member.compress_type not in bounded for member in members)


def _read_archive(data: bytes) -> Model:
    foreign = InputError("it is not a model from `lievc train`")
    if not data.startswith(b"PK") or len(data) == LARGEST_FILE:
        raise foreign
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if _may_swell(archive.zip) or archive.zip.testzip():
                raise ValueError
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except Exception:  # zipfile, zlib and numpy raise a dozen kinds between them
        raise InputError("it is damaged, or holds more than arrays") from None
    if not {"lievc_model", "fields", "generators"} <= arrays.keys():
        raise foreign
    if arrays["lievc_model"].tolist() != FILE_FORMAT:
        raise InputError(f"it has format {arrays['lievc_model']}, and this lievc reads format {FILE_FORMAT}")
    return Model(arrays["fields"], arrays["generators"])


def _code_model(coder: Fields, given: Model) -> Model:
    count = coder.number(given.operators)
    if count > MAX_OPERATORS:
        raise StreamError(f"it has {count} operators; the limit is {MAX_OPERATORS}")
    generators = np.resize(given.generators, (KINDS, count, FEATURES, SHAPES))
    return Model(_code_weights(coder, given.fields), _code_weights(coder, generators))


def _code_weights(coder: Fields, given: NDArray[np.int16]) -> NDArray[np.int16]:
    coded = np.zeros(given.size, np.int16)
    for index, weight in enumerate(given.ravel().tolist() if coder.flag(bool(given.any())) else ()):
        if coder.flag(weight != 0):
            size = coder.number(max(abs(weight) - 1, 0), order=4) + 1
            if size > MAX_WEIGHT:
                raise StreamError(f"it has a weight of {size}; the limit is {MAX_WEIGHT}")
            coded[index] = -size if coder.flag(weight < 0) else size
    return coded.reshape(given.shape)
