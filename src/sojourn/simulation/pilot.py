"""A short trial, which settles how importance is followed and how many runs make a block.

It counts work and measures no time, so its choices are the same on every machine. Its random numbers
are not those of the runs, so they cannot bias the result.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sojourn.simulation.blocks import Block, Job, curve_shapes
from sojourn.simulation.paths import logs_of

_SEED = 0x50_6F_6A_6F_75_72_6E_21
_MOST_RUNS = 16
_ENOUGH_EVENTS = 10_000

_CHEAP_QUESTIONS = 12  # per event: importance is followed exactly if it asks no more
_SAMPLED_QUESTIONS = 4  # per event, where it is sampled
_LEAST_STRATA = 32

_BLOCK_WORK = 2_000_000  # events, or what takes as long
_LEAST_BLOCK_WORK = 250_000
_LEAST_BLOCKS = 16
_MOST_BLOCK_RUNS = 50_000


@dataclass(frozen=True)
class Plan:
    """`work` is that of a run, in events, and `overhead` that of a block with no runs."""

    strata: int
    work: float
    overhead: float

    def blocks(self, runs: int) -> Iterator[range]:
        """Large enough for their overhead not to matter, and else numerous enough to be shared evenly."""
        most = max(_BLOCK_WORK, 8 * self.overhead)
        least = max(_LEAST_BLOCK_WORK, 2 * self.overhead)
        target = min(max(runs * self.work / _LEAST_BLOCKS, least), most)
        count = math.ceil(runs / min(max(target / self.work, 1), _MOST_BLOCK_RUNS))
        count = min(runs, count + count % 2 if count > 1 else 1)
        return (range(runs * at // count, runs * (at + 1) // count) for at in range(count))


def plan_of(job: Job) -> Plan:
    tally = job.tally
    runs, events = _trial_events(job)
    units, points = tally.part_count, tally.calendar.point_count
    strata, questions = 0, 0.0
    if tally.importance and not tally.joint_count:
        sampled = max(_LEAST_STRATA, math.ceil(_SAMPLED_QUESTIONS * events / units))
        sampled_questions = units * min(events + 1, points + sampled)
        allowed = max(1.5 * sampled_questions, _CHEAP_QUESTIONS * events + units)
        questions = _trial_questions(job, runs, allowed) if units > _CHEAP_QUESTIONS else units * events / 2
        if questions > allowed:
            strata, questions = sampled, sampled_questions
    cells = sum(math.prod(shape) for shape in curve_shapes(tally).values())
    return Plan(strata, events + questions / 2 + 2 * units + 5, cells / 8)


def _trial_events(job: Job) -> tuple[int, float]:
    """The number of runs tried, and their mean number of events."""
    events = 0
    for run in range(_MOST_RUNS):
        events += sum(fleet.logged for fleet in logs_of(job.fleet.fleet, _SEED, run, 1))
        if events >= _ENOUGH_EVENTS:
            break
    return run + 1, events / (run + 1)


def _trial_questions(job: Job, runs: int, allowed: float) -> float:
    """The questions in a run that follows importance exactly, or ∞ once they pass what is allowed."""
    block = Block(job, runs)
    try:
        for fleet in logs_of(job.fleet.fleet, _SEED, 0, runs):
            while not block.replay(fleet):
                if block.tally.questions > allowed * runs:
                    return math.inf
    finally:
        block.close()
    return block.tally.questions / runs
