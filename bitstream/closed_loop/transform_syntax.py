"""Which transform a unit takes. Only luma has a choice."""

from lievc.bitstream.closed_loop.blocks import (
    DCT,
    FIRST_EXTRA_KIND,
    IDENTITY,
    MAX_CODED_SIDE,
    SECONDARY,
    SECONDARY_CHOICES,
    FrameSyntax,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.coder import Coder, code_flag, code_unary
from lievc.bitstream.contexts import EXTRA_TRANSFORM, first_context
from lievc.jit import kernel
from lievc.tools import SECONDARY_TRANSFORMS, TRANSFORM_CHOICE

TRANSFORM_KIND = first_context("transform kind")
SECONDARY_KIND = first_context("secondary transform")
UNTRANSFORMED = first_context("untransformed")
PLAIN_KINDS = (1 << SECONDARY) - 1
SECONDARY_KINDS = (1 << FIRST_EXTRA_KIND) - (1 << SECONDARY)


@kernel
def allowed_kinds(syntax: FrameSyntax, shape: UnitShape) -> int:
    """Bit k is set if the unit may take kind k."""
    allowed = 1 << DCT
    if shape.plane:
        return allowed
    if syntax.tools[TRANSFORM_CHOICE] and max(shape.width, shape.height) <= MAX_CODED_SIDE:
        allowed |= PLAIN_KINDS
    if syntax.tools[SECONDARY_TRANSFORMS] and shape.intra:
        allowed |= SECONDARY_KINDS
    for slot in range(syntax.extra_transform_count):
        if (
            syntax.extra_transform_widths[slot] & shape.width
            and syntax.extra_transform_heights[slot] & shape.height
        ):
            allowed |= 1 << FIRST_EXTRA_KIND + slot
    return allowed


@kernel
def code_transform_kind(coder: Coder, syntax: FrameSyntax, shape: UnitShape, kind: int) -> int:
    """Format 5.4 and 6.6."""
    allowed = allowed_kinds(syntax, shape)
    for slot in range(syntax.extra_transform_count):
        extra = FIRST_EXTRA_KIND + slot
        if allowed & 1 << extra and code_flag(coder, EXTRA_TRANSFORM + 2 * slot + shape.intra, kind == extra):
            return extra
    asked_first = syntax.screen and allowed & 1 << IDENTITY
    if asked_first and code_flag(coder, UNTRANSFORMED + shape.intra, kind == IDENTITY):
        return IDENTITY
    if allowed & SECONDARY_KINDS:
        area = shape.width * shape.height
        context = SECONDARY_KIND + SECONDARY_CHOICES * ((area >= 64) + (area >= 256))
        if code_flag(coder, context, kind >= SECONDARY):
            return SECONDARY + code_unary(
                coder, kind - SECONDARY, SECONDARY_CHOICES - 1, context + 1, SECONDARY_CHOICES - 1
            )
    if allowed & 1 << IDENTITY:
        return code_unary(coder, kind, IDENTITY - syntax.screen, TRANSFORM_KIND + 5 * shape.intra, 5)
    return DCT
