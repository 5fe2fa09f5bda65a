"""The hot kernels must compile to vector instructions."""

import platform
import re

import pytest

from lievc.codec.filters import deblock_samples, wiener
from lievc.codec.inter import flow, interpolation
from lievc.codec.intra import directional as intra
from lievc.codec.residual import matrices
from lievc.codec.residual import quantizer as residual
from lievc.encoder import distortion
from lievc.jit.compiler import assembly

MACHINE = platform.machine().replace("AMD64", "x86_64")
PACKED_ARITHMETIC = {
    "x86_64": r"\bv?p(add|sub|mul|madd|dpws)\w+\s.*[xyz]mm",
    "aarch64": r"\b(add|sub|mul|mla)\w*\s+v\d+\.(4s|8h|4h)",
}


@pytest.mark.skipif(MACHINE not in PACKED_ARITHMETIC, reason="no pattern for this processor")
@pytest.mark.parametrize(
    "hot",
    [
        distortion.absolute_error,
        distortion.squared_error,
        distortion.transformed_error,
        deblock_samples._filter_lines,
        flow.measure_cells,
        interpolation._filter_rows,
        interpolation._filter_columns,
        interpolation.blend,
        intra._predict_flat,
        residual.add_residual,
        matrices.multiply,
        wiener.filter_plane,
    ],
    ids=lambda hot: hot.__name__,
)
def test_the_assembly_holds_packed_arithmetic(hot):
    assert re.search(PACKED_ARITHMETIC[MACHINE], assembly(hot))
