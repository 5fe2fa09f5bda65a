import tempfile
import tracemalloc
from itertools import cycle, islice

import lievc
from lievc.lab.segments import encode_in_segments
from lievc.video import Video


def test_frames_wait_on_disk_and_only_a_few_segments_at_once(tmp_path, monkeypatch, noise_frames):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    format, keyint = lievc.VideoFormat(256, 256), 24
    [still] = noise_frames(format, 1)
    frames = (tuple(plane // 255 for plane in frame) for frame in islice(cycle([still]), 3 * keyint))
    settings, waiting = lievc.Settings(keyint=keyint, preset="fast", qp=50), []

    def on_frame(frame):
        waiting.append(len(list(tmp_path.glob("*/*.sources"))))

    list(encode_in_segments(Video("first", format, [still]), settings, 1))  # what happens once must not count
    tracemalloc.start()
    try:
        stream = b"".join(encode_in_segments(Video("still", format, frames), settings, 1, on_frame=on_frame))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(lievc.decode(stream)) == len(waiting) == 3 * keyint
    assert max(waiting) == 2
    assert peak < keyint * sum(plane.nbytes for plane in still)
    assert list(tmp_path.iterdir()) == []
