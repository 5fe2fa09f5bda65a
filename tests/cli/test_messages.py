import io
import re
from contextlib import redirect_stderr

import pytest

from lievc.cli.messages import Progress, reporting


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("screen", "quiet", "shown"),
    [(Terminal, False, True), (Terminal, True, False), (io.StringIO, False, False)],
)
def test_a_terminal_sees_frames_time_left_and_speed_after_a_burst(screen, quiet, shown):
    with redirect_stderr(screen()) as output, reporting(quiet), Progress("encoding", 40) as progress:
        list(progress.counting(range(33)))
    assert bool(re.search(r"33/40 \[\d\d:\d\d<\d\d:\d\d, .*frame", output.getvalue())) == shown
