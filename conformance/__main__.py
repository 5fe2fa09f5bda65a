"""`python -m lievc.conformance IN.lie OUT.yuv`."""

import argparse
from pathlib import Path

from lievc.conformance import InvalidStream, decode


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m lievc.conformance", description="Decode a stream with the slow reference decoder."
    )
    parser.add_argument("stream", type=Path, metavar="IN.lie")
    parser.add_argument("output", type=Path, metavar="OUT.yuv", help="raw planes; 10 bits are little-endian")
    arguments = parser.parse_args(words)
    try:
        if arguments.output.exists() and arguments.output.samefile(arguments.stream):
            parser.error("the output would overwrite the stream")
        # Decoded in full first, so that an invalid stream leaves the output as it was.
        planes = [plane.tobytes() for frame in decode(arguments.stream.read_bytes()) for plane in frame]
        arguments.output.write_bytes(b"".join(planes))
    except InvalidStream as error:
        parser.exit(3, f"{parser.prog}: error: invalid stream: {error}\n")
    except OSError as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")


if __name__ == "__main__":
    main()
