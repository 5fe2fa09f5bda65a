"""Numbered cases: a run's seed and a case's number give the same input every time."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from lievc.lab.fuzz import mutations, targets
from lievc.lab.fuzz.corpus import Corpus, Stream


@dataclass(frozen=True)
class Target:
    weight: int
    mutate: Callable[[Random, Stream, Corpus], bytes]
    read: Callable[[Random, bytes, Stream, list[bytes]], list[str]] = targets.read_stream
    suffix: str = ".lie"


TARGETS = {
    "file bytes": Target(12, mutations.raw_file),
    "packet bodies": Target(10, mutations.packet_bodies),
    "header fields": Target(12, mutations.header_fields),
    "group fields": Target(4, mutations.group_fields),
    "unit bytes": Target(18, mutations.unit_bytes),
    "unit decisions": Target(32, mutations.unit_decisions),
    "embedded model": Target(2, mutations.embedded_model),
    "Y4M file": Target(7, mutations.y4m_file, targets.read_y4m_file, ".y4m"),
    "model file": Target(3, mutations.model_file, targets.read_model_file, ".npz"),
}


class Case:
    def __init__(self, corpus: Corpus, seed: int, number: int) -> None:
        self._chance = chance = Random(f"{seed}:{number}")
        (self.name,) = chance.choices(list(TARGETS), [target.weight for target in TARGETS.values()])
        self.target, streams = TARGETS[self.name], corpus.streams
        if self.target.mutate is mutations.embedded_model:
            streams = [each for each in streams if any(name.model for name in each.header.predictors)]
        self.stream = chance.choice(streams)
        valid = (self.stream.data, corpus.model_file, *corpus.y4m_files)
        self.data = self.stream.data
        while self.data in valid:
            self.data = self.target.mutate(chance, self.stream, corpus)

    def run(self, seed_units: list[bytes]) -> list[str]:
        return self.target.read(self._chance, self.data, self.stream, seed_units)
