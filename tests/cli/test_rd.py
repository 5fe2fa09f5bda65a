import json

import numpy as np
import pytest

import lievc
from lievc.cli import flags
from lievc.cli.main import Parser
from lievc.codec.predictors.learned_model import SHIPPED_MODEL
from lievc.lab.rd.measure import Variant
from lievc.lab.rd.variants import ablations, describe_variant, predictors_of
from lievc.options import why_idle
from lievc.settings import PRESET_PREDICTORS, Settings
from lievc.tools import TOOLS
from tests.support import attempt, run

SWEEP = ("--frames", 3, "--qps", "27,37", "--against", "x264-fast", "--crfs", "22,34")


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def swept(tmp_path_factory, clip):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, run("rd", clip, "-o", folder, *SWEEP)


def test_points_are_those_of_real_streams(clip, swept):
    point, stream = results(swept[0])["points"][1], lievc.encode(clip, qp=37, frames=3)
    measured = lievc.compare(clip, stream, frames=3)
    assert (point["curve"], point["qp"], point["bytes"]) == ("lievc", 37, len(stream))
    assert (point["psnr_yuv"], point["ssim"]) == (measured.psnr_yuv, measured.ssim)
    assert point["kbps"] == pytest.approx(8 * len(stream) / 3 * 30 / 1001)


def test_the_table_and_the_settings_of_peers_are_printed(swept):
    folder, finished = swept
    [row] = results(folder)["bd_rates"]
    assert "lievc vs x264-fast" in finished.out and f"{row['mean']:+.1f}%" in finished.out
    assert "libx264 -threads 1 -g 256 -preset fast -tune psnr" in finished.err


def test_a_second_run_measures_only_what_is_new_and_a_failure_loses_nothing(tmp_path, clip, swept):
    (plugin := tmp_path / "broken.py").write_text("import os; os._exit(7)")
    more = ("--variant", "same:--preset medium", "--variant", f"broken:--plugin {plugin}")
    finished = attempt("rd", clip, "-o", tmp_path, "--cache", swept[0] / "cache", *SWEEP, *more)
    finished.refused(1, "2 points failed")
    assert "6 points (6 from the cache)" in finished.err
    assert "clip, broken, QP 27 failed: its process exited with 7" in results(tmp_path)["failures"]
    assert results(tmp_path)["bd_rates"][1]["mean"] == 0


def test_a_setting_that_the_open_loop_never_reads_gets_a_warning(tmp_path, clip):
    flags = ("--frames", 2, "--qps", 37, "--temporal", "haar", "--set", "importance=off")
    assert "importance has no effect" in run("rd", clip, "-o", tmp_path, *flags).err


def test_offsets_that_are_made_for_the_clips_size_can_be_swept(tmp_path, clip, small_clip):
    np.save(offsets := tmp_path / "map.npy", np.full(small_clip.format.plane_shapes[0], -3))
    (plugin := tmp_path / "region.py").write_text(
        "import numpy, lievc.plugins as p\n"
        f"p.register(p.numpy_allocator('region', lambda frame: numpy.load({str(offsets)!r})))"
    )
    flags = ("--qp-map", offsets, "--plugin", plugin, "--allocators", "region")
    run("rd", clip, "-o", tmp_path, "--frames", 2, "--qps", 37, "--preset", "fast", *flags)
    [point] = results(tmp_path)["points"]
    assert point["bytes"] == len(lievc.encode(clip, frames=2, qp=37, preset="fast", qp_map=[[-6]]))


def test_curves_can_be_compared_without_a_clip(tmp_path):
    (tmp_path / "old.csv").write_text("kbps,psnr\n100,30\n200,33\n400,36\n800,39\n")
    (tmp_path / "new.csv").write_text("Rate;PSNR\n600;39,0\n75;30,0\n300;36,0\n150;33,0\n")
    printed = run(
        "rd", "--import", tmp_path / "old.csv", "--import", tmp_path / "new.csv", "-o", tmp_path
    ).out
    assert printed.splitlines()[-1].split() == ["new", "vs", "old", "-25.0%", "-25.0%"]


def test_an_ablation_switches_off_one_thing_at_a_time(small_clip):
    base = Variant("lievc")
    variants = {variant.name: variant.settings for variant in ablations(base, small_clip.format)}
    for name, tool in TOOLS.items():
        if tool.ablate and tool.medium and not why_idle(name, base.settings, PRESET_PREDICTORS["medium"]):
            assert variants[f"no {name}"] == Settings(tools={name: 0})
    assert variants["uniform quantizer"] == Settings(quantizer="uniform")
    open_loop = [each.name for each in ablations(Variant("", Settings(temporal="mcot")), small_clip.format)]
    assert "no open_loop_subpixel" in open_loop and "no deblock" not in open_loop


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(structure="intra"), Settings(structure="low-delay")]
)
def test_an_ablation_leaves_out_only_tools_that_change_no_picture(small_clip, settings):
    listed = {variant.name for variant in ablations(Variant("", settings), small_clip.format)}
    left_out = {name: 0 for name, tool in TOOLS.items() if tool.ablate and f"no {name}" not in listed}
    assert "global_motion" in left_out
    streams = [lievc.encode(small_clip, settings=settings, tools=tools, frames=5) for tools in ({}, left_out)]
    assert lievc.compare(*streams, ssim=False).identical


def test_the_encoder_takes_every_row_of_an_ablation(small_clip):
    for settings in (Settings(temporal="mcot"), Settings(model=SHIPPED_MODEL)):
        rows = {each.name: each for each in ablations(Variant("", settings), small_clip.format)}
        used = {name: predictors_of(row, small_clip.format) for name, row in rows.items()}
    assert used["no learned predictor"] == PRESET_PREDICTORS["medium"]


def test_predictors_that_differ_between_the_clips_are_not_ablated(small_clip, caplog):
    def ablates_warp(**options):
        base, hd = Variant("", Settings(preset="slow", **options)), lievc.VideoFormat(1280, 720)
        return "no warp predictor" in [each.name for each in ablations(base, small_clip.format, hd)]

    assert ablates_warp(predictors="block,warp") and not caplog.text
    assert not ablates_warp() and "give --predictors" in caplog.text


def test_global_motion_is_ablated_along_with_warp(small_clip):
    base = Variant("", Settings(predictors="block,warp"))
    assert "no global_motion" in [variant.name for variant in ablations(base, small_clip.format)]


def test_the_printed_flags_give_the_same_settings():
    settings = Settings(preset="slow", predictors="block,lie", keyint=9, tools={"deblock": 0})
    flags.add_settings_flags(parser := Parser())
    words = describe_variant(Variant("any", settings)).split()[2:]
    assert flags.settings_from(parser.parse_args(words)) == settings


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--variant", "nameless"], "NAME:FLAGS"),
        (["--variant", "a:--qp 3"], "variant a: unrecognized"),
        (["--variant", "lievc:"], "two curves are called lievc"),
        (["--qps", "22,99"], "from 0 to 63"),
        (["--against", "x266"], "unknown peer"),
        (["--anchor", "hm"], "no curve called 'hm'"),
        (["--plugin", "absent.py"], "absent.py"),
        (["--predictors", "psychic"], "psychic"),
        (["absent.y4m"], "absent.y4m"),
    ],
)
def test_a_mistake_is_found_before_any_work(tmp_path, clip, words, cause):
    attempt("rd", clip, "-o", tmp_path / "out", *words).refused(2, cause)
    assert not (tmp_path / "out").exists()


def test_the_whole_table_and_the_versions_are_in_every_form(swept):
    folder, finished = swept
    found = results(folder)
    [row] = found["table"]
    assert row["mean"]["psnr_yuv"] == found["bd_rates"][0]["mean"]
    for text in (
        finished.out,
        *((folder / name).read_text() for name in ("table.md", "table.tex", "index.html")),
    ):
        assert all(f"{row['mean'][key]:+.1f}" in text for key in ("psnr_y", "psnr_u", "psnr_v", "vmaf"))
        assert f"{row['mean']['encode_time']:.2f}" in text and "vmaf_v0.6.1" in text
    assert (
        list(found["versions"]) == ["lievc", "x264-fast"] and "libx264 core" in found["versions"]["x264-fast"]
    )
