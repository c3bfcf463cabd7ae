"""Sums whose operands are multiples of one unit, which need no tables."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Sweep
from sojourn.exact.structure.contractions import convolve, correlate, window_sums
from sojourn.exact.structure.operations import CHANNELS, Operation
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints

_NEGLIGIBLE = 1e-150
_WIDE = 200  # levels, from which a distribution's negligible tails are worth skipping


def common_unit(values: Floats, sizes: Floats, most: int) -> float | None:
    """The greatest unit of which all values are multiples, at most `most` times.

    A value may be off by the rounding of a number of its size in `sizes`.
    """
    greatest, parts = float(values.max()), 1
    while greatest > 0:
        unit = greatest / parts
        off = np.abs(values - unit * np.rint(values / unit)) > 0.01 * rounding.ROUNDING * sizes
        if not off.any():
            return unit
        finer = Fraction(values[off.argmax()] / unit).limit_denominator(most // parts).denominator
        if finer == 1:
            break
        parts *= finer
    return None


def reachable(shifts: Sequence[Ints]) -> Ints:
    """The totals that one shift from each list can give."""
    bits = 1
    for options in shifts:
        before, bits = bits, 0
        for shift in options.tolist():
            bits |= before << shift
    packed = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


class Convolution(Operation):
    """The sum of an input with `count` evenly spaced levels and one whose levels are `shifts` of those gaps.

    No single operand of the whole sum spans more than `reach` gaps. So holding one of them at a value
    leads no further than that from the levels that have any probability, and only there are effects needed.
    """

    def __init__(self, levels: Floats, count: int, shifts: Ints, reach: int) -> None:
        self.levels, self.shifts, self.reach = levels, shifts, reach
        self.places, gaps = np.arange(count), np.diff(shifts)
        self.gaps = [(gap, np.flatnonzero(gaps == gap)) for gap in set(gaps.tolist())]
        self.cost = (1 + 2 * CHANNELS) * _likely_band(count, reach) * _likely_band(len(shifts), reach)
        self.cost += (2 * CHANNELS + 6 * len(self.gaps)) * len(levels)

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        if len(self.levels) < _WIDE:
            return convolve(laws[0], laws[1], self.shifts, sweep.compiled)
        first, second = map(_band, laws)
        start = first.start + self.shifts[second.start]
        shifts = self.shifts[second] - self.shifts[second.start]
        return _padded(
            convolve(laws[0][first], laws[1][second], shifts, sweep.compiled), start, len(self.levels)
        )

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        places, bands = (self.places, self.shifts), list(map(_band, laws))
        adjoints = []
        for own, other in ((0, 1), (1, 0)):
            needed = self.needed(places[own], bands[own])
            taps, weights = places[other][bands[other]], laws[other][bands[other]]
            starts, taps = places[own][needed] + taps[0], taps - taps[0]

            def mean(rows: Floats, at: Ints, taps: Ints = taps, weights: Floats = weights) -> Floats:
                return correlate(at, taps, weights, rows, sweep.compiled)

            if own == 0 or self.shifts[-1] < len(self.shifts):
                moves = mean(adjoint.moves, starts[:-1])
            else:
                moves = np.empty((len(starts) - 1, *adjoint.moves.shape[1:]))
                for gap, steps in self.gaps:
                    steps = steps[(needed.start <= steps) & (steps < needed.stop - 1)] - needed.start
                    moves[steps] = mean(window_sums(adjoint.moves, gap), starts[steps])
            size = len(places[own])
            inside, given = (
                None if x is None else _padded(mean(x, starts), needed.start, size) for x in adjoint[1:]
            )
            adjoints.append(Adjoint(_padded(moves, needed.start, size - 1), inside, given))
        return adjoints

    def needed(self, places: Ints, band: slice) -> slice:
        if len(places) < _WIDE:
            return slice(0, len(places))
        ends = [places[band.start] - self.reach, places[band.stop - 1] + self.reach + 1]
        return slice(*np.searchsorted(places, ends).tolist())


def _band(law: Floats) -> slice:
    """The levels between a distribution's negligible tails."""
    if len(law) < _WIDE:
        return slice(0, len(law))
    likely = np.flatnonzero(law.max(axis=1) > _NEGLIGIBLE)
    return slice(int(likely[0]), int(likely[-1]) + 1) if len(likely) else slice(0, len(law))


def _likely_band(count: int, reach: int) -> float:
    """A sum of n operands spreads with √n."""
    return min(float(count), 15 * float(np.sqrt(count * max(reach, 1))))


def _padded(rows: Floats, start: int, size: int) -> Floats:
    if len(rows) == size:
        return rows
    out = np.zeros((size, *rows.shape[1:]))
    out[start : start + len(rows)] = rows
    return out
