"""From a recipe to a vector. A recipe runs once; from then on only its file counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lievc import conformance
from lievc.errors import LievcError
from lievc.lab.vectors.features import measure
from lievc.lab.vectors.judging import Decoded, decode_here, fault
from lievc.lab.vectors.manifest import Vector, add_vector, checksum, raw_planes


@dataclass(frozen=True)
class Recipe:
    name: str
    purpose: str
    make: Callable[[], bytes]
    uses: Sequence[str] = ()
    """For a valid stream: the features that it must exercise."""
    error: str = ""
    """For an invalid stream: a phrase of lievc's message."""
    file: str = ""
    """For a file that `lievc conformance` does not run, and that has a test of its own: its name."""


def freeze(recipe: Recipe, folder: Path) -> Vector:
    """Add the recipe's file to `folder`, if it does what the recipe says and both decoders agree."""
    data = recipe.make()
    file = recipe.file or f"{recipe.name}.lie"
    if recipe.file:
        vector = Vector(file, recipe.purpose, checksum(data))
    elif recipe.error:
        vector = _checked_invalid(Vector(file, recipe.purpose, checksum(data), error=recipe.error), data)
    else:
        vector = _checked_valid(recipe, file, data)
    add_vector(vector, data, folder)
    return vector


def _checked_valid(recipe: Recipe, file: str, stream: bytes) -> Vector:
    outcome = decode_here(stream)
    if not isinstance(outcome, Decoded):
        raise LievcError(f"lievc does not decode it: {outcome}")
    frames, features = measure(stream, recipe.uses)
    if raw_planes(frames) != outcome.planes:
        raise LievcError("the decoders disagree")
    if missing := [feature for feature in recipe.uses if feature not in features]:
        raise LievcError(f"it does not exercise {', '.join(missing)}")
    pixels = checksum(outcome.planes)
    return Vector(file, recipe.purpose, checksum(stream), outcome.format, len(frames), pixels, [*recipe.uses])


def _checked_invalid(vector: Vector, stream: bytes) -> Vector:
    if problem := fault(vector, decode_here(stream)):
        raise LievcError(f"lievc {problem}")
    try:
        list(conformance.decode(stream))
    except conformance.InvalidStream:
        return vector
    raise LievcError("the reference decoder accepts it")
