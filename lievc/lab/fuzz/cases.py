"""Numbered cases: a run's seed and a case's number give the same input every time."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from lievc.bitstream.sequence import SequenceHeader
from lievc.lab.fuzz import mutations, targets
from lievc.lab.fuzz.corpus import Corpus, Stream
from lievc.lab.fuzz.watch import Watch


@dataclass(frozen=True)
class Target:
    weight: int
    mutate: Callable[[Random, Stream, Corpus], bytes]
    read_file: Callable[[Random, bytes], list[str]] | None = None
    """For an input that is not a stream."""
    suffix: str = ".lie"
    suits: Callable[[SequenceHeader], object] = lambda _: True
    """Which seeds it takes."""


def _has_a_model(header: SequenceHeader) -> bool:
    return any(each.model for each in header.predictors)


TARGETS = {
    "file bytes": Target(10, mutations.raw_file),
    "short packets": Target(2, mutations.raw_file, suits=lambda header: header.short_packets),
    "end mark": Target(1, mutations.end_mark),
    "packet bodies": Target(9, mutations.packet_bodies),
    "header fields": Target(10, mutations.header_fields),
    "group fields": Target(4, mutations.group_fields),
    "unit bytes": Target(16, mutations.unit_bytes),
    "unit decisions": Target(30, mutations.unit_decisions),
    "strips": Target(3, mutations.unit_decisions, suits=lambda header: "wavefront" in header.tools),
    "plug-in entries": Target(2, mutations.plug_in_entries, suits=lambda header: header.plugins),
    "embedded network": Target(
        2, mutations.embedded_network, suits=lambda header: any(each.weights for each in header.plugins)
    ),
    "embedded model": Target(1, mutations.embedded_model, suits=_has_a_model),
    "Y4M file": Target(6, mutations.y4m_file, targets.read_y4m_file, ".y4m"),
    "model file": Target(2, mutations.model_file, targets.read_model_file, ".npz"),
    "network file": Target(2, mutations.network_file, targets.read_network_file, ".net"),
}


class Case:
    def __init__(self, corpus: Corpus, seed: int, number: int) -> None:
        self._chance = chance = Random(f"{seed}:{number}")
        (self.name,) = chance.choices(list(TARGETS), [target.weight for target in TARGETS.values()])
        self.target = TARGETS[self.name]
        streams = [each for each in corpus.streams if self.target.suits(each.header)]
        (self.stream,) = chance.choices(streams, [each.weight for each in streams])
        valid = (self.stream.data, corpus.model_file, corpus.network_file, *corpus.y4m_files)
        self.data = self.stream.data
        while self.data in valid:
            self.data = self.target.mutate(chance, self.stream, corpus)

    def run(self, watch: Watch, seed_units: set[bytes]) -> list[str]:
        if self.target.read_file:
            return self.target.read_file(self._chance, self.data)
        return targets.read_stream(self._chance, self.data, self.stream, watch, seed_units)
