"""The Wiener filters that close a frame's payload: for each plane, its filters and where they apply."""

from lievc.bitstream.coder import Coder, code_flag, code_signed, code_unary, code_uniform, within
from lievc.bitstream.contexts import first_context
from lievc.jit import I8, U8, Array, Ptr, Struct, array, inline, kernel

WIENER_USE = first_context("wiener use")
WIENER_CLASS = first_context("wiener classes")
WIENER_TAP = first_context("wiener taps")
WIENER_TAP_CONTEXTS = 5
WIENER_SUPERBLOCK = first_context("wiener superblock")
TAPS = 12
CLASSES = 25
MAX_FILTERS = 12
MAX_COEFFICIENT = 127
OFF, INHERITED, SENT = range(3)


class FilterSet(Struct):
    count: int
    """Zero until a frame has sent one."""
    filter_of_class: Array[U8] = array(CLASSES)
    coefficients: Array[I8] = array(MAX_FILTERS, TAPS)


class PlaneFiltering(Struct):
    use: int
    filters: FilterSet
    superblocks: Ptr[U8]
    """Whether each is filtered."""
    superblock_count: int


@inline
def code_coefficient(coder: Coder, value: int, tap: int, chroma: bool) -> int:
    return code_signed(
        coder, value, WIENER_TAP + (chroma * TAPS + tap) * WIENER_TAP_CONTEXTS, WIENER_TAP_CONTEXTS
    )


@kernel
def code_filter_set(coder: Coder, filters: FilterSet, chroma: bool) -> None:
    """Format 9.3. Chroma has one class, and so one filter."""
    filters.count = (
        1 if chroma else 1 + code_unary(coder, filters.count - 1, MAX_FILTERS - 1, WIENER_CLASS, 2)
    )
    previous = 0
    for kind in range(CLASSES):
        chosen = filters.filter_of_class[kind]
        if filters.count > 1 and kind and code_flag(coder, WIENER_CLASS + 2, chosen != previous):
            other = code_uniform(coder, chosen - (chosen > previous), filters.count - 1)
            previous = other + (other >= previous)
        filters.filter_of_class[kind] = previous
    for index in range(filters.count):
        for tap in range(TAPS):
            value = code_coefficient(coder, filters.coefficients[index][tap], tap, chroma)
            filters.coefficients[index][tap] = within(coder, value, MAX_COEFFICIENT)


@kernel
def code_plane_filtering(coder: Coder, plane: PlaneFiltering, inherited: FilterSet, chroma: bool) -> None:
    """Format 9.3."""
    context = WIENER_USE + 3 * chroma
    if not code_flag(coder, context, plane.use != OFF):
        plane.use, plane.filters = OFF, inherited
        return
    if inherited.count and not code_flag(coder, context + 1, plane.use == SENT):
        plane.use, plane.filters = INHERITED, inherited
    else:
        plane.use = SENT
        code_filter_set(coder, plane.filters, chroma)
    everywhere = 1
    for i in range(plane.superblock_count):
        everywhere &= plane.superblocks[i]
    everywhere, previous = code_flag(coder, context + 2, everywhere), 1
    for i in range(plane.superblock_count):
        if not everywhere:
            previous = code_flag(coder, WIENER_SUPERBLOCK + 2 * chroma + previous, plane.superblocks[i])
        plane.superblocks[i] = previous
