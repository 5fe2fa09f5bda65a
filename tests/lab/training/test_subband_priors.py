import json
import zlib

import numpy as np

from lievc.bitstream.open_loop import contexts as subband_contexts
from lievc.bitstream.sequence import SequenceHeader
from lievc.encoder.temporal.group import encode_group, write_units
from lievc.lab.training.subband_priors import fit_priors
from lievc.settings import Settings


def test_fitted_and_shipped_priors_beat_even_odds(small_clip, monkeypatch):
    header = SequenceHeader(small_clip.format, "mcot")
    group, _ = encode_group(header, small_clip.frames, Settings(temporal="mcot", qp=27))
    sizes = [sum(map(len, write_units(group)))]
    for priors in (fit_priors([group]), np.full(subband_contexts.CONTEXT_COUNT, 128)):
        monkeypatch.setattr(subband_contexts, "_priors", priors.copy)
        sizes.append(sum(map(len, write_units(group))))
    shipped, fitted, even = sizes
    assert fitted < shipped < even


def test_the_shipped_priors_are_those_that_existing_streams_need():
    assert zlib.crc32(bytes(json.loads(subband_contexts.PRIORS_FILE.read_text()))) == 0xFB2C4E38
