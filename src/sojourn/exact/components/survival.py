"""The law of what is left of a stay: durations conditioned, rescaled, or read through a trend."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.laws.durations import Duration
from sojourn.laws.steps import SAME_INSTANT
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, floats


@dataclass(frozen=True, eq=False)
class Survival:
    """The law of a length above 0. It has either `atoms` with their `masses`, or a density.

    `cdf` and `sf` are accurate to `noise`, or else to rounding relative to their values.
    """

    cdf: Callable[[Floats], Floats]
    sf: Callable[[Floats], Floats]
    kinks: Floats
    atoms: Floats
    masses: Floats
    noise: float = 0.0

    @classmethod
    def of(cls, law: Duration) -> Survival:
        """The law of the draws that are above zero."""
        atoms, masses = law.atoms()
        whole = cls(law.cdf, law.sf, floats(law.kinks()), atoms, masses)
        return whole.after(0.0) if len(atoms) and atoms[0] == 0 else whole

    @property
    def discrete(self) -> bool:
        return len(self.atoms) > 0

    def after(self, used: float) -> Survival:
        """V − used, given V > used."""
        gone, left = float(self.cdf(floats(used))), float(self.sf(floats(used)))

        def sf(x: Floats) -> Floats:
            return self.sf(used + x) / left

        def cdf(x: Floats) -> Floats:
            return (self.cdf(used + x) - gone) / left if gone < left else 1 - sf(x)

        later = self.atoms > used
        noise = self.noise / left + 4e-15 * min(gone / left, 1.0) * (1 - np.log(left))
        kinks = self.kinks[self.kinks > used] - used
        return Survival(cdf, sf, kinks, self.atoms[later] - used, self.masses[later] / left, noise)

    def at_speed(self, speed: float) -> Survival:
        if speed == 1:
            return self
        return Survival(
            lambda x: self.cdf(speed * x),
            lambda x: self.sf(speed * x),
            self.kinks / speed,
            self.atoms / speed,
            self.masses,
            self.noise,
        )

    def timed(self, trend: Trend, age: float, length: float) -> Survival:
        """The stay in calendar time, up to `length`, when it begins as the clock reads `age`."""
        before = float(trend.cumulative(age))

        def used(t: Floats) -> Floats:
            return np.maximum(trend.cumulative(age + t) - before, 0.0)

        def reached(x: Floats) -> Floats:
            return np.maximum(trend.inverse(before + x) - age, SAME_INSTANT * length) if len(x) else x

        kinks = np.union1d(reached(self.kinks), trend.kinks(age, age + length) - age)
        noise = self.noise + float(self.cdf(floats(1e-15 * before)))
        return Survival(
            lambda t: self.cdf(used(t)),
            lambda t: self.sf(used(t)),
            kinks[kinks < length],
            reached(self.atoms),
            self.masses,
            min(noise, 1e-11),
        )
