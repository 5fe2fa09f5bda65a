"""`python -m lievc.lab.vectors`: freeze the recipes that have no vector yet."""

import argparse
import sys
from pathlib import Path

from lievc.conformance import InvalidStream
from lievc.errors import LievcError
from lievc.lab.vectors.freezing import freeze
from lievc.lab.vectors.manifest import FOLDER, MANIFEST, read_manifest
from lievc.lab.vectors.recipes import RECIPES


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m lievc.lab.vectors", description="Add vectors. None is ever replaced."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: each recipe that has no vector")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="another place, to try a recipe out")
    arguments = parser.parse_args(words)
    folder = arguments.folder
    frozen = {vector.name for vector in read_manifest(folder)} if (folder / MANIFEST).exists() else set()
    for name in arguments.names:
        if name in frozen:
            parser.error(f"{name} is frozen: add a vector under a new name")
        if name not in RECIPES:
            parser.error(f"there is no recipe for {name}")
    folder.mkdir(parents=True, exist_ok=True)
    status = 0
    for name in arguments.names or [name for name in RECIPES if name not in frozen]:
        try:
            print("added", freeze(RECIPES[name], folder).file)
        except (LievcError, InvalidStream) as error:
            print(f"{name} is not added: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
