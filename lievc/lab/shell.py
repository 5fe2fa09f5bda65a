"""Command lines, as the shell of this system would treat them."""

import glob
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

WINDOWS = os.name == "nt"


def split_words(line: str) -> list[str]:
    """Quotes group words. On Windows a backslash belongs to a path, and escapes nothing."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if WINDOWS:
        lexer.escape = ""
    return list(lexer)


def join_words(words: Sequence[str]) -> str:
    from subprocess import list2cmdline

    return list2cmdline(words) if WINDOWS else shlex.join(words)


def expand_wildcards(word: str) -> list[str]:
    """What `clips/*.y4m` stands for, since Windows' shells leave that to the program.

    A pattern of images stays as it is, because it names one clip.
    """
    if word.startswith("-") or not {"*", "?"} & set(word):
        return [word]
    from lievc.video.image_paths import is_image

    matches = sorted(glob.glob(word.replace("[", "[[]")))
    return matches if matches and not all(is_image(Path(match)) for match in matches) else [word]
