"""Small runs of the trainers of the intra predictor and of the secondary transforms."""

import numpy as np
import pytest

from lievc.codec.intra.trained_intra import WEIGHTS_PATH
from lievc.codec.residual.secondary import TABLE_PATH
from tests.support import save

torch = pytest.importorskip("torch")

from lievc.lab.training import intra, parts, secondary  # noqa: E402


def layout_of(path):
    with np.load(path) as stored:
        return {name: (stored[name].shape, stored[name].dtype) for name in stored}


@pytest.fixture(scope="module")
def source(carphone):
    random = np.random.default_rng(0)
    return parts.PartSource(parts.coded_album([carphone.frames[0][0]], random), random)


def test_parts_and_their_borders_lie_within_the_album(source):
    drawn, (height, width) = source.draw(3000), source.album.sources.shape
    assert set(drawn[["width", "height"]].tolist()) == set(parts.SHAPES)
    for across, down in ((-16, -16), (2 * drawn["width"], -16), (-16, 2 * drawn["height"])):
        places = drawn["at"] + across * drawn["along"] + down * drawn["down"]
        assert 0 <= places.min() <= places.max() < height * width


def test_a_few_steps_lower_the_bits_and_give_a_network_of_the_shipped_shape(source, tmp_path, monkeypatch):
    def bits():
        source.random = np.random.default_rng(1)
        return intra.batch_bits(model, source, 500)[2]

    monkeypatch.setattr(intra, "BATCH", 200)
    torch.manual_seed(0)
    model = intra.Extrapolator()
    before = bits()
    list(intra.train(model, source, 30, 0.02))
    assert bits() < before
    intra.save(str(tmp_path / "weights.npz"), model)
    assert layout_of(tmp_path / "weights.npz") == layout_of(WEIGHTS_PATH)


def test_lloyds_iteration_finds_the_axes_of_sparse_values():
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(16, 16)))[0]
    sparse = random.normal(0, 0.05, (7000, 16))
    sparse[np.arange(7000), random.integers(4, size=7000)] += random.choice([-3, 3], 7000)
    fitted = secondary.fit_set(torch.from_numpy(sparse @ axes).float(), torch.arange(7000) % 7).numpy()
    assert np.abs(fitted @ axes[:4].T).max(axis=(0, 1)).min() > 0.99


def test_a_picture_gives_orthonormal_rotations_that_pack_its_residuals(
    carphone, source, tmp_path, monkeypatch
):
    for name, value in {"BATCHES": 1, "BATCH": 10_000, "COARSE_ROUNDS": 1, "FINE_ROUNDS": 1}.items():
        monkeypatch.setattr(secondary, name, value)
    clip = save(tmp_path / "clip.y4m", carphone.format, carphone.frames[:1])
    secondary.main(str(tmp_path / "table.npz"), [str(clip)])
    assert layout_of(tmp_path / "table.npz") == layout_of(TABLE_PATH)
    with np.load(tmp_path / "table.npz") as stored:
        table = stored["rotations0"] / 512
    assert np.abs(table @ table.swapaxes(-1, -2) - np.eye(16)).max() < 0.005
    examples = secondary.gather_examples(source, 3000)
    tiny = examples[examples["size"] == 0]
    rotated = np.einsum("ncij,nj->nci", table[tiny["direction"]], tiny["frequencies"][:, :16])
    cost, plain = (np.minimum(each**2, 1).sum(axis=-1) for each in (rotated, tiny["frequencies"]))
    assert cost.min(axis=1).sum() < plain.sum()
