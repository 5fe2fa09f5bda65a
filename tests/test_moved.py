import importlib
import subprocess
import sys

import pytest

from lievc.moved import MOVED
from tests.support import ENVIRONMENT


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_same_module(old, new):
    assert importlib.import_module(f"lievc.{old}") is importlib.import_module(f"lievc.{new}")


def test_old_import_statements_in_a_fresh_process():
    program = """
from lievc.codec.warping import warp_plane
from lievc.encoder import allocation
import lievc.lab.reproduce.wang.coder
print(warp_plane.symbol, allocation.__name__, lievc.lab.reproduce.wang.coder.__name__)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], env=ENVIRONMENT, text=True)
    assert printed.split() == [
        "lievc.codec.inter.warping.warp_plane",
        "lievc.encoder.rate.allocation",
        "lievc.lab.papers.wang.coder",
    ]
