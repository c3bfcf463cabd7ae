"""The phase-type distribution: the time until a Markov chain is absorbed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.laws.durations import Duration
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats, frozen
from sojourn.runtime.conversion import typed_arguments
from sojourn.runtime.unit_numbers import RateValue

if TYPE_CHECKING:
    from sojourn.laws.markov.chain import MarkovChain
    from sojourn.laws.markov.passage import FirstPassage

_PRINTED_PHASES = 12
_MOST_ORDER = 100


class PhaseType(Duration):
    """A phase-type distribution: the time until a continuous-time Markov chain is absorbed.

    R(t) = P(T > t) = α exp(S t) 1, with the initial probabilities α and the generator S.

    If some phases never lead to an exit, T is infinite with probability 1 − `probability`. Then `mean`,
    `var` and `moment` are infinite too: use `conditional_moment`.

    Small probabilities keep their digits however stiff S is, except that with more than a few hundred
    phases the far tails of `sf` and `pdf` are good only to about 1e-11 of their scale.
    A value that cannot be trusted raises `AccuracyError`.

    Parameters
    ----------
    initial : sequence of float
        α, the probability of starting in each phase. If the sum is below 1, the rest is P(T = 0).
    generator : array_like or SciPy sparse matrix
        S, with a row and a column for each phase. S[i, j] is the rate from phase i to phase j, and
        S[i, i] is minus the total rate of leaving i. So each row sums to minus the phase's exit rate.

    References
    ----------
    The manual: "Cascades", section "Phase-type distributions".

    Examples
    --------
    A diagnosis with a mean of 0.5 hours, and then a repair with a mean of 2 hours:

    >>> downtime = sj.PhaseType([1, 0], [[-2, 2], [0, -0.5]])
    >>> round(downtime.mean(), 3), round(float(downtime.sf(4)), 4)
    (2.5, 0.1803)
    """

    key = "phase_type"

    def __init__(self, initial: Sequence[float], generator: Sequence[Sequence[RateValue]]) -> None:
        from sojourn.laws.phase_type_input import checked_chain, checked_initial

        start, atom = checked_initial(initial)
        chain, self._diagonal = checked_chain(generator, len(start))
        self._set_chain(chain, start, atom)

    def _set_chain(self, chain: MarkovChain, initial: Floats, atom: float) -> None:
        self._chain, self._initial, self._atom = chain, initial, atom

    @classmethod
    def _of_chain(cls, chain: MarkovChain, initial: Floats, atom: float) -> Self:
        """From a chain whose exit rates are known apart, and whose matrix may not be stored."""
        law = cls.__new__(cls)
        law._set_chain(chain, initial, atom)
        return law

    @cached_property
    def _diagonal(self) -> Floats:
        return -self._chain.outflow

    @cached_property
    def _passage(self) -> FirstPassage:
        from sojourn.laws.markov.passage import FirstPassage

        return FirstPassage(self._chain, self._initial, self._atom)

    @property
    def initial(self) -> Floats:
        """α, the probability of starting in each phase, as a read-only array."""
        view = self._initial.view()
        view.flags.writeable = False
        return view

    @property
    def generator(self) -> Any:
        """S, the rates among the phases, as a SciPy CSR array."""
        from scipy import sparse

        return sparse.csr_array(self._chain.matrix() + sparse.diags_array(self._diagonal))

    @property
    def exit_rates(self) -> Floats:
        """s = −S 1, the rate of absorption from each phase."""
        return frozen(self._chain.exit)

    @property
    def probability(self) -> float:
        """P(T < ∞), the probability that the chain is ever absorbed."""
        return self._passage.probability

    def _curves(self, x: ArrayLike) -> Floats:
        """[values, errors][cdf, sf, pdf], each shaped like x."""
        times = floats(x).ravel()
        values, errors = found = np.zeros((2, len(times), 3))
        values[np.isnan(times)] = np.nan
        usual = (times >= 0) & (times < np.inf)
        values[usual], errors[usual] = self._passage.at(times[usual])
        values[times < 0] = 0.0, 1.0, 0.0
        if (times == np.inf).any():
            values[times == np.inf] = self.probability, self._passage.never, 0.0
        return found.transpose(0, 2, 1).reshape(2, 3, *np.shape(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(self._curves(x)[0, 0])[()]

    def sf(self, x: ArrayLike) -> Floats:
        return floats(self._curves(x)[0, 1])[()]

    def pdf(self, x: ArrayLike) -> Floats:
        return floats(self._curves(x)[0, 2])[()]

    @np.errstate(divide="ignore", invalid="ignore")
    def hazard(self, x: ArrayLike) -> Floats:
        """The hazard rate h(x) = f(x) / R(x). It is NaN so far out in the tail that R has lost its digits.

        Parameters
        ----------
        x : array_like
            The times.

        Examples
        --------
        >>> sj.PhaseType([1, 0], [[-1, 1], [0, -1]]).hazard([1, 3]).round(3)
        array([0.5 , 0.75])
        """
        (_, surviving, density), (_, error, _) = self._curves(x)
        return np.where(error <= 1e-5 * surviving, density / surviving, np.nan)[()]

    def ppf(self, q: ArrayLike) -> Floats:
        levels = floats(q).ravel()
        return self._passage.quantiles(levels, 1 - levels).reshape(np.shape(q))[()]

    def isf(self, q: ArrayLike) -> Floats:
        levels = floats(q).ravel()
        return self._passage.quantiles(1 - levels, levels).reshape(np.shape(q))[()]

    def median(self) -> float:
        """The median: the least t with P(T ≤ t) ≥ 1/2. It is infinite if there is none.

        Examples
        --------
        >>> round(sj.PhaseType([1], [[-1]]).median(), 4)
        0.6931
        """
        return float(self.ppf(0.5))

    def conditional_moment(self, order: int) -> float:
        """A moment of T, given that T is finite. It is NaN if T is never finite.

        E[T^k | T < ∞] = k! α (−S)^(−k − 1) s / P(T < ∞), where s holds the exit rates.

        Parameters
        ----------
        order : int
            k, from 0 to 100.

        Examples
        --------
        The second phase is never left:

        >>> time = sj.PhaseType([1, 0], [[-4, 1], [0, 0]])
        >>> round(time.probability, 3), time.mean(), round(time.conditional_moment(1), 3)
        (0.75, inf, 0.25)
        """
        return self._passage.moment(checks.whole("order", order, least=0, most=_MOST_ORDER))

    def moment(self, order: int) -> float:
        """A moment of T: E[T^k] = k! α (−S)^(−k) 1. It is infinite if T can be infinite.

        Parameters
        ----------
        order : int
            k, from 0 to 100.

        Examples
        --------
        >>> round(sj.PhaseType([1], [[-0.5]]).moment(2), 3)
        8.0
        """
        if checks.whole("order", order, least=0) and not self._passage.certain:
            return math.inf
        return self.conditional_moment(order) if order else 1.0

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        return self.moment(2) - self.mean() ** 2 if self._passage.certain else math.inf

    def std(self) -> float:
        """The standard deviation. It is infinite if T can be infinite.

        Examples
        --------
        >>> round(sj.PhaseType([1], [[-0.5]]).std(), 3)
        2.0
        """
        return math.sqrt(self.var())

    def atoms(self) -> tuple[Floats, Floats]:
        return (np.zeros(1), floats([self._atom])) if self._atom else super().atoms()

    @property
    def parameters(self) -> Mapping[str, Any]:
        rows = self.generator.toarray().tolist()
        return {"initial": tuple(self.initial.tolist()), "generator": tuple(map(tuple, rows))}

    def replace(self, **changes: Any) -> Self:
        given: dict[str, Any] = {"initial": self.initial, "generator": self.generator}
        return type(self)(**(given | changes))

    @cached_property
    def _value(self) -> tuple[bytes, ...]:
        rates = self._chain.matrix().sorted_indices()
        parts = self.initial, self._chain.exit, rates.indptr, rates.indices, rates.data
        return tuple((floats(part) + 0.0).tobytes() for part in parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PhaseType) and self._value == other._value

    def __hash__(self) -> int:
        return hash(self._value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_passage", "_value")}

    def __repr__(self) -> str:
        typed = typed_arguments(self)
        if not typed and len(self.initial) > _PRINTED_PHASES:
            return f"<PhaseType of {len(self.initial):,} phases>"
        return "PhaseType(initial={initial}, generator={generator})".format_map(typed or self.parameters)
