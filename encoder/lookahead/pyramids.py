"""Keeps the latest pyramids, since a frame is matched against several others in a row."""

import threading
from collections.abc import Callable

from lievc.codec.picture import Picture
from lievc.encoder.lookahead.matching import pyramid
from lievc.formats import Frame


class RecentPyramids:
    """The pictures are shared, so they must not be changed."""

    def __init__(self, make_picture: Callable[[Frame], Picture], size: int) -> None:
        self._make_picture, self._size = make_picture, size
        self._recent: dict[int, list[Picture]] = {}
        self._lock = threading.Lock()

    def get(self, index: int, frame: Frame) -> list[Picture]:
        levels = self._recent.get(index) or pyramid(self._make_picture(frame))
        with self._lock:
            self._recent.pop(index, None)
            self._recent[index] = levels
            if len(self._recent) > self._size:
                del self._recent[next(iter(self._recent))]
        return levels
