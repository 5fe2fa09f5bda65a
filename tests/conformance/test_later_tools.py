"""Today's encoder uses each tool from identifier 14 on, and the reference decoder reads what it writes."""

import pytest

import lievc
from lievc.lab.vectors.features import measure
from lievc.lab.vectors.recipes import RECIPES
from lievc.lab.vectors.recipes.encoded import film
from lievc.lab.vectors.recipes.layouts import LATER_TOOLS
from lievc.plugins import network_filter, register
from tests.support import ROOT, assert_same_frames, load


def with_a_network():
    register(network_filter("carried", ROOT / "examples/restore.net", embed=True))
    video = film(lievc.VideoFormat(72, 64, primaries="bt2020", transfer="smpte2084"), 1)
    return lievc.encode(video, preset="fast", qp=27, filters="carried")


def in_parallel():
    video = film(lievc.VideoFormat(16, 16), 17, speed=0.005)
    return lievc.encode(video, preset="fast", qp=28, tools={"parallel_frames": 2})


MAKERS = {name: recipe.make for name, recipe in RECIPES.items()}
MAKERS |= {"network": with_a_network, "parallel": in_parallel}
TOOLS_OF_STREAM = {
    "encoder-medium": "trained_intra secondary_transforms sign_guessing rich_contexts chroma_convolution "
    "ranked_merge masks trained_levels ranked_modes flow_threshold",
    "encoder-slow": "ternary_splits thin_parts trained_filter field_reference field_filter",
    "encoder-strips": "wavefront coarse_fields",
    "encoder-low-delay": "checked_end past_pairs short_packets",
    "encoder-open-groups": "leading_frames open_groups",
    "encoder-screen": "block_copy palette",
    "encoder-mcot": "open_loop_pictures",
    "network": "plugins color_description",
    "parallel": "parallel_frames",
}


def test_every_tool_has_a_stream():
    assert sorted(" ".join(TOOLS_OF_STREAM.values()).split()) == sorted(LATER_TOOLS)


@pytest.mark.parametrize("name", TOOLS_OF_STREAM)
def test_a_fresh_stream_uses_its_tools_and_the_decoders_agree(name):
    """A tool is in use if its syntax or its process shows, and the stream fails to decode without it."""
    stream, wanted = MAKERS[name](), {f"tool {tool}" for tool in TOOLS_OF_STREAM[name].split()}
    frames, features = measure(stream, wanted)
    assert wanted - features == set()
    assert_same_frames(frames, load(stream)[1])
