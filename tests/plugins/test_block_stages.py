import pydoc
import re

import numpy as np
import pytest

import lievc
from lievc import plugins
from lievc.errors import InputError
from lievc.plugins import (
    BASIS_BITS,
    IntraPredictor,
    Parameter,
    Transform,
    numpy_intra_predictor,
    numpy_predictor,
    register,
)
from tests.support import ROOT

FAST = {"preset": "fast", "threads": 1, "tools": {"deep_samples": 0}}


def test_an_intra_predictor_sees_the_decoded_lines_around_its_block(small_clip):
    seen, luma = [], small_clip.frames[0][0].astype(int)

    def predict(block, variant):
        seen.append((block, block.rows_above(9), block.columns_left(2)))
        truth = luma[block.y :, block.x :][: block.height, : block.width]
        return truth * (variant == 2 and max(truth.shape) <= 16)

    register(numpy_intra_predictor("knowing", predict, variants=3))
    stream = lievc.encode(small_clip, frames=1, intra_predictors="knowing", qp=20, **FAST)
    seen.clear()
    (trace,) = lievc.trace(stream)
    assert trace.plugin_shares == {"intra predictor knowing": 1}
    padded = np.pad(luma, [(9, 0), (0, 0)], "edge")
    inner = [each for each in seen if each[0].x and each[0].y]
    assert inner
    for block, rows, columns in inner:
        x, y = block.x, block.y
        np.testing.assert_array_equal(rows, padded[y : y + 9, x : x + block.width])
        np.testing.assert_array_equal(columns, luma[y : y + block.height, x - 2 : x])
        np.testing.assert_array_equal([*block.above[:4], *block.left[:4]], [*rows[-1, :4], *columns[:4, -1]])
        assert block.corner == luma[y - 1, x - 1]
    with pytest.raises(InputError, match="only during the call"):
        inner[0][0].rows_above(1)


def test_an_intra_predictors_mistakes(small_clip):
    register(numpy_intra_predictor("flat", lambda block, variant: block.above))
    with pytest.raises(
        InputError, match=r"'flat' failed \(.*test_block_stages.py, line \d+\): .*\(height, width\)"
    ):
        lievc.encode(small_clip, frames=1, intra_predictors="flat", **FAST)
    with pytest.raises(InputError, match="use numpy_intra_predictor"):
        register(IntraPredictor("uncompiled", print))
    with pytest.raises(InputError, match="without commas"):
        register(numpy_intra_predictor("a,b", print))
    with pytest.raises(InputError, match="outer white space"):
        register(numpy_intra_predictor("a ", print))


def test_a_transform_is_chosen_where_the_residual_is_one_of_its_functions():
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(8, 8)))[0]
    register(Transform("odd", {8: np.rint(basis * 2**BASIS_BITS).astype(int)}))
    picture = (128 + np.kron(random.choice([-150, 150], (4, 4)), np.outer(basis[0], basis[0]))).astype(
        np.uint8
    )
    plain, stream = (lievc.encode(picture[None], transforms=names, qp=24) for names in ("", "odd"))
    assert len(stream) < 0.7 * len(plain)
    assert next(lievc.trace(stream)).plugin_shares["transform odd"] > 0.5


def test_an_inter_predictor_sees_its_border_its_neighbours_and_each_reference(small_clip):
    seen = {}

    def predict(block, parameters):
        apart = [block.moved(reference=index)[0] for index in range(len(block.vectors))]
        assert abs(np.mean(apart, 0) - block.moved()[0]).max() <= 1
        if len(block.moved()) == 3:
            seen[block.x, block.y, block.distances] = block.above, block.left, block.neighbours, apart
        return block.moved()

    register(numpy_predictor("curious", [Parameter("p", 1)], predict, lambda *_: [[0]]))
    stream = lievc.encode(small_clip, frames=3, predictors="curious", qp=20, **FAST)
    seen.clear()
    trace, checked = list(lievc.trace(stream))[1], 0
    inter = trace.blocks[trace.blocks["predictor"] == 0]
    for block in inter:
        x, y, width, height = block[["x", "y", "width", "height"]].tolist()
        above, left, neighbours, _ = seen[x, y, tuple(1 - i for i in block["reference"] if i >= 0)]
        assert (above is None, left is None) == (y == 0, x == 0)
        if x and y:
            np.testing.assert_array_equal(above[0], trace.unfiltered[0][y - 1, x : x + width])
            np.testing.assert_array_equal(
                left[2], trace.unfiltered[2][y // 2 : (y + height) // 2, x // 2 - 1]
            )
        for other in inter[(inter["x"] + inter["width"] == x) & (inter["y"] == y)]:
            np.testing.assert_array_equal(
                neighbours["left"].vectors, other["vector"][other["reference"] >= 0]
            )
            checked += neighbours["left"].parameters == (0,)
    assert checked and any(len(apart) == 2 and (apart[0] != apart[1]).any() for *_, apart in seen.values())


@pytest.mark.parametrize("view", ["BlockView", "IntraView", "FrameView", "FilterView", "SourceView"])
def test_every_field_of_a_view_is_in_help_and_in_the_manual(view):
    described = getattr(plugins, view)
    pages = [ROOT / "docs/predictors.md", *(ROOT / "docs/plugins").glob("*.md")]
    manual, text = (
        "".join(page.read_text("utf-8") for page in pages),
        pydoc.plain(pydoc.render_doc(described)),
    )
    names = {*vars(described), *getattr(described, "__annotations__", ())}
    for name in (name for name in names if not name.startswith("_")):
        assert name in text and re.search(rf"`(\w+\.)?{name}[`(]", manual), name
    assert "largest sample value" in pydoc.render_doc(
        plugins.FrameView if view == "FilterView" else described
    )
