"""`Encoder` and `Decoder`: a frame at a time, for video of any length."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat, require_format
from lievc.options import combine_settings, warn_of_idle_settings
from lievc.settings import Settings
from lievc.video.arrays import as_frame
from lievc.video.color import Picture
from lievc.video.reader import StreamSource, open_stream

if TYPE_CHECKING:
    from lievc.encoder.groups import EncodedFrame


class Encoder:
    """Write out whatever `push` and `finish` return, in order. Use it in a `with` block.

    `options` are fields of `Settings`, and change `settings`. `on_frame` gets an `EncodedFrame` for each
    frame, in display order, once its group is done.
    """

    def __init__(
        self,
        format: VideoFormat,
        settings: Settings | None = None,
        *,
        on_frame: "Callable[[EncodedFrame], None] | None" = None,
        **options: Any,
    ) -> None:
        from lievc.encoder import stream

        require_format(format)
        if on_frame is not None and not callable(on_frame):
            raise InputError(f"on_frame must be a function, not {type(on_frame).__name__}")
        self.format, self.settings = format, combine_settings(settings, options)
        self._encoder = stream.Encoder(format, self.settings, on_frame)
        self._frame_count = 0
        warn_of_idle_settings(self.settings, self._encoder.predictors)

    def push(self, frame: Frame | Picture) -> bytes:
        """Take a copy of the next frame: a tuple of planes, or an array of gray or RGB."""
        data = self._encoder.push(as_frame(frame, self.format, self._frame_count, self.settings.lossless))
        self._frame_count += 1
        return data

    def finish(self) -> bytes:
        """The rest of the stream."""
        return self._encoder.finish()

    def close(self) -> None:
        """Stop any work in progress."""
        self._encoder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Decoder:
    """Reads the header at once. Iterate over it, once, for tuples of planes in display order.

    The arguments are those of `decode`. Damage raises StreamError, after the intact groups before it.
    """

    def __init__(
        self,
        source: StreamSource,
        *,
        start: int = 0,
        frames: int | None = None,
        threads: int = 0,
        conceal: bool = False,
        max_pixels: int | None = None,
    ) -> None:
        self._video = open_stream(
            source, start=start, frames=frames, threads=threads, conceal=conceal, max_pixels=max_pixels
        )
        self.format = self._video.format

    def __iter__(self) -> Iterator[Frame]:
        return iter(self._video)

    def close(self) -> None:
        """Stop decoding, and close the file if it was opened from a path."""
        self._video.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
