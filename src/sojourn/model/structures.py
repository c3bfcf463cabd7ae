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
from sojourn.model.fields import set_fields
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


def _unpacked(operands: tuple[Any, ...]) -> Any:
    """Series(a, b) and Series([a, b]) are the same."""
    listed = len(operands) == 1 and isinstance(operands[0], Iterable) and not isinstance(operands[0], str)
    return operands[0] if listed else operands


class Form(Structure, ABC):
    """A structure that the engines evaluate directly. The others are rewritten in terms of these."""

    listed: ClassVar[bool] = True
    """Whether the operands stand in a list, where a `count` stands for all its copies."""

    @property
    @abstractmethod
    def operands(self) -> tuple[Operand, ...]:
        """The inputs, in order."""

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
        set_fields(self, of=as_operands(_unpacked(of), self.key))

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.of

    def place_of(self, index: int) -> Place:
        return (self.key, index)

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return floats(self.combine.reduce(inputs, axis=0))


class Series(Fold):
    """A series block of a reliability block diagram (RBD), which works while all its inputs work.

    Its output is the smallest input, min(x₁, …, xₙ): the bottleneck.

    Parameters
    ----------
    *of : str or Structure
        The inputs, one by one or as one list: components, blocks or structures. A name with a `count`
        stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> unit = sj.Component(mttf=900, mttr=100)
    >>> train = sj.System({"motor": unit, "pump": unit}, sj.Series("motor", "pump"), time=8760)
    >>> round(float(sj.analyze(train).steady_state.system["availability"]), 3)
    0.81
    """

    key = "series"
    combine = np.minimum


class Parallel(Fold):
    """A parallel block (active redundancy), which works while at least one of its inputs works.

    Its output is the largest input, max(x₁, …, xₙ). Where capacities add, use `Sum`.

    Parameters
    ----------
    *of : str or Structure
        The inputs, one by one or as one list: components, blocks or structures. A name with a `count`
        stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> pair = sj.System({"pump": pump}, sj.Parallel("pump"), time=8760)
    >>> round(float(sj.analyze(pair).steady_state.system["availability"]), 3)
    0.99
    """

    key = "parallel"
    combine = np.maximum


class Sum(Fold):
    """Units whose capacities add, such as pumps on one header or generators on one bus.

    The output is x₁ + … + xₙ.

    Parameters
    ----------
    *of : str or Structure
        The inputs, one by one or as one list: components, blocks or structures. A name with a `count`
        stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    Three pumps of 50% each:

    >>> pump = sj.Component(value=50, mttf=900, mttr=100, count=3)
    >>> station = sj.System({"pump": pump}, sj.Sum("pump"), time=8760, demand=100)
    >>> steady = sj.analyze(station).steady_state.system
    >>> round(float(steady["mean"]), 1), round(float(steady["availability"]), 3)
    (135.0, 0.972)
    """

    key = "sum"
    combine = np.add


class Product(Fold):
    """Inputs that multiply, such as a capacity and an efficiency, or a capacity and a 0/1 support system.

    The output is x₁ · … · xₙ.

    Parameters
    ----------
    *of : str or Structure
        The inputs, one by one or as one list: components, blocks or structures. A name with a `count`
        stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> turbine = sj.Component(value=40, mttf=900, mttr=100)
    >>> cable = sj.Component(mttf=950, mttr=50)
    >>> farm = sj.System({"turbine": turbine, "cable": cable}, sj.Product("turbine", "cable"), time=8760)
    >>> round(float(sj.analyze(farm).steady_state.system["mean"]), 1)
    34.2
    """

    key = "product"
    combine = np.multiply

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        def times(first: Bounds, second: Bounds) -> Bounds:
            corners = [a * b if a and b else 0.0 for a in first for b in second]
            return min(corners), max(corners)

        return functools.reduce(times, bounds)


@dataclass(frozen=True, init=False)
class KOfN(Form):
    """A k-out-of-n:G block, which works while at least `k` of its inputs work.

    With more than two states, its output is the k-th largest input.

    Parameters
    ----------
    k : int
        How many inputs are needed, from 1 (parallel) to all of them (series).
    of : sequence of str or Structure
        The inputs: components, blocks or structures. A name with a `count` stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> sensor = sj.Component(mttf=900, mttr=100, count=3)
    >>> voted = sj.System({"sensor": sensor}, sj.KOfN(2, ["sensor"]), time=8760)
    >>> round(float(sj.analyze(voted).steady_state.system["availability"]), 3)
    0.972
    """

    key = "k_of_n"
    k: int
    of: tuple[Operand, ...]

    def __init__(self, k: int, of: Sequence[Operand]) -> None:
        with within(self.key):
            set_fields(self, k=checks.whole("k", k), of=as_operands(of, "of"))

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
    """A fixed output, such as the capacity of a part that never fails.

    Parameters
    ----------
    value : float
        The output.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    A pump of 100 behind a pipe that takes only 80:

    >>> pump = sj.Component(value=100, mttf=900, mttr=100)
    >>> line = sj.System({"pump": pump}, sj.Series("pump", sj.Constant(80)), time=8760)
    >>> round(float(sj.analyze(line).steady_state.system["mean"]), 1)
    72.0
    """

    key = "constant"
    value: float

    def __post_init__(self) -> None:
        set_fields(self, value=checks.number(self.key, self.value) + 0.0)

    @property
    def operands(self) -> tuple[Operand, ...]:
        return ()

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return np.full(inputs.shape[1:], self.value)

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        return self.value, self.value


@dataclass(frozen=True)
class AtLeast(Form):
    """A threshold, which turns a capacity into up (1) or down (0).

    The output is 1 if x ≥ level, and else 0.

    Parameters
    ----------
    level : float
        The least value that counts as up.
    of : str or Structure
        The one input x: a component, a block or a structure.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> fan = sj.Component(value=50, mttf=900, mttr=100, count=3)
    >>> cooling = sj.System({"fan": fan}, sj.AtLeast(100, sj.Sum("fan")), time=8760)
    >>> sj.minimal_cut_sets(cooling)
    (('fan.1', 'fan.2'), ('fan.1', 'fan.3'), ('fan.2', 'fan.3'))
    """

    key = "at_least"
    listed = False
    level: float
    of: Operand

    def __post_init__(self) -> None:
        with within(self.key):
            set_fields(self, level=checks.number("level", self.level), of=as_operand(self.of, "of"))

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
        set_fields(self, sets=tuple(checked))


class CutSets(SetFamily):
    """A structure given by its cut sets: it fails when all members of any one set have failed.

    The output is the smallest of the sets' sums, min over the sets K of Σ (xᵢ for i in K), as for the cuts
    of a flow network. So it can be above 1 with inputs of 0 and 1: give the system `demand=1` then.

    Parameters
    ----------
    sets : sequence of sequence of str or Structure
        The cut sets. A component may be in several. A name with a `count` stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures", and "Solving the structure".

    Examples
    --------
    >>> units = dict.fromkeys(["valve", "left", "right"], sj.Component(mttf=900, mttr=100))
    >>> station = sj.System(units, sj.CutSets([["valve"], ["left", "right"]]), time=8760, demand=1)
    >>> round(float(sj.analyze(station).steady_state.system["availability"]), 3)
    0.891
    """

    key = "cut_sets"
    outer, inner = Series, Sum


class PathSets(SetFamily):
    """A structure given by its path sets: it works while all members of any one set work.

    The output is that of the best path, max over the sets P of min(xᵢ for i in P).

    Parameters
    ----------
    sets : sequence of sequence of str or Structure
        The path sets. A component may be in several. A name with a `count` stands for all its copies.

    References
    ----------
    The manual: "Model files", section "Structures", and "Solving the structure".

    Examples
    --------
    >>> units = dict.fromkeys(["valve", "left", "right"], sj.Component(mttf=900, mttr=100))
    >>> station = sj.System(units, sj.PathSets([["valve", "left"], ["valve", "right"]]), time=8760)
    >>> round(float(sj.analyze(station).steady_state.system["availability"]), 3)
    0.891
    """

    key = "path_sets"
    outer, inner = Parallel, Series


@dataclass(frozen=True, init=False)
class Table(Form):
    """A truth table, which gives the output for each combination of inputs. It need not be monotone.

    Parameters
    ----------
    of : sequence of str or Structure
        The inputs: components, blocks or structures. A name with a `count` stands for all its copies.
    rows : sequence of sequence of float
        Each row holds a value for each input, and then the output. Every combination that can occur
        needs a row.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    One pump gives 60, and two together give only 100:

    >>> rows = [[0, 0, 0], [1, 0, 60], [0, 1, 60], [1, 1, 100]]
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> station = sj.System({"pump": pump}, sj.Table(["pump"], rows), time=8760)
    >>> round(float(sj.analyze(station).steady_state.system["mean"]), 1)
    91.8
    """

    key = "table"
    of: tuple[Operand, ...]
    rows: tuple[tuple[float, ...], ...]

    def __init__(self, of: Sequence[Operand], rows: Sequence[Sequence[float]]) -> None:
        with within(self.key):
            entries = checks.items("rows", rows)
            with within("rows"):
                checked = tuple(checks.numbers(index, row, signed=True) for index, row in enumerate(entries))
            set_fields(self, of=as_operands(of, "of"), rows=checked)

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
    """Any Python function as a structure function. A model that has one cannot be saved.

    The exact method calls the function for every combination of its inputs' values, so keep the inputs few.

    Parameters
    ----------
    function : callable
        It takes one number for each input, in order, and returns a finite number. The same inputs must
        always give the same output.
    of : sequence of str or Structure
        The inputs: components, blocks or structures. A name with a `count` stands for all its copies.

    References
    ----------
    The manual: "Python", section "Models".

    Examples
    --------
    >>> pump = sj.Component(value=60, mttf=900, mttr=100, count=2)
    >>> flow = sj.Function(lambda left, right: min(left + right, 100), ["pump"])
    >>> station = sj.System({"pump": pump}, flow, time=8760)
    >>> round(float(sj.analyze(station).steady_state.system["mean"]), 1)
    91.8
    """

    key = "function"
    function: Callable[..., float]
    of: tuple[Operand, ...]

    def __init__(self, function: Callable[..., float], of: Sequence[Operand]) -> None:
        if not callable(function):
            raise InputError(f"must be callable, not {function!r}", place=(self.key,))
        set_fields(self, function=function, of=as_operands(of, self.key, "of"))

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
