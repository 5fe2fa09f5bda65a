import pytest

from lievc.errors import InputError
from lievc.lab.rd.points import Point
from lievc.lab.rd.published.curves import import_curves, match_to_measured

PLAIN = "clip,codec,qp,kbps,psnr_yuv\nforêt,hm,22,1234.5,40.25\nforêt,hm,27,612.25,37.5\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
EXPECTED = [
    Point("forêt", "hm", 22, kbps=1234.5, psnr_yuv=40.25),
    Point("forêt", "hm", 27, kbps=612.25, psnr_yuv=37.5),
]
SPELLINGS = {
    "plain": PLAIN.encode(),
    "byte order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": PLAIN.encode("cp1252"),
    "semicolons": PLAIN.replace(",", ";").encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands marks": EUROPEAN.replace("1234", "1.234").encode(),
    "quoted decimal commas": PLAIN.replace("1234.5,40.25", '"1234,5","40,25"').encode(),
    "title row": f"Results, second run\n\n{PLAIN},,,,\n".encode(),
    "letter case": PLAIN.replace("clip,codec,qp,kbps,psnr_yuv", "CLIP,Codec,QP,KBPS,PSNR_YUV").encode(),
    "other headings": PLAIN.replace("kbps,psnr_yuv", "Bitrate (kbit/s), PSNR [dB]").encode(),
    "merged cells": PLAIN.replace("forêt,hm,27", ",,27").encode(),
    "letter case of names": PLAIN.replace("forêt,hm,27", "FORÊT,HM,27").encode(),
    "units and a total": (
        PLAIN.replace("yuv\n", "yuv\n,,,kbit/s,dB\n") + "Total,,49,1846.75,77.75\n"
    ).encode(),
    "everything": f"sep=;\nMessung\n{EUROPEAN}".replace("\n", "\r\n").encode("utf-8-sig"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_curve(tmp_path, spelling):
    (path := tmp_path / "curve.csv").write_bytes(SPELLINGS[spelling])
    assert import_curves(path) == EXPECTED


def test_planes_are_weighed_and_names_have_defaults(tmp_path):
    (path := tmp_path / "vtm.csv").write_text("bytes,Y-PSNR,U-PSNR,V-PSNR\n900,32,40,48\n")
    [point] = import_curves(path, "bus")
    assert (point.clip, point.curve, point.psnr_yuv) == ("bus", "vtm", 35)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no heading"),
        ("kbps,psnr\n", "no points"),
        ("kbps,psnr\n100,30\nfast,31\n", "line 3: 'fast'"),
        ("kbps,psnr\n0,30\n", "line 2: '0'"),
        ("kbps,psnr\n100,inf\n", "line 2: 'inf'"),
        ("kbps,psnr\n100,5,30,2\n", "line 2 has more cells"),
        ("kbps;psnr\n1,234;30\n", "line 2: the rate 1,234 could be"),
        ("kbps,psnr_y\n100,30\n", "try --metric psnr_y"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused_by_line(tmp_path, text, cause):
    (path := tmp_path / "curve.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        import_curves(path)


def test_imported_bytes_take_the_units_and_the_name_of_the_measured_clip():
    measured = Point("Bus", "lievc", frames=10, bytes=1000, kbps=24, bpp=0.5)
    imported = [Point("bus.y4m", "hm", bytes=2000), Point("tram", "hm", bytes=5)]
    assert match_to_measured(imported, [measured]) == [Point("Bus", "hm", bytes=2000, kbps=48, bpp=1)]
