"""`lievc demo`."""

import argparse
import subprocess
import sys
from pathlib import Path

from lievc.cli.messages import log
from lievc.errors import InputError, LievcError, printable
from lievc.lab.shell import join_words
from lievc.video import create_video
from lievc.video.output_file import make_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default="demo", metavar="DIR", help="default: demo")
    parser.add_argument(
        "--frames", type=int, default=17, metavar="N", help="length of the clip (default: 17)"
    )


def run(arguments: argparse.Namespace) -> None:
    from lievc.lab.demo_clip import render_demo_clip

    if arguments.frames < 1:
        raise InputError(f"frames must be 1 or more, not {arguments.frames}")
    folder = make_folder(arguments.output)
    source, stream, recon, decoded = (
        folder / name for name in ("source.y4m", "demo.lie", "recon.y4m", "decoded.y4m")
    )
    clip = render_demo_clip(frames=arguments.frames)
    with create_video(source, clip.format) as write:
        for frame in clip:
            write(frame)
    log.info("rendered %s: a pan, a zoom, a rotation and a moving ball", source)

    def lievc(*words: object) -> None:
        """Each step is the command that it prints, in a process of its own."""
        command = [*map(str, words), *["--quiet"] * arguments.quiet]
        log.info("\n$ lievc %s", join_words(command))
        sys.stdout.flush()
        step = subprocess.Popen([sys.executable, "-m", "lievc", *command])
        try:
            status = step.wait()
        finally:
            step.terminate()  # unlike a kill, this lets it remove its unfinished files
            step.wait()
        if status:
            raise LievcError(f"the demo stopped: lievc {command[0]} ended with status {status}")

    lievc("encode", source, "-o", stream, "--qp", 27, "--recon", recon)
    lievc("decode", stream, "-o", decoded)
    if decoded.read_bytes() != recon.read_bytes():
        raise LievcError(f"{decoded} differs from the encoder's reconstruction, {recon}")
    print("bit-exact: the decoded frames are identical to the encoder's reconstruction")
    lievc("compare", source, decoded)
    lievc("info", stream)
    lievc("rd", source, "-o", folder, "--against", "x264")
    print(f"the rate-distortion plot is {printable(str(folder / 'rd.png'))}")
