"""The sets that can be affected, which are the states of a cascade's Markov chain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.cascade import sets
from sojourn.cascade.rules import Rules
from sojourn.laws.markov.chain import MarkovChain
from sojourn.laws.phase_type import PhaseType
from sojourn.model.cascade import Target
from sojourn.runtime.arrays import Bools, Floats, Ints

_CELLS = 2**21  # sets times objects, unpacked at once


def chunks(count: int, objects: int) -> Iterator[slice]:
    width = max(_CELLS // objects, 1)
    return (slice(first, min(first + width, count)) for first in range(0, count, width))


@dataclass(frozen=True, eq=False)
class Stopped:
    """A passage time, and the state of the space that each of its phases is."""

    law: PhaseType
    states: Ints | slice


class Space(ABC):
    """`size` states. If all clear is among them, it is state 0."""

    rules: Rules
    size: int

    @abstractmethod
    def keys(self, states: slice | Ints) -> sets.Keys: ...

    @abstractmethod
    def locate(self, keys: sets.Keys) -> Ints:
        """The states of sets that are in the space."""

    @abstractmethod
    def has(self, member: int) -> Bools:
        """The states in which this object is affected."""

    @abstractmethod
    def moves(self, member: int) -> tuple[Ints, Ints]:
        """The states in which this object can change, and those that the change leads to."""

    @abstractmethod
    def marginals(self, x: Floats) -> Floats:
        """Each object's probability of being affected, under the distribution x."""

    @abstractmethod
    def whole(self) -> MarkovChain:
        """The chain that is never stopped."""

    @abstractmethod
    def stopped(self, stop: Bools) -> tuple[MarkovChain, Ints | slice]:
        """The chain that exits on entering `stop`, and its states."""

    @abstractmethod
    def cycle(self) -> MarkovChain:
        """The chain that exits on coming back to all clear."""

    @abstractmethod
    def limit(self) -> tuple[Floats, float]:
        """The distribution in the long run, and its relative error."""

    def members(self, states: slice | Ints) -> Bools:
        return sets.unpack(self.keys(states), self.rules.size)

    def initial(self) -> Floats:
        rules, x = self.rules, np.zeros(self.size)
        struck = np.flatnonzero(rules.start)
        if rules.initiation:
            x[0] = 1.0
        else:
            x[self.locate(sets.keys_of(struck[:, None], rules.size))] = rules.start[struck]
        return x

    @cached_property
    def counts(self) -> Ints:
        """How many objects are affected in each state."""
        parts = (sets.octets(self.keys(part)) for part in chunks(self.size, 8))
        return np.concatenate([np.bitwise_count(part).sum(axis=1, dtype=np.int16) for part in parts])

    @cached_property
    def output(self) -> Floats:
        parts = chunks(self.size, self.rules.size)
        return np.concatenate([self.rules.output(self.members(part)) for part in parts])

    def meeting(self, target: Target) -> Bools:
        if target.count is not None:
            return self.counts >= target.count
        if target.output_below is not None:
            return self.rules.below(self.output, target.output_below)
        met = np.full(self.size, bool(target.all_of))
        for name in target.all_of or target.any_of or ():
            (np.logical_and if target.all_of else np.logical_or)(
                met, self.has(self.rules.index[name]), out=met
            )
        return met

    def passage(self, target: Target) -> Stopped:
        stop, initial = self.meeting(target), self.initial()
        atom = 1.0 if not initial[~stop].any() else float(initial[stop].sum())
        initial[stop] = 0.0
        chain, states = self.stopped(stop)
        return Stopped(PhaseType._of_chain(chain, initial[states], atom), states)

    def renewal_period(self) -> PhaseType:
        return PhaseType._of_chain(self.cycle(), self.initial(), 0.0)
