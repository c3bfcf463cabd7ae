"""One block of runs, with a random stream of its own, boiled down to sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.cascade.request import Request
from sojourn.cascade.rules import Rules
from sojourn.cascade.simulation.outputs import Outputs
from sojourn.cascade.simulation.reachability import Reachability
from sojourn.cascade.simulation.sums import CascadeSums, sum_passages
from sojourn.cascade.simulation.tally import Conditions, RunRecords, tally
from sojourn.cascade.simulation.walk import Events, Network, network_of, walk, walk_in_python
from sojourn.montecarlo.statistics import RunningMoments
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_EVENTS_AT_ONCE = 2**18
_LARGEST_BATCH = 2**12
_EVENTS_BEFORE_RULING_OUT = 8  # for each object


@dataclass(frozen=True, eq=False)
class CascadeJob:
    """A run's times stand in the order: objects, `conditions`, renewal, output `levels`.

    `columns` picks the request's passages from those.
    """

    rules: Rules
    network: Network
    conditions: Conditions
    levels: tuple[float, ...]
    columns: Ints
    reachability: Reachability
    course: bool
    seed: int
    max_events: int


def job_for(rules: Rules, request: Request, seed: int, max_events: int, max_time: float) -> CascadeJob:
    needed: list[int] = []
    levels: list[float] = []
    counted, places = [], []
    for (field, name), target in request.passages.items():
        if field == "first_affect":
            places.append((0, rules.index[name]))
        elif target is None:
            places.append((2, 0))
        elif target.output_below is not None:
            places.append((3, len(levels)))
            levels.append(target.output_below)
        else:
            places.append((1, len(needed)))
            inside = [rules.index[member] for member in target.all_of or target.any_of or rules.names]
            counted.append(np.isin(np.arange(rules.size), inside))
            needed.append(target.count or (len(inside) if target.all_of else 1))
    offsets = np.cumsum([0, rules.size, len(needed), 1])
    members = np.array(counted, dtype=np.bool_).reshape(-1, rules.size).T.copy()
    conditions = Conditions(
        rules.layout.time.grid.copy(), members, np.array(needed, dtype=np.int64), max_time
    )
    columns = np.array([offsets[group] + at for group, at in places], dtype=np.int64)
    network, reachability = network_of(rules), Reachability(rules, request.passages.values())
    return CascadeJob(
        rules, network, conditions, tuple(levels), columns, reachability, request.course, seed, max_events
    )


@np.errstate(over="ignore", invalid="ignore")
def run_block(job: CascadeJob, block: tuple[int, int]) -> CascadeSums:
    """`block` is its index and its number of runs."""
    index, count = block
    runs = _Runs(job, count, np.random.default_rng(np.random.SeedSequence(job.seed, spawn_key=(index,))))
    active, drawn, batch = np.arange(count), 0, min(job.rules.size + 8, _LARGEST_BATCH)
    # The runs go on in ever larger batches of events, for as long as something about them is still open.
    while len(active) and drawn < job.max_events:
        batch = min(batch, job.max_events - drawn)
        for part in np.array_split(active, len(active) * batch // _EVENTS_AT_ONCE + 1):
            runs.advance(part, batch, fresh=not drawn)
        drawn, batch = drawn + batch, min(max(batch, (drawn + batch) // 2), _LARGEST_BATCH)
        active = active[runs.records.clock[active] <= job.conditions.max_time]
        if drawn > _EVENTS_BEFORE_RULING_OUT * job.rules.size:
            runs.rule_out(active)
        active = active[runs.unfinished(active)]
    return runs.sums()


class _Runs:
    def __init__(self, job: CascadeJob, count: int, rng: np.random.Generator) -> None:
        self.job, self.rng, self.all = job, rng, np.arange(count)
        size, counters = job.rules.size, len(job.conditions.needed)
        self.affected = np.zeros((count, size), dtype=np.bool_)
        self.ended = np.zeros(count, dtype=np.bool_)
        self.possible = np.tile(job.reachability.at_start, (count, 1))
        self.records = RunRecords(
            clock=np.zeros(count),
            busy=np.zeros(count),
            number=np.zeros(count, dtype=np.int64),
            first=np.full((count, size), np.inf),
            counts=np.zeros((count, counters), dtype=np.int64),
            met=np.full((count, counters), np.inf),
            renewal=np.full(count, np.inf),
            held=np.zeros((count, size)),
            changes=np.zeros((size + 2, len(job.conditions.grid) + 1), dtype=np.int64),
        )
        self.outputs = (
            Outputs(job.rules, job.levels, count) if job.course and job.rules.layout.graph else None
        )

    def advance(self, runs: Ints, batch: int, *, fresh: bool) -> None:
        job, shape = self.job, (len(runs), batch)
        events = Events(np.empty(shape), np.empty(shape, dtype=np.int32), np.empty(len(runs), dtype=np.int64))
        before, after = self.affected[runs], self.affected[runs]
        if job.rules.has_functions:
            walk_in_python(job.rules, self.rng, after, fresh, events)
        else:
            walk(job.network, self.rng, after, fresh, events)
        followed = (
            self._course_open(runs) | np.isinf(self.outputs.met[runs]).any(axis=1) if self.outputs else None
        )
        times, in_cycle = np.full(shape, np.inf), np.zeros(shape, dtype=np.bool_)
        tally(job.conditions, self.records, runs, events, times, in_cycle)
        self.affected[runs] = after
        over = (events.counts < batch) | (job.rules.one_way & (self.records.number[runs] == job.rules.size))
        self.ended[runs] = over & (self.records.clock[runs] <= job.conditions.max_time)
        if self.outputs and followed is not None:
            chosen = Events._make(part[followed] for part in events)
            self.outputs.follow(runs[followed], before[followed], chosen, times[followed], in_cycle[followed])

    def rule_out(self, runs: Ints) -> None:
        if not self.job.rules.recurrent and len(runs := runs[self._passages(runs)[1].any(axis=1)]):
            self.possible[runs] = self.job.reachability.of(self.affected[runs])

    def _passages(self, runs: Ints) -> tuple[Floats, Bools]:
        """times[run, passage], and which of them may be yet to come."""
        records, rules = self.records, self.job.rules
        parts = [
            records.first,
            records.met,
            records.renewal[:, None],
            *([self.outputs.met] if self.outputs else []),
        ]
        times = np.concatenate([part[runs] for part in parts], axis=1)
        open_ = np.isinf(times) & ~self.ended[runs, None]
        stuck = np.isfinite(times[:, : rules.size][:, rules.repair == 0]).any(axis=1)
        open_[:, rules.size + records.met.shape[1]] &= ~stuck
        return times[:, self.job.columns], open_[:, self.job.columns] & self.possible[runs]

    def _long_run_open(self, runs: Ints) -> Bools:
        if self.job.rules.recurrent:
            return np.isinf(self.records.renewal[runs])
        return ~self.ended[runs] & self.job.rules.one_way

    def _course_open(self, runs: Ints) -> Bools:
        early = ~self.ended[runs] & (self.records.clock[runs] <= self.job.conditions.grid[-1])
        return np.asarray((early | self._long_run_open(runs)) & self.job.course)

    def unfinished(self, runs: Ints) -> Bools:
        return np.asarray(self._passages(runs)[1].any(axis=1) | self._course_open(runs))

    def sums(self) -> CascadeSums:
        records, rules, grid = self.records, self.job.rules, self.job.conditions.grid
        cut = np.where(self.ended, np.inf, np.minimum(records.clock, self.job.conditions.max_time))
        rows = floats(records.changes[:-1]), floats(records.changes[[*range(rules.size), -1]])
        if self.outputs:
            rows = tuple(map(np.vstack, zip(rows, self.outputs.changes, strict=True)))  # type: ignore[assignment]
        return CascadeSums(
            passages=sum_passages(*self._passages(self.all), cut, grid),
            changes=floats(rows),
            known_until=float(cut.min()),
            long_run=self._long_run(),
        )

    def _long_run(self) -> RunningMoments:
        """Over each run's first cycle if all clear always returns, and else in the state that it ends in."""
        records, rules, outputs = self.records, self.job.rules, self.outputs
        if rules.recurrent:
            amounts, extra, lengths = records.held, outputs.cycle if outputs else (), records.renewal
        else:
            amounts, extra, lengths = (
                floats(self.affected),
                outputs.last if outputs else (),
                np.ones(len(self.all)),
            )
        if not (rules.recurrent or rules.one_way):  # with every object repaired, the event dies out
            amounts, extra = 0 * amounts, 0 * floats(extra)
        samples = np.column_stack([amounts, amounts.sum(axis=1), *extra, lengths])
        known = rules.one_way or rules.repair[rules.reachable].all()
        if not known or self._long_run_open(self.all).any():
            samples[:] = np.nan
        return RunningMoments.of(samples, np.full(samples.shape[1], -1))
