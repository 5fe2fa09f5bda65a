"""The errors that lievc raises on purpose. Each message is one line that names the cause."""


class LievcError(Exception):
    """Base class. `exit_status` is what the command line returns for it."""

    exit_status = 1


class InputError(LievcError, ValueError):
    """Bad usage, a bad setting, or an input that cannot be read."""

    exit_status = 2


class StreamError(LievcError):
    """A `.lie` stream that is damaged, or needs something that this decoder lacks."""

    exit_status = 3
