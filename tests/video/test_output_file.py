import os
import stat

import pytest

from lievc.errors import InputError, LievcError
from lievc.formats import VideoFormat
from lievc.video import create_video
from lievc.video.output_file import open_output, refuse_overwriting

FORMAT = VideoFormat(16, 16)


@pytest.mark.parametrize(
    "name", ["old.y4m", "old.yuv", "old.mkv", "old.mp4", "old.npy", "old.png", "old.gif"]
)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, noise_frames, name):
    (tmp_path / name).write_bytes(b"precious")
    with pytest.raises(KeyboardInterrupt), create_video(tmp_path / name, FORMAT) as write:
        write(noise_frames(FORMAT)[0])
        raise KeyboardInterrupt
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: b"precious"}


@pytest.mark.parametrize("name", ["a.y4m", "a.yuv", "a.mkv", "a.npy", "a.png"])
def test_a_frame_of_the_wrong_shape_is_refused(tmp_path, noise_frames, name):
    with (
        pytest.raises(InputError, match="frame 0 has planes"),
        create_video(tmp_path / name, FORMAT) as write,
    ):
        write(noise_frames(VideoFormat(16, 8))[0])
    assert not list(tmp_path.iterdir())


@pytest.mark.posix
def test_replacing_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with open_output(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), target.read_bytes(), target.stat().st_mode & 0o777) == (True, b"new", 0o600)


@pytest.mark.posix
def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with open_output(pipe) as file:
        file.write(b"data")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"data", True)
    os.close(reader)


@pytest.mark.posix
def test_an_input_is_recognized_under_any_name(tmp_path):
    (source := tmp_path / "in.y4m").touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in.y4m", "soft", "hard", f"../{tmp_path.name}/in.y4m"):
        with pytest.raises(InputError, match="same file as the input"):
            refuse_overwriting([source], [tmp_path / name])
    with pytest.raises(InputError, match="another output"):
        refuse_overwriting([source], [tmp_path / "new", tmp_path / "new"])


def test_pipes_without_numbers_are_not_the_same_file(monkeypatch):
    """As Windows describes every pipe."""
    monkeypatch.setattr(os, "fstat", lambda _: os.stat_result((stat.S_IFIFO, *[0] * 9)))
    refuse_overwriting(["-"], ["-"])


def test_files_without_numbers_are_told_apart_by_name(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="output b.y4m is the same"):
        patch.setattr(os, "stat", lambda *_, **__: os.stat_result((stat.S_IFREG, *[0] * 9)))
        refuse_overwriting(["b.y4m"], ["a.y4m", "b.y4m"])


def test_a_file_that_cannot_be_replaced_is_named_and_kept(tmp_path, monkeypatch):
    def in_use(*_):
        raise PermissionError(13, "Access is denied")

    (target := tmp_path / "open.y4m").write_bytes(b"old")
    monkeypatch.setattr("pathlib.Path.replace", in_use)
    with pytest.raises(LievcError, match="open.y4m: Access is denied"), open_output(target) as file:
        file.write(b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"open.y4m": b"old"}
