"""One block of runs, with a random stream of its own, boiled down to sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.cascade.request import Request
from sojourn.cascade.rules import Rules
from sojourn.cascade.simulation.outputs import Outputs
from sojourn.cascade.simulation.prospects import Prospects
from sojourn.cascade.simulation.sums import Sums, ratio_sums, sum_passages
from sojourn.cascade.simulation.tally import Ledger, Watch, tally
from sojourn.cascade.simulation.walk import Events, Network, network_of, walk, walk_in_python
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_EVENTS_AT_ONCE = 2**18
_LONGEST_STRETCH = 2**12
_PATIENCE = 8  # events for each object, after which a run's prospects are looked at


@dataclass(frozen=True, eq=False)
class Plan:
    """A run's times stand in the order: objects, `watch`'s conditions, renewal, output `levels`.

    `columns` picks the request's passages from those.
    """

    rules: Rules
    network: Network
    watch: Watch
    levels: tuple[float, ...]
    columns: Ints
    prospects: Prospects
    course: bool
    seed: int
    max_events: int


def plan_for(rules: Rules, request: Request, seed: int, max_events: int, max_time: float) -> Plan:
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
    watch = Watch(rules.layout.time.grid.copy(), members, np.array(needed, dtype=np.int64), max_time)
    columns = np.array([offsets[group] + at for group, at in places], dtype=np.int64)
    network, prospects = network_of(rules), Prospects(rules, request.passages.values())
    return Plan(rules, network, watch, tuple(levels), columns, prospects, request.course, seed, max_events)


@np.errstate(over="ignore", invalid="ignore")
def run_block(plan: Plan, block: tuple[int, int]) -> Sums:
    """`block` is its index and its number of runs."""
    index, count = block
    runs = _Runs(plan, count, np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(index,))))
    active, drawn, stretch = np.arange(count), 0, min(plan.rules.size + 8, _LONGEST_STRETCH)
    # The runs go on in ever longer stretches, for as long as something about them is still open.
    while len(active) and drawn < plan.max_events:
        stretch = min(stretch, plan.max_events - drawn)
        for part in np.array_split(active, len(active) * stretch // _EVENTS_AT_ONCE + 1):
            runs.advance(part, stretch, fresh=not drawn)
        drawn, stretch = drawn + stretch, min(max(stretch, (drawn + stretch) // 2), _LONGEST_STRETCH)
        active = active[runs.ledger.clock[active] <= plan.watch.max_time]
        if drawn > _PATIENCE * plan.rules.size:
            runs.rule_out(active)
        active = active[runs.unfinished(active)]
    return runs.sums()


class _Runs:
    def __init__(self, plan: Plan, count: int, rng: np.random.Generator) -> None:
        self.plan, self.rng, self.all = plan, rng, np.arange(count)
        size, conditions = plan.rules.size, len(plan.watch.needed)
        self.affected = np.zeros((count, size), dtype=np.bool_)
        self.ended = np.zeros(count, dtype=np.bool_)
        self.possible = np.tile(plan.prospects.at_start, (count, 1))
        self.ledger = Ledger(
            clock=np.zeros(count),
            busy=np.zeros(count),
            number=np.zeros(count, dtype=np.int64),
            first=np.full((count, size), np.inf),
            counts=np.zeros((count, conditions), dtype=np.int64),
            met=np.full((count, conditions), np.inf),
            renewal=np.full(count, np.inf),
            held=np.zeros((count, size)),
            changes=np.zeros((size + 2, len(plan.watch.grid) + 1), dtype=np.int64),
        )
        self.outputs = (
            Outputs(plan.rules, plan.levels, count) if plan.course and plan.rules.layout.graph else None
        )

    def advance(self, runs: Ints, stretch: int, *, fresh: bool) -> None:
        plan, shape = self.plan, (len(runs), stretch)
        events = Events(np.empty(shape), np.empty(shape, dtype=np.int32), np.empty(len(runs), dtype=np.int64))
        before, after = self.affected[runs], self.affected[runs]
        if plan.rules.has_functions:
            walk_in_python(plan.rules, self.rng, after, fresh, events)
        else:
            walk(plan.network, self.rng, after, fresh, events)
        followed = (
            self._course_open(runs) | np.isinf(self.outputs.met[runs]).any(axis=1) if self.outputs else None
        )
        times, in_cycle = np.full(shape, np.inf), np.zeros(shape, dtype=np.bool_)
        tally(plan.watch, self.ledger, runs, events, times, in_cycle)
        self.affected[runs] = after
        over = (events.counts < stretch) | (
            plan.rules.one_way & (self.ledger.number[runs] == plan.rules.size)
        )
        self.ended[runs] = over & (self.ledger.clock[runs] <= plan.watch.max_time)
        if self.outputs and followed is not None:
            chosen = Events._make(part[followed] for part in events)
            self.outputs.follow(runs[followed], before[followed], chosen, times[followed], in_cycle[followed])

    def rule_out(self, runs: Ints) -> None:
        if not self.plan.rules.recurrent and len(runs := runs[self._passages(runs)[1].any(axis=1)]):
            self.possible[runs] = self.plan.prospects.of(self.affected[runs])

    def _passages(self, runs: Ints) -> tuple[Floats, Bools]:
        """times[run, passage], and which of them may be yet to come."""
        ledger, rules = self.ledger, self.plan.rules
        parts = [
            ledger.first,
            ledger.met,
            ledger.renewal[:, None],
            *([self.outputs.met] if self.outputs else []),
        ]
        times = np.concatenate([part[runs] for part in parts], axis=1)
        open_ = np.isinf(times) & ~self.ended[runs, None]
        stuck = np.isfinite(times[:, : rules.size][:, rules.repair == 0]).any(axis=1)
        open_[:, rules.size + ledger.met.shape[1]] &= ~stuck
        return times[:, self.plan.columns], open_[:, self.plan.columns] & self.possible[runs]

    def _long_run_open(self, runs: Ints) -> Bools:
        if self.plan.rules.recurrent:
            return np.isinf(self.ledger.renewal[runs])
        return ~self.ended[runs] & self.plan.rules.one_way

    def _course_open(self, runs: Ints) -> Bools:
        early = ~self.ended[runs] & (self.ledger.clock[runs] <= self.plan.watch.grid[-1])
        return np.asarray((early | self._long_run_open(runs)) & self.plan.course)

    def unfinished(self, runs: Ints) -> Bools:
        return np.asarray(self._passages(runs)[1].any(axis=1) | self._course_open(runs))

    def sums(self) -> Sums:
        ledger, rules, grid = self.ledger, self.plan.rules, self.plan.watch.grid
        cut = np.where(self.ended, np.inf, np.minimum(ledger.clock, self.plan.watch.max_time))
        rows = floats(ledger.changes[:-1]), floats(ledger.changes[[*range(rules.size), -1]])
        if self.outputs:
            rows = tuple(map(np.vstack, zip(rows, self.outputs.changes, strict=True)))  # type: ignore[assignment]
        return Sums(
            passages=sum_passages(*self._passages(self.all), cut, grid),
            changes=floats(rows),
            known_until=float(cut.min()),
            long_run=self._long_run(),
        )

    def _long_run(self) -> Floats:
        """Over each run's first cycle if all clear always returns, and else in the state that it ends in."""
        ledger, rules, outputs = self.ledger, self.plan.rules, self.outputs
        if rules.recurrent:
            amounts, extra, lengths = ledger.held, outputs.cycle if outputs else (), ledger.renewal
        else:
            amounts, extra, lengths = (
                floats(self.affected),
                outputs.last if outputs else (),
                np.ones(len(self.all)),
            )
        if not (rules.recurrent or rules.one_way):  # with every object repaired, the event dies out
            amounts, extra = 0 * amounts, 0 * floats(extra)
        sums = ratio_sums(np.column_stack([amounts, amounts.sum(axis=1), *extra]), lengths)
        known = rules.one_way or rules.repair[rules.reachable].all()
        return sums if known and not self._long_run_open(self.all).any() else sums * np.nan
