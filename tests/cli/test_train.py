import numpy as np
import pytest

from lievc.codec.predictors.learned_model import Model
from lievc.formats import VideoFormat
from lievc.lab.training import train
from tests.support import attempt, run, save

QUICK = ("--steps", 40, "--operators", 1)


@pytest.fixture(scope="module")
def trained(tmp_path_factory, clip):
    model = tmp_path_factory.mktemp("trained") / "model"
    return model, run("train", clip, "-o", model, *QUICK)


def test_training_gives_a_model_a_picture_and_a_score(trained, clip, tmp_path):
    model, finished = trained
    assert sorted(path.name for path in model.parent.iterdir()) == ["model", "model.png"]
    assert Model.load(model).fields.any() and Model.load(model).generators.any()
    assert finished.out.count("%") == 2
    run("encode", clip, "-o", tmp_path / "a.lie", "--model", model)


def test_an_interrupted_run_resumes_to_the_same_model(trained, clip, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(train, "learn_generators", interrupt)
        attempt("train", clip, "-o", tmp_path / "model", *QUICK).refused(130, "interrupted")
    assert [path.name for path in tmp_path.iterdir()] == ["model.work"]
    next(tmp_path.glob("*/*block*")).write_bytes(b"damaged")
    monkeypatch.setattr(train, "learn_fields", interrupt)
    assert "resuming" in run("train", clip, "-o", tmp_path / "model", *QUICK).err
    assert Model.load(tmp_path / "model").to_stream_bytes() == Model.load(trained[0]).to_stream_bytes()


def test_a_flat_gray_clip_trains(tmp_path):
    clip = save(
        tmp_path / "flat.y4m", VideoFormat(19, 9, "400", 10), [(np.full((9, 19), 512, np.uint16),)] * 4
    )
    assert "no curve" in run("train", clip, "-o", tmp_path / "model", *QUICK).out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--frames", 1), "too short"),
        (("--frames", 3), "held out"),
        (("--shrink", 9), "too small"),
        (("--operators", 9), "at most 8"),
        (("--seed", -1), "seed must be"),
    ],
)
def test_bad_requests_leave_nothing(clip, tmp_path, words, cause):
    attempt("train", clip, "-o", tmp_path / "model", *words).refused(2, cause)
    assert not list(tmp_path.iterdir())


def test_no_output_replaces_an_input(clip, trained):
    attempt("train", clip, "-o", clip).refused(2, "same file")
    attempt("encode", clip, "-o", trained[0], "--model", trained[0]).refused(2, "same file")
