"""The mean time to the first drop below demand, for which runs are followed past the horizon.

They are followed in stages. A run's path does not depend on the horizon, so each stage simulates again,
to a later end, the runs that have not dropped so far. Where that is too much work it takes only the first
of them, which then stand for the others. Both choices rest on earlier stages alone, and so bias nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.errors import SojournError
from sojourn.model import rounding
from sojourn.model.chain import HoldingTime
from sojourn.model.system import Layout
from sojourn.model.time import Time
from sojourn.montecarlo.statistics import with_unseen
from sojourn.results.base import Estimate
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.runtime.workers import Threads, Workers
from sojourn.simulation.blocks import Block, SimulationJob
from sojourn.simulation.kernels.tally import FIRST_DROP, OUTCOMES
from sojourn.simulation.paths import logs_of

_EVENTS_PER_RUN = 2_500  # the budget, for each run that may be followed
_SHARE_OF_WORK = 0.05  # of the events within the horizon: the budget is at least this
_STAGES = 4  # among which the budget is shared
_OVERRUN = 3  # times the budget: the limit for the last few runs, and for events that come ever faster
_LEAST_FOLLOWED = 100
_GROWTH = 8  # of the end from one stage to the next, at the most
_PILOT_RUNS = np.arange(16) + 2**62  # which no simulation reaches
_EVENTS_PER_STEP = 10  # that take as long as laying out one step of the demand
_EVENTS_PER_TASK = 2_000_000


@dataclass
class Stage:
    """Runs that had not dropped by `start`, followed to `end`.

    `total` and `squares` are of the times from `start` to the drops. `left` has the numbers of the first
    `most` runs that did not drop.
    """

    start: float
    end: float
    most: int
    runs: int = 0
    drops: int = 0
    total: float = 0.0
    squares: float = 0.0
    left: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def add(self, numbers: Ints, times: Floats) -> None:
        waits = times[times < math.inf] - self.start
        self.runs, self.drops = self.runs + len(times), self.drops + len(waits)
        self.total, self.squares = self.total + waits.sum(), self.squares + (waits * waits).sum()
        if len(self.left) < self.most:
            self.left = np.append(self.left, numbers[times == math.inf][: self.most - len(self.left)])

    @property
    def median_wait(self) -> float:
        """After `end`, if drops went on at the rate of this stage."""
        exposure = self.total + (self.runs - self.drops) * (self.end - self.start)
        return math.log(2) * exposure / self.drops if self.drops else math.inf


def mean_time_to_drop(
    layout: Layout, seed: int, first: Stage, events: int, workers: Workers
) -> Estimate | None:
    """From the `first` stage, the horizon, and its `events`. None if it is infinite or out of reach."""
    if not first.most or _may_never_drop(layout):
        return None
    budget, stages = max(_EVENTS_PER_RUN * first.most, _SHARE_OF_WORK * events), [first]
    follower = _Follower(layout, seed, workers, budget, pace=events / (first.runs * first.end))
    try:
        while (last := stages[-1]).drops < last.runs:
            if last is first and last.median_wait > _GROWTH * last.end:
                end = follower.find_median(min(len(last.left), _LEAST_FOLLOWED))
            else:
                end = last.end + min(max(last.median_wait, last.end), _GROWTH * last.end)
            count = max(int(budget / _STAGES / follower.work(end)), _LEAST_FOLLOWED)
            stages.append(Stage(last.end, end, first.most))
            stages[-1].add(last.left[:count], follower.follow(last.left[:count], end))
    except (_OutOfReachError, SojournError):  # a model need not be within the limits past its horizon
        return None
    return _estimate(stages)


def _estimate(stages: Sequence[Stage]) -> Estimate:
    """From the last stage back: a run that outlasts a stage has the mean of the next still before it."""
    mean = variance = one_run = 0.0
    for stage in reversed(stages):
        share, longer = 1 - stage.drops / stage.runs, stage.end - stage.start + mean
        mean = stage.total / stage.runs + share * longer
        spread = max(stage.squares / stage.runs + share * longer**2 - mean**2, 0.0)
        variance = spread / max(stage.runs - 1, 1) + share**2 * variance
        one_run = max(mean / stage.runs, share * one_run)
    return Estimate(float(mean), float(with_unseen(math.sqrt(variance), one_run)))


class _OutOfReachError(Exception):
    """The budget is spent, or would be."""


@dataclass
class _Follower:
    """`pace` is the number of events of a run per unit time, as last seen."""

    layout: Layout
    seed: int
    workers: Workers
    budget: float
    pace: float
    spent: float = 0.0

    def work(self, end: float) -> float:
        """That of one run, in events."""
        return self.pace * end + 2 * len(self.layout.units) + 5

    def find_median(self, runs: int) -> float:
        """About when half of the runs drop, from a pilot, if so many `runs` can be followed that far."""
        end = horizon = self.layout.time.end
        while True:
            reach = self.budget / _STAGES / runs / self.pace if self.pace else math.inf
            if reach < 1.5 * end:
                raise _OutOfReachError
            end = min(_GROWTH * end, reach)
            if (median := float(np.median(self.follow(_PILOT_RUNS, end)))) < math.inf:
                return max(median, 2 * horizon)

    def follow(self, runs: Ints, end: float) -> Floats:
        """When each of these runs first drops, or ∞ if that is after `end`."""
        layout = replace(self.layout, time=Time(horizon=end, points=2), block_nodes={})
        self.spent += _EVENTS_PER_STEP * len(layout.target.changes(0.0, end)) + self.work(0) * _LEAST_FOLLOWED
        room = _OVERRUN * self.budget - self.spent
        if len(runs) * self.work(end) > room:
            raise _OutOfReachError
        job = SimulationJob.of(layout, self.seed)
        job.tally.until_drop, job.tally.most_levels = True, -1
        tasks = np.array_split(runs, min(math.ceil(len(runs) * self.work(end) / _EVENTS_PER_TASK), len(runs)))
        workers, abandoned = self.workers if tasks[1:] else Threads(1), job.abandoned
        try:
            with closing(workers.map(_first_drops, (job, room / len(tasks)), tasks)) as outcomes:
                times, events = zip(*outcomes, strict=True)
        finally:
            abandoned.set()
        self.spent, self.pace = self.spent + sum(events), sum(events) / (len(runs) * end)
        if any(len(own) == 0 for own in times):
            raise _OutOfReachError
        return floats(np.concatenate(times))


def _first_drops(shared: tuple[SimulationJob, float], runs: Ints) -> tuple[Floats, int]:
    """The times of the drops, or none if that takes more events than are allowed; and the events."""
    job, allowed = shared
    block, events = Block(job, len(runs)), 0
    for sim in logs_of(job.encoded.sim.copy(has_chosen=True, chosen=runs), job.seed, 0, len(runs)):
        if (events := events + sim.logged) > allowed:
            return np.empty(0), events
        block.replay(sim)
    return block.tally.outcomes[FIRST_DROP::OUTCOMES], events


def _may_never_drop(layout: Layout) -> bool:
    """Whether the states that units can keep for ever meet the demand in the long run.

    The mean is then infinite, however seldom that happens, and the runs might not show it.
    """
    graph, demand = layout.graph, layout.target
    if not graph.monotone:
        return False
    forced = {*layout.plans_of, *(unit for op in layout.operations if op.moves_together for unit in op.units)}
    kinds = {id(unit): unit for unit in layout.units.values()}
    kept = {key: unit.values[list(map(_may_last, unit.chain.stays))] for key, unit in kinds.items()}
    values = {
        at: floats([kept[id(unit)].max(initial=unit.values.min()) if at not in forced else unit.values.min()])
        for at, unit in enumerate(layout.units.values())
    }
    level = max(demand.values) if demand.period else demand.values[-1]
    return bool(
        graph.evaluate(values, [graph.root])[0, 0] >= rounding.threshold(level, graph.slack[graph.root])
    )


@np.errstate(all="ignore")
def _may_last(stay: HoldingTime) -> bool:
    """A trend whose integral is finite may never use up the draw."""
    if stay.speed is not None or stay.trend is None or stay.trend.cycle:
        return stay.endless
    return bool(np.isfinite(stay.trend.cumulative(math.inf)))
