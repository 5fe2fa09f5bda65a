from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.errors import InputError
from lievc.lab.rd.curves_plot import rate_difference
from lievc.lab.rd.points import Point
from lievc.lab.rd.scores import score, sort_into_classes
from lievc.lab.rd.tables import side_by_side


def curve(clip, name, y=0, u=0, seconds=1.0, **more):
    """Each 3 dB doubles the rate and the time."""
    return [
        Point(
            *(clip, name, 40 - 5 * k),
            bytes=1000 << k,
            psnr_y=30 + y + 3 * k,
            psnr_u=40 + u + 3 * k,
            psnr_v=40 + 3 * k,
            psnr_yuv=33 + 3 * k,
            vmaf=60 + 9 * k,
            encode_seconds=seconds * 2**k,
            decode_seconds=1,
            **more,
        )
        for k in range(4)
    ]


POINTS = [
    *(*curve("bus", "old"), *curve("bus", "new", y=3, u=-3, seconds=2)),
    *(*curve("tram", "old"), *curve("tram", "new", seconds=8)),
    *(*curve("slides", "old"), *curve("slides", "new", y=-3, seconds=0.5)),
]
CLASSES = sort_into_classes({"screen": "SLI*"}, ["bus", "tram", "slides"])


def test_every_metric_and_time_stands_side_by_side_with_a_mean_for_each_class():
    _, table, warnings = score(POINTS, [("new", "old")], caveats={"old": "one pass"}, classes=CLASSES)
    assert warnings == []
    lines = side_by_side(table, "a model").text().replace("-0.0", "+0.0").splitlines()
    assert "VMAF is a model" in lines[0]
    assert [" ".join(line.split()) for line in lines[1:]] == [
        "new vs old (one pass) Y U V 6:1:1 VMAF encode decode",
        "slides +100.0% +0.0% +0.0% +0.0% +0.0% 0.50x 1.00x",
        "mean of screen +100.0% +0.0% +0.0% +0.0% +0.0% 0.50x 1.00x",
        "bus -50.0% +100.0% +0.0% +0.0% +0.0% 2.00x 1.00x",
        "tram +0.0% +0.0% +0.0% +0.0% +0.0% 8.00x 1.00x",
        "mean of others -25.0% +50.0% +0.0% +0.0% +0.0% 4.00x 1.00x",
        "mean +16.7% +33.3% +0.0% +0.0% +0.0% 2.00x 1.00x",
    ]


def test_times_are_compared_at_equal_quality_and_only_from_one_machine():
    points = curve("bus", "old") + [replace(p, psnr_yuv=p.psnr_yuv + 3) for p in curve("bus", "new")]
    assert score(points, [("new", "old")])[1][0].mean["encode_time"] == pytest.approx(0.5)
    assert score(points, [("new", "old")], timed_elsewhere=["old"])[1][0].mean["encode_time"] is None


def test_the_cap_puts_only_its_own_planes_in_doubt():
    points = curve("bus", "old") + curve("bus", "new", capped_frames=2, capped="U 0-1")
    _, [found], [warning] = score(points, [("new", "old")])
    assert found.mean.doubtful == ["psnr_u", "psnr_yuv"]
    assert warning.startswith("bus, new: 2 frames hit the PSNR cap of 100 dB (U 0-1)")


def test_the_figure_by_whole_files_stands_beside_the_other():
    padded = [replace(point, framing_bytes=point.bytes // 4) for point in curve("bus", "old")]
    _, [found], _ = score(padded + curve("bus", "new"), [("new", "old")])
    assert (found.mean["psnr_y"], found.whole_files["psnr_y"]) == pytest.approx((0, -20))


@pytest.mark.parametrize(
    ("classes", "cause"), [({"a": "ship"}, "none of the clips"), ({"a": "*", "b": "bus"}, "two classes")]
)
def test_classes_must_be_clear(classes, cause):
    with pytest.raises(InputError, match=cause):
        sort_into_classes(classes, ["bus", "tram"])


def test_the_difference_is_drawn_where_both_curves_reach():
    qualities, percents, own = rate_difference(curve("bus", "old"), curve("bus", "new", y=3), "psnr_y")
    assert list(qualities[own]) == [33, 36, 39] and np.allclose(percents, -50)


def test_bd_rate_takes_pairs_arrays_or_points():
    pairs = np.array([(100, 30), (200, 33), (400, 36), (800, 39)])
    assert lievc.bd_rate(pairs, [(0.8 * rate, psnr) for rate, psnr in pairs]) == pytest.approx(-20)
    report = lievc.Report(POINTS)
    assert lievc.bd_rate(report.curve("old", "bus"), report.curve("new", "bus"), "psnr_y") == pytest.approx(
        -50
    )
    assert lievc.bd_rate(report.curve("old"), report.curve("new"), "psnr_u") == pytest.approx(100 / 3)
    for bad in ([], [1, 2], [(0, 30), (1, 33)], report.curve("new"), POINTS):
        with pytest.raises(InputError):
            lievc.bd_rate(report.curve("old", "bus"), bad)
