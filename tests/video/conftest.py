import pytest

from tests.support import ffmpeg


@pytest.fixture
def make(tmp_path):
    """A function that has ffmpeg write its test pattern, or convert `source`, with the given options."""

    def run(name, options="", frames=3, rate=25, source=None):
        pattern = ("-f", "lavfi", "-i", f"testsrc2=64x64:r={rate}", "-frames:v", frames)
        before, _, after = options.rpartition("|")
        ffmpeg(*before.split(), *(("-i", source) if source else pattern), *after.split(), tmp_path / name)
        return tmp_path / name

    return run
