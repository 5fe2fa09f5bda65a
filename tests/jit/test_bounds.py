import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ENVIRONMENT

ALLOWED = {
    "read": range(10), "write": range(10), "window": range(-11, 20), "low_window": range(-12, 9),
    "load": range(7), "store": range(7), "store_pairs": range(3), "gather": range(4), "pair_items": range(3),
    "pair_weights": range(9), "copy_to": range(8), "copy_count": range(11), "zero_count": range(9),
    "stack": range(6), "table": range(3), "table_row": range(4), "field": range(2), "field_row": range(5),
    "pointer_field": range(10), "pointer_array": range(3), "stored": range(-2, 3), "structs": range(7),
    "empty": [], "none": [], "ref": [], "copy_ref": [],
}  # fmt: skip


@pytest.fixture(scope="module", params=["LIEVC_CHECK_BOUNDS", "NUMBA_BOUNDSCHECK"])
def outcomes(request):
    command = [sys.executable, Path(__file__).with_name("overruns.py")]
    return json.loads(subprocess.check_output(command, env=ENVIRONMENT | {request.param: "1"}))


@pytest.mark.parametrize("access", ALLOWED)
def test_exactly_the_accesses_inside_the_object_pass(outcomes, access):
    assert outcomes[access][0] == list(ALLOWED[access])


def test_a_refused_write_does_not_take_place(outcomes):
    assert not outcomes["spilled"]


def test_the_error_names_the_innermost_kernel_and_the_place(outcomes):
    assert outcomes["stack"][1] == (
        "the kernel __main__.write tried to use 2 bytes at offset 38 of an object of 12 bytes"
    )
    assert outcomes["read"][1].startswith("the kernel __main__.read, in item_at, tried")
    assert "reference to nothing" in outcomes["ref"][1]
