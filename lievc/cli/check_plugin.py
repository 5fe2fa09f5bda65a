"""`lievc check-plugin`, which `lievc check-predictor` also runs."""

import argparse
from pathlib import Path

from lievc.cli.messages import announce_compiling
from lievc.lab.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugin", metavar="FILE", type=Path, help="a Python file that registers stages")


def run(arguments: argparse.Namespace) -> int:
    from lievc.lab.plugin_check import check_stage, describe_use
    from lievc.plugins.files import load_stages

    announce_compiling()
    status = 0
    for kind, stage in load_stages(arguments.plugin):
        passed = True
        for finding in check_stage(kind, stage.name, arguments.plugin):
            line = f"{'ok    ' if finding.passed else 'FAILED'} {stage.name} {finding.subject}"
            print(printable(f"{line}: {finding.detail}" if finding.detail else line), flush=True)
            passed &= finding.passed
        if passed:
            print(printable(f"{stage.name} {describe_use(kind, stage.name)}"))
        else:
            status = 1
    return status
