"""What a comparison says when one side, or libvmaf, gives up."""

import errno
from types import SimpleNamespace

import av
import numpy as np
import pytest

import lievc
from lievc.errors import LievcError
from lievc.lab.vmaf import Vmaf, VmafMeter, has_libvmaf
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


@pytest.mark.skipif(not has_libvmaf(), reason="this build of PyAV has no libvmaf")
def test_a_failure_of_libvmaf_is_one_line():
    def fail():
        raise av.ArgumentError(errno.EINVAL, "Invalid argument")

    frame = (np.zeros((32, 32), np.uint8),)
    with VmafMeter(lievc.VideoFormat(32, 32, "400"), Vmaf()) as meter:
        meter._graph = SimpleNamespace(pull=fail, keeps_alive=meter._graph)
        with pytest.raises(LievcError, match="libvmaf failed"):
            meter.add(frame, frame)
