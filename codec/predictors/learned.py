"""Wang's learned Lie groups in integers. See docs/papers/wang.md.

The cascade starts with translation: the one that is sent, through the interpolation filters, and then the one
that the decoder solves between two references. The rest is taken to first order, where the order does not
matter: T(x) = x + F(x) + (½σx²·∂xx + ½σy²·∂yy + Σ μ·A)·x. Chroma stops after F.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import AREA, MAX_PARAMETERS, STRIDE, UNUSED, Motion, is_bi
from lievc.codec.inter.candidates import set_vector
from lievc.codec.inter.interpolation import to_samples
from lievc.codec.picture import clamp
from lievc.codec.predictors.block import predict_plane
from lievc.codec.predictors.interface import Parameter, Predictor, References, Request
from lievc.codec.predictors.learned_field import UNIT_WEIGHTS, UNITS, apply_field
from lievc.codec.predictors.learned_generators import (
    CURVE_X,
    CURVE_Y,
    FEATURES,
    GENERATOR_BITS,
    MAX_WEIGHT,
    SHAPES,
    SLOPE_X,
    SLOPE_Y,
    TERMS,
    Features,
    apply_generator,
    measure_features,
)
from lievc.codec.predictors.learned_model import KINDS, SHIPPED_MODEL, Model
from lievc.codec.predictors.learned_window import ORIGIN, ROW, Window, open_window, solve_translation
from lievc.codec.predictors.lie_references import are_opposite
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    copy_struct,
    inline,
    kernel,
    load,
    local,
    local_array,
    store,
    zero_items,
)

FIXED_PARAMETERS = 4
SHIFT_X, SHIFT_Y, BLUR_X, BLUR_Y = range(FIXED_PARAMETERS)
SHIFT_STEP = 2
"""In sixteenths of a sample."""
BLUR_STEP = (1 << GENERATOR_BITS) // 5
"""Of σ²: a fifth of a square sample. A negative σ² sharpens."""
LIMIT = 15
GROUP_STARTS = (SHIFT_X, FIXED_PARAMETERS, FIXED_PARAMETERS + 4)
FIELD_ITEMS = UNITS * UNIT_WEIGHTS
GENERATOR_COUNT, HAS_FIELD, FIELDS = range(3)
GENERATORS = FIELDS + 2 * KINDS * FIELD_ITEMS
"""Where things lie in a request's `model`."""


def parameter_generators(model: Model) -> NDArray[np.int16]:
    """(kind, parameter, term): the generator that one step of each parameter adds."""
    fixed = np.zeros((KINDS, FIXED_PARAMETERS, FEATURES, SHAPES), np.int16)
    fixed[:, [SHIFT_X, SHIFT_Y], [SLOPE_X, SLOPE_Y], 0] = (SHIFT_STEP << GENERATOR_BITS) // 16
    fixed[:, [BLUR_X, BLUR_Y], [CURVE_X, CURVE_Y], 0] = BLUR_STEP
    return np.concatenate([fixed, model.generators], axis=1).reshape(KINDS, -1, TERMS)


@inline
def parameter_count(request: Request) -> int:
    return request.model[GENERATOR_COUNT]


@inline
def generator_of(request: Request, motion: Motion, parameter: int) -> Ptr[I16]:
    return request.model + GENERATORS + (is_bi(motion) * parameter_count(request) + parameter) * TERMS


@kernel
def translate_window(window: Window, request: Request, motion: Motion, plane: int) -> None:
    """Format 12.6."""
    open_window(window, request, motion, plane)
    if are_opposite(request.references, motion) and (plane == 0 or window.aligned):
        solve_translation(window, request, motion, plane, window.width)


@kernel
def follow_field(change: Ptr[I16], window: Window, request: Request, plane: int, with_field: bool) -> None:
    """Format 12.6."""
    if with_field and request.model[HAS_FIELD]:
        apply_field(
            change, window, request.model + FIELDS + ((plane > 0) * KINDS + window.has_gap) * FIELD_ITEMS
        )
    else:
        zero_items(change, window.width * window.height)


@kernel
def fold_shift(motion: Motion) -> None:
    """Format 12.6. Move the translation out of the parameters and into the vectors."""
    parameters = motion.parameters
    for side in range(2):
        if motion.references[side] != UNUSED:
            vector = motion.vectors[side]
            x, y = vector.x + SHIFT_STEP * parameters[SHIFT_X], vector.y + SHIFT_STEP * parameters[SHIFT_Y]
            set_vector(vector, x, y)
    parameters[SHIFT_X] = parameters[SHIFT_Y] = 0


@kernel(vectorize=True)
def sum_generators(out: Ptr[I16], request: Request, motion: Motion) -> bool:
    """Format 12.6. Says whether the sum does anything."""
    sums = local_array(I32, TERMS)
    zero_items(sums, TERMS)
    for parameter in range(parameter_count(request)):
        mu, generator = motion.parameters[parameter], generator_of(request, motion, parameter)
        for term in range(TERMS if mu else 0):
            sums[term] += mu * generator[term]
    any_weight = 0
    for term in range(TERMS):
        out[term] = clamp(sums[term], -MAX_WEIGHT, MAX_WEIGHT)
        any_weight |= sums[term]
    return any_weight != 0


@kernel
def _add_generator(change: Ptr[I16], window: Window, generator: Ptr[I16]) -> None:
    """Format 12.6."""
    features, more = local_array(Features, 1)[0], local_array(I16, AREA)
    measure_features(features, window, window.width)
    apply_generator(more, features, generator)
    for i in range(0, window.width * window.height, LANES):
        store(change + i, load(change + i) + load(more + i))


@kernel(lanes="width")
def _add_change(out: Ptr[I16], window: Window, change: Ptr[I16], width: int, bit_depth: int) -> None:
    """Format 12.6."""
    for y in range(window.height):
        for x in range(0, width, LANES):
            changed = load(window.blend + ORIGIN + y * ROW + x) + load(change + y * width + x)
            store(out + y * STRIDE + x, to_samples(changed, 0, bit_depth))


@kernel
def predict_learned(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    """Format 12.6."""
    shifted, generator = local(Motion), local_array(I16, TERMS)
    window, change = local_array(Window, 1)[0], local_array(I16, AREA)
    copy_struct(shifted, motion)
    fold_shift(shifted)
    # Who asks for some planes only is ranking candidates, and can do without the costly field.
    with_field = request.model[HAS_FIELD] and request.planes == request.picture.count
    for plane in range(request.planes):
        transforms = plane == 0 and sum_generators(generator, request, shifted)
        if not (transforms or with_field or are_opposite(request.references, shifted)):
            predict_plane(out + plane * AREA, request, shifted, plane)
            continue
        translate_window(window, request, shifted, plane)
        follow_field(change, window, request, plane, with_field)
        if transforms:
            _add_generator(change, window, generator)
        _add_change(out + plane * AREA, window, change, window.width, request.bit_depth)


@kernel
def inherit_learned(references: References, motion: Motion, dx: int, dy: int) -> None:
    """Format 12.6.

    A neighbour's translation carries over. The operators fitted its own samples, and do not.
    """
    fold_shift(motion)
    zero_items(motion.parameters, MAX_PARAMETERS)


def build(embedded_model: bytes) -> Predictor:
    model = Model.from_stream_bytes(embedded_model) if embedded_model else Model.load(SHIPPED_MODEL)
    names = ["shift x", "shift y", "blur x", "blur y", *(f"operator {k + 1}" for k in range(model.operators))]
    return Predictor(
        "learned",
        predict_learned,
        parameters=tuple(
            Parameter(name, LIMIT, opens_group=i in GROUP_STARTS) for i, name in enumerate(names)
        ),
        inherit=inherit_learned,
        default=True,
        model=np.concatenate(
            [[len(names), model.fields.any()], model.fields, parameter_generators(model)], axis=None
        ).astype(np.int16),
        embedded_model=embedded_model,
    )
