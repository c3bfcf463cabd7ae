"""The k-th greatest of many independent inputs, by counting those above each level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Sweep
from sojourn.exact.structure.contractions import convolve, correlate, totals_before, totals_from
from sojourn.exact.structure.operations import Operation, as_jump, common_levels
from sojourn.runtime.arrays import Floats, floats


class Vote(Operation):
    """For 1 < k < n. The other inputs clamp each input between their k-th and (k − 1)-th greatest."""

    def __init__(self, inputs: Sequence[Floats], k: int, slack: float) -> None:
        self.levels, self.embeddings = common_levels(inputs, k, slack)
        self.flipped = k > len(inputs) - k + 1  # then it is quicker to count those below
        self.quorum = len(inputs) - k + 1 if self.flipped else k
        cells = len(inputs) * len(self.levels)
        self.rows = cells * (6 + self.quorum.bit_length())
        self.cost = cells * (12 * self.quorum + 200)

    def tails(self, laws: Sequence[Floats]) -> tuple[Floats, Floats]:
        """P(input ≤ level) and P(input > level) as [level, input, t], for all levels but the top."""
        mass = np.stack([part.spread(law) for part, law in zip(self.embeddings, laws, strict=True)], axis=1)
        return totals_before(mass)[1:-1], totals_from(mass)[1:-1]

    def count_votes(self, low: Floats, high: Floats, sweep: Sweep) -> _VoteCount:
        no, yes = (high, low) if self.flipped else (low, high)
        weights = np.stack([no, yes]).transpose(0, 2, 1, 3)
        return _VoteCount(weights.reshape(2, low.shape[1], -1), self.quorum, sweep.compiled)

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        if len(self.levels) == 1:
            return np.ones((1, sweep.columns))
        total = self.count_votes(*self.tails(laws), sweep).total
        counts = total.reshape(self.quorum + 1, len(self.levels) - 1, -1)
        short, reached = counts[:-1].sum(axis=0), counts[-1]
        tails = _padded(reached, short) if self.flipped else _padded(short, reached)
        return _between(tails, tails)

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        if len(self.levels) == 1:
            return [embedding.restrict(as_jump(adjoint)) for embedding in self.embeddings]
        at_most, above = self.tails(laws)
        too_few, critical, enough = self.others(at_most, above, sweep)
        moves = adjoint.moves[:, None] * critical[:, :, None]
        inside = given = None
        if adjoint.inside is not None:
            strict = np.zeros((len(self.levels), *critical.shape[1:]))
            if len(self.levels) > 2:  # none of the others stands at the level itself
                strict[1:-1] = self.others(at_most[:-1], above[1:], sweep)[1]
            moves[:, :, 0] += adjoint.inside[:-1] * np.maximum(critical - strict[:-1], 0.0)
            inside = adjoint.inside * strict
        if adjoint.given is not None:
            floor, ceiling = _padded(too_few + critical, enough), _padded(too_few, critical + enough)
            given = (
                totals_before(_between(ceiling, ceiling) * adjoint.given)[:-1]
                + _between(ceiling, floor) * adjoint.given
                + totals_from(_between(floor, floor) * adjoint.given)[1:]
            )
        return [
            embedding.restrict(
                Adjoint(moves[:, at], *(None if x is None else x[:, at : at + 1] for x in (inside, given)))
            )
            for at, embedding in enumerate(self.embeddings)
        ]

    def others(self, low: Floats, high: Floats, sweep: Sweep) -> Floats:
        """P(fewer than, exactly, more than k − 1 of the other inputs are high), as [3, level, input, t]."""
        classes = self.count_votes(low, high, sweep).others().reshape(3, low.shape[1], len(low), -1)
        return classes.transpose(0, 2, 1, 3)[:: -1 if self.flipped else 1]


class _VoteCount:
    """The number of yeses, up to `quorum`, from weights[no or yes, voter, column], in a balanced tree."""

    def __init__(self, weights: Floats, quorum: int, compiled: bool) -> None:
        self.quorum, self.compiled, self.columns = quorum, compiled, weights.shape[2]
        self.rounds: list[tuple[Floats, Floats, int]] = []
        while (groups := weights.shape[1]) > 1:
            if groups % 2:
                nobody = np.zeros_like(weights[:, :1])
                nobody[0] = 1.0
                weights = np.concatenate([weights, nobody], axis=1)
            first, second = (
                np.array(half).reshape(len(weights), -1) for half in np.split(weights, 2, axis=1)
            )
            self.rounds.append((first, second, groups))
            counts = convolve(first, second, np.arange(len(second)), compiled)
            if len(counts) > quorum + 1:
                counts[quorum] = counts[quorum:].sum(axis=0)
            weights = counts[: quorum + 1].reshape(-1, (groups + 1) // 2, self.columns)
        self.total = weights[:, 0]

    def others(self) -> Floats:
        """P(the others' count is below, at, above quorum − 1), as [3, voter, column]."""
        kind = np.sign(np.arange(self.quorum + 1) - (self.quorum - 1)) + 1
        classes = np.repeat(np.eye(3)[kind][:, :, None], self.columns, axis=2)
        for first, second, groups in reversed(self.rounds):
            classes = classes[np.minimum(np.arange(2 * len(first) - 1), self.quorum)]
            counts = np.arange(len(first))
            halves = [correlate(counts, counts, other, classes, self.compiled) for other in (second, first)]
            classes = np.concatenate(halves, axis=2)[:, :, : groups * self.columns]
        return floats(classes[0]).reshape(3, -1, self.columns)


def _padded(at_most: Floats, above: Floats) -> tuple[Floats, Floats]:
    """A distribution's two tails, from below its lowest level to its highest."""
    zero, one = np.zeros_like(above[:1]), np.ones_like(above[:1])
    return np.concatenate([zero, at_most, one]), np.concatenate([one, above, zero])


def _between(upper: tuple[Floats, Floats], lower: tuple[Floats, Floats]) -> Floats:
    """P(X ≤ level ≤ Y) from the tails of Y ≥ X, by the smaller pair of tails, which keeps its digits."""
    from_below, from_above = lower[0][1:] - upper[0][:-1], upper[1][:-1] - lower[1][1:]
    return np.maximum(np.where(lower[0][1:] < upper[1][:-1], from_below, from_above), 0.0)
