"""Damages streams and other inputs, and reads them with bounds checking on. A finding exits with 1."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from lievc.bitstream.sequence import STREAM_TOOLS
from lievc.lab.fuzz.cases import TARGETS, Case
from lievc.lab.fuzz.runner import run_cases
from lievc.lab.fuzz.seeds import make_corpus
from lievc.lab.fuzz.targets import (
    ACCEPTED,
    INSIDE,
    LISTED,
    OTHER_USES,
    REACHED,
    READ,
    REFUSED,
    TOO_LARGE,
)
from lievc.lab.fuzz.watch import BLOCK_ELEMENTS
from lievc.lab.text import plain_table

COLUMNS = ("cases", INSIDE, REFUSED, ACCEPTED, TOO_LARGE, "findings")
RAREST = 5


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m lievc.lab.fuzz", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="keep the input of each finding here"
    )
    arguments = parser.parse_args()
    corpus, seed, seconds = make_corpus(), arguments.seed, [0.0]
    counts = {name: Counter[str]() for name in TARGETS}
    numbers = range(arguments.first, arguments.first + arguments.cases)
    for result in tqdm(run_cases(corpus, seed, numbers), total=len(numbers), disable=None, leave=False):
        counts[result.target].update(["cases", *result.outcomes])
        seconds.append(result.seconds)
        if result.finding:
            counts[result.target]["findings"] += 1
            tqdm.write(f"--seed {seed} --first {result.number} --cases 1: {result.target}: {result.finding}")
            if arguments.output:
                case = Case(corpus, seed, result.number)
                arguments.output.mkdir(parents=True, exist_ok=True)
                (arguments.output / f"{seed}-{result.number}{case.target.suffix}").write_bytes(case.data)
    counts["all"] = total = sum(counts.values(), Counter[str]())
    rows = [[name, *(f"{counted[column]:,}" for column in COLUMNS)] for name, counted in counts.items()]
    print(plain_table([["target", *COLUMNS], *rows]))
    rows = [[tool, f"{total[LISTED + tool]:,}", f"{total[REACHED + tool]:,}"] for tool in STREAM_TOOLS]
    print(plain_table([["tool", "in the header", "reached by a damaged unit"], *rows]))
    rarest = sorted(BLOCK_ELEMENTS, key=lambda name: total[READ + name])[:RAREST]
    print("the least read syntax elements:", ", ".join(f"{name} {total[READ + name]:,}" for name in rarest))
    print("also given to:", ", ".join(f"{use} {total[use]:,}" for use in OTHER_USES))
    print(f"{sum(seconds):.0f} s of processor time, and {max(seconds):.2f} s for the slowest case")
    return int(total["findings"] > 0)


if __name__ == "__main__":
    sys.exit(main())
