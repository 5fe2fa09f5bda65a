"""Rerun a paper's experiments, and print our figures beside the paper's."""

import argparse
import logging
from pathlib import Path

from lievc.cli.flags import add_max_pixels_flag
from lievc.lab.papers import PAPERS, reproduce
from lievc.lab.papers.results import format_results

log = logging.getLogger("lievc")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    topics = "; ".join(f"{name} ({paper.topic})" for name, paper in PAPERS.items())
    parser.add_argument("name", metavar="NAME", help=f"the paper: {topics}")
    parser.add_argument("clips", metavar="CLIP", nargs="*", help="footage to run on (default: the demo clip)")
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        required=True,
        help="folder for results.json and the plots",
    )
    parser.add_argument("--frames", metavar="N", type=int, help="frames of each clip to use")
    add_max_pixels_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    results = reproduce(
        arguments.name, arguments.clips, arguments.output, arguments.frames, arguments.max_pixels
    )
    print(format_results(results))
    log.info("results.json and the plots are in %s", arguments.output)
