import csv
import json
from xml.etree import ElementTree

import pytest

from lievc.lab.rd.points import Point
from lievc.lab.rd.published.curves import import_curves
from lievc.lab.rd.report import Report
from lievc.lab.rd.scores import score

CLIP, CURVE = r"=<b>a_1|50% & $\x$", "_half #{1}"
POINTS = [
    Point(CLIP, name, qp, kbps=scale * 2 ** (10 - qp // 6), psnr_yuv=60 - qp * 0.75)
    for name, scale in (("anchor", 2), (CURVE, 1))
    for qp in (18, 24, 30, 36)
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rows, table, _ = score(POINTS, [(CURVE, "anchor")])
    texts = {"settings": {CURVE: CLIP}, "versions": {CURVE: CLIP}, "warnings": [CLIP], "failures": [CLIP]}
    Report(POINTS, rows=rows, table=table, **texts).write(folder)
    return folder


def test_every_file_is_written(folder):
    assert (folder / "rd.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "rd.pdf").read_bytes().startswith(b"%PDF")
    [row] = json.loads((folder / "results.json").read_text())["bd_rates"]
    assert (row["bd_rates"], row["mean"]) == ({CLIP: pytest.approx(-50)}, pytest.approx(-50))


def test_names_stay_text_in_html(folder):
    page = (folder / "index.html").read_text()
    assert "<b>" not in page
    assert r"=&lt;b&gt;a_1|50% &amp; $\x$" in page


@pytest.mark.parametrize("stem", ["bd-rate", "table"])
def test_names_stay_text_in_latex_and_markdown(folder, stem):
    latex, markdown = ((folder / f"{stem}.{suffix}").read_text() for suffix in ("tex", "md"))
    assert r"=\textless{}b\textgreater{}a\_1\textbar{}50\% \& \$\textbackslash{}x\$" in latex
    assert r"\_half \#\{1\} vs anchor" in latex and r"$-50.0\%$" in latex
    assert r"=\<b\>a_1\|50% \& \$\\x\$" in markdown


def test_names_stay_text_in_plots(folder):
    assert {CLIP, CURVE} <= set(ElementTree.parse(folder / "rd.svg").getroot().itertext())
    assert f"{CURVE} vs anchor" in set(ElementTree.parse(folder / "difference.svg").getroot().itertext())


def test_names_stay_text_in_csv_and_come_back_unchanged(folder):
    with (folder / "points.csv").open() as file:
        assert next(csv.DictReader(file))["clip"] == f"'{CLIP}"
    assert import_curves(folder / "points.csv") == POINTS
