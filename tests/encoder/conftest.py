import io
from dataclasses import dataclass

import numpy as np
import pytest

from lievc.decoder.stream import Decoder
from lievc.decoder.trace import trace
from lievc.encoder.stream import Encoder
from lievc.settings import Settings
from tests.support import assert_same_frames


@dataclass
class RoundTrip:
    stream: bytes
    frames: list

    @property
    def error(self):
        """Mean squared, of luma."""
        return np.mean([np.square(f.source[0].astype(int) - f.reconstruction[0]).mean() for f in self.frames])

    @property
    def efficiency(self):
        """Lower is better: the size, corrected for quality along a typical slope of 4.5 dB an octave."""
        return len(self.stream) * self.error ** (3 / 4.5)

    @property
    def traces(self):
        return list(trace(io.BytesIO(self.stream)))


@pytest.fixture(scope="session")
def round_trip():
    """Encodes frames, and checks that the stream decodes to the encoder's reconstruction."""

    def run(format, frames, **options):
        encoded = []
        with Encoder(format, Settings(**{"threads": 1, **options}), encoded.append) as encoder:
            stream = b"".join([*map(encoder.push, frames), encoder.finish()])
        assert_same_frames((frame.source for frame in encoded), frames)
        assert_same_frames(Decoder(io.BytesIO(stream), 1), (frame.reconstruction for frame in encoded))
        return RoundTrip(stream, encoded)

    return run
