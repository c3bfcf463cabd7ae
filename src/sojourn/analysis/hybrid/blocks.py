"""Blocks of hybrid runs: simulate each module on its own, and count its paths."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sojourn.analysis.hybrid.counted import Counts, PathCounter, combined
from sojourn.analysis.hybrid.segments import Segments
from sojourn.analysis.route import FOLDS
from sojourn.exact.assembly.costs import Costs, add_costs
from sojourn.model.operations.base import TallyKey
from sojourn.simulation.paths import PathSampler


@dataclass(frozen=True, eq=False)
class HybridJob:
    """What all blocks share, by leaf."""

    samplers: Mapping[int, PathSampler]
    counters: Mapping[int, PathCounter]
    seed: int


@dataclass(frozen=True, eq=False)
class FoldSums:
    """Sums over one of the independent groups of runs."""

    runs: int
    events: int
    counts: Mapping[int, Counts]
    costs: Costs
    tallies: Mapping[TallyKey, float]

    def __add__(self, other: FoldSums) -> FoldSums:
        return FoldSums(
            self.runs + other.runs,
            self.events + other.events,
            {
                leaf: combined(lambda a, b: a + b, own, other.counts[leaf])
                for leaf, own in self.counts.items()
            },
            add_costs(self.costs, other.costs),
            {key: sums + other.tallies[key] for key, sums in self.tallies.items()},
        )


@dataclass(frozen=True, eq=False)
class HybridSums:
    by_index: Mapping[int, FoldSums]

    @property
    def runs(self) -> int:
        return sum(fold.runs for fold in self.by_index.values())

    def __add__(self, other: HybridSums) -> HybridSums:
        added = {
            at: self.by_index[at] + own if at in self.by_index else own for at, own in other.by_index.items()
        }
        return HybridSums({**self.by_index, **added})


def blocks_of(runs: int, first_round: int, largest: int) -> Iterator[tuple[int, range]]:
    """Each block's fold and runs. A round adds evenly to all the folds, and a quarter to the runs so far."""
    done = 0
    while done < runs:
        count = min(max(first_round, done // 4), runs - done)
        each = math.ceil(count / (FOLDS * largest))
        limits = (done + count * at // (FOLDS * each) for at in range(FOLDS * each + 1))
        for at, (start, stop) in enumerate(itertools.pairwise(limits)):
            if stop > start:
                yield at // each, range(start, stop)
        done += count


def run_block(job: HybridJob, block: tuple[int, range]) -> HybridSums:
    index, runs = block
    counts, costs, tallies, events = {}, Costs(), dict[TallyKey, float](), 0
    for leaf, counter in job.counters.items():
        paths = job.samplers[leaf].sample(job.seed, runs.start, len(runs))
        counts[leaf] = counter.count(Segments(counter.sampled, paths))
        costs, events = add_costs(costs, dict(paths.costs)), events + len(paths.time)
        tallies |= paths.tallies
    return HybridSums({index: FoldSums(len(runs), events, counts, costs, tallies)})
