"""One recurring state that ages on a local clock, with an exponential duration: its Laplace transform.

In that state's own time x its exits are a Poisson process with mean m(x), and each begins an excursion
through the other states whose length has the transform φ(s). So the probability of being in the state has
the transform ∫ exp(−s x − m(x) (1 − φ(s))) dx, and the other states follow from its exits.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from sojourn.errors import MethodError
from sojourn.exact.components.inversion import REACH, Complexes, Transforms, invert
from sojourn.exact.components.kernels.nodes import LEFT
from sojourn.exact.components.states import lay_out
from sojourn.exact.components.stretch import Course, Stretch, entered_from, exit_rate
from sojourn.model.chain import Chain
from sojourn.runtime.arrays import Bools, Floats, floats

_GAUSS, _WEIGHTS = legendre.leggauss(20)
_PHASE = 22.0  # radians that this rule integrates to rounding
_EIGHTHS = 0.125 ** np.arange(1, 16)
_MOST_NODES = 40_000
_RUN = 16  # divides every number of points s
_BLOCK = 2**20  # exponentials taken at a time


def recurring_local_states(chain: Chain, starting: Bools) -> list[int]:
    """The states whose local clocks matter: time can pass elsewhere before one of several stays in them."""
    aging = [state for state, stay in enumerate(chain.stays) if stay.local and stay.speed is None]
    if not aging:
        return []
    visited = starting | entered_from(chain, starting)
    leads = np.array([entered_from(chain, alone) for alone in np.eye(chain.size, dtype=bool)])
    lasting = visited & ~np.array([stay.instant for stay in chain.stays])
    return [s for s in aging if lasting[s] and leads[s, s] and np.count_nonzero(lasting & leads[:, s]) > 1]


def local_obstacle(chain: Chain, starting: Bools) -> str | None:
    recurring = recurring_local_states(chain, starting)
    if not recurring:
        return None
    if len(recurring) > 1:
        return f"it has {len(recurring)} aging states on local clocks"
    if exit_rate(chain.stays[recurring[0]]) is None:
        return "it has an aging state on a local clock whose duration is not exponential"
    for state in np.flatnonzero(starting | entered_from(chain, starting)):
        stay = chain.stays[state]
        once = stay.local and not entered_from(chain, np.arange(chain.size) == state)[state]
        if stay.speed is None and not (stay.instant or once or state == recurring[0]):
            return "it ages both on a local clock and on the global one"
    return None


def solve_local(stretch: Stretch) -> Course:
    return invert(stretch, _Transform(stretch), "Laplace inversion")


class _Transform:
    """From points s to the transforms of the joint law and of the cumulative moves, for times up to `last`."""

    def __init__(self, stretch: Stretch) -> None:
        (state,) = recurring_local_states(stretch.chain, stretch.start > 0)
        self.stretch, self.layout = stretch, lay_out(stretch, reach=REACH)
        stations = self.layout.stations
        self.aging = next(index for index, station in enumerate(stations) if station.state == state)
        if any(stations[index].discrete for index in self.layout.station[self.layout.initial > 0]):
            raise MethodError("it ages on a local clock and starts with a stay of fixed length")

    def __call__(self, s: Complexes, last: float) -> Transforms:
        layout, aging, laws = self.layout, self.aging, self.layout.laws
        stays = [self._stay(index, s, REACH * last) for index in range(len(layout.stations))]
        staying, leaving = (np.stack(part, axis=1) for part in zip(*stays, strict=True))
        # The exits from the other stations, and the entries into all, until the aging state is entered:
        # from the start (0), and from an exit of the aging state (1).
        sources = np.stack([layout.initial, laws.feed[:, aging]], axis=1)
        by_station = np.add.reduceat(sources, laws.channels[:-1])
        system = np.eye(len(stays)) - leaving[:, :, None] * laws.inflow
        exits = np.linalg.solve(system, leaving[:, :, None] * by_station)
        entries = sources + laws.feed @ exits
        joint = entries * staying[:, layout.station, None]
        own = layout.station == aging
        first, back = entries[:, own, 0], entries[:, own, 1]
        away = s * joint[:, :, 1].sum(axis=1)  # 1 − φ, without the subtraction
        never_left, again, leaves = self._own_time(s, away, REACH * last)
        arrived, returned = first.sum(axis=1, keepdims=True), back.sum(axis=1, keepdims=True)
        shares = arrived * back / np.where(returned == 0, 1.0, returned)
        flow = arrived * leaves[:, None]
        law, moves = joint[:, :, 0] + joint[:, :, 1] * flow, exits[:, :, 0] + exits[:, :, 1] * flow
        moves[:, aging] = flow[:, 0]
        law[:, own] = first * never_left[:, None] + shares * again[:, None]
        size = np.abs(law)
        size[:, own] += np.abs(shares * (never_left + again)[:, None])
        to_pairs = floats(layout.pair[:, None] == np.arange(len(self.stretch.pairs)))
        per_exit = self.stretch.moves_per_exit[:, [station.state for station in layout.stations]]
        return Transforms(law @ to_pairs, moves @ per_exit.T / s[:, None], size @ to_pairs)

    def _stay(self, index: int, s: Complexes, end: float) -> tuple[Complexes, Complexes]:
        """The transforms of a stay's survival function and of its density. The aging state has zeros."""
        station = self.layout.stations[index]
        if index == self.aging:
            return 0 * s, 0 * s
        if station.law is None:
            return 1 / (s + station.rate), station.rate / (s + station.rate)
        first, last = self.layout.laws.pieces[index, :2]
        edges = self.layout.laws.table[first : last + 1, LEFT]
        rare = station.law.cdf(floats(end)) < 0.5
        end = end if rare else min(end, edges[-1])
        edges = edges[(edges < end) & (edges * station.law.cdf(edges) > 1e-18 * end)]
        edges = np.union1d(edges, station.law.atoms[station.law.atoms < end])
        edges = np.union1d(edges, station.law.kinks[station.law.kinks < end])
        x, weights = _rule(np.union1d(edges, np.linspace(0, end, int(end * abs(s[-1]) / _PHASE) + 2)))
        values = weights * (station.law.cdf(x) if rare else station.law.sf(x))
        integral = _sum_waves(s, x, values[:, None])[:, 0]
        return (1 / s - integral, s * integral) if rare else (integral, 1 - s * integral)

    def _own_time(self, s: Complexes, away: Complexes, end: float) -> tuple[Complexes, Complexes, Complexes]:
        """∫ exp(−s x − m) dx; what z = `away` in exp(−s x − m z) adds to it; and ∫ exp(−s x − m z) dm."""
        station, age = self.layout.stations[self.aging], self.stretch.chain.age
        assert station.trend is not None
        edges = self._edges(s, away, end)
        x, weights = _rule(edges)
        mean, opening = self._mean(x), float(self._mean(edges[0]))
        rates = station.rate * station.trend.rate(age + x)
        never_left, returned, leaves = _sum_visits(s, away, x, mean, weights, weights * rates)
        # Up to the first edge the rate may be infinite, but so few exits come so early that they are lumped.
        head = -np.expm1(-s * edges[0]) / s
        lumped = -np.expm1(-opening * away) / np.where(away == 0, 1.0, away)
        return never_left + head, returned, leaves + lumped

    def _mean(self, x: Floats) -> Floats:
        station, age = self.layout.stations[self.aging], self.stretch.chain.age
        assert station.trend is not None
        return floats(station.rate * (station.trend.cumulative(age + x) - station.trend.cumulative(age)))

    def _edges(self, s: Complexes, away: Complexes, end: float) -> Floats:
        """Pieces of the state's own time on which the trend is smooth and the integrand turns little."""
        first, last = self.layout.laws.pieces[self.aging, 2:]
        known = self.layout.laws.table[first + 1 : last + 1, LEFT]
        fine = np.union1d(known[known < end], end * np.append(_EIGHTHS, np.arange(1, 33) / 32))
        fine = np.union1d(fine, end * 0.7 ** np.arange(100))
        mean = self._mean(fine)
        count = np.searchsorted(s[0].real * fine + mean * max(away.real.min(), 0.0), 36.0) + 1
        fine, mean = fine[:count], mean[:count]
        # A term has died out by the time that m · Re z is 36, so its turning counts only until then.
        alive = np.minimum(mean, 36 / np.maximum(away.real, 1e-300)[:, None])
        turned = (np.diff(alive, prepend=0.0) * np.abs(away)[:, None]).max(axis=0).cumsum()
        turned += abs(s[-1]) * fine + np.minimum(mean, 36.0)
        if not turned[-1] < _PHASE * _MOST_NODES:
            raise MethodError("it ages on a local clock through too many cycles")
        even = np.interp(np.arange(1, turned[-1] / _PHASE) * _PHASE, turned, fine)
        graded = fine[-1] * _EIGHTHS
        lumpable = abs(s[-1]) * graded * self._mean(graded) < 1e-14 * min(mean[-1], 1.0)
        graded = graded[: min(np.count_nonzero(~lumpable) + 1, len(graded))]
        edges = np.concatenate([even, graded, [fine[-1]], self._rough(known, fine[-1])])
        return np.unique(edges[edges >= min(graded[-1], *even[:1], np.inf)])

    def _rough(self, known: Floats, end: float) -> Floats:
        """The trend's kinks, and the edges of its table where they lie closer than its singularity needs."""
        trend, age = self.layout.stations[self.aging].trend, self.stretch.chain.age
        assert trend is not None
        close = known[2:][known[2:] < 1.5 * known[:-2]]
        return np.append(close[close < end], trend.kinks(age, age + end) - age)


def _rule(edges: Floats) -> tuple[Floats, Floats]:
    if len(edges) * len(_GAUSS) > _MOST_NODES:
        raise MethodError("it ages on a local clock, with more fine detail than the transform can follow")
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _GAUSS)).ravel(), (halves * _WEIGHTS).ravel()


def _sum_waves(s: Complexes, x: Floats, weights: Floats) -> Complexes:
    """[k, j] = Σ_i exp(−s[k] x[i]) weights[i, j]. The points s are evenly spaced, so products will do."""
    fine = np.exp(-x[:, None] * (s[:_RUN] - s[0]))
    step, sums = max(_BLOCK // (_RUN * max(len(x), 1)), 1), []
    for begin in range(0, len(s), step * _RUN):
        coarse = np.exp(-x[:, None] * s[begin : begin + step * _RUN : _RUN])
        waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(x), coarse.shape[1] * _RUN)
        sums.append((weights.T @ waves.view(np.float64)).view(np.complex128).T)
    return np.concatenate(sums)


def _sum_visits(
    s: Complexes, away: Complexes, x: Floats, mean: Floats, by_time: Floats, by_exits: Floats
) -> tuple[Complexes, Complexes, Complexes]:
    """The sums for `_own_time`. With few exits exp(−m z) = Σ P(n exits) (1 − z)^n is the quicker way."""
    if mean[-1] < 8:
        counts = np.arange(1, int(8 + 14 * mean[-1] ** 0.3 + 2 * mean[-1]))
        poisson = np.cumprod(np.column_stack([np.exp(-mean), mean[:, None] / counts]), axis=1)
        sums = _sum_waves(s, x, np.hstack([by_time[:, None] * poisson, by_exits[:, None] * poisson]))
        terms = sums.reshape(len(s), 2, -1) * np.vander(1 - away, len(counts) + 1, increasing=True)[:, None]
        return terms[:, 0, 0], terms[:, 0, 1:].sum(axis=1), terms[:, 1].sum(axis=1)
    alive = mean < 40
    never_left = _sum_waves(s, x[alive], (by_time * np.exp(-mean))[alive, None])[:, 0]
    both, sums = np.stack([by_time, by_exits], axis=1), []
    for begin in range(0, len(s), _RUN):
        run = slice(begin, begin + _RUN)
        alive = mean * away[run].real.min() < 40
        sums.append(np.exp(-s[run, None] * x[alive] - away[run, None] * mean[alive]) @ both[alive])
    inside, leaves = np.concatenate(sums).T
    return never_left, inside - never_left, leaves
