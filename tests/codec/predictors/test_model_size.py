"""A small model file must not unpack to a large one."""

import zipfile

import pytest

from lievc.codec.predictors.learned_model import LARGEST_CONTENT, Model
from lievc.errors import InputError


@pytest.mark.parametrize(
    ("method", "size"), [(zipfile.ZIP_DEFLATED, 2 * LARGEST_CONTENT), (zipfile.ZIP_BZIP2, 10)]
)
def test_a_member_that_may_swell_is_not_unpacked(tmp_path, method, size):
    (path := tmp_path / "model.npz").write_bytes(Model.empty().to_file_bytes())
    assert Model.load(path).operators == 0
    with zipfile.ZipFile(path, "a", method) as archive:
        archive.writestr("padding", bytes(size))
    with pytest.raises(InputError, match="cannot use the model"):
        Model.load(path)
