"""Cut the horizon into cells within which the simulated modules' distributions hardly change.

The paths are integrated exactly over each cell, so no outage is too short to count. What is left out is how
two distributions vary together within one cell. So a cell ends wherever a pilot's moves bunch in time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.analysis.hybrid.segments import Segments
from sojourn.exact.assembly.averaging import distinct_edges
from sojourn.exact.assembly.leaves import SETTLED
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, Ints, floats

_EVEN_CELLS = (8, 128)
_MOVES_PER_EVEN_CELL = 200  # with fewer, a product of several modules' counts gets noisy
_BUNCHING = 2.0  # Kolmogorov's statistic, which even moves pass once in 1,500 times
_CELLS_PER_CYCLE = 8
_AFTER_A_JUMP = floats([1, 2, 3, 4, 5, 6, 7, 8, 16, 32]) / 8  # of the time in a state


@dataclass(frozen=True, eq=False)
class TimeCells:
    """`edges` bound the cells, which come in pairs: the halves of a wider one.

    `instants` are the times at which many runs move at once. `resolved` is false if some had to be left out.
    """

    edges: Floats
    instants: Floats
    resolved: bool

    def of(self, time: Floats) -> Ints:
        after = np.searchsorted(self.edges, time * (1 + SAME_INSTANT), side="right")
        return np.minimum(after, len(self.edges) - 1) - 1


def instant_of(instants: Floats, time: Floats) -> Ints:
    """The index of each time among the instants, or −1."""
    at = np.searchsorted(instants, time * (1 - SAME_INSTANT))
    return np.where(np.append(instants, np.inf)[at] <= time * (1 + SAME_INSTANT), at, -1)


def foreseen_edges(layout: Layout, units: Iterable[int]) -> float:
    """About how many edges these units' maintenance and periodic trends, and the periods, will need."""
    chosen, horizon = set(units), layout.time.end
    plans = dict.fromkeys(plan for unit in sorted(chosen) for plan in layout.plans_of.get(unit, ()))
    dates = sum(horizon / plan.interval for plan in plans)
    return (
        2 * dates
        + len(layout.period_edges)
        + sum(_CELLS_PER_CYCLE * horizon / cycle for cycle in _cycles(layout, chosen))
    )


def choose_cells(
    layout: Layout,
    pilots: Mapping[int, Segments],
    lengths: Sequence[Floats],
    others: Sequence[Floats],
    *,
    runs: int,
    affordable: int,
    most: int,
) -> TimeCells:
    """For `runs` like the pilots'. `others` are times at which something else changes, in sets.

    What the simulated modules need is kept up to `most` edges, and what only helps up to `affordable` more.
    """
    horizon, units = layout.time.end, [unit for own in pilots.values() for unit in own.sampled.module.units]
    moves = min(len(pilot.moves) * runs / pilot.runs for pilot in pilots.values())
    count = int(np.clip(moves / _MOVES_PER_EVEN_CELL, *_EVEN_CELLS))
    instants, shares = _shared_instants(pilots.values(), horizon)
    needed = int((shares > 0.01).sum())
    instants = np.sort(instants[: min(max(needed, affordable), most)])
    cycles = [
        np.arange(0, horizon, max(c / _CELLS_PER_CYCLE, horizon / most)) for c in _cycles(layout, units)
    ]
    edges = distinct_edges(
        np.concatenate([np.linspace(0, horizon, count + 1), instants, layout.period_edges, *cycles]), horizon
    )
    resolved = needed + sum(map(len, cycles)) < most
    bunched = np.concatenate([[], *_bunches(pilots.values(), edges, instants)])
    scales = np.unique(np.concatenate([lengths[unit] for unit in units]))
    for extra in (bunched[:affordable], *(own for own in others if len(own) <= affordable)):
        edges = np.append(edges, extra)
    ramps = _ramps(np.union1d(instants, [0.0]), scales[scales > 0], horizon, affordable)
    edges = distinct_edges(np.append(edges, ramps), horizon)
    halves = np.stack([edges[:-1], (edges[:-1] + edges[1:]) / 2], axis=1)
    return TimeCells(np.append(halves, horizon), instants, resolved)


def _cycles(layout: Layout, units: Iterable[int]) -> set[float]:
    chains = [unit.chain for unit in layout.units.values()]
    return {s.trend.cycle for unit in units for s in chains[unit].stays if s.trend and s.trend.cycle}


def _shared_instants(pilots: Iterable[Segments], horizon: float) -> tuple[Floats, Floats]:
    """The times at which two runs or more move, the commonest first, and the share of the runs that do."""
    times, shares = np.empty(0), np.empty(0)
    for pilot in pilots:
        own, count = _distinct(pilot.paths.time[pilot.first_of_instant], None)
        kept = (count > 1) & (own < horizon * (1 - SAME_INSTANT))
        times, shares = np.append(times, own[kept]), np.append(shares, count[kept] / pilot.runs)
    times, shares = _distinct(times, shares)
    order = np.argsort(-shares, kind="stable")
    return times[order], shares[order]


def _distinct(times: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The instants among some times, and the weight that falls on each."""
    order = np.argsort(times)
    new = np.diff(times[order], prepend=-np.inf) > SAME_INSTANT * times[order]
    return times[order][new], floats(
        np.bincount(np.cumsum(new) - 1, None if weights is None else weights[order])
    )


def _bunches(pilots: Iterable[Segments], edges: Floats, instants: Floats) -> Iterator[Floats]:
    """Further edges, round by round, until each kind of move is spread evenly within every cell."""
    kinds = []
    for pilot in pilots:
        time, kind = pilot.paths.time, pilot.sampled.band_of[pilot.levels[1]] * SETTLED + pilot.phase
        kind[(instant_of(instants, time) >= 0) | (time >= edges[-1])] = -1
        kinds += [np.unique(time[kind == own]) for own in np.unique(kind[kind >= 0])]
    while kinds:
        cuts, kinds = map(list, zip(*(_cuts(times, edges) for times in kinds), strict=True))
        kinds = [times for times in kinds if len(times)]
        yield (found := np.unique(np.concatenate(cuts)))
        edges = np.union1d(edges, found)


def _cuts(times: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Where sorted `times` depart most from an even spread in each uneven cell, and those cells' times."""
    times = times[~np.isin(times, edges)]
    cell = np.searchsorted(edges, times) - 1
    count = np.bincount(cell, minlength=len(edges))
    rank = np.arange(len(times)) - (np.cumsum(count) - count)[cell] + 0.5
    gap = np.abs(rank - count[cell] * (times - edges[cell]) / np.diff(edges)[cell]) / np.sqrt(count[cell])
    widest = np.zeros(len(edges))
    np.maximum.at(widest, cell, gap)
    uneven = widest[cell] > _BUNCHING
    return times[uneven & (gap == widest[cell])], times[uneven]


def _ramps(jumps: Floats, lengths: Floats, horizon: float, most: int) -> Floats:
    """Edges after each jump, over which the distribution builds up although the moves are even."""
    scales = {int(np.log(length) // np.log(4)): length for length in lengths}.values()
    offsets = np.sort(np.outer(list(scales), _AFTER_A_JUMP), axis=None)
    room = np.diff(jumps, append=horizon)[:, None]
    stride = 1 + int((offsets < room).sum()) // most
    return floats(
        (jumps[:, None] + offsets)[:, stride - 1 :: stride][(offsets < room)[:, stride - 1 :: stride]]
    )
