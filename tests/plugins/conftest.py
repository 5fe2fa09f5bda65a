import pytest

from tests.support import save


@pytest.fixture
def clip(tmp_path, monkeypatch, small_clip):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[::2])
