"""`lievc train`."""

import argparse
from pathlib import Path

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError
from lievc.lab.training.picture import draw_model
from lievc.lab.training.train import Recipe, Training
from lievc.video import open_video
from lievc.video.output_file import open_output, refuse_overwriting

RECIPE_FLAGS = {
    "operators": "operators whose μ is sent",
    "pieces": "most 17-frame pieces to take from each clip",
    "steps": "gradient steps for each field; 0 for no field",
    "shrink": "make each side N times smaller first; 0 for the least that gives about CIF",
    "seed": "the same seed and clips give the same model",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("clips", metavar="CLIP", nargs="+", help="footage like that which you will encode")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="MODEL",
        help="the model; MODEL.png shows its operators, and MODEL.work lets an interrupted run resume",
    )
    for name, help in RECIPE_FLAGS.items():
        default = getattr(Recipe, name)
        parser.add_argument(
            f"--{name}", type=int, default=default, metavar="N", help=f"{help} (default: {default})"
        )
    flags.add_input_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    recipe = Recipe(**{name: getattr(arguments, name) for name in RECIPE_FLAGS})
    output, picture = arguments.output, f"{arguments.output}.png"
    if output == "-":
        raise InputError("the model needs a file name, since its picture and checkpoints go beside it")
    refuse_overwriting(arguments.clips, [output, picture])
    announce_compiling()
    clips = (open_video(path, **flags.read_options_from(arguments)) for path in arguments.clips)
    with open_output(output) as file:
        training = Training(clips, recipe, Path(f"{output}.work"))
        log.info(
            "training on %s, with %d held out",
            count_of(len(training.pieces), "piece"),
            len(training.held_out),
        )
        with Progress("training", training.step_count, "step") as progress:
            training.on_step = progress.advance
            model = training.learn()
            scores = training.score(model)
        file.write(model.to_file_bytes())
    draw_model(model, picture)
    training.finish()
    print("BD-rate against block motion on the held-out pieces, without the bytes of the model:")
    for name, percent in scores.items():
        print(
            f"  {name:28}" + ("no curve: the pieces are too plain" if percent is None else f"{percent:+.2f}%")
        )
    log.info(
        "%s adds %s to a stream; %s shows its operators",
        output,
        count_of(len(model.to_stream_bytes()), "byte"),
        picture,
    )
