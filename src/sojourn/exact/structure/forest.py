"""Multi-valued decision diagrams over one order of variables, which share their nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.exact.structure import node_store
from sojourn.exact.structure.budget import Budget, most_nodes, too_large
from sojourn.exact.structure.node_store import FIRST, KEEP, LOOK, NODES, RESULT, SECOND, STEPS, TOP
from sojourn.runtime.arrays import Floats, Ints

_PLAIN_STEPS = 100_000  # that Python takes in about the time that Numba needs to load
_STEPS_PER_CALL = 4_000_000
_STEPS_PER_APPLY = 100  # what a call from Python costs, in compiled steps
_MOST_MEMO = 2**22


class Diagram(NamedTuple):
    """A node of a forest, and the values that its outputs stand for."""

    root: int
    levels: Floats


class OutOfSteps(Exception):
    """The forest has used up `allowance`. It can go on if that is raised."""


class Operator(NamedTuple):
    """A table as `node_store.apply` takes it, with the rules that let it stop early."""

    table: Any
    row_rule: Any
    column_rule: Any
    tag: int
    idempotent: bool


class Forest:
    def __init__(self, arities: Sequence[int], allowance: int) -> None:
        self.allowance, self.most_nodes = allowance, most_nodes()
        self.arity = np.array(arities, np.int32)
        self.margin = sum(arities) + len(arities)  # what one step can add to the pool
        self.pool = np.zeros(4096 + 4 * self.margin, np.int32)
        self.unique = np.zeros(1 << (1024 + 8 * len(arities)).bit_length(), np.int32)
        self.memo = np.zeros(4 * len(self.unique), np.int32)
        self.stack, self.held = np.zeros(4 * len(arities) + 8, np.int32), np.zeros(self.margin, np.int32)
        self.state = np.zeros(8, np.int64)
        self.tags = 0
        self.variables, top = [], 1
        for variable, arity in enumerate(arities):
            self.variables.append(top if arity > 1 else ~0)
            if arity > 1:
                self.pool[top : top + 1 + arity] = variable, *range(~0, ~arity, -1)
                top += 1 + arity
        self.state[TOP], self.state[NODES] = top, len(arities)
        self.compiled = False
        self.run("rehash", self.pool, top, self.arity, self.unique)

    @property
    def steps(self) -> int:
        return int(self.state[STEPS])

    def run(self, loop: str, *arguments: Any) -> Any:
        if not self.compiled:
            return getattr(node_store, loop)(*map(_plain, arguments))
        from sojourn.exact.structure import kernels

        return getattr(kernels, loop)(*arguments)

    def operator(self, table: Ints) -> Operator:
        """Prepare the function whose output is number table[i, j] where its operands' are i and j."""
        self.tags += 1
        idempotent = table.shape[0] == table.shape[1] and (table.diagonal() == np.arange(len(table))).all()
        return Operator(
            table.astype(np.int32).ravel(), _rules(table), _rules(table.T), self.tags, bool(idempotent)
        )

    def apply(self, operator: Operator, first: int, second: int) -> int:
        state = self.state
        state[node_store.DEPTH :] = 0
        state[FIRST], state[SECOND] = first, second
        state[STEPS] += _STEPS_PER_APPLY * self.compiled
        while not state[RESULT]:
            most = self.make_room()
            store = (self.pool, self.unique, self.memo, self.arity, self.stack, self.held)
            self.run("apply", store, tuple(operator), state, most)
        return int(state[RESULT])

    def make_room(self) -> tuple[int, int, int]:
        """Grow what is full, and return the pool's top, the nodes and the steps at which to pause next."""
        top, nodes, steps = self.state[: STEPS + 1].tolist()
        if steps >= self.allowance:
            raise OutOfSteps
        if max(nodes, top // 4) > self.most_nodes:
            raise too_large()
        self.compiled |= steps >= _PLAIN_STEPS
        if top + self.margin >= len(self.pool):
            self.pool, old = np.zeros(2 * len(self.pool), np.int32), self.pool
            self.pool[:top] = old[:top]
        if 2 * nodes >= len(self.unique):
            self.unique = np.zeros(len(self.unique) * (4 if nodes < 2**21 else 2), np.int32)
            self.run("rehash", self.pool, top, self.arity, self.unique)
        if steps > 2 * len(self.memo) and len(self.memo) < 4 * _MOST_MEMO:
            self.memo = np.tile(self.memo, 4)  # each entry is then also where it now belongs
        pause = steps + min(_STEPS_PER_CALL, len(self.memo)) if self.compiled else _PLAIN_STEPS
        return len(self.pool) - self.margin, len(self.unique) // 2, min(pause, self.allowance)

    def pruned(self, root: int, outputs: int) -> tuple[int, Ints]:
        """The outputs that can occur, and the same diagram with those numbered from 0."""
        if root < 0:
            return ~0, np.array([~root])
        seen = np.zeros(self.state[TOP] + outputs, np.uint8)
        waiting = np.empty(self.state[NODES], np.int32)
        self.state[STEPS] += self.run("mark_outputs", self.pool, root, self.arity, waiting, seen) // 4
        occurs = seen[: -outputs - 1 : -1].astype(np.int64)
        if not occurs.all():
            root = self.apply(self.operator(np.maximum(np.cumsum(occurs) - 1, 0)[:, None]), root, ~0)
        return root, np.flatnonzero(occurs)

    def layers(self, diagram: Diagram, budget: Budget) -> tuple[list[Ints], Floats]:
        """The diagram with a node for every variable on every path, and the outputs that occur."""
        slot = np.empty(self.state[TOP] + len(diagram.levels), np.int32)
        nodes, layers = np.array([diagram.root]), []
        for variable, arity in enumerate(self.arity.tolist()):
            budget.spend(len(nodes) * arity)
            children = np.repeat(nodes, arity).reshape(-1, arity)
            tests = np.flatnonzero((nodes > 0) & (self.pool[np.maximum(nodes, 0)] == variable))
            children[tests] = self.pool[nodes[tests, None] + np.arange(1, arity + 1)]
            flat, order = children.ravel(), np.arange(children.size, dtype=np.int32)
            slot[flat] = order
            nodes = flat[slot[flat] == order]
            if variable == len(self.arity) - 1:
                nodes = np.sort(nodes)[::-1]
            slot[nodes] = order[: len(nodes)]
            layers.append(slot[children].astype(np.int64))
        return layers, diagram.levels[~nodes]


def _rules(table: Ints) -> Any:
    constant = (table == table[:, :1]).all(axis=1)
    identity = (table == np.arange(table.shape[1])).all(axis=1)
    return np.where(constant, table[:, 0], np.where(identity, KEEP, LOOK)).astype(np.int32)


def _plain(argument: Any) -> Any:
    """Memory views give Python's own integers, which are quicker and cannot overflow."""
    if isinstance(argument, tuple):
        return tuple(map(_plain, argument))
    return argument.data if isinstance(argument, np.ndarray) else argument
