import io

import numpy as np
import pytest

import lievc
from lievc.bitstream.fields import FieldWriter
from lievc.codec.predictors.learned_model import SHIPPED_MODEL, Model
from lievc.errors import InputError, StreamError

MODEL = Model.load(SHIPPED_MODEL)


def archive(**changes):
    arrays = {"lievc_model": 1, "fields": MODEL.fields, "generators": MODEL.generators} | changes
    np.savez(file := io.BytesIO(), **{name: value for name, value in arrays.items() if value is not None})
    return file.getvalue()


def same(a, b):
    return np.array_equal(a.fields, b.fields) and np.array_equal(a.generators, b.generators)


@pytest.mark.parametrize("model", [MODEL, MODEL.first(0), Model.empty()])
def test_a_model_survives_a_file_and_a_stream(tmp_path, model):
    (tmp_path / "model").write_bytes(model.to_file_bytes())
    assert same(Model.load(tmp_path / "model"), model)
    assert same(Model.from_stream_bytes(model.to_stream_bytes()), model)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a model"),
        (b"YUV4MPEG2 W176", "not a model"),
        (archive(lievc_model=None), "not a model"),
        (archive(extra=np.zeros(10_000)), "not a model"),
        (archive()[:-30], "damaged"),
        (archive(fields=np.array([print], object)), "more than arrays"),
        (archive(lievc_model=2), "format 2"),
        (archive(fields=MODEL.fields[0]), "shape"),
        (archive(generators=np.int16(3)), "shape"),
        (archive(generators=np.zeros((2, 9, 9, 6), np.int16)), "9 operators"),
        (archive(fields=MODEL.fields / 2), "int16"),
        (archive(fields=np.full_like(MODEL.fields, -32768)), "within"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused(tmp_path, data, cause):
    (tmp_path / "wrong").write_bytes(data)
    with pytest.raises(InputError, match=f"cannot use the model .*wrong: .*{cause}"):
        Model.load(tmp_path / "wrong")


def test_a_flipped_bit_never_gives_another_model(tmp_path):
    data, refused = SHIPPED_MODEL.read_bytes(), 0
    for position in range(0, len(data), 7):
        (tmp_path / "model").write_bytes(data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :])
        try:
            assert same(Model.load(tmp_path / "model"), MODEL)
        except InputError:
            refused += 1
    assert refused > 0.7 * len(data) / 7


def test_damage_in_a_stream_is_named():
    many, large = FieldWriter(), FieldWriter()
    many.number(1 << 40)
    large.number(0), large.bits(0b11, 2), large.number(1 << 20, order=4)
    for data in (MODEL.to_stream_bytes()[:50], many.finish(), large.finish()):
        with pytest.raises(StreamError, match="model is damaged"):
            Model.from_stream_bytes(data)


def test_the_encoder_needs_the_file_and_a_use_for_it(tmp_path, small_clip):
    with pytest.raises(InputError, match="cannot read the model .*missing"):
        lievc.encode(small_clip, predictors="learned", model=tmp_path / "missing")
    with pytest.raises(InputError, match="add it to the predictors"):
        lievc.encode(small_clip, predictors="block", model=SHIPPED_MODEL)
    with pytest.raises(InputError, match="closed-loop"):
        lievc.encode(small_clip, temporal="mcot", model=SHIPPED_MODEL)


def test_a_model_switches_its_predictor_on(small_clip):
    assert len(lievc.encode(small_clip, frames=1, preset="fast", model=SHIPPED_MODEL)) > len(
        MODEL.to_stream_bytes()
    )
