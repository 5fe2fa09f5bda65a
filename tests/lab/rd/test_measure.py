from dataclasses import replace

from lievc.lab.rd.interface import Clip
from lievc.lab.rd.measure import Method, measure
from lievc.lab.rd.variants import Variant
from lievc.settings import Settings
from tests.support import save


def test_the_quickest_of_several_decodes_counts(tmp_path, small_clip, monkeypatch):
    clip = Clip("clip", save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:1]))
    variant, fingerprint, _ = Variant("lievc", Settings(preset="fast")).pinned(clip, small_clip.format)
    round_trip, seconds = Variant.round_trip, iter([5.0, 7.0, 1.0])

    def with_known_times(*arguments):
        trip = round_trip(*arguments)
        assert trip.decode_again() > 0
        return replace(trip, decode_seconds=9.0, decode_again=seconds.__next__)

    monkeypatch.setattr(Variant, "round_trip", with_known_times)
    method = Method(ssim=False, whole_processes=True, decodes=3)
    assert measure(clip, variant, 40, fingerprint, method)["decode_seconds"] == 5
