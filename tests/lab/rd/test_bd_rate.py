from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from lievc.errors import InputError
from lievc.lab.rd.bd_rate import bd_rate, bd_table
from lievc.lab.rd.points import Point

RATES, QUALITIES = np.array([100.0, 210, 480, 1100]), np.array([30.0, 33.2, 36.1, 39.4])


def curve(name, rates=RATES, qualities=QUALITIES, clip="clip"):
    return [
        Point(clip, name, qp=37 - 5 * step, kbps=rate, psnr_yuv=quality)
        for step, (rate, quality) in enumerate(zip(rates, qualities, strict=True))
    ]


def test_a_fifth_less_rate_everywhere_is_minus_twenty_percent():
    assert bd_rate(curve("a"), curve("b", 0.8 * RATES)) == (pytest.approx(-20), [])


def test_curves_of_different_lengths_are_integrated_where_they_meet():
    rates, qualities = [70, 120, 260, 700, 1500], [28.5, 31.4, 34.9, 37.5, 39.0]
    a, b = PchipInterpolator(QUALITIES, np.log(RATES)), PchipInterpolator(qualities, np.log(rates))
    expected = 100 * np.expm1((b.integrate(30, 39) - a.integrate(30, 39)) / 9)
    assert bd_rate(curve("a"), curve("b", rates, qualities))[0] == pytest.approx(expected)


def test_the_order_of_points_does_not_matter():
    test = curve("b", RATES, QUALITIES + 0.5)
    assert bd_rate(curve("a")[::-1], [test[i] for i in (2, 0, 3, 1)]) == bd_rate(curve("a"), test)


def test_a_point_that_is_not_monotonic_is_named_and_left_out():
    stray = Point("clip", "b", qp=25, kbps=600, psnr_yuv=35)
    percent, [warning] = bd_rate(curve("a"), [*curve("b", 0.8 * RATES), stray])
    assert percent == pytest.approx(-20)
    assert "b is not monotonic: its point at QP 25 (600 kbps, 35.00 dB)" in warning


def test_curves_that_barely_overlap_get_a_warning():
    _, [warning] = bd_rate(curve("a"), curve("b", RATES, QUALITIES + 8.4))
    assert "overlap by only 1.00 dB" in warning


def test_curves_that_do_not_meet_are_refused():
    with pytest.raises(
        InputError, match=r"b \(40.00 to 49.40 dB\) and a \(30.00 to 39.40 dB\) do not overlap"
    ):
        bd_rate(curve("a"), curve("b", RATES, QUALITIES + 10))


def test_rates_in_different_units_are_refused():
    with pytest.raises(InputError, match="different units"):
        bd_rate(curve("a"), [replace(point, kbps=None, bytes=point.kbps) for point in curve("b")])


def test_a_refusal_costs_one_cell_and_the_mean():
    points = [*curve("a"), *curve("b", 2 * RATES), *curve("a", clip="other")]
    [row], notes = bd_table(points, [("b", "a")], "psnr_yuv")
    assert (row.bd_rates, row.mean) == ({"clip": pytest.approx(100), "other": None}, None)
    assert notes == ["no BD-rate for other: b has no points"]
