"""The forms of a structure function. An operand is a structure, or the name of a component or block."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sojourn.errors import InputError, Place, within
from sojourn.model import rounding
from sojourn.model.fields import settle
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats

Bounds = tuple[float, float]


class Structure:
    """A function from its operands' values to an output. `key` is its name in a model file."""

    key: ClassVar[str]


Operand = Structure | str


def as_operand(given: Any, *place: str | int) -> Operand:
    if isinstance(given, Structure):
        return given
    if isinstance(given, float):
        raise InputError(
            f"{given} is neither a name nor a structure", remedy=f"Write Constant({given}).", place=place
        )
    return checks.name(given, *place)


def as_operands(given: Any, *place: str) -> tuple[Operand, ...]:
    with within(*place[:-1]):
        entries = checks.items(place[-1], given)
    return tuple(as_operand(entry, *place, index) for index, entry in enumerate(entries))


def _spread(operands: tuple[Any, ...]) -> Any:
    """Series(a, b) and Series([a, b]) are the same."""
    listed = len(operands) == 1 and isinstance(operands[0], Iterable) and not isinstance(operands[0], str)
    return operands[0] if listed else operands


class Form(Structure, ABC):
    """A structure that the engines evaluate directly. The others are rewritten in terms of these."""

    listed: ClassVar[bool] = True
    """Whether the operands stand in a list, where a `count` stands for all its copies."""

    @property
    @abstractmethod
    def operands(self) -> tuple[Operand, ...]: ...

    def place_of(self, index: int) -> Place:
        """The keys that lead from this form to one of its operands."""
        return (self.key, "of", index)

    def check_operands(self, bounds: Sequence[Bounds]) -> None:
        """Refuse operands that do not suit the form, now that their number and their bounds are known."""

    @abstractmethod
    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        """The outputs for inputs[operand, case]. `slack` is the largest among the operands."""

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        """Bounds on the output. The default suits a form that never falls when an operand rises."""
        low, high = self.apply(floats(bounds))
        return float(low), float(high)


@dataclass(frozen=True, init=False)
class Fold(Form):
    """A form that combines its operands two at a time, in any order."""

    of: tuple[Operand, ...]
    combine: ClassVar[np.ufunc]

    def __init__(self, *of: Operand | Iterable[Operand]) -> None:
        settle(self, of=as_operands(_spread(of), self.key))

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.of

    def place_of(self, index: int) -> Place:
        return (self.key, index)

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return floats(self.combine.reduce(inputs, axis=0))


class Series(Fold):
    """The least of the operands."""

    key = "series"
    combine = np.minimum


class Parallel(Fold):
    """The greatest of the operands: full redundancy."""

    key = "parallel"
    combine = np.maximum


class Sum(Fold):
    """The sum of the operands: capacities add."""

    key = "sum"
    combine = np.add


class Product(Fold):
    """The product of the operands."""

    key = "product"
    combine = np.multiply

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        def times(first: Bounds, second: Bounds) -> Bounds:
            corners = [a * b if a and b else 0.0 for a in first for b in second]
            return min(corners), max(corners)

        return functools.reduce(times, bounds)


@dataclass(frozen=True, init=False)
class KOfN(Form):
    """The k-th greatest of the operands."""

    key = "k_of_n"
    k: int
    of: tuple[Operand, ...]

    def __init__(self, k: int, of: Sequence[Operand]) -> None:
        with within(self.key):
            settle(self, k=checks.whole("k", k), of=as_operands(of, "of"))

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.of

    def check_operands(self, bounds: Sequence[Bounds]) -> None:
        if self.k > len(bounds):
            raise InputError(f"is {self.k}, but there are only {len(bounds)} operands", place=(self.key, "k"))

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return floats(np.sort(inputs, axis=0)[-self.k])


@dataclass(frozen=True)
class Constant(Form):
    """A fixed output, such as the capacity of a part that never fails."""

    key = "constant"
    value: float

    def __post_init__(self) -> None:
        settle(self, value=checks.number(self.key, self.value) + 0.0)

    @property
    def operands(self) -> tuple[Operand, ...]:
        return ()

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return np.full(inputs.shape[1:], self.value)

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        return self.value, self.value


@dataclass(frozen=True)
class AtLeast(Form):
    """1 where the operand reaches the level, else 0."""

    key = "at_least"
    listed = False
    level: float
    of: Operand

    def __post_init__(self) -> None:
        with within(self.key):
            settle(self, level=checks.number("level", self.level), of=as_operand(self.of, "of"))

    @property
    def operands(self) -> tuple[Operand, ...]:
        return (self.of,)

    def place_of(self, index: int) -> Place:
        return (self.key, "of")

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return floats(inputs[0] >= rounding.threshold(self.level, slack))


@dataclass(frozen=True, init=False)
class SetFamily(Structure):
    """`outer` of the sets' `inner`."""

    sets: tuple[tuple[Operand, ...], ...]
    outer: ClassVar[type[Fold]]
    inner: ClassVar[type[Fold]]

    def __init__(self, sets: Sequence[Sequence[Operand]]) -> None:
        checked = []
        for index, members in enumerate(checks.items(self.key, sets)):
            with within(self.key):
                entries = checks.items(index, members)
            checked.append(tuple(as_operand(entry, self.key, index, at) for at, entry in enumerate(entries)))
        settle(self, sets=tuple(checked))


class CutSets(SetFamily):
    """The least of the sets' sums."""

    key = "cut_sets"
    outer, inner = Series, Sum


class PathSets(SetFamily):
    """The greatest of the sets' least values."""

    key = "path_sets"
    outer, inner = Parallel, Series


@dataclass(frozen=True, init=False)
class Table(Form):
    """Any function, monotone or not: each row holds the operands' values and then the output."""

    key = "table"
    of: tuple[Operand, ...]
    rows: tuple[tuple[float, ...], ...]

    def __init__(self, of: Sequence[Operand], rows: Sequence[Sequence[float]]) -> None:
        with within(self.key):
            entries = checks.items("rows", rows)
            with within("rows"):
                checked = tuple(checks.numbers(index, row, signed=True) for index, row in enumerate(entries))
            settle(self, of=as_operands(of, "of"), rows=checked)

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.of

    def check_operands(self, bounds: Sequence[Bounds]) -> None:
        for index, row in enumerate(self.rows):
            if len(row) != len(bounds) + 1:
                raise InputError(
                    f"has {len(row)} numbers, not {len(bounds) + 1}",
                    remedy="Give a value for each operand, and then the output.",
                    place=(self.key, "rows", index),
                )
        for index, first in enumerate(self.row_of(floats(self.rows).T[:-1])):
            if first != index:
                raise InputError(f"repeats the inputs of row {first + 1}", place=(self.key, "rows", index))

    def row_of(self, inputs: Floats, slack: float = 0.0) -> list[int]:
        """The first row that matches each case, or −1."""
        known = floats(self.rows).T[:-1]
        columns = [rounding.distinct(column, slack)[1] for column in np.hstack([known, inputs])]
        _, first, kind = np.unique(np.array(columns).T, axis=0, return_index=True, return_inverse=True)
        rows = first[kind.ravel()[len(self.rows) :]]
        return list(np.where(rows < len(self.rows), rows, -1).tolist())

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        rows = self.row_of(inputs, slack)
        if -1 in rows:
            values = ", ".join(f"{value:.12g}" for value in inputs[:, rows.index(-1)])
            raise InputError(
                f"the table has no row for the inputs [{values}]",
                remedy="Give a row for every combination that can occur.",
                place=(self.key, "rows"),
            )
        return floats(floats(self.rows)[rows, -1])

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        outputs = [row[-1] for row in self.rows]
        return min(outputs), max(outputs)


@dataclass(frozen=True, init=False)
class Function(Form):
    """Any Python function, called with one number for each operand. It has no form in a file."""

    key = "function"
    function: Callable[..., float]
    of: tuple[Operand, ...]

    def __init__(self, function: Callable[..., float], of: Sequence[Operand]) -> None:
        if not callable(function):
            raise InputError(f"must be callable, not {function!r}", place=(self.key,))
        settle(self, function=function, of=as_operands(of, self.key, "of"))

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.of

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return by_distinct_case(self.call, inputs)

    def call(self, values: Sequence[float]) -> float:
        """The output for one case, checked."""
        output: Any = self.function(*values)
        try:
            if not isinstance(output, str) and math.isfinite(output):
                return float(output)
        except TypeError:
            pass
        raise InputError(
            f"the structure function returned {output!r} for {list(values)}, not a finite number"
        )

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        return -math.inf, math.inf


def by_distinct_case(function: Callable[[Sequence[float]], float], inputs: Floats) -> Floats:
    """Apply a slow scalar function to inputs[operand, case], once for each different case."""
    cases, index = np.unique(inputs.T, axis=0, return_inverse=True)
    return floats(floats([function(case) for case in cases.tolist()])[index.ravel()])
