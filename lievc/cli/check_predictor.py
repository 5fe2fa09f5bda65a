"""`lievc check-predictor`."""

import argparse
from pathlib import Path

from lievc.cli.messages import announce_compiling
from lievc.lab.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugin", metavar="FILE", type=Path, help="a Python file that registers predictors")


def run(arguments: argparse.Namespace) -> int:
    from lievc.lab.predictor_check import check_predictor, share_against_block
    from lievc.plugins import load_plugin

    announce_compiling()
    status = 0
    for name in load_plugin(arguments.plugin):
        findings = list(check_predictor(name, arguments.plugin))
        for finding in findings:
            line = f"{'ok    ' if finding.passed else 'FAILED'} {name} {finding.subject}"
            print(printable(f"{line}: {finding.detail}" if finding.detail else line))
        if all(finding.passed for finding in findings):
            print(
                printable(f"{name} beats block motion on {share_against_block(name):.0%} of a rendered clip")
            )
        else:
            status = 1
    return status
