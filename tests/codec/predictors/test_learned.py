"""The integer predictor against a floating-point twin, and in whole streams."""

import io
import zlib

import numpy as np
import pytest

import lievc
from lievc.bitstream.closed_loop.blocks import STRIDE, UNUSED, Motion
from lievc.bitstream.container import ContainerReader
from lievc.codec.picture import Picture
from lievc.codec.predictors import learned
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import References, Request
from lievc.codec.predictors.learned_model import FIELD_SHAPE, SHIPPED_MODEL, Model
from lievc.decoder.trace import trace
from lievc.formats import VideoFormat
from lievc.video import Video
from tests.support import assert_same_frames, load, run, save, start

X, Y = 64, 32


def random_model(spread, operators=2):
    rng = np.random.default_rng(0)
    shapes = FIELD_SHAPE, (2, operators, 9, 6)
    return Model(*(rng.integers(-spread, spread + 1, shape, np.int16) for shape in shapes))


def predict(
    frames,
    model,
    size,
    parameters=(),
    both=False,
    vector=(0, 0),
    distances=(1, 2),
    kernel=learned.predict_learned,
):
    """The planes of the block at (X, Y) of frames[1], from frames[0] and perhaps frames[2]."""
    before, current, after = (Picture.from_frame(VideoFormat(176, 144), frame) for frame in frames[:3])
    references = References(pictures=[before.native, None, None, None, after.native])
    references.distances[0][0], references.distances[1][0] = distances
    request = Request(x=X, y=Y, width=size[0], height=size[1], planes=3, bit_depth=8, references=references)
    request.picture, request.model = current.native, learned.build(model.to_stream_bytes()).model
    motion = Motion(references=[0, 0 if both else UNUSED], parameters=[*parameters, 0])
    motion.vectors[0].x, motion.vectors[0].y = vector
    kernel(request, motion, out := np.zeros((3, STRIDE, STRIDE), np.int16))
    return [out[plane, : size[1] >> (plane > 0), : size[0] >> (plane > 0)] for plane in range(3)]


def twin(frames, model, size, mu, both, plane):
    step = 2 if plane else 1
    width, height = size[0] // step, size[1] // step
    first, current, second = (frame[plane].astype(float) for frame in frames[:3])
    blend, gap = ((first + second) / 2, (second - first) / 2) if both else (first, 0 * first)

    def at(picture, x=0, y=0):
        return picture[Y // step + y :, X // step + x :][:height, :width]

    rows, columns = np.indices((height, width))
    above, left = at(current - blend, y=-1)[0], at(current - blend, x=-1)[:, 0]

    def border(shape, fade):
        return (
            shape(above) * (64 * fade**rows // 1) / 64 + shape(left)[:, None] * (64 * fade**columns // 1) / 64
        )

    def smooth(errors):
        return np.convolve(np.pad(errors, 1, "edge"), [0.25, 0.5, 0.25], "valid").clip(-8, 8)

    around = [(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)]
    inputs = [at(blend, *offset) - at(blend) for offset in around]
    inputs += [border(lambda e: e, 0.5), border(lambda e: e.clip(-8, 8), 0.5), border(smooth, 0.8)]
    inputs += [at(gap, *offset) for offset in [(0, 0), *around[:4]]]
    field = model.fields[int(plane > 0), int(both)]
    result = at(blend) + (np.stack(inputs, -1) @ field[:, :16].T / 64).clip(-8, 8) @ field[:, 16] / 256
    if plane == 0:
        x, y = (2 * columns + 1) / width - 1, (2 * rows + 1) / height - 1
        shapes = [1 + 0 * x, x, y, x * x - 1 / 3, x * y, y * y - 1 / 3]
        features = [16 + 0 * x, (at(blend) - 128) / 4]
        features += [(at(blend, *axis) - at(blend, *np.negative(axis))) / 2 for axis in around[1:4:2]]
        features += [(inputs[0] + inputs[1]) / 2, (inputs[2] + inputs[3]) / 2]
        features += [at(gap), (inputs[13] - inputs[12]) / 2, (inputs[15] - inputs[14]) / 2]
        generator = np.tensordot(mu, model.generators[int(both)], 1) / 512
        result += np.einsum("fs,fyx,syx->yx", generator, features, shapes)
    return result.clip(0, 255)


@pytest.mark.parametrize("size", [(8, 8), (8, 32), (64, 16), (64, 64)])
@pytest.mark.parametrize("both", [False, True])
def test_integers_follow_floating_point(carphone, size, both):
    model, mu = random_model(40), (2, -1)
    planes = predict(carphone.frames, model, size, (0, 0, 0, 0, *mu), both)
    plain = predict(carphone.frames, model, size, both=both, kernel=predict_block)
    assert np.abs(planes[0] - plain[0]).mean() > 1.5
    for plane, samples in enumerate(planes):
        assert np.abs(samples - twin(carphone.frames, model, size, mu, both, plane)).max() < 1


def test_a_shift_is_exactly_a_longer_vector(carphone):
    shifted = predict(carphone.frames, Model.empty(), (16, 16), (3, -5), vector=(4, 4))
    vector = 4 + 3 * learned.SHIFT_STEP, 4 - 5 * learned.SHIFT_STEP
    assert_same_frames(
        [shifted], [predict(carphone.frames, Model.empty(), (16, 16), vector=vector, kernel=predict_block)]
    )


def test_the_decoder_solves_the_translation_between_opposite_references(carphone):
    y, x = np.indices((144, 176))
    frames = [
        (np.uint8(128.5 + 90 * np.sin((x + shift) * 0.6) * np.sin(y * 0.4)), *carphone.frames[0][1:])
        for shift in (-0.6, 0, 0.6)
    ]
    plain, solved = (
        np.std(
            predict(frames, Model.empty(), (32, 32), both=True, distances=d)[0]
            - frames[1][0][Y:, X:][:32, :32]
        )
        for d in ((1, 2), (1, -1))
    )
    assert solved < 0.75 * plain


def test_smoothing_is_close_to_a_gaussian(carphone):
    luma = carphone.frames[0][0].astype(float)
    spectrum = np.fft.rfft(luma) * np.exp(-((2 * np.pi * np.fft.rfftfreq(176)) ** 2) * 2 * 0.2 / 2)
    exact, sharp = (picture[Y : Y + 32, X : X + 32] for picture in (np.fft.irfft(spectrum), luma))
    blurred = predict(carphone.frames, Model.empty(), (32, 32), (0, 0, 2))[0]
    assert np.std(blurred - exact) < 0.3 * np.std(sharp - exact)


def test_the_shipped_model_changes_only_with_the_predictors_version():
    assert learned.build(b"").version == 1
    assert zlib.crc32(Model.load(SHIPPED_MODEL).to_stream_bytes()) == 1855931060


def test_the_shipped_model_lowers_error_plus_bits(carphone):
    def cost(predictors):
        stream = lievc.encode(carphone, frames=9, qp=27, predictors=predictors)
        # About 0.05 dB goes with 1% of rate.
        return np.log(len(stream)) - lievc.compare(carphone, stream, frames=9, ssim=False).psnr_yuv / 5

    assert cost("block,learned") < cost("block") - 0.005


@pytest.mark.parametrize(("chroma", "depth"), [("400", 8), ("420", 10), ("422", 8), ("444", 10)])
@pytest.mark.parametrize("spread", [20, 1023])
def test_any_model_decodes_exactly_in_any_format(tmp_path, noise_frames, chroma, depth, spread):
    format = VideoFormat(43, 22, chroma, depth)
    still = noise_frames(format, 1)[0]
    frames = [tuple(np.roll(plane, shift, 1) for plane in still) for shift in range(3)]
    (tmp_path / "model").write_bytes(random_model(spread).to_file_bytes())
    coded = []
    stream = lievc.encode(
        Video("noise", format, frames, 3),
        qp=20,
        predictors="learned",
        model=str(tmp_path / "model"),
        on_frame=lambda frame: coded.append(frame.reconstruction),
    )
    assert_same_frames(load(stream)[1], coded)


def test_a_users_model_travels_in_the_stream(tmp_path, small_clip):
    clip, model = save(tmp_path / "clip.y4m", small_clip.format, small_clip), tmp_path / "model"
    stream, recon, decoded = tmp_path / "a.lie", tmp_path / "recon.y4m", tmp_path / "decoded.y4m"
    shipped = Model.load(SHIPPED_MODEL)
    own = Model(shipped.fields[::-1], shipped.generators[:, ::-1])
    model.write_bytes(own.to_file_bytes())
    run(
        "encode",
        clip,
        "-o",
        stream,
        "--qp",
        20,
        "--predictors",
        "learned",
        "--model",
        model,
        "--recon",
        recon,
    )
    model.unlink()
    assert (
        ContainerReader(io.BytesIO(stream.read_bytes())).header.predictors[0].model == own.to_stream_bytes()
    )
    blocks = np.concatenate([frame.blocks for frame in trace(io.BytesIO(stream.read_bytes()))])
    assert blocks["parameters"][:, learned.FIXED_PARAMETERS :].any()
    decoder = start("decode", stream, "-o", decoded)
    assert decoder.wait() == 0, decoder.communicate()[1]
    assert_same_frames(load(decoded)[1], load(recon)[1])
