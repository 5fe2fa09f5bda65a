import pytest

from lievc.codec.stages import registry
from lievc.plugins import files
from tests.support import save


@pytest.fixture
def clip(tmp_path, monkeypatch, small_clip):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[::2])


@pytest.fixture
def forget_plug_ins(monkeypatch):
    """A function after which this process knows no plug-in, until the test ends."""

    def forget():
        monkeypatch.setattr(registry, "_plug_ins", {})
        monkeypatch.setattr(files, "_loaded", {})

    return forget
