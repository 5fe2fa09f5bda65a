"""`lievc compare`."""

import argparse
import json
from dataclasses import asdict

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling
from lievc.errors import InputError
from lievc.lab.comparison import Comparison, compare_videos, open_pair
from lievc.lab.psnr import PSNR_NAMES, cap_warning, count_capped, format_psnr, name_capped
from lievc.lab.text import csv_text, printable
from lievc.lab.vmaf import MODELS, Vmaf
from lievc.video.output_file import refuse_overwriting, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", metavar="A", help="the original: any video, or a .lie stream")
    parser.add_argument("distorted", metavar="B", help="the clip to measure: any video, or a .lie stream")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--csv", metavar="FILE", help="write the scores of every frame")
    parser.add_argument("--plot", metavar="FILE", help="draw the scores of every frame: .png, .svg or .pdf")
    parser.add_argument("--no-ssim", action="store_true", help="measure PSNR alone, which is faster")
    parser.add_argument("--vmaf", action="store_true", help="also measure VMAF")
    parser.add_argument("--vmaf-model", choices=MODELS, help=f"implies --vmaf (default: {MODELS[0]})")
    parser.add_argument("--offset", type=int, default=0, metavar="N", help="B begins at frame N of A")
    flags.add_plugin_flag(parser)
    flags.add_input_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    sources = arguments.reference, arguments.distorted
    if arguments.json and arguments.csv == "-":
        raise InputError("--json and --csv - both want standard output: give --csv a file")
    refuse_overwriting([*sources, *arguments.plugin], [arguments.csv, arguments.plot])
    if arguments.plot:
        from lievc.lab import plots

        plots.check_plot_path(arguments.plot)
    if any(source.lower().endswith(".lie") for source in sources):
        announce_compiling()
    flags.load_plugins(arguments.plugin)
    vmaf = Vmaf.chosen_by(arguments.vmaf_model or arguments.vmaf)
    with (
        open_pair(*sources, arguments.offset, **flags.read_options_from(arguments)) as (reference, distorted),
        Progress("comparing", reference.frame_count or distorted.frame_count) as progress,
    ):
        result = compare_videos(
            reference, distorted, ssim=not arguments.no_ssim, vmaf=vmaf, on_frame=progress.advance
        )
    if arguments.csv:
        write_text(arguments.csv, csv_text(result.per_frame, list(result.per_frame[0])))
    if arguments.plot:
        plots.plot_frames(result.per_frame, printable(f"{sources[1]} against {sources[0]}"), arguments.plot)
    if arguments.csv != "-":
        print(_as_json(result) if arguments.json else _as_text(result, not arguments.no_ssim))


def _as_json(result: Comparison) -> str:
    return json.dumps({key: value for key, value in asdict(result).items() if key != "per_frame"}, indent=2)


def _as_text(result: Comparison, with_ssim: bool) -> str:
    errors = [f"{key[-1].upper()} {value:.3f}" for key, value in result.pooled.items() if "mse" in key]
    lines = {
        "frames": str(result.frames),
        "identical": "yes",
        "PSNR": format_psnr({name: getattr(result, name) for name in PSNR_NAMES}),
        "": f"peak {result.peak}; {result.pooling}",
        "pooled MSE": "  ".join(errors),
        "its PSNR": format_psnr(result.pooled),
    }
    if where := result.first_difference:
        lines["identical"] = (
            f"no: first at frame {where.frame}, plane {where.plane}, x {where.x}, y {where.y} "
            f"({where.reference} against {where.distorted})"
        )
    if result.depth_convention:
        lines["depths"] = result.depth_convention
    if (capped := result.capped_frames) and not result.identical:
        lines["capped"] = cap_warning(count_capped(capped), name_capped(capped))
    if result.vmaf_model:
        vmaf = "none: the picture is too small" if result.vmaf is None else f"{result.vmaf:.3f}"
        lines["VMAF"] = f"{vmaf} (model {result.vmaf_model})"
    if with_ssim:
        for name, score in (("SSIM", result.ssim), ("MS-SSIM", result.ms_ssim)):
            lines[name] = "none: the picture is too small" if score is None else f"{score:.5f} (luma)"
    return "\n".join(f"{label:12}{text}" for label, text in lines.items())
