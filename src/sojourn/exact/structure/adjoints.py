"""What the backward pass hands to a part of the structure: the effects on φ of that part's output.

Write φ_u for the system's output with the part held at its level u. Every effect of a move from u to
v is an expectation E g(φ_u, φ_v), so a gate finds its operands' effects as weighted sums of its own,
without subtraction. An adjoint takes one of two forms:

- *pairwise*: a row for each pair of levels that was asked for. It holds for any structure.
- *stepwise*: a row for each step from one level to the next. It holds where φ, whatever the others'
  states, rises strictly over one interval of the part's levels and is flat outside it, as it does under
  series, parallel, k-of-n and sum. The effects of a move are then those of its steps added up. For
  P(φ changes) the rows hold P(the interval begins at this step), and `inside[u]` adds the probability
  that it was already under way at u.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.runtime.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Sweep:
    """What one pass carries, and whether kernels do the arithmetic.

    With `ties`, an adjoint's `given` also gathers the near ties on the way to the root: see `NearTies`.
    """

    columns: int
    measures: bool
    below: bool
    drops: bool
    monotone: bool
    compiled: bool = False
    ties: bool = False
    losses: bool = False

    @cached_property
    def channels(self) -> dict[str, int]:
        """The effects of a move from u to v. `drop_back` is the drop of the move from v to u.

        In a monotone structure only moves upward are held: their impact is their gain, and none drops.
        """
        names = ["change", "gain"] * self.measures + ["drop_back"] * self.drops + ["loss_saved"] * self.losses
        if not self.monotone:
            names += ["impact"] * self.measures + ["drop"] * self.drops
        return {name: index for index, name in enumerate(names)}


class Adjoint(NamedTuple):
    """`moves[row, channel, t]`, and `inside` and `given` = E B(φ_u) as [level, 0, t] if wanted."""

    moves: Floats
    inside: Floats | None
    given: Floats | None


def root_adjoint(levels: Floats, below: Floats | None, loss: Floats | None, sweep: Sweep) -> Adjoint:
    moves = np.zeros((len(levels) - 1, len(sweep.channels), sweep.columns))
    for name in sweep.channels.keys() & {"gain", "impact"}:
        moves[:, sweep.channels[name]] = np.diff(levels)[:, None]
    if sweep.drops and below is not None:
        moves[:, sweep.channels["drop_back"]] = below[:-1] - below[1:]
    if sweep.losses and loss is not None:
        moves[:, sweep.channels["loss_saved"]] = loss[:-1] - loss[1:]
    inside = np.ones((len(levels), 1, sweep.columns)) if sweep.measures else None
    return Adjoint(moves, inside, below[:, None] if sweep.below and below is not None else None)


def with_sum_measures(adjoint: Adjoint, levels: Floats, without: Sweep, sweep: Sweep) -> Adjoint:
    """Add the measures of an operand of a sum at the root, which moves φ by just as much as it moves."""
    whole = root_adjoint(levels, None, None, sweep)
    for name, channel in without.channels.items():
        whole.moves[:, sweep.channels[name]] = adjoint.moves[:, channel]
    return whole._replace(given=adjoint.given)


class Ranges:
    """Sums of values[start:stop] for many ranges, from sums of 1, 2, 4, … rows: nothing is subtracted."""

    def __init__(self, starts: Ints, stops: Ints) -> None:
        lengths, position = stops - starts, starts.copy()
        self.count = len(starts)
        self.rounds: list[tuple[Ints, Ints]] = []
        for bit in range(int(lengths.max(initial=0)).bit_length()):
            rows = np.flatnonzero(lengths & (1 << bit))
            self.rounds.append((rows, position[rows]))
            position[rows] += 1 << bit

    def cost(self, rows: int) -> int:
        return sum(rows + 3 * len(chosen) for chosen, _ in self.rounds)

    def sum(self, values: Floats) -> Floats:
        out = np.zeros((self.count, *values.shape[1:]))
        for bit, (rows, position) in enumerate(self.rounds):
            if bit:
                half = 1 << (bit - 1)
                values = values[:-half] + values[half:]
                out[rows] += values[position]
            else:
                out[rows] = values[position]
        return out


def distinct_pairs(firsts: Ints, seconds: Ints, size: int) -> tuple[Ints, Ints]:
    """The different pairs as a (P, 2) array, and the row of each. Row 0 stands for all equal pairs."""
    keys = np.where(firsts == seconds, 0, firsts * size + seconds)
    if size * size <= 8 * keys.size + 1024:
        seen = np.zeros(size * size, np.bool_)
        seen[keys], seen[0] = True, True
        found, rows = np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]
    else:
        found, inverse = np.unique(np.append(keys, 0), return_inverse=True)
        rows = inverse[:-1].reshape(keys.shape)
    return np.column_stack(np.divmod(found, size)), rows


class ToPairwise:
    """Turns a stepwise adjoint into one for the given pairs."""

    def __init__(self, pairs: Ints) -> None:
        self.lows = pairs.min(axis=1)
        self.ranges = Ranges(self.lows, pairs.max(axis=1))
        self.downward: Bools = pairs[:, 0] > pairs[:, 1]

    def __call__(self, adjoint: Adjoint, sweep: Sweep) -> Adjoint:
        moves, channel = self.ranges.sum(adjoint.moves), sweep.channels
        if adjoint.inside is not None:
            moves[1:, :1] += adjoint.inside[self.lows[1:]]
        for name in () if sweep.monotone else channel.keys() & {"gain", "loss_saved"}:
            moves[self.downward, channel[name]] *= -1.0
        if sweep.drops and not sweep.monotone:
            rows, both = np.flatnonzero(self.downward)[:, None], [channel["drop"], channel["drop_back"]]
            moves[rows, both] = moves[rows, both[::-1]]
        return Adjoint(moves, None, adjoint.given)


def to_stepwise(adjoint: Adjoint, sweep: Sweep) -> Adjoint:
    """For a part with one or two levels, whose only pair is its only step."""
    moves = adjoint.moves[1:]
    inside = np.zeros((len(moves) + 1, 1, moves.shape[2])) if sweep.measures else None
    return Adjoint(moves, inside, adjoint.given)


class Embedding:
    """A map that never falls, from one list of levels to `positions` in another list of `size`."""

    def __init__(self, positions: Ints, size: int) -> None:
        self.positions, self.size = positions, size
        self.starts = np.flatnonzero(np.diff(positions, prepend=-1))
        self.ranges = Ranges(positions[:-1], positions[1:])
        self.identity = len(self.starts) == len(positions) == size

    def spread(self, law: Floats) -> Floats:
        if self.identity:
            return law
        out = np.zeros((self.size, law.shape[1]))
        merged = law if len(self.starts) == len(law) else np.add.reduceat(law, self.starts)
        out[self.positions[self.starts]] = merged
        return out

    def restrict(self, adjoint: Adjoint) -> Adjoint:
        if self.identity:
            return adjoint
        inside, given = (None if rows is None else rows[self.positions] for rows in adjoint[1:])
        return Adjoint(self.ranges.sum(adjoint.moves), inside, given)
