"""Opening a `.npy` file whose header may claim anything."""

import errno
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError, NoMemoryForInput


def map_array(path: str, name: str) -> NDArray[Any]:
    """The file is mapped, not read, so its size costs nothing. `name` is what errors call it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of a shape whose product overflows
            return np.lib.format.open_memmap(path, "r")
    except OSError as error:
        kind = NoMemoryForInput if error.errno == errno.ENOMEM else InputError
        raise kind(f"cannot read {name}: {error.strerror or error}") from None
    except MemoryError:
        raise
    except Exception:  # numpy parses the header as Python, and fails in as many ways
        raise InputError(f"{name} is cut short, or is not a whole .npy array") from None
