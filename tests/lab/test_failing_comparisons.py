"""What a comparison says when one side, or libvmaf, gives up."""

import numpy as np
import pytest

import lievc
from tests.support import attempt


@pytest.mark.parametrize("command", ["compare", "inspect"])
def test_the_stream_that_is_too_large_is_named_once(tmp_path, command):
    small, large = tmp_path / "small.lie", tmp_path / "large.lie"
    for path, side in ((small, 8), (large, 16)):
        lievc.encode(np.zeros((side, side), np.uint8), path, preset="fast")
    output = ["-o", tmp_path / "page.html"] if command == "inspect" else []
    finished = attempt(command, small, large, "--max-pixels", 64, *output)
    finished.refused(2, "is 16x16")
    assert finished.err.count("large.lie") == 1
