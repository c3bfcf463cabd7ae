"""A structure with its names resolved: the flat graph that the engines take."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, Place, unknown, within
from sojourn.model.network import Network
from sojourn.model.rounding import ROUNDING
from sojourn.model.structures import (
    AtLeast,
    Bounds,
    Form,
    Function,
    Operand,
    Product,
    SetFamily,
    Sum,
    Table,
)
from sojourn.runtime.arrays import Floats, floats

_T = TypeVar("_T")
_Step = Generator[Any, Any, _T]


@dataclass(frozen=True, eq=False)
class Gate:
    """A form applied to earlier nodes. Take its operands from here, never from the form."""

    form: Form
    operands: tuple[int, ...]
    place: Place
    block: str | None = None

    @property
    def label(self) -> str:
        """How a message names this gate."""
        if self.block is not None:
            return f"block {self.block!r}"
        owner = f"block {self.place[1]!r}" if self.place[0] == "blocks" else "the structure"
        return owner if len(self.place) == 1 else f"a {self.form.key!r} in {owner}"


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes 0 to n − 1 are the leaves (a system's units), and node n + j is gates[j].

    Operands come before their gate, and every gate leads to `root`, which may itself be a leaf. For
    each node, `bounds` holds its output and `slack` is what `rounding.same` must allow it.
    """

    names: tuple[str, ...]
    leaf_values: tuple[Floats, ...]
    gates: tuple[Gate, ...]
    root: int
    bounds: tuple[Bounds, ...]
    slack: tuple[float, ...]

    @property
    def leaf_count(self) -> int:
        return len(self.names)

    @property
    def monotone(self) -> bool:
        """Whether it is sure that no leaf's rise lowers the output."""
        doubtful = (Function, Table, *([Product] if min(low for low, _ in self.bounds) < 0 else []))
        return not any(isinstance(gate.form, doubtful) for gate in self.gates)

    def gate(self, node: int) -> Gate:
        return self.gates[node - self.leaf_count]

    def operands(self, node: int) -> tuple[int, ...]:
        return self.gate(node).operands if node >= self.leaf_count else ()

    def below(self, nodes: Iterable[int]) -> list[int]:
        """These nodes and all that they depend on, increasing."""
        found = set(nodes)
        waiting = list(found)
        while waiting:
            new = set(self.operands(waiting.pop())) - found
            found |= new
            waiting.extend(new)
        return sorted(found)

    def apply(self, node: int, inputs: Floats) -> Floats:
        """One gate's outputs for inputs[operand, case]."""
        gate = self.gate(node)
        with within(*gate.place):
            return gate.form.apply(
                inputs, max((self.slack[operand] for operand in gate.operands), default=0.0)
            )

    def evaluate(self, leaves: Mapping[int, Floats], nodes: Sequence[int]) -> Floats:
        """outputs[node, case] of `nodes`, from the cases' values of the leaves that they depend on."""
        values = dict(leaves)
        cases = len(next(iter(values.values()))) if values else 1
        for node in self.below(nodes):
            if node >= self.leaf_count:
                inputs = floats([values[operand] for operand in self.gate(node).operands])
                values[node] = self.apply(node, inputs.reshape(-1, cases))
        return floats([values[node] for node in nodes])


def build_graph(
    leaves: Mapping[str, Floats],
    members: Mapping[str, tuple[int, ...]],
    structure: Operand,
    blocks: Mapping[str, Operand],
) -> tuple[Graph, dict[str, int]]:
    """The graph of `structure`, and the node of each block that it uses. The others are checked too."""
    builder = _Builder(leaves, members, blocks)
    root = builder.resolve(structure, ("structure",))
    gates, size = tuple(builder.gates), len(builder.bounds)
    used = {name: builder.resolved[name] for name in blocks if name in builder.resolved}
    for name in [name for name in blocks if name not in used]:
        builder.resolve(name, ("blocks", name))
    bounds, slack = tuple(builder.bounds[:size]), tuple(builder.slack[:size])
    return Graph(tuple(leaves), tuple(leaves.values()), gates, root, bounds, slack), used


class _Builder:
    def __init__(
        self,
        leaves: Mapping[str, Floats],
        members: Mapping[str, tuple[int, ...]],
        blocks: Mapping[str, Operand],
    ) -> None:
        self.members, self.blocks = members, blocks
        self.gates: list[Gate] = []
        self.bounds: list[Bounds] = [(min(v.tolist()), max(v.tolist())) for v in leaves.values()]
        self.slack = [0.0] * len(leaves)
        self.depth = [0] * len(leaves)
        self.resolved: dict[str | int, int] = {}  # by a block's name, or by a structure's identity
        self.open_blocks: list[str] = []
        self.operands = 0

    def resolve(self, operand: Operand, place: Place) -> int:
        """Each step yields the steps that it waits for, since Python's own stack is too short."""
        steps, answer = [self._single(operand, place, 0)], None
        while steps:
            try:
                steps.append(steps[-1].send(answer))
                answer = None
            except StopIteration as done:
                steps.pop()
                answer = done.value
        return cast(int, answer)

    def _single(self, operand: Operand, place: Place, depth: int, block: str | None = None) -> _Step[int]:
        nodes = yield from self._expand(operand, place, depth, block)
        if len(nodes) > 1:
            raise InputError(
                f"{operand!r} stands for {len(nodes)} copies, but one value is expected here",
                remedy=f"Name one copy, such as '{operand}.1', or combine them, as with 'sum' or 'series'.",
                place=place,
            )
        return nodes[0]

    def _expand(
        self, operand: Operand, place: Place, depth: int, block: str | None = None
    ) -> _Step[tuple[int, ...]]:
        _check_depth(depth, place)
        if isinstance(operand, str) and operand in self.members:
            self.operands += len(self.members[operand])
            if self.operands > limits.OPERANDS:
                raise LimitError(
                    f"the structure uses components more than {limits.OPERANDS:,} times",
                    remedy="Name what repeats under 'blocks'.",
                    place=place,
                )
            return self.members[operand]
        key = operand if isinstance(operand, str) else id(operand)
        if key not in self.resolved:
            if isinstance(operand, str):
                self.resolved[key] = yield self._block(operand, place, depth)
            elif isinstance(operand, SetFamily):
                self.resolved[key] = yield self._family(operand, place, depth, block)
            else:
                assert isinstance(operand, Form)
                self.resolved[key] = yield self._form(operand, place, depth, block)
        return (self.resolved[key],)

    def _block(self, name: str, place: Place, depth: int) -> _Step[int]:
        if name not in self.blocks:
            error = unknown("component or block", name, [*self.members, *self.blocks], *place)
            if name.replace(".", "", 1).isdecimal():
                error.remedy = f"For a fixed value write {{constant: {name}}}. {error.remedy}"
            raise error
        if name in self.open_blocks:
            cycle = [*self.open_blocks[self.open_blocks.index(name) :], name]
            raise InputError(
                f"the blocks form a cycle: {' → '.join(cycle)}",
                remedy="A block cannot be a part of itself: remove one of these uses.",
                place=place,
            )
        self.open_blocks.append(name)
        body = self.blocks[name]
        node = yield from self._single(body, ("blocks", name), depth + isinstance(body, str), name)
        self.open_blocks.pop()
        return node

    def _form(self, form: Form, place: Place, depth: int, block: str | None) -> _Step[int]:
        nodes: list[int] = []
        for index, operand in enumerate(form.operands):
            inner = (*place, *form.place_of(index))
            if form.listed:
                nodes += yield from self._expand(operand, inner, depth + 1)
            else:
                nodes.append((yield from self._single(operand, inner, depth + 1)))
        return self._add(Gate(form, tuple(nodes), place, block))

    def _family(self, family: SetFamily, place: Place, depth: int, block: str | None) -> _Step[int]:
        sets = []
        for index, operands in enumerate(family.sets):
            inner = (*place, family.key, index)
            nodes: list[int] = []
            for at, operand in enumerate(operands):
                nodes += yield from self._expand(operand, (*inner, at), depth + 1)
            sets.append(self._add(Gate(family.inner(operands), tuple(nodes), inner)))
        return self._add(Gate(family.outer(family), tuple(sets), place, block))

    def _add(self, gate: Gate) -> int:
        inputs = [self.bounds[operand] for operand in gate.operands]
        with within(*gate.place), np.errstate(over="ignore", invalid="ignore"):
            gate.form.check_operands(inputs)
            bounds = gate.form.bounds(inputs)
        bounded = not isinstance(gate.form, Function) and all(_size(known) < math.inf for known in inputs)
        if bounded and _size(bounds) > limits.MAGNITUDE:
            raise LimitError(f"the output can pass the limit of {limits.MAGNITUDE:g}", place=gate.place)
        self.depth.append(1 + max((self.depth[operand] for operand in gate.operands), default=0))
        _check_depth(self.depth[-1], gate.place)
        self.slack.append(_slack(gate.form, inputs, [self.slack[operand] for operand in gate.operands]))
        self.bounds.append(bounds)
        self.gates.append(gate)
        return len(self.bounds) - 1


def _check_depth(depth: int, place: Place) -> None:
    if depth > limits.STRUCTURE_DEPTH:
        raise LimitError(f"the structure is more than {limits.STRUCTURE_DEPTH} levels deep", place=place[:2])


def _size(bounds: Bounds) -> float:
    return max(abs(bounds[0]), abs(bounds[1]))


def _slack(form: Form, bounds: Sequence[Bounds], slacks: Sequence[float]) -> float:
    """The absolute rounding error that cancelling can leave in a gate's output."""
    sizes = [size if (size := _size(known)) < math.inf else 0.0 for known in bounds]
    if isinstance(form, AtLeast | Table | Function):
        return 0.0
    if isinstance(form, Sum | Network):
        cancels = any(-math.inf < low < 0 for low, _ in bounds) and any(high > 0 for _, high in bounds)
        return sum(slacks) + (0.01 * ROUNDING * sum(sizes) if cancels else 0.0)
    if isinstance(form, Product) and any(slacks):
        return math.prod(sizes) * sum(slack / size for slack, size in zip(slacks, sizes, strict=True) if size)
    return max(slacks, default=0.0)
