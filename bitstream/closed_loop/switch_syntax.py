"""What a switched loop filter sends: where it applies in each plane, and a list of integers."""

from lievc.bitstream.coder import Coder, code_flag, code_magnitude, code_signed, within
from lievc.bitstream.contexts import first_context
from lievc.jit import I16, U8, Ptr, kernel

FILTER_RUNS = first_context("filter runs")
FILTER_USE = first_context("filter use")
FILTER_SUPERBLOCK = first_context("filter superblock")
FILTER_PARAMETER = first_context("filter parameters")
COUNT_CONTEXTS, VALUE_CONTEXTS = 4, 8
MAX_FILTER_PARAMETERS = 1024
MAX_FILTER_PARAMETER = 32767


@kernel
def code_filter_runs(coder: Coder, runs: bool, key: bool) -> bool:
    """Format 5.1."""
    return code_flag(coder, FILTER_RUNS + key, runs) != 0


@kernel
def code_switches(coder: Coder, planes: Ptr[U8], count: int, plane: int) -> None:
    """Format 13.2. Whether each superblock of a plane is filtered. `planes` has `count` switches for each."""
    switches, chroma, somewhere, everywhere = planes + plane * count, plane > 0, 0, 1
    for i in range(count):
        somewhere, everywhere = somewhere | switches[i], everywhere & switches[i]
    previous = code_flag(coder, FILTER_USE + 2 * chroma, somewhere)
    varies = previous and not code_flag(coder, FILTER_USE + 2 * chroma + 1, everywhere)
    for i in range(count):
        if varies:
            context = 2 + planes[i] if chroma else previous
            previous = code_flag(coder, FILTER_SUPERBLOCK + context, switches[i])
        switches[i] = previous


@kernel
def code_filter_parameters(coder: Coder, values: Ptr[I16], count: int) -> int:
    """Format 13.2. `values` has room for MAX_FILTER_PARAMETERS. Returns their count."""
    count = code_magnitude(coder, count, FILTER_PARAMETER, COUNT_CONTEXTS)
    count = within(coder, count, MAX_FILTER_PARAMETERS)
    for i in range(count):
        value = code_signed(coder, values[i], FILTER_PARAMETER + COUNT_CONTEXTS, VALUE_CONTEXTS)
        values[i] = within(coder, value, MAX_FILTER_PARAMETER)
    return count
