import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.bitstream.sequence import NETWORK, PluginName, SequenceHeader
from lievc.codec.filters import network as network_module
from lievc.codec.network.inference import run_network
from lievc.codec.network.model import MAX_ACTIVATION, Layer, Network
from lievc.codec.stages import registry
from lievc.errors import InputError, StreamError
from lievc.formats import VideoFormat
from lievc.plugins import FloatLayer, convert_network, load_plugin, network_filter, register, training_pair
from tests.support import ENVIRONMENT, ROOT, assert_same_frames, save

RESTORE = ROOT / "examples" / "restore.net"
FAST = {"preset": "fast", "threads": 1}


def random_layers(inputs, outputs, width=7):
    random = np.random.default_rng(inputs)

    def layer(outputs, inputs, side, **rest):
        weights = random.normal(0, 1 / side / inputs**0.5, (outputs, inputs, side, side))
        return FloatLayer(weights, random.normal(0, 0.1, outputs), **rest)

    return [
        layer(inputs, inputs, 1, adds=0),
        layer(width, inputs, 3, relu=True, repeats_edges=True),
        layer(5, width, 3, relu=True),
        layer(width, 5, 1, relu=True, adds=2),
        layer(outputs, width, 3),
    ]


def converted(inputs, outputs):
    return convert_network(
        random_layers(inputs, outputs), [np.random.default_rng(0).normal(size=(inputs, 9, 9))]
    )


def plain_network(network, channels):
    found, (rows, columns) = [np.array(channels, np.int64)], channels[0].shape
    for layer in network.layers:
        padded = np.pad(
            found[-1], [(0, 0), *[(layer.side // 2,) * 2] * 2], "edge" if layer.repeats_edges else "constant"
        )
        sums = layer.biases[:, None, None] + sum(
            np.einsum("oi,iyx->oyx", layer.weights[..., y, x], padded[:, y : y + rows, x : x + columns])
            for y, x in np.ndindex(layer.side, layer.side)
        )
        sums = (sums >> layer.shifts[:, None, None]) + (0 if layer.adds is None else found[layer.adds])
        found.append(sums.clip(0 if layer.relu else -MAX_ACTIVATION, MAX_ACTIVATION))
    return found[-1]


@pytest.mark.parametrize("shape", [(1, 1), (3, 15), (9, 16), (20, 37)])
@pytest.mark.parametrize("extreme", [False, True])
def test_the_kernel_matches_its_plain_twin(shape, extreme):
    network, random = converted(13, 6).network, np.random.default_rng(1)
    assert all(layer.mixed is not None for layer in network.layers if layer.side == 3)
    channels = random.integers(-900, 900, (13, *shape), np.int16)
    channels = np.sign(channels) * MAX_ACTIVATION if extreme else channels
    np.testing.assert_array_equal(run_network(network, list(channels)), plain_network(network, channels))


@pytest.mark.parametrize(
    ("inputs", "weight", "fits"), [(9, 809, True), (9, 810, False), (1, 3640, True), (1, 3641, False)]
)
def test_winograd_serves_only_weights_for_which_it_is_exact(inputs, weight, fits):
    weights = np.full((1, inputs, 3, 3), weight, np.int16)
    layer = Layer(weights, np.zeros(1, np.int32), np.full(1, 19, np.uint8), False)
    assert (layer.mixed is not None) == fits
    network, channels = Network((layer,)), np.full((inputs, 5, 17), MAX_ACTIVATION, np.int16)
    np.testing.assert_array_equal(run_network(network, list(channels)), plain_network(network, channels))


def test_the_converter_reports_the_error_that_it_adds():
    assert 0 < converted(14, 6).rms_error < converted(14, 6).largest_error < 0.2
    too_loud = convert_network([FloatLayer(np.full((1, 1, 1, 1), 10.0), np.zeros(1))], [np.ones((1, 4, 4))])
    assert too_loud.largest_error == pytest.approx(16 * (10 - 8), abs=0.1)


def test_bytes_rebuild_the_network_and_damaged_ones_are_refused():
    data = converted(7, 4).network.to_bytes()
    assert Network.from_bytes(data).to_bytes() == data
    random = np.random.default_rng(2)
    for bad in (
        data[:-1],
        data + b"\0",
        b"",
        b"\0\1",
        b"\1\1" + bytes(4),
        *(random.bytes(60) for _ in range(200)),
    ):
        header = SequenceHeader(VideoFormat(8, 8), plugins=(PluginName(NETWORK, "n", 1, b"\0" + bad),))
        with pytest.raises(StreamError, match="bad stream header"):
            registry.for_stream(header)


def test_limits():
    def layer(channels, side=3, weight=0):
        zeros = np.zeros(channels, np.int32)
        return Layer(np.full((channels, channels, side, side), weight, np.int16), zeros, zeros, False)

    for layers, phrase in [
        ([layer(1)] * 33, "1 to 32 layers"),
        ([layer(129, 1)], "limits are 1 and 128"),
        ([layer(128)] * 2, "multiplications"),
        ([layer(1, 5)], "5x5"),
        ([layer(1), layer(2)], "takes 2 channels"),
        ([replace(layer(1), adds=1)], "earlier output"),
        ([layer(1, weight=-32768)], "overflow"),
    ]:
        with pytest.raises(InputError, match=phrase):
            Network(tuple(layers))
    with pytest.raises(InputError, match="outputs at half resolution"):
        network_filter("odd", Network((layer(5),)))


def test_an_embedded_network_decodes_without_its_plug_in(carphone, forget_plug_ins):
    register(network_filter("carried", RESTORE, embed=True))
    encoded = []
    stream = lievc.encode(carphone, frames=2, filters="carried", on_frame=encoded.append, **FAST)
    forget_plug_ins()
    traces = list(lievc.trace(stream))
    assert list(traces[0].filter_inputs) == ["deblock", "carried", "wiener"]
    assert (traces[0].filter_inputs["carried"][0] != traces[0].filter_inputs["wiener"][0]).any()
    assert_same_frames([each.frame for each in traces], [each.reconstruction for each in encoded])


@pytest.mark.parametrize(("chroma", "outputs"), [("420", 6), ("420", 3), ("422", 6), ("444", 4), ("400", 1)])
def test_training_sees_what_the_filter_does_whatever_the_tiles(carphone, monkeypatch, chroma, outputs):
    scale = 2 if outputs > 3 else 1
    network, format = converted(2 * scale * scale + 6, outputs).network, VideoFormat(136, 72, chroma, 10)
    frames = [
        tuple(y[:h, :w].astype(np.uint16) * 4 for h, w in format.plane_shapes)
        for y, *_ in carphone.frames[:1]
    ]
    found, plain = [], network_module.NetworkFilter.corrections

    def spy(self, frame, wanted):
        found.append(plain(self, frame, wanted)[0])
        for half in (np.indices(wanted.shape).sum(0) % 2 == odd for odd in (0, 1)):
            mask = half.repeat(64, 0).repeat(64, 1)[:72, :136]
            np.testing.assert_array_equal(plain(self, frame, half)[0][mask], found[-1][mask])
        return plain(self, frame, wanted)

    monkeypatch.setattr(network_module.NetworkFilter, "corrections", spy)
    register(network_filter("random", network))
    with lievc.Encoder(format, filters="random", structure="intra", **FAST) as encoder:
        stream = encoder.push(frames[0]) + encoder.finish()
    monkeypatch.undo()
    inputs, answers = training_pair(next(lievc.trace(stream)), frames[0], scale=scale, before="random")
    outputs = run_network(network, list((inputs * 1024).astype(np.int16)))
    np.testing.assert_array_equal(outputs[0], found[0][::scale, ::scale])
    assert answers.shape == (scale * scale + 2, 72 // scale, 136 // scale)


def test_the_trained_example_helps_on_a_clip_that_it_has_not_seen(carphone):
    load_plugin(ROOT / "examples" / "restore.py")
    options = FAST | {"frames": 4, "structure": "intra", "qp": 32}
    plain, restored = (lievc.encode(carphone, filters=names, **options) for names in ("", "restore"))

    def error(stream):
        return sum(
            np.square(a[0] - b[0].astype(int)).sum()
            for a, b in zip(lievc.decode(stream), carphone.frames, strict=False)
        )

    def payload(stream):
        return sum(trace.size for trace in lievc.trace(stream))

    # One percent of squared error is worth over half a percent of rate.
    assert error(restored) / error(plain) * (payload(restored) / payload(plain)) ** 2 < 0.997


def test_a_pytorch_module_converts_or_names_the_step_that_cannot():
    torch = pytest.importorskip("torch")
    nn = torch.nn

    class Skipping(nn.Module):
        def __init__(self):
            super().__init__()
            self.head = nn.Sequential(
                nn.Conv2d(7, 8, 3, padding="same", padding_mode="replicate"), nn.ReLU(inplace=True)
            )
            self.body, self.tail = nn.Conv2d(8, 8, 3, padding=1, bias=False), nn.Conv2d(8, 4, 1)

        def forward(self, x):
            x = self.head(x)
            return self.tail(torch.relu(self.body(x) + x))

    torch.manual_seed(0)
    example, model = torch.randn(7, 12, 20), Skipping()
    conversion = convert_network(model, [example.numpy()])
    outputs = run_network(conversion.network, list(np.rint(example.numpy() * 1024).astype(np.int16)))
    error = 16 * abs(np.array(outputs) / 1024 - model(example).detach().numpy()).max()
    assert error == pytest.approx(conversion.largest_error, abs=1e-3) and error < 0.05
    with pytest.raises(InputError, match=r"step 1 \(Tanh\)"):
        convert_network(nn.Sequential(nn.Conv2d(7, 4, 1), nn.Tanh()), [example])
    with pytest.raises(InputError, match="padding=1"):
        convert_network(nn.Conv2d(7, 4, 3), [example])


def test_the_training_example_writes_a_network_that_has_learned(tmp_path, carphone):
    pytest.importorskip("torch")
    clip, path = save(tmp_path / "clip.y4m", carphone.format, carphone.frames[:1]), tmp_path / "new.net"
    script = ROOT / "examples" / "train_restore.py"
    subprocess.run([sys.executable, script, clip, "-o", path, "--steps", "150"], env=ENVIRONMENT, check=True)
    inputs, answers = training_pair(next(lievc.trace(lievc.encode(clip, qp=25, **FAST))), carphone.frames[0])
    outputs = run_network(Network.from_bytes(path.read_bytes()), list((inputs * 1024).astype(np.int16)))
    assert np.square(answers - np.array(outputs) / 1024).mean() < 0.995 * np.square(answers).mean()
