"""A piece takes the name of its clip, and must not take its place."""

import pytest

from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.lab.training.pieces import write_pieces
from tests.support import save


def test_a_piece_replaces_neither_its_clip_nor_another_piece(tmp_path, noise_frames):
    format, clips = VideoFormat(20, 20), [tmp_path / "clip.y4m", tmp_path / "clip.mkv"]
    for clip in clips:
        save(clip, format, noise_frames(format))
    before = clips[0].read_bytes()
    with pytest.raises(InputError, match="the same file as the input"):
        write_pieces(tmp_path, clips[:1])
    with pytest.raises(InputError, match="the same file as another output"):
        write_pieces(tmp_path / "pieces", clips)
    write_pieces(tmp_path / "pieces", clips[:1])
    assert clips[0].read_bytes() == before and (tmp_path / "pieces/clip.y4m").is_file()
