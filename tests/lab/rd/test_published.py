"""Results as other programs publish them. The layouts are theirs, and the numbers are made up."""

import json

import pytest

import lievc
from lievc.errors import InputError
from lievc.lab.rd.published.curves import import_all, import_curves

EASY, HARD = [(100 << k, 36 + 3 * k) for k in range(4)], [(1000 << k, 30 + 3 * k) for k in range(4)]


def write(path, *lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def two_clips(path, column, easy=1, hard=1):
    rows = [f"easy,{rate * easy},{psnr}" for rate, psnr in EASY] + [
        f"hard,{rate * hard},{psnr}" for rate, psnr in HARD
    ]
    return write(path, f"{column},kbps,psnr", *rows)


@pytest.mark.parametrize(
    "column", ["sequence", "seq_name", "Name", "Test sequence", "Video name", "image", "Input file"]
)
def test_any_usual_name_for_the_clip_is_read(tmp_path, column):
    files = two_clips(tmp_path / "a.csv", column), two_clips(tmp_path / "b.csv", column, 0.8, 0.95)
    [row] = lievc.sweep(imports=files).rows
    assert (row.bd_rates, row.mean) == (pytest.approx({"easy": -20, "hard": -5}), pytest.approx(-12.5))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["stimulus,kbps,psnr", "a,1,30", "a,2,31", "b,3,32", "b,4,33"], "the column stimulus"),
        (["stimulus,kbps,psnr", "a,1,30", ",2,31", "b,3,32", ",4,33"], "the column stimulus"),
        (["nr,kbps,psnr", "1,1,36", "1,2,39", "2,3,30", "2,4,33"], "the column nr"),
        (["clip,case,qp,kbps,psnr", "a,ra,22,2,33", "a,ai,22,9,34"], "the column case"),
        (["run,kbps,psnr", "a1,1,36", "a2,2,39", "b1,3,30", "b2,4,33"], "the column run"),
        (["kbps,psnr", "1,36", "2,39", "kbps,psnr", "3,30", "4,33"], "columns called clip and curve"),
    ],
)
def test_two_clips_in_one_curve_are_refused_by_their_column(tmp_path, lines, cause):
    with pytest.raises(InputError, match=f"may be several clips.*{cause}"):
        import_curves(write(tmp_path / "a.csv", *lines))


def test_one_curve_with_idle_columns_or_one_stray_point_is_read(tmp_path):
    rows = ["p,a,22,8,39", "p,a,27,4,36", "q,a,32,5,35", "q,a,37,1,30"]
    assert (
        len(
            import_curves(
                write(tmp_path / "a.csv", "host,Name,qp,kbps,psnr", *rows[:2], "q,a,32,2,33", rows[3])
            )
        )
        == 4
    )
    points = import_curves(write(tmp_path / "a.csv", "Name,qp,kbps,psnr", *(row[2:] for row in rows)))
    assert [point.clip for point in points] == ["clip"] * 4


def test_rows_can_be_chosen(tmp_path):
    path = write(tmp_path / "a.csv", "Case,q,bytes,y,u,v", "ra,22,2,32,40,48", "ai,22,9,34,34,34")
    [point] = import_curves(path, where={"case": "RA"})
    assert (point.bytes, point.psnr_yuv) == (2, 35)


@pytest.mark.parametrize(
    ("lines", "rate", "value"),
    [
        (["Bitrate,PSNR", "Mbps,dB", "0.9,30"], "kbps", 900),
        (["Bitrate,PSNR", "[Mbit/s],[dB]", "0.9,30"], "kbps", 900),
        (["Bitrate (Mb/s),PSNR", "0.9,30"], "kbps", 900),
        (["rate_mbps,psnr_db", "0.9,30"], "kbps", 900),
        (["Bitrate in bits per second,PSNR", "900000,30"], "kbps", 900),
        (["bps,PSNR", "900000,30"], "kbps", 900),
        (["KBPS,PSNR", "900,30"], "kbps", 900),
        (["Bitrate,PSNR", "0.9 Mbps,30 dB"], "kbps", 900),
        (["Rate,PSNR", "bpp,dB", "0.9,30"], "bpp", 0.9),
        (["bits,PSNR", "7200,30"], "bytes", 900),
        (["Size (KiB),PSNR", "2,30"], "bytes", 2048),
        (["Size (kB),kbps,PSNR", "2,900,30"], "kbps", 900),
        (["Bitrate,PSNR,,", "Mbps,Y,U,V", "0.9,29,33,33"], "kbps", 900),
    ],
)
def test_units_are_read_wherever_they_stand(tmp_path, lines, rate, value):
    [point] = import_curves(write(tmp_path / "a.csv", *lines))
    assert (getattr(point, rate), point.psnr_yuv) == (pytest.approx(value), 30)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Bitrate,PSNR", "MB/s,dB", "1,30"], "'MB/s'"),
        (["Size (kB),PSNR", "1,30"], "'kB'"),
        (["Bitrate (furlongs),PSNR", "1,30"], "'furlongs'"),
        (["kbps,PSNR", "Mbps,dB", "1,30"], "also said to be in Mbps"),
        (["All rates in Mbps", "Bitrate,PSNR", "1,30"], "speaks of Mbps"),
    ],
)
def test_a_unit_in_doubt_is_refused_by_name(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        import_curves(write(tmp_path / "a.csv", *lines))


def test_a_row_of_units_gives_the_right_figure_and_a_missing_one_a_warning(tmp_path):
    a = write(tmp_path / "a.csv", "Bitrate,PSNR", "kbps,dB", *(f"{rate},{psnr}" for rate, psnr in HARD))
    rows = [f"{rate * 0.0009},{psnr}" for rate, psnr in HARD]
    report = lievc.sweep(imports=[a, write(tmp_path / "b.csv", "Bitrate,PSNR", "Mbps,dB", *rows)])
    assert (report.rows[0].mean, report.warnings) == (pytest.approx(-10), [])
    report = lievc.sweep(imports=[a, write(tmp_path / "b.csv", "Bitrate,PSNR", *rows)])
    assert "check their units" in report.warnings[0] and "(-99.9%)" in str(report)


def test_x265s_csv_gives_each_input_its_own_curve(tmp_path):
    heading = (
        "Command, Date/Time, Elapsed Time, FPS, Bitrate, Y PSNR, U PSNR, V PSNR, Global PSNR, SSIM, SSIM (dB)"
    )
    rows = [
        f'" --recon r.yuv {clip} --crf {crf} -o o.hevc", today, 1.0, 9.0, '
        f"{crf}0.00, 32.0, 40.0, 48.0, 35.0, 0.9, 10.0, 3, 9.5"
        for clip in ("--input in/bus.y4m", "tram.y4m")
        for crf in (22, 27)
    ]
    points = import_curves(write(tmp_path / "x265.csv", heading + ", I count, I kbps", *rows))
    assert [(p.clip, p.qp, p.kbps) for p in points] == [
        (c, q, 10 * q) for c in ("bus", "tram") for q in (22, 27)
    ]
    assert (points[0].psnr_yuv, points[0].ssim) == (35, 0.9)


def test_x265s_csv_with_ssim_twice_and_no_input(tmp_path):
    heading = "Command, Date/Time, Elapsed Time, FPS, Bitrate, Y PSNR, U PSNR, V PSNR, SSIM, SSIM (dB)"
    rows = [f"x265, today, 1.0, 9.0, {k}00.00, 3{k}.0, 4{k}.0, 4{k}.0, 0.9{k}, 1{k}.0" for k in (1, 2, 3, 4)]
    points = import_curves(write(tmp_path / "x265.csv", heading, *rows))
    assert [(p.kbps, p.ssim) for p in points] == [(100, 0.91), (200, 0.92), (300, 0.93), (400, 0.94)]


def test_x265s_console_log(tmp_path):
    [point] = import_curves(
        write(
            tmp_path / "run.log",
            "x265 [info]: Rate Control / qCompress            : CRF-28.0 / 0.60",
            "x265 [info]: frame I:      1, Avg QP:30.1  kb/s: 900.00  PSNR Mean: Y:36.000 U:44.000 V:44.000",
            "x265 [info]: frame P:      3, Avg QP:33.0  kb/s: 100.00  PSNR Mean: Y:32.000 U:40.000 V:40.000",
            "encoded 4 frames in 0.10s (40.00 fps), 300.00 kb/s, Avg QP:32.28, Global PSNR: 35.000",
        )
    )
    assert (point.qp, point.frames, point.kbps, point.psnr_y, point.psnr_yuv) == (28, 4, 300, 33, 35)


def test_the_table_of_the_aom_test_conditions(tmp_path):
    heading = (
        "CodecName,Class,Name,FPS,QP,Bitrate(kbps),PSNR_Y,PSNR_U,PSNR_V,SSIM_Y(dB),VMAF_Y,VMAF_Y-NEG,EncT[s]"
    )
    [point] = import_curves(
        write(tmp_path / "a.csv", heading, "av2,A2,bus.y4m,30,85,900,32,40,48,20,90,88,5")
    )
    assert (point.curve, point.clip, point.psnr_yuv, point.vmaf, point.encode_seconds) == (
        "av2",
        "bus.y4m",
        35,
        90,
        5,
    )
    assert point.ssim == pytest.approx(0.99)


def test_compressais_lists_are_weighed_anew(tmp_path):
    results = {
        "q": ["a-1", "a-2"],
        "bitrate": [1.234, 2.345],
        "psnr-y": [30, 33],
        "psnr-u": [42, 45],
        "psnr-v": [42, 45],
    }
    results |= {"psnr-yuv": [34, 37], "psnr-rgb": [29, 32], "ms-ssim-rgb": [0.9, 0.95]}
    points = import_curves(write(tmp_path / "a.json", json.dumps({"name": "ssf", "results": results})))
    assert [(p.curve, p.kbps, p.psnr_yuv, p.ms_ssim) for p in points] == [
        ("ssf", 1.234, 33, None),
        ("ssf", 2.345, 36, None),
    ]


def test_compressais_own_weighting_gets_a_warning(tmp_path, caplog):
    content = {"name": "a", "results": {"bitrate": [1, 2, 4, 8], "psnr-yuv": [30, 33, 36, 39]}}
    assert len(import_curves(write(tmp_path / "a.json", json.dumps(content, indent=2)))) == 4
    assert "4:1:1" in caplog.text


def dcvc(path, **planes):
    def run(k):
        means = {"bpp": 0.01 * 2**k, "psnr": 35 + k, **{name: value + k for name, value in planes.items()}}
        return {"i_frame_num": 1, "p_frame_num": 95, "ave_p_frame_bpp": 9} | {
            f"ave_all_frame_{n}": v for n, v in means.items()
        }

    content = {
        "UVG": {f"{clip}_1920x1080.yuv": {f"{k:03}": run(k) for k in range(2)} for clip in ("Bee", "Yacht")}
    }
    return write(path, json.dumps(content))


def test_dcvcs_records_give_a_curve_for_each_sequence(tmp_path):
    points = import_curves(dcvc(tmp_path / "dcvc.json", psnr_y=33, psnr_u=41, psnr_v=41))
    assert [(p.clip, p.frames, p.bpp, p.psnr_yuv) for p in points[1:3]] == [
        ("Bee_1920x1080", 96, 0.02, 36),
        ("Yacht_1920x1080", 96, 0.01, 35),
    ]


def test_psnr_of_rgb_is_never_taken_for_yuv(tmp_path):
    with pytest.raises(InputError, match="try --metric psnr_rgb"):
        import_curves(path := dcvc(tmp_path / "dcvc.json"))
    assert import_curves(path, metric="psnr_rgb")[0].psnr_rgb == 35


def summary(clip, qp, prefix=""):
    lines = [
        "VVCSoftware: VTM Encoder Version 23.4 [Linux][GCC 12.2.0][64 bit]",
        f"Input          File                    : ../clips/{clip}.yuv",
        f"QP                                     : {qp}",
        "POC    0 LId:  0 TId: 0 ( IDR_N_LP, I-SLICE, QP 19 )  7728 bits [Y 45.0 dB  U 47.1 dB  V 45.1 dB]",
        "\tTotal Frames |   Bitrate     Y-PSNR    U-PSNR    V-PSNR    YUV-PSNR  ",
        f"\t       33    a    {9000 / qp:.4f}   {60 - qp}.0000   {68 - qp}.0000   {68 - qp}.0000   11.1111",
        "\tTotal Frames |   Bitrate     Y-PSNR    U-PSNR    V-PSNR    YUV-PSNR  ",
        "\t        1    i    9999.0000   50.0000   50.0000   50.0000   50.0000",
        f" Total Time:     {qp}.500 sec. [user]      99.000 sec. [elapsed]",
    ]
    return [prefix + line for line in lines]


@pytest.mark.parametrize("prefix", ["", "vvenc [info]: ", "\x1b[32mvvenc [info]:\x1b[0m\xa0"])
@pytest.mark.parametrize("given", ["one file", "each file", "the folder"])
def test_the_summaries_of_reference_software(tmp_path, given, prefix):
    runs = {f"{clip}_{qp}.log": summary(clip, qp, prefix) for clip in ("bus", "tram") for qp in (20, 30)}
    files = [write(tmp_path / "logs" / name, *lines) for name, lines in runs.items()]
    joined = write(tmp_path / "all.txt", *(line for lines in runs.values() for line in lines))
    points, origins = import_all(
        {"one file": [joined], "each file": files, "the folder": [tmp_path / "logs"]}[given]
    )
    assert len(origins) == 1
    assert [(p.clip, p.qp, p.frames, p.kbps, p.psnr_yuv, p.encode_seconds) for p in points] == [
        (clip, qp, 33, 9000 / qp, 62 - qp, qp + 0.5) for clip in ("bus", "tram") for qp in (20, 30)
    ]


@pytest.mark.parametrize(
    ("name", "lines", "cause"),
    [
        ("a.log", summary("bus", 22)[:4], "did not finish"),
        ("a.json", ['{"bpp": [1, 2'], "is not JSON"),
        ("a.json", ['{"bpp": [1, 2], "psnr": [30]}'], "different lengths"),
        ("a.json", ['{"loss": [1, 2]}'], "no lists or records"),
        (
            "a.json",
            [json.dumps({n: {"bpp": [k, 2 * k], "psnr": [30, 33]} for n, k in (("a", 1), ("b", 3))})],
            "section",
        ),
    ],
)
def test_what_is_not_whole_is_refused(tmp_path, name, lines, cause):
    with pytest.raises(InputError, match=cause):
        import_curves(write(tmp_path / name, *lines))
