"""A cascade's Markov chain, for those who want to look at it or ask it their own questions."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.cascade.choice import count_states
from sojourn.cascade.rules import Rules
from sojourn.errors import InputError, MethodError, unknown
from sojourn.laws.phase_type import PhaseType
from sojourn.model.cascade import Cascade, Target
from sojourn.model.fields import instance_of
from sojourn.runtime import checks
from sojourn.runtime.arrays import Bools, Floats, Ints


class CascadeChain:
    """The reachable sets of a `Cascade`, the generator between them, and its passage times as `PhaseType`s.

    `states`, `members`, `initial` and `generator` are in block order: by the number of objects affected.
    Nothing is computed or stored before it is asked for.
    """

    def __init__(self, cascade: Cascade) -> None:
        self.cascade = instance_of(Cascade, cascade)
        count = count_states(Rules(cascade))
        if count.space is None:
            raise MethodError(f"{count.obstacle}. Use `analyze`, which simulates it.")
        self._space = count.space

    @property
    def state_count(self) -> int:
        """The number of sets that can occur."""
        return self._space.size

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._space.counts, kind="stable")

    @property
    def members(self) -> Bools:
        """members[state, object] says whether the object is affected, in the order of `cascade.objects`."""
        return self._space.members(self._order)

    @property
    def states(self) -> list[frozenset[str]]:
        """The affected objects in each state."""
        names = np.array(self.cascade.objects, dtype=object)
        return [frozenset(names[row]) for row in self.members]

    @property
    def blocks(self) -> dict[int, slice]:
        """The states in which so many objects are affected."""
        sizes = np.bincount(self._space.counts).tolist()
        ends = np.cumsum(sizes).tolist()
        return {count: slice(ends[count] - size, ends[count]) for count, size in enumerate(sizes) if size}

    @property
    def initial(self) -> Floats:
        """The distribution at time 0."""
        return self._space.initial()[self._order]

    @property
    def generator(self) -> Any:
        """Q, as a SciPy CSR array: block bidiagonal without repair, and block tridiagonal with it."""
        rates = self._space.whole().matrix()[self._order][:, self._order]
        return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))

    def lifetime(self) -> PhaseType:
        """The time until all objects are affected at once."""
        return self._space.passage(Target(count=len(self.cascade.objects))).law

    def first_affect(self, name: str) -> PhaseType:
        """The time until one object is first affected."""
        if checks.name(name) not in self.cascade.objects:
            raise unknown("object", name, self.cascade.objects)
        return self._space.passage(Target(any_of=[name])).law

    def renewal_period(self) -> PhaseType:
        """The time from all clear until all is clear again, the wait for the event included."""
        if not self._space.rules.renews:
            raise InputError("a renewal period needs an 'initiation_rate' and a 'repair'")
        return self._space.renewal_period()

    def passage(self, target: Target) -> PhaseType:
        """The time until any `Target` is first met."""
        replace(self.cascade, targets={"target": target})  # checks it against the model
        return self._space.passage(target).law

    def __repr__(self) -> str:
        return f"<CascadeChain of {self.state_count:,} states>"
