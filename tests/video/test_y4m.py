import io
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from lievc.errors import InputError
from lievc.formats import MAX_COMMENT_BYTES, VideoFormat
from lievc.video.pixel_formats import frame_size, pixel_format_name
from tests.support import Trickle, assert_same_frames, ffmpeg, load, raw_bytes, save

PLAIN = VideoFormat(16, 12)
LONG_TAG = "X" + "a" * 270


def y4m(tags, frames, frame_line="FRAME"):
    body = b"".join(f"{frame_line}\n".encode() + raw_bytes([frame]) for frame in frames)
    return f"YUV4MPEG2 {tags}\n".encode() + body


@pytest.mark.parametrize(
    ("tags", "facts"),
    [
        ("W16 H12 F25:1", {"chroma_siting": "unspecified", "frame_rate": 25}),
        ("W16 H12 F25:1 C420", {"chroma_siting": "unspecified"}),
        ("W16 H12 F25:1 C420jpeg", {"chroma_siting": "center"}),
        ("W16 H12 F25:1 C420mpeg2 XYSCSS=420MPEG2", {"chroma_siting": "left"}),
        ("W16 H12 F25:1 C420paldv", {"chroma_siting": "top-left"}),
        ("C420jpeg A128:117 Ip H12 F30000:1001 W16", {"pixel_aspect": Fraction(128, 117)}),
        (f"W16 H12 F25:1 {LONG_TAG} XCOLORRANGE=FULL", {"comment": LONG_TAG, "color_range": "full"}),
        ("W16 H12 F0:0 A0:0", {"frame_rate": None, "pixel_aspect": None}),
        ("W16 H12 F25:1 It", {"scan": "top-first"}),
        ("W16 H12 F25:1 Ib", {"scan": "bottom-first"}),
    ],
)
def test_headers_give_the_same_samples_and_keep_their_tags(tmp_path, noise_frames, tags, facts):
    frames = noise_frames(PLAIN)
    format, found = load(io.BytesIO(y4m(tags, frames)))
    assert_same_frames(found, frames)
    assert {name: getattr(format, name) for name in facts} == facts
    header = save(tmp_path / "out.y4m", format, found).read_bytes().partition(b"\n")[0]
    assert set(tags.split()) <= set(header.decode().split())


def test_fields_after_frame_are_skipped_with_a_warning(noise_frames, caplog):
    frames = noise_frames(PLAIN)
    assert_same_frames(load(io.BytesIO(y4m("W16 H12", frames, "FRAME Ip XNOTE=1")))[1], frames)
    assert "fields after FRAME" in caplog.text


@pytest.mark.parametrize(
    ("tags", "format"),
    [
        ("W16 H12 Cmono", VideoFormat(16, 12, "400")),
        ("W16 H12 Cmono10", VideoFormat(16, 12, "400", 10)),
        ("W18 H18 C420p10", VideoFormat(18, 18, "420", 10)),
        ("W17 H15 C420", VideoFormat(17, 15)),
        ("W17 H15 C422p10", VideoFormat(17, 15, "422", 10)),
        ("W1 H1 C444", VideoFormat(1, 1, "444")),
    ],
)
def test_layouts_make_the_round_trip_and_ffmpeg_reads_them(tmp_path, noise_frames, tags, format):
    frames = noise_frames(format)
    copy = save(tmp_path / "copy.y4m", *load(io.BytesIO(y4m(tags, frames))))
    assert_same_frames(load(copy)[1], frames)
    assert ffmpeg("-i", copy, "-pix_fmt", pixel_format_name(format), "-f", "rawvideo", "-") == raw_bytes(
        frames
    )


def test_odd_sizes_round_chroma_up():
    _, [frame] = load(io.BytesIO(b"YUV4MPEG2 W17 H15\nFRAME\n" + bytes(17 * 15 + 2 * 9 * 8)))
    assert [plane.shape for plane in frame] == [(15, 17), (8, 9), (8, 9)]


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ("W16 H12 C420p12", "12 bits"),
        ("W16 H12 Cmono16", "16 bits"),
        ("W16 H12 C444alpha", "alpha"),
        ("W16 H12 C411", "C411"),
        ("W16", "lacks its H"),
        ("W-16 H12", "W-16"),
        ("W0 H12", "0x12"),
        ("W99999 H99999", "99999x99999"),
        ("W16 H12 Fast", "Fast"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_name(tags, cause):
    with pytest.raises(InputError, match=cause):
        load(io.BytesIO(y4m(tags, [])))


def test_a_pipe_in_seven_byte_pieces_gives_the_same_frames(noise_frames):
    frames = noise_frames(PLAIN, 3)
    assert_same_frames(load(Trickle(y4m(f"W16 H12 {LONG_TAG}", frames)))[1], frames)


@pytest.mark.parametrize("missing", [1, frame_size(PLAIN), frame_size(PLAIN) + 3])
@pytest.mark.parametrize("piped", [False, True])
def test_a_cut_frame_is_named_with_a_way_to_use_the_rest(tmp_path, noise_frames, missing, piped):
    frames, path = noise_frames(PLAIN, 3), tmp_path / "cut.y4m"
    path.write_bytes(data := y4m("W16 H12", frames)[:-missing])
    with pytest.raises(InputError, match="frame 2 is cut short.*--frames 2"):
        load(Trickle(data) if piped else path)
    assert_same_frames(load(Trickle(data) if piped else path, frames=2)[1], frames[:2])


def test_the_advice_for_a_cut_frame_allows_for_the_start(tmp_path, noise_frames):
    frames, path = noise_frames(PLAIN, 4), tmp_path / "cut.y4m"
    path.write_bytes(y4m("W16 H12", frames)[:-1])
    with pytest.raises(InputError, match="frame 3 is cut short.*--frames 2"):
        load(path, start=1)
    assert_same_frames(load(path, start=1, frames=2)[1], frames[1:3])


def mutate(data, chance):
    data = bytearray(data)
    tokens = [b"\n", b" ", b":", b"-", b"0", b"9" * 12, b"FRAME", b" C", b" W", b"\xb2", b"\0", b"p10", b"\r"]
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(chance.choice([70, len(data) + 1]))
        replacement = chance.choice([b"", chance.randbytes(1), chance.choice(tokens)])
        data[place : place + chance.choice([0, 1, 1, 4, 1000])] = replacement
    return bytes(data)


def test_mutated_files_are_read_whole_or_refused_in_one_line(tmp_path, noise_frames):
    chance, path, outcomes = random.Random(1), tmp_path / "mutant.y4m", {"read": 0, "refused": 0}
    seeds = [
        y4m("W4 H2 F25:1 Ip A1:1 C420jpeg XYSCSS=420JPEG XCOLORRANGE=FULL", noise_frames(VideoFormat(4, 2))),
        y4m("W3 H3 F30000:1001 C422p10", noise_frames(VideoFormat(3, 3, "422", 10)), "FRAME Ip"),
    ]
    for case in range(1000):
        path.write_bytes(data := mutate(chance.choice(seeds), chance))
        try:
            with path.open("rb", buffering=case % 2 * 4096) as file:
                format, frames = load(file)
        except InputError as error:
            assert "\n" not in str(error), data
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        assert not data.rpartition(raw_bytes(frames[-1:]))[2].strip(), data
        again, copies = load(save(tmp_path / "copy.y4m", format, frames))
        format = replace(format, scan="unspecified") if format.scan == "mixed" else format
        assert (again, raw_bytes(copies)) == (format, raw_bytes(frames)), data
    assert min(outcomes.values()) > 50


def test_the_longest_comment_is_read_back(tmp_path, noise_frames):
    format = VideoFormat(4, 4, comment="X" * MAX_COMMENT_BYTES)
    save(tmp_path / "long.y4m", format, noise_frames(format, 1))
    assert load(tmp_path / "long.y4m")[0] == format


def test_mixed_fields_are_not_promised_without_their_tags(tmp_path, noise_frames, caplog):
    format, frames = load(io.BytesIO(y4m("W16 H12 F25:1 Im", noise_frames(PLAIN), "FRAME Itii")))
    header, frame_line = save(tmp_path / "out.y4m", format, frames).read_bytes().split(b"\n")[:2]
    assert (format.scan, header, frame_line) == ("mixed", b"YUV4MPEG2 W16 H12 F25:1 I? A0:0 C420", b"FRAME")
    assert "does not record the video's interlaced scan mixed" in caplog.text


def test_the_layout_may_stand_in_its_repeat_alone(noise_frames):
    frames = noise_frames(VideoFormat(16, 12, "422", 10))
    assert_same_frames(load(io.BytesIO(y4m("W16 H12 XYSCSS=422P10", frames)))[1], frames)


def test_a_newline_may_follow_the_last_frame_but_no_other(tmp_path, noise_frames):
    data, path = y4m("W16 H12", frames := noise_frames(PLAIN)), tmp_path / "a.y4m"
    path.write_bytes(data + b"\r\n")
    assert_same_frames(load(path)[1], frames)
    with pytest.raises(InputError, match="frame 2 does not start with FRAME"):
        load(data + b"\nFRAME\n" + raw_bytes(frames[:1]))
