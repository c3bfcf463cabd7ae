"""True time averages, by adaptive Gauss–Legendre quadrature of all rows at once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from sojourn.exact.assembly.demand import DemandMix, Rises
from sojourn.exact.assembly.row_index import OUTPUT_ROWS, RowIndex
from sojourn.laws.steps import SAME_INSTANT, Steps
from sojourn.model.system import Layout
from sojourn.results.quantities import RATES
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

if TYPE_CHECKING:
    from sojourn.exact.components.law import ComponentLaw

ORDER = 12
_NARROWEST_FIRST_PANEL = 3e-6  # of the horizon; its first node is then within 3e-8 of its edge
_NARROWEST_PANEL = 1e-11
_SMALL = 1e-3  # quantities below this share of their range are resolved relative to their own size
_FEW_STEPS = 256
_INTEGRALS_AT_ONCE = 4_000_000
_RATES = (*RATES, "failure_share", "cost", "shortfall_cost")


@functools.cache
def gauss_rule(order: int) -> tuple[Floats, Floats, Floats]:
    """Nodes on [−1, 1], weights that sum to 1, and the matrix from values to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    to_coefficients = (np.arange(order)[:, None] + 0.5) * legendre.legvander(nodes, order - 1).T * weights
    return nodes, weights / 2, to_coefficients


@dataclass(frozen=True)
class Panels:
    """Intervals in order, each with `order` Gauss nodes."""

    low: Floats
    high: Floats
    order: int = ORDER

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, part: slice | Bools) -> Panels:
        return Panels(self.low[part], self.high[part], self.order)

    @functools.cached_property
    def nodes(self) -> Floats:
        return floats(
            self.low[:, None] + np.outer(self.high - self.low, (gauss_rule(self.order)[0] + 1) / 2)
        ).ravel()

    @property
    def middles(self) -> Floats:
        return (self.low + self.high) / 2

    def integrate(self, values: Floats) -> Floats:
        """[row, panel] from [row, node]."""
        by_panel = values.reshape(len(values), len(self), self.order)
        return floats(by_panel @ gauss_rule(self.order)[1] * (self.high - self.low))

    def halves(self) -> Panels:
        middle = self.middles
        return Panels(np.stack([self.low, middle], 1).ravel(), np.stack([middle, self.high], 1).ravel())

    def demand(
        self, demand: Steps, rises: Rises | None = None, *, evenly: bool = False
    ) -> tuple[DemandMix, Bools]:
        """The demands that the nodes meet, and the panels within which the demand changes.

        With `evenly`, all the nodes of a panel meet each of its demands for that demand's share of the time.
        The `rises` that fall within the panels meet the polynomials through the nodes.
        """
        changes = demand.changes(float(self.low[0]), float(self.high[-1]))
        owner = np.searchsorted(self.low, changes, side="right") - 1
        inside = (changes > self.low[owner] * (1 + SAME_INSTANT)) & (
            changes < self.high[owner] * (1 - SAME_INSTANT)
        )
        panel: Ints = np.concatenate([np.arange(len(self)), owner[inside]])
        start = np.concatenate([self.low, changes[inside]])
        order = np.lexsort((start, panel))
        panel, start = panel[order], start[order]
        last = np.append(panel[1:] != panel[:-1], True)
        end = np.where(last, self.high[panel], np.append(start[1:], 0.0))
        if evenly:
            weights = np.outer((end - start) / (self.high - self.low)[panel], np.ones(self.order))
        else:
            weights = self._share_before(end, panel) - self._share_before(start, panel)
        varies = np.bincount(panel, minlength=len(self)) > 1
        weights[~varies[panel]] = 1.0
        columns = (panel[:, None] * self.order + np.arange(self.order)).ravel()
        met = np.repeat(demand.at((start + end) / 2), self.order)
        steps_up, holding = self._rises(rises, evenly) if rises else (None, panel[:0])
        varies[holding] = True
        return DemandMix(len(self) * self.order, columns, met, weights.ravel(), steps_up), varies

    def _rises(self, rises: Rises, evenly: bool) -> tuple[DemandMix | None, Ints]:
        """The rises as rates at the nodes, and the panels that hold them."""
        rises = rises[slice(*np.searchsorted(rises.time, [self.low[0], self.high[-1]]))]
        panel = np.searchsorted(self.low, rises.time, side="right") - 1
        held = rises.time < self.high[panel]
        rises, panel = rises[held], panel[held]
        if not len(rises):
            return None, panel
        width, (_, weights, to_coefficients) = (self.high - self.low)[panel], gauss_rule(self.order)
        shares = np.ones((len(rises), self.order))
        if not evenly:
            position = 2 * (rises.time - self.low[panel]) / width - 1
            shares = legendre.legvander(position, self.order - 1) @ to_coefficients / weights
        columns = panel[:, None] * self.order + np.arange(self.order)
        return rises.weighted(len(self) * self.order, columns, shares / width[:, None]), panel

    def _share_before(self, time: Floats, panel: Ints) -> Floats:
        """[time, node]: the integral of the node's Lagrange polynomial up to the time, over its whole."""
        _, weights, to_coefficients = gauss_rule(self.order)
        position = 2 * (time - self.low[panel]) / (self.high - self.low)[panel] - 1
        primitives = legendre.legint(to_coefficients, lbnd=-1)
        return floats(legendre.legvander(position, self.order) @ primitives / (2 * weights))


def whole(length: float) -> Panels:
    """One node for all of [0, length], which serves where no law changes."""
    return Panels(np.zeros(1), floats([length]), order=1)


def few_steps(layout: Layout) -> Floats:
    """The times at which the demand changes, unless they are too many to be taken one by one."""
    steps = layout.demand.changes(0.0, layout.time.end) if layout.demand else np.empty(0)
    return steps if len(steps) <= _FEW_STEPS else np.empty(0)


def first_edges(laws: Iterable[ComponentLaw], layout: Layout, most_kinks: int) -> Floats:
    """Edges at the laws' breaks, and close enough that no panel spans more than a few of any law's own.

    Only kinks are ever left out: a short outage that fell between two nodes would leave no trace.
    """
    horizon, discount_rate = layout.time.end, layout.cost.discount_rate
    moving = [law for law in laws if not law.stationary]
    starts = np.concatenate([[0.0], *(law.mesh[:-3] for law in moving)])
    ends = np.concatenate([[horizon], *(law.mesh[3:] for law in moving)])
    order = np.argsort(starts)
    starts = starts[order]
    earliest_end = np.minimum.accumulate(ends[order][::-1])[::-1]
    edges = [0.0]
    while (index := np.searchsorted(starts, edges[-1])) < len(starts):
        edges.append(max(earliest_end[index], edges[-1] + _NARROWEST_FIRST_PANEL * horizon))
    decay = np.arange(3.0, 40.0, 3.0) / discount_rate if discount_rate else np.empty(0)
    breaks = np.unique(np.concatenate([[], *(law.breaks for law in moving)]))
    if len(breaks) > most_kinks:
        breaks = floats([jump.time for law in moving for jump in law.jumps])
    return distinct_edges(
        np.concatenate([edges, decay, breaks, few_steps(layout), layout.period_edges]), horizon
    )


def distinct_edges(times: Floats, horizon: float) -> Floats:
    inner = np.unique(times[(times > 0) & (times < horizon * (1 - 4 * SAME_INSTANT))])
    apart = np.diff(inner, prepend=0.0) > 4 * SAME_INSTANT * inner
    return np.concatenate([[0.0], inner[apart], [horizon]])


@dataclass(frozen=True)
class Sampled:
    """The rows and their errors at the nodes of some panels, and the panels in which the demand changes.

    In those, `values` are no smooth curves. `smooth` are, as they meet the panel's demands evenly.
    """

    panels: Panels
    values: Floats
    smooth: Floats
    errors: Floats
    varies: Bools


@dataclass(frozen=True)
class Average:
    """Over the horizon, the rows are those of `RowIndex.totals`."""

    values: Floats
    errors: Floats
    converged: bool


def average(
    row_index: RowIndex,
    sample: Callable[[Panels], Iterator[Sampled]],
    edges: Floats,
    tolerance: float,
    most_refined: int,
) -> Average:
    """(1 / horizon) ∫ values dt. Panels are halved until each is within its share of the tolerance."""
    panels, horizon = Panels(edges[:-1], edges[1:]), float(edges[-1])
    size = max(_INTEGRALS_AT_ONCE // row_index.size, 64)
    parts = [panels[first : first + size] for first in range(0, len(panels), size)]
    totals, errors = (row_index.in_every_period(np.zeros(row_index.size)) for _ in range(2))
    converged = True
    for panels in parts:
        allowed: Floats | None = None
        spare = most_refined // len(parts)
        while len(panels):
            integrals, inherited, own = _gather(sample(panels))
            width = panels.high - panels.low
            if allowed is None:
                allowed = _allowed(row_index, integrals.sum(axis=1) / width.sum(), tolerance)
            # Resolving a panel beyond the errors of the laws themselves gains nothing.
            limit = np.maximum(np.outer(allowed, np.maximum(width, horizon / 200)), inherited) / 4
            rough = (own > limit).any(axis=0) & (width > _NARROWEST_PANEL * horizon)
            if (spare := spare - 2 * int(rough.sum())) < 0:
                converged, rough = False, np.zeros_like(rough)
            totals += row_index.totals(integrals[:, ~rough], panels.middles[~rough])
            errors += row_index.totals((inherited + own)[:, ~rough], panels.middles[~rough])
            panels = panels[np.asarray(rough)].halves()
    return Average(totals / horizon, errors / horizon, converged)


def _gather(parts: Iterator[Sampled]) -> Sequence[Floats]:
    """[row, panel]: the integrals, the errors that they inherit, and the error of the rule itself."""
    found = [
        (part.panels.integrate(part.values), part.panels.integrate(part.errors), _rule_error(part))
        for part in parts
    ]
    return [np.concatenate(arrays, axis=1) for arrays in zip(*found, strict=True)]


def _rule_error(part: Sampled) -> Floats:
    panels = part.panels
    by_panel = part.smooth.reshape(len(part.smooth), len(panels), ORDER)
    coefficients = np.abs(by_panel @ gauss_rule(ORDER)[2][[ORDER // 2 - 1, ORDER // 2, -2, -1]].T)
    middle, tail = coefficients[..., :2].max(axis=2), coefficients[..., 2:].max(axis=2)
    # The rule is exact to twice the degree that the nodes show, so the decay of the coefficients goes on.
    # Not so where the demand changes: there the laws are interpolated.
    error = np.where(part.varies, tail, tail * np.minimum(tail / np.maximum(middle, 1e-300), 1.0))
    return floats(error * (panels.high - panels.low))


def _allowed(row_index: RowIndex, estimate: Floats, tolerance: float) -> Floats:
    """The error that each row's average may have."""
    allowed = np.empty(row_index.size)
    for key, block in row_index.blocks.items():
        size = np.abs(estimate[block]).max()
        extent = size * 10 if key in _RATES else row_index.span if key in OUTPUT_ROWS else 1.0
        allowed[block] = tolerance * (
            np.inf if key in ("means", "block_means") else max(min(extent, size / _SMALL), 1e-20)
        )
    return allowed
