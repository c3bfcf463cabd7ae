"""Take apart a transform that holds a fixed delay d, whose kinks at d, 2d, ... would spoil its inversion.

The transform is a power series in w = exp(−s d), and each power is smooth from its own delay on. A few
values of w give the first coefficients, mixed with much later ones. That does no harm, since whatever is
inverted apart is taken from the rest, and the rest keeps only the faint, late kinks.
"""

from __future__ import annotations

import functools

import numpy as np

from sojourn.exact.components.inversion import REACH, Complexes, Term, Transforms

_POWERS = 4
_CIRCLE = 0.5 * np.exp(2j * np.pi * np.arange(_POWERS) / _POWERS)


def split_delays(term: Term, delay: float, length: float) -> list[Term]:
    """The term as a sum of smoother ones. Its transform must take a stand-in for w as a third argument."""
    powers = [power for power in range(1, _POWERS) if term.delay + power * delay < length * (1 - 1e-9)]

    def around(s: Complexes, last: float) -> list[Transforms]:
        return [term.transform(s, last, w) for w in _CIRCLE]

    def power_of(power: int, s: Complexes, last: float) -> Transforms:
        return _combined(around(s, last), np.tile(_CIRCLE**-power / _POWERS, (len(s), 1)))

    def rest(s: Complexes, last: float) -> Transforms:
        whole = term.transform(s, last)
        if not powers or delay > 3 * REACH * last:  # too late to leak into this window
            return whole
        ratios = np.exp(-s * delay)[:, None] / _CIRCLE
        weights = -np.sum([ratios**power for power in powers], axis=0) / _POWERS
        return _combined([whole, *around(s, last)], np.column_stack([np.ones(len(s)), weights]))

    later = [
        Term(functools.partial(power_of, power), term.delay + power * delay, 0 * term.initial, term.brief)
        for power in powers
    ]
    return [term._replace(transform=rest), *later]


def _combined(parts: list[Transforms], weights: Complexes) -> Transforms:
    """Σ weights[point, part] · parts[part]."""
    joint, moves, size = (np.array(values) for values in zip(*parts, strict=True))
    factors = weights.T[:, :, None]
    return Transforms((factors * joint).sum(0), (factors * moves).sum(0), (np.abs(factors) * size).sum(0))
