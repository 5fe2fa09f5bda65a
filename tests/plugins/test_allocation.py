import numpy as np
import pytest

import lievc
from lievc.encoder.allocators import superblock_offsets
from lievc.formats import VideoFormat
from lievc.plugins import numpy_allocator, register
from tests.support import attempt, run

ABSURD_SHAPE = b"\x93NUMPY\1\0\x50\0" + (
    b"{'descr':'|u1','fortran_order':False,'shape':(%d,4,4)}" % 10**23
).ljust(0x50)

FAST = {"preset": "fast", "threads": 1}


def test_an_offset_on_the_left_lowers_the_error_there_alone(carphone):
    frames = [(y[:128, :128], u[:64, :64], v[:64, :64]) for y, u, v in carphone.frames[:5]]

    def errors(**options):
        decoded = lievc.decode(lievc.encode(frames, **FAST, **options))
        squares = np.square([a[0] - b[0].astype(int) for a, b in zip(decoded, frames, strict=True)])
        return np.array([squares[..., :64].mean(), squares[..., 64:].mean()])

    left, right = errors(qp_map=[[-8, 0]]) / errors()
    assert left < 0.5 and 0.9 < right < 1.1


def test_a_file_an_array_any_grid_and_a_plug_in_agree(clip):
    np.save("map.npy", np.full((5, 48, 64), -6, np.int8))
    run("encode", clip, "-o", "a.lie", "--preset=fast", "--qp-map=map.npy")
    register(numpy_allocator("finer", lambda frame: np.full(frame.planes[0].shape, -6.0)))
    streams = {lievc.encode(clip, **FAST, **given) for given in ({"qp_map": [[-6]]}, {"allocators": "finer"})}
    assert streams == {clip.with_name("a.lie").read_bytes()}
    assert lievc.encode(clip, qp_map=np.zeros((3, 5)), **FAST) == lievc.encode(clip, **FAST) not in streams


@pytest.mark.parametrize("jobs", [[], ["--jobs=1"]])
def test_each_frame_takes_its_own_map(clip, jobs):
    np.save("map.npy", np.array([0, -5, 99, -99, 2]).reshape(5, 1, 1))
    run(
        "encode",
        clip,
        "-o",
        "a.lie",
        "--preset=fast",
        "--structure=intra",
        "--keyint=2",
        "--qp-map=map.npy",
        *jobs,
    )
    assert [trace.qp for trace in lievc.trace("a.lie")] == [32, 27, 63, 0, 34]


def test_grids_of_whole_blocks_lie_on_them_and_others_stretch():
    format = VideoFormat(176, 144)
    by_superblock = np.arange(9).reshape(3, 3)
    np.testing.assert_array_equal(superblock_offsets(by_superblock, format), by_superblock)
    np.testing.assert_array_equal(
        superblock_offsets(by_superblock.repeat(4, 0).repeat(4, 1)[:9, :11], format), by_superblock
    )
    np.testing.assert_allclose(
        superblock_offsets(np.array([[-3, 0]]), format)[0], [-3, -3 * np.log2(88 / 64), 0], atol=1e-5
    )


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (None, "cannot read the QP map"),
        (b"", "not a whole .npy"),
        (b"1, 2\n3, 4\n", "not a whole .npy"),
        (np.array([[None]]), "not a whole .npy"),
        (ABSURD_SHAPE, "not a whole .npy"),
        (np.zeros(4), "must have the shape"),
        (np.zeros((2, 2), bool), "multiply it by the offset"),
        (np.zeros((64, 48)), "finer than the picture"),
        (np.zeros((2, 1, 1)), "has 2 frames"),
        (np.full((1, 1), np.nan), "NaN"),
    ],
)
def test_bad_maps(clip, content, phrase):
    if isinstance(content, bytes):
        clip.with_name("map.npy").write_bytes(content)
    elif content is not None:
        np.save("map.npy", content)
    attempt("encode", clip, "-o", "a.lie", "--preset=fast", "--qp-map=map.npy").refused(2, phrase)


def test_a_map_is_never_overwritten_and_says_when_it_is_idle(clip):
    np.save("map.npy", np.zeros((1, 1)))
    attempt("encode", clip, "-o", "map.npy", "--qp-map=map.npy").refused(2, "map.npy")
    attempt("encode", clip, "-o", "a.lie", "--qp-map=map.npy", "--temporal=mcot").refused(2, "closed-loop")
    said = run(
        "encode", clip, "-o", "a.lie", "--qp-map=map.npy", "--lossless", "--frames=1", "--preset=fast"
    ).err
    assert "qp_map has no effect in lossless coding" in said
    assert lievc.Settings(qp_map=[[1]]) == lievc.Settings(qp_map=[[1]]) != lievc.Settings(qp_map=[[2]])
