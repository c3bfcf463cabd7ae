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
    """The Markov chain of a `Cascade`: its states, its generator, and its first-passage times.

    Each state is a set of affected objects. A first-passage time T has a phase-type distribution,
    P(T > t) = α exp(S t) 1, where S is the generator among the states that do not meet the condition.
    `states`, `members`, `initial` and `generator` are ordered by the number of objects affected. The
    generator and the distributions are computed only when they are asked for.

    Parameters
    ----------
    cascade : Cascade
        The model.

    Raises
    ------
    MethodError
        If there are too many states for this machine's memory. `analyze` then simulates.

    References
    ----------
    G. Dohnal, "First-passage time analysis for Markovian deteriorating model".

    The manual: "Cascades".

    Examples
    --------
    >>> chain = sj.CascadeChain(sj.Cascade("a", [sj.Link("a", "b", 0.5), sj.Link("b", "c", 2)], time=12))
    >>> [sorted(state) for state in chain.states]
    [['a'], ['a', 'b'], ['a', 'b', 'c']]
    >>> chain.generator.toarray()
    array([[-0.5,  0.5,  0. ],
           [ 0. , -2. ,  2. ],
           [ 0. ,  0. ,  0. ]])
    >>> round(chain.lifetime().mean(), 2)
    2.5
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
        """Number of affected objects → the slice of the states that have so many."""
        sizes = np.bincount(self._space.counts).tolist()
        ends = np.cumsum(sizes).tolist()
        return {count: slice(ends[count] - size, ends[count]) for count, size in enumerate(sizes) if size}

    @property
    def initial(self) -> Floats:
        """The probability of each state at time 0."""
        return self._space.initial()[self._order]

    @property
    def generator(self) -> Any:
        """Q, as a SciPy CSR array: block bidiagonal without repair, and block tridiagonal with it."""
        rates = self._space.whole().matrix()[self._order][:, self._order]
        return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))

    def lifetime(self) -> PhaseType:
        """The distribution of the time until all objects are affected at once."""
        return self._space.passage(Target(count=len(self.cascade.objects))).law

    def first_affect(self, name: str) -> PhaseType:
        """The distribution of the time until one object is first affected.

        Parameters
        ----------
        name : str
            The object.

        Examples
        --------
        >>> chain = sj.CascadeChain(sj.Cascade("a", [sj.Link("a", "b", 0.5)], time=12))
        >>> round(float(chain.first_affect("b").cdf(2)), 3)
        0.632
        """
        if checks.name(name) not in self.cascade.objects:
            raise unknown("object", name, self.cascade.objects)
        return self._space.passage(Target(any_of=[name])).law

    def renewal_period(self) -> PhaseType:
        """The distribution of one cycle: the wait for an event, and the time until no object is affected.

        The model needs an `initiation_rate` and a `repair`.

        Examples
        --------
        >>> chain = sj.CascadeChain(sj.Cascade("a", [], initiation_rate=0.1, repair=2, time=12))
        >>> round(chain.renewal_period().mean(), 2)
        10.5
        """
        if not self._space.rules.renews:
            raise InputError("a renewal period needs an 'initiation_rate' and a 'repair'")
        return self._space.renewal_period()

    def passage(self, target: Target) -> PhaseType:
        """The distribution of the time until a condition first holds.

        Parameters
        ----------
        target : Target
            The condition. It need not be among the model's `targets`.

        Examples
        --------
        >>> chain = sj.CascadeChain(sj.Cascade("a", [sj.Link("a", "b", 1), sj.Link("a", "c", 3)], time=12))
        >>> round(chain.passage(sj.Target(any_of=["b", "c"])).mean(), 2)
        0.25
        """
        replace(self.cascade, targets={"target": target})  # checks it against the model
        return self._space.passage(target).law

    def __repr__(self) -> str:
        return f"<CascadeChain of {self.state_count:,} states>"
