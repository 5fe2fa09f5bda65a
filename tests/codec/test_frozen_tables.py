"""The tables of format.md, 1.4. A stream that was valid must keep its pixels, so none of them may change."""

import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pytest

from lievc.codec.inter import interpolation
from lievc.codec.intra import directional as intra
from lievc.codec.predictors import lie_parameters, warp_levels
from lievc.codec.residual import transform_bases
from lievc.codec.temporal import footprint

ROOT = Path(__file__).parents[2]
CHECKSUMS = dict(
    re.findall(r"^\| `(\S+)` \|.*\| `([0-9a-f]{16})` \|$", (ROOT / "docs/format.md").read_text("utf-8"), re.M)
)
SPECIFIED = json.loads((ROOT / "conformance/tables.json").read_bytes())


BUILT = {
    "DCT": list(transform_bases.COSINE.values()),
    "DST": list(transform_bases.SINE.values()),
    "SLOPES": intra.SLOPES,
    "ANGLE_FILTERS": intra.ANGLE_FILTERS,
    "FILTERS": interpolation.FILTERS,
    "FOOTPRINT_FILTERS": footprint.FILTERS,
    "WARP_LEVELS": warp_levels.parameter_levels(),
    "LIE_LEVELS": lie_parameters.parameter_levels(),
}


@pytest.mark.parametrize("name", sorted(BUILT | SPECIFIED))
def test_the_codec_builds_the_specified_table(name):
    assert [np.asarray(part).tolist() for part in BUILT[name]] == SPECIFIED[name]


def test_the_files_have_the_checksums_that_the_specification_gives():
    assert len(CHECKSUMS) == 8
    found = {name: hashlib.sha256((ROOT / name).read_bytes()).hexdigest()[:16] for name in CHECKSUMS}
    assert found == CHECKSUMS
