"""A short trial, which settles how importance is followed and how many runs make a block.

It counts work and measures no time, so its choices are the same on every machine. Its random numbers
are not those of the runs, so they cannot bias the result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sojourn.runtime.resources import memory
from sojourn.simulation.blocks import Block, SimulationJob, curve_shapes
from sojourn.simulation.paths import logs_of

_SEED = 0x50_6F_6A_6F_75_72_6E_21
_MOST_RUNS = 16
_ENOUGH_EVENTS = 10_000

_CHEAP_QUESTIONS = 5  # per event: importance is followed exactly if it asks no more
_SAMPLED_QUESTIONS = 4  # per event, where it is sampled
_LEAST_STRATA = 32
_WORTH_OF_EXACTNESS = 1.5  # times the questions

_TOTALS_PER_EVENT = 10  # that take as long to add up
_BLOCK_WORK = 2_000_000  # events, or what takes as long
_LEAST_BLOCK_WORK = 250_000
_LEAST_BLOCKS = 16
_MOST_BLOCK_RUNS = 50_000
_CELLS_AT_ONCE = 250_000_000


@dataclass(frozen=True)
class Pilot:
    """`work` is that of a run, in events, and `cells` the numbers in the curves of a block."""

    strata: int
    work: float
    cells: int

    def blocks(self, runs: int) -> Iterator[range]:
        """Large enough for their overhead not to matter, and else numerous enough to be shared evenly."""
        most = max(_BLOCK_WORK, self.cells)
        least = max(_LEAST_BLOCK_WORK, self.cells / 4)
        target = min(max(runs * self.work / _LEAST_BLOCKS, least), most)
        count = math.ceil(runs / min(max(target / self.work, 1), _MOST_BLOCK_RUNS))
        count = min(runs, count + count % 2 if count > 1 else 1)
        return (range(runs * at // count, runs * (at + 1) // count) for at in range(count))

    @property
    def most_threads(self) -> int:
        """As many as keep the blocks that are under way or waiting within memory."""
        return max(1, min(max(2, _CELLS_AT_ONCE // (2 * self.cells)), memory() // (16 * self.cells)))


def run_pilot(job: SimulationJob) -> Pilot:
    tally = job.tally
    runs, events = _trial_events(job)
    strata, questions = (
        _way_of_asking(job, runs, events) if tally.effects and not tally.joint_count else (0, 0.0)
    )
    cells = sum(math.prod(shape) for shape in curve_shapes(tally).values())
    periods = (tally.importance_at - tally.periods_at) / _TOTALS_PER_EVENT
    return Pilot(strata, events + questions + periods + 2 * tally.part_count + 5, cells)


def _way_of_asking(job: SimulationJob, runs: int, events: float) -> tuple[int, float]:
    """The strata, 0 unless sampling saves much, and the questions about units that a run then asks."""
    units, points = job.tally.part_count, job.tally.calendar.point_count
    strata = max(_LEAST_STRATA, math.ceil(_SAMPLED_QUESTIONS * events / units))
    cheap, most_sampled = _CHEAP_QUESTIONS * events + units, units * min(events + 1, points + strata)
    exactly = _trial_questions(job, runs, 0, max(cheap, _WORTH_OF_EXACTNESS * most_sampled))
    if exactly <= cheap:
        return 0, exactly
    sampled = most_sampled if exactly == math.inf else _trial_questions(job, runs, strata, math.inf)
    return (0, exactly) if exactly <= _WORTH_OF_EXACTNESS * sampled else (strata, sampled)


def _trial_events(job: SimulationJob) -> tuple[int, float]:
    """The number of runs tried, and their mean number of events."""
    events = 0
    for run in range(_MOST_RUNS):
        events += sum(sim.logged for sim in logs_of(job.encoded.sim, _SEED, run, 1))
        if events >= _ENOUGH_EVENTS:
            break
    return run + 1, events / (run + 1)


def _trial_questions(job: SimulationJob, runs: int, strata: int, allowed: float) -> float:
    """The mean number of questions in a run, or ∞ once they pass what is allowed."""
    block = Block(job, runs)
    block.tally.strata, block.tally.mending = strata, False
    for sim in logs_of(job.encoded.sim, _SEED, 0, runs):
        while not block.replay(sim):
            if block.tally.questions > allowed * runs:
                return math.inf
    return block.tally.questions / runs
