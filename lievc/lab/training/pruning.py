"""Trains the network that prunes the encoder's search. Needs PyTorch.

    python -m lievc.lab.training.pruning CLIP... [--preset NAME]...

Each clip is coded with the present network, while a journal notes every step that was taken and what it
saved in the end. So run it again after a change to the search. Short clips do best, such as those of
`lievc.lab.training.pieces`. It overwrites encoder/search/pruning.npz, which no decoder reads. Keep
the new network only for the presets where `lievc rd` shows that it does better.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.closed_loop.blocks import SPLIT_BITS
from lievc.encoder.search.effort import haste_of, overridden
from lievc.encoder.search.pruning import NETWORK_PATH, OVERHEAD, WEIGHT_BITS
from lievc.encoder.search.steps import (
    CLUE_BITS,
    CLUES,
    END,
    HEIGHT,
    HIDDEN,
    INTRA,
    MORE_MERGES,
    PREDICTORS,
    RELATIVES,
    RESIDUAL,
    SPLITS,
    STEPS,
    TRIAL,
    WHOLE_TRIED,
    WIDTH,
    WORK,
    Entry,
    Journal,
)
from lievc.formats import Frame
from lievc.settings import PRESETS

QPS = (24, 36, 30, 18, 42, 27, 33)
RICH_FAST = {"preset": "fast", "predictors": "block,lie", "tools": {"masks": 1, "merge_offsets": 1}}
OPTIONS: tuple[dict[str, Any], ...] = (
    {"preset": "medium"},
    {"preset": "fast", "structure": "low-delay"},
    {"preset": "medium", "predictors": "block,lie,warp"},
    RICH_FAST,
    {"preset": "medium", "structure": "low-delay"},
    {"preset": "fast", "tools": {"binary_splits": 0, "trellis": 0, "deep_samples": 0}},
    {"preset": "medium"},
    {"preset": "medium", "keyint": 8},
    {"preset": "slow", "tools": {"trained_filter": 1}},
)
"""Mixed, so that the network does not take one tool as a sign of another."""
MOST_ENTRIES = 4_000_000
LARGEST_BITS = 1e6
ESTIMATE_WORTH = 0.7
"""The real bits that one bit of an estimate stands for."""
EPOCHS, BATCH, RATE, WEIGHT_DECAY = 8, 2048, 0.01, 0.05
TYPICAL_WORK = 40_000
"""Of the many smaller steps that saved nothing, only a sample is kept."""
ANCESTOR_SHARE = 0.25
"""Motion that was found for a node still serves the parts that it is split into."""
BAR_SPREAD = 1.2
"""In doublings: the network must decide well at bars this far from those of the presets."""
LARGEST_SAVING = 300
"""Against the bar. A few freak savings must not outweigh all else."""

Examples = NDArray[np.void]
EXAMPLE = np.dtype(
    [("clues", np.int16, CLUES), ("step", np.uint8), ("bar", np.int16), ("saving", np.float32)]
)


def journal_of(frames: Sequence[Frame], **options: Any) -> NDArray[np.void]:
    entries = np.empty(MOST_ENTRIES, Entry.numpy_type())
    journal = Journal(entries=entries, room=len(entries))
    with overridden(records=True, journal=journal):
        lievc.encode(frames, threads=1, **options)
    return entries[: journal.count]


def _superblocks(entries: NDArray[np.void]) -> Iterator[NDArray[np.void]]:
    ends = np.flatnonzero((entries["step"] == END) & (entries["node"]["depth"] == 0)) + 1
    yield from np.split(entries, ends)[:-1]


def _leaf_savings(steps: list[int], bits: list[float], estimates: list[float]) -> list[float]:
    """For each entry of a node but the last. A nomination counts as far as the winner bears it out."""
    savings, winner = [], estimates[-1]
    after_trials = next(cost for step, cost in zip(steps, bits, strict=True) if step > RESIDUAL)
    intra_won = any(step == INTRA and bits[i + 1] < bits[i] - 1 for i, step in enumerate(steps[:-1]))
    for i, step in enumerate(steps[:-1]):
        if step < TRIAL:
            saving = ESTIMATE_WORTH * (estimates[i] - max(estimates[i + 1], winner))
            saving = saving if step == MORE_MERGES else min(saving, bits[i] - after_trials)
        else:
            saving = bits[i] - bits[i + 1 + (step == TRIAL and steps[i + 1] == RESIDUAL)]
        savings.append(0.0 if intra_won and step < INTRA else max(saving, 0.0))
    return savings


def savings_in(entries: NDArray[np.void]) -> NDArray[np.float32]:
    """The bits that each entry of a superblock saved. What the final partition does not use saved none."""
    nodes: dict[tuple[int, int], dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    by_rectangle, node = defaultdict(list), entries["node"]
    places = np.column_stack([node[name] for name in ("depth", "path", "x", "y", "width", "height")])
    starts = np.flatnonzero(np.r_[True, (places[1:] != places[:-1]).any(axis=1)]).tolist()
    for start, end, (depth, path, *rectangle) in zip(
        starts, [*starts[1:], len(entries)], places[starts].tolist(), strict=True
    ):
        if not (rows := nodes[depth, path][tuple(rectangle)]):
            by_rectangle[tuple(rectangle)].append(rows)
        rows.extend(range(start, end))
    steps, bits, estimates = (entries[name].tolist() for name in ("step", "bits", "estimated_bits"))
    savings, whole_tried = [0.0] * len(entries), entries["clues"][:, WHOLE_TRIED]

    def credit(rows: list[int]) -> list[tuple[int, float]]:
        saved = _leaf_savings(*([column[row] for row in rows] for column in (steps, bits, estimates)))
        return list(zip(rows, saved, strict=False))

    def descend(depth: int, path: int, *rectangle: int) -> None:
        rows = nodes[depth, path][rectangle]
        credited = credit(rows)
        if won := [(row, saved) for row, saved in credited if SPLITS < steps[row] < END and saved > 0]:
            row, saved = won[-1]
            split, savings[row] = steps[row] - SPLITS, saved
        elif not whole_tried[rows[-1]]:
            split = next(s for s in range(1, 1 << SPLIT_BITS) if inside(depth, path, s, *rectangle))
        else:  # the first visit to the rectangle did most of the work, whichever path led there
            for row, saved in credit(by_rectangle[rectangle][0]) + credited:
                savings[row] = saved * (steps[row] <= SPLITS)
            return
        for row, saved in credited:
            if RELATIVES < steps[row] <= PREDICTORS:
                savings[row] += ANCESTOR_SHARE * saved
        for child in inside(depth, path, split, *rectangle):
            descend(depth + 1, path | split << SPLIT_BITS * depth, *child)

    def inside(depth: int, path: int, split: int, left: int, top: int, width: int, height: int) -> list[Any]:
        children = nodes.get((depth + 1, path | split << SPLIT_BITS * depth), ())
        return [each for each in children if 0 <= each[0] - left < width and 0 <= each[1] - top < height]

    descend(0, 0, *next(iter(nodes[0, 0])))
    return np.array(savings).clip(0, LARGEST_BITS).astype(np.float32)


def examples_of(frames: Sequence[Frame], **options: Any) -> Examples:
    found = []
    for entries in _superblocks(journal_of(frames, **options)):
        examples = np.empty(len(entries), EXAMPLE)
        for name in ("clues", "step", "bar"):
            examples[name] = entries[name]
        examples["saving"] = savings_in(entries)
        found.append(examples[(entries["taken"] > 0) & (entries["step"] < END)])
    return np.concatenate(found)


def fit(examples: Examples) -> dict[str, NDArray[Any]]:
    """The loss of a soft decision: the saving if a step is left out, and its time if it is taken.

    That is least where the network gives the logarithm of the expected saving.
    """
    import torch
    from torch.nn.functional import softplus

    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    logs = examples["clues"][:, [WIDTH, HEIGHT]].sum(axis=1) >> CLUE_BITS
    work = (2.0**logs + OVERHEAD) * np.array(list(WORK.values()))[examples["step"]]
    chances = np.where(examples["saving"] > 0, 1, np.sqrt(work / TYPICAL_WORK).clip(max=1) / 2)
    kept = np.random.default_rng(0).random(len(examples)) < chances
    examples, importance = examples[kept], (np.sqrt(work / TYPICAL_WORK) / chances)[kept]
    clues = examples["clues"] / np.float32(1 << CLUE_BITS)
    mean, spread = clues.mean(axis=0, dtype=float), clues.std(axis=0, dtype=float) + 0.2
    inputs = torch.tensor((clues - mean) / spread, dtype=torch.float32)
    steps = torch.tensor(examples["step"].astype(np.int64))
    bars = torch.tensor(examples["bar"] / np.float32(1 << CLUE_BITS))
    savings = torch.minimum(torch.tensor(examples["saving"].copy()), LARGEST_SAVING * 2**bars)
    weights = torch.tensor(importance, dtype=torch.float32) / 2**bars

    first, second = torch.nn.Linear(CLUES, HIDDEN), torch.nn.Linear(HIDDEN, STEPS)
    optimizer = torch.optim.AdamW([*first.parameters(), *second.parameters()], weight_decay=WEIGHT_DECAY)
    batches = len(examples) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, RATE, total_steps=EPOCHS * batches)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(examples))[: batches * BATCH].view(batches, BATCH):
            expected = second(first(inputs[rows]).relu()).gather(1, steps[rows, None])[:, 0]
            bar = bars[rows] + BAR_SPREAD * torch.randn(BATCH)
            margin = (expected - bar).clamp(-40, 40) * math.log(2)
            loss = weights[rows] * (savings[rows] * softplus(-margin) + 2**bar * softplus(margin))
            optimizer.zero_grad()
            loss.mean().backward()
            optimizer.step()
            schedule.step()

    a, a_bias, b, b_bias = (each.detach().numpy() for each in (*first.parameters(), *second.parameters()))
    a, one = a / spread, 1 << WEIGHT_BITS
    paired = a.reshape(HIDDEN, -1, 2).swapaxes(0, 1).reshape(CLUES // 2, -1)
    return {
        "clue_weights": np.rint(paired * one).clip(-32767, 32767).astype(np.int16),
        "hidden_biases": np.rint((a_bias - a @ mean) * (one << CLUE_BITS)).astype(np.int32),
        "step_weights": np.rint(b * one).astype(np.int32),
        "step_biases": np.rint(b_bias * (one << CLUE_BITS)).astype(np.int32),
    }


def runs_for(paths: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each clip is also coded at `fast`, which leans on the network most, and yields the fewest steps."""
    qps = cycle(QPS)
    for path, options in zip(paths, cycle(OPTIONS)):
        yield path, options | {"qp": next(qps)}
        yield path, {"preset": "fast", "qp": next(qps)}


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+")
    parser.add_argument("--preset", action="append", choices=PRESETS, help="only these take the new network")
    given, found = parser.parse_args(words), []
    for path, options in runs_for(given.clips):
        with lievc.open_video(path) as video:
            found.append(examples_of(list(video), **options))
        print(f"{path}: {len(found[-1]):,} steps", flush=True)
    with np.load(NETWORK_PATH) as stored:
        tables = dict(stored)
    for name, table in fit(np.concatenate(found)).items():
        tables[name][list(map(haste_of, given.preset or PRESETS))] = table
    np.savez(NETWORK_PATH, **tables)


if __name__ == "__main__":
    main()
