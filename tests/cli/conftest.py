import pytest

import lievc
from tests.support import save


@pytest.fixture(scope="package")
def clip(tmp_path_factory, small_clip):
    return save(tmp_path_factory.mktemp("clip") / "clip.y4m", small_clip.format, small_clip)


@pytest.fixture(scope="package")
def stream(clip):
    """Nine frames, with key frames at 0, 3 and 6."""
    lievc.encode(clip, clip.with_suffix(".lie"), keyint=3)
    return clip.with_suffix(".lie")
