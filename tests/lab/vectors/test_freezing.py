from dataclasses import replace

import pytest

from lievc.bitstream.sequence import FROZEN_TOOLS, STREAM_TOOLS
from lievc.errors import InputError, LievcError
from lievc.lab.vectors.__main__ import main
from lievc.lab.vectors.features import measure
from lievc.lab.vectors.freezing import freeze
from lievc.lab.vectors.manifest import read_manifest
from lievc.lab.vectors.recipes import RECIPES
from lievc.lab.vectors.spelling import gray, tool_flags


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_recipe_is_frozen_once_every_tool_is():
    frozen = {vector.name for vector in read_manifest()}
    assert frozen == RECIPES.keys() if FROZEN_TOOLS == STREAM_TOOLS else frozen <= RECIPES.keys()


def test_vectors_are_added_and_never_replaced(tmp_path, capsys):
    assert main(["size-1x1", "limits", "--folder", str(tmp_path)]) == 0
    first = read_manifest(tmp_path)
    assert main(["invalid-wiener-tap", "--folder", str(tmp_path)]) == 0
    assert read_manifest(tmp_path)[:-1] == first
    before = contents(tmp_path)
    with pytest.raises(SystemExit):
        main(["gray", "limits", "--folder", str(tmp_path)])
    assert "limits is frozen" in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("lost", ["gray.lie", "manifest.json"])
def test_the_file_or_its_entry_alone_keeps_a_name_taken(tmp_path, lost):
    freeze(RECIPES["gray"], tmp_path)
    (tmp_path / lost).unlink()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="frozen"):
        freeze(replace(RECIPES["roundabout"], name="gray"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "changes", "complaint"),
    [
        ("gray", {"uses": ["tool wiener"]}, "does not exercise tool wiener"),
        ("gray", {"error": "damaged"}, "accepted an invalid stream"),
        ("invalid-total", {"error": "signature"}, "not 'signature'"),
        ("invalid-total", {"error": ""}, "does not decode"),
    ],
)
def test_a_recipe_that_misses_its_aim_adds_nothing(tmp_path, name, changes, complaint):
    with pytest.raises(LievcError, match=complaint):
        freeze(replace(RECIPES[name], **changes), tmp_path)
    assert not contents(tmp_path)


def test_a_tool_that_is_only_listed_does_not_count():
    _, features = measure(bytes(gray(tools=tool_flags("trellis", "wiener", "deep_samples"))))
    assert not [feature for feature in features if feature.startswith("tool ")]
