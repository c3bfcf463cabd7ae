"""A structure with merged levels is solved twice: rounded down, and rounded up. The truth lies between."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from sojourn.exact.structure.adjoints import Embedding
from sojourn.exact.structure.contractions import totals_before
from sojourn.exact.structure.passes import OF_OUTPUT, Effects, Passes
from sojourn.runtime.arrays import Floats, Ints


class Bracket:
    """Two structures with φ⁻ ≤ φ ≤ φ⁺ in every state, on the `levels` of both.

    Without `upper`, as where a product has negative factors, they are `lower` less and plus its error.
    """

    def __init__(self, lower: Passes, upper: Passes | None, pairs: Sequence[Ints] | None) -> None:
        self.sides, self.pairs = (lower, upper or lower), pairs
        shift = 0.0 if upper else lower.program.error
        outputs = [lower.levels - shift, self.sides[1].levels + shift]
        self.levels = np.union1d(*outputs)
        self.places = [Embedding(np.searchsorted(self.levels, own), len(self.levels)) for own in outputs]
        self.width = sum(side.program.error for side in self.sides)
        self.work = 2.5 * sum(side.work for side in self.sides)  # with the errors

    def both(
        self, laws: Sequence[Floats], wanted: Collection[str], below: Floats | None, loss: Floats | None
    ) -> list[Effects]:
        found = []
        for side, places in zip(self.sides, self.places, strict=True):
            weights = [None if own is None else own[places.positions] for own in (below, loss)]
            effects = side.effects(laws, wanted, *weights)
            found.append(effects._replace(distribution=places.spread(effects.distribution)))
        return found

    def effects(
        self,
        laws: Sequence[Floats],
        wanted: Collection[str],
        below: Floats | None = None,
        loss: Floats | None = None,
    ) -> Effects:
        """The middle between the two."""
        lower, upper = self.both(laws, wanted, below, loss)
        by_leaf = (
            [(a + b) / 2 for a, b in zip(first, second, strict=True)]
            for first, second in zip(lower[1:], upper[1:], strict=True)
        )
        return Effects((lower.distribution + upper.distribution) / 2, *by_leaf)

    def errors(
        self,
        laws: Sequence[Floats],
        wanted: Collection[str],
        below: Floats | None = None,
        loss: Floats | None = None,
    ) -> Effects:
        """Bounds on the errors of `effects`, for weights `below` and `loss` that are sums over demands.

        The distribution is half the difference of the two. It gives the bound on E f(φ) for any f that never
        rises, and minus the bound for any that never falls.
        """
        names, program = set(wanted if self.pairs else ()), self.sides[0].program
        needed = names & {"loss_saved"} | (OF_OUTPUT if names & OF_OUTPUT else set())
        needed |= {"below_given"} if names & {"below_given", "drop", "down_saved"} else set()
        lower, upper = self.both(laws, needed, below, loss)
        half = (lower.distribution - upper.distribution) / 2
        given = [(a - b) / 2 for a, b in zip(lower.below_given, upper.below_given, strict=True)]
        # A move's effect on B is in doubt only if the output is at one of its ends.
        at_ends = [own[pairs].sum(axis=1) for own, pairs in zip(given, self.pairs or (), strict=False)]
        drop = [own * falls[:, None] for own, falls in zip(at_ends, self.sides[0].may_fall, strict=False)]
        change = impact = [np.zeros_like(own) for own in lower.gain]
        if lower.gain and not program.exact_measures:
            of_mean = np.abs(np.diff(self.levels) @ totals_before(half)[1:-1])
            change = self.change_errors(laws, lower, upper)
            impact = self.difference_errors(laws, lower.gain, upper.gain, of_mean)
        saved = []
        if lower.loss_saved and loss is not None:
            of_loss = np.abs(np.einsum("lt,lt->t", loss, half))
            saved = self.difference_errors(laws, lower.loss_saved, upper.loss_saved, of_loss)
        return Effects(half, change, impact, impact, given, drop, at_ends, saved)

    def difference_errors(
        self, laws: Sequence[Floats], lower: Sequence[Floats], upper: Sequence[Floats], half: Floats
    ) -> list[Floats]:
        """With g(a) = E(φ⁺ − φ⁻ | leaf at a), the error of a move from a to b is at most (g(a) + g(b)) / 2.

        The two gains differ by g(b) − g(a), and g(a) is at most E(φ⁺ − φ⁻) / P(a). So it is for the loss.
        """
        errors, factor = [], 1 if self.sides[0].program.monotone else 2
        for law, pairs, low, high in zip(laws, self.pairs or (), lower, upper, strict=True):
            start = 2 * half / np.maximum(law[pairs[:, 0]], 1e-200)
            errors.append(factor * np.minimum(start + np.abs(high - low) / 2, self.width))
        return errors

    def change_errors(self, laws: Sequence[Floats], lower: Effects, upper: Effects) -> list[Floats]:
        """Rounding decides whether φ changes only where a gate compares two operands that nearly tie."""
        errors = []
        for tie, low, high in zip(self.sides[0].near_ties(laws), lower.change, upper.change, strict=True):
            middle = (low + high) / 2
            errors.append(np.minimum(tie + np.abs(high - low) / 2, np.maximum(middle, 1 - middle)))
        return errors
