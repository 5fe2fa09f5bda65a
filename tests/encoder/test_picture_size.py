"""Choices that depend on the size of the pictures are made once, for all the encoders within a stream's."""

import io
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.encoder.picture_size import settled_for
from lievc.formats import VideoFormat
from lievc.settings import PREDICTOR_AREAS, Settings
from lievc.tools import TOOLS
from tests.support import assert_same_frames

SMALL, LARGE = VideoFormat(352, 288), VideoFormat(1280, 720)


@pytest.mark.parametrize(("first", "second"), [(SMALL, LARGE), (LARGE, SMALL)])
def test_settled_settings_hold_at_any_other_size(first, second):
    settled = settled_for(first, Settings(preset="slow"))
    assert settled != settled_for(second, Settings(preset="slow"))
    assert settled_for(second, settled) == settled


def test_a_model_brings_its_predictor_at_any_size():
    assert settled_for(LARGE, Settings(model="mine.npz")).predictors == ("block", "lie", "learned")
    assert "learned" in settled_for(LARGE, Settings(preset="slow", model="mine.npz")).predictors


def header_after_round_trip(frames, **options):
    coded = []
    stream = lievc.encode(frames, temporal="mcot", qp=22, threads=1, on_frame=coded.append, **options)
    assert_same_frames(lievc.decode(stream), [frame.reconstruction for frame in coded])
    return ContainerReader(io.BytesIO(stream)).header


def test_bands_use_only_the_predictors_that_the_header_lists(small_clip, monkeypatch):
    monkeypatch.setitem(PREDICTOR_AREAS, "learned", 1)
    header = header_after_round_trip(small_clip.frames[:3], preset="slow")
    assert [each.name for each in header.predictors] == ["block", "lie", "warp"]


def test_chroma_bands_have_the_tools_that_luma_is_large_enough_for(monkeypatch):
    monkeypatch.setitem(TOOLS, "wavefront", replace(TOOLS["wavefront"], least_area=64 * 64))
    tools = {"open_loop_pictures": 0, "open_loop_blocks": 1}
    frame = np.full((64, 64), 90, np.uint8), *[np.triu(np.full((32, 32), 200, np.uint8))] * 2  # suits blocks
    assert "wavefront" in header_after_round_trip([frame], preset="fast", tools=tools).tools
