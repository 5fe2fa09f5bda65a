import tempfile
import tracemalloc
from itertools import cycle, islice

import lievc
from lievc.lab.segments import encode_in_segments
from lievc.video import Video
from tests.support import in_a_fresh_process

FORMAT, KEYINT = lievc.VideoFormat(256, 256), 24


def encode_and_watch(still, folder):
    """The stream, how many segments wait on disk at each frame, and the peak of memory."""
    tempfile.tempdir = str(folder)
    frames = (tuple(plane // 255 for plane in frame) for frame in islice(cycle([still]), 3 * KEYINT))
    settings, waiting = lievc.Settings(keyint=KEYINT, preset="fast", qp=50), []

    def on_frame(frame):
        waiting.append(len(list(folder.glob("*/*.sources"))))

    list(encode_in_segments(Video("first", FORMAT, [still]), settings, 1))  # what happens once must not count
    tracemalloc.start()
    stream = b"".join(encode_in_segments(Video("still", FORMAT, frames), settings, 1, on_frame=on_frame))
    return stream, waiting, tracemalloc.get_traced_memory()[1]


def test_frames_wait_on_disk_and_only_a_few_segments_at_once(tmp_path, noise_frames):
    [still] = noise_frames(FORMAT, 1)
    stream, waiting, peak = in_a_fresh_process(encode_and_watch, still, tmp_path)
    assert len(lievc.decode(stream)) == len(waiting) == 3 * KEYINT
    assert max(waiting) == 2
    assert peak < KEYINT * sum(plane.nbytes for plane in still)
    assert list(tmp_path.iterdir()) == []
