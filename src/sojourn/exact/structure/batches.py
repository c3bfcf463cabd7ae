"""Run alike parts of a structure side by side, as further columns, so that Python's cost is paid once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Sweep, root_adjoint, with_sum_measures
from sojourn.exact.structure.compiler import Adapter, Program
from sojourn.exact.structure.leaves import Leaf
from sojourn.exact.structure.operations import Operation
from sojourn.runtime.arrays import Floats

_ROWS_IN_A_BATCH = 1024  # more would fall out of the cache


class _Input(NamedTuple):
    """The members `given` of an earlier batch are one input of the members `taking` of a later one."""

    source: int
    given: slice
    taking: slice | list[int]


@dataclass
class Batch:
    """Slots with one operation. Its arrays have the columns of each of them in turn."""

    slots: list[int]
    operation: Operation | Leaf
    adapter: Adapter | None
    addend: bool
    inputs: list[list[_Input]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return len(self.slots) * _rows(self.operation)


def _rows(operation: Operation | Leaf) -> int:
    return max(len(operation.levels), len(operation.pairs) if isinstance(operation, Leaf) else operation.rows)


def schedule(program: Program, leaf_count: int) -> list[Batch]:
    """A tree of batches, the root first: each holds alike inputs of one batch before it."""

    def operation(slot: int) -> Operation | Leaf:
        return program.leaves[slot] if slot < leaf_count else program.steps[slot - leaf_count].operation

    batches = [Batch([program.root], operation(program.root), program.root_adapter, addend=False)]
    for batch in batches:
        steps = [program.steps[slot - leaf_count] for slot in batch.slots if slot >= leaf_count]
        filling: dict[tuple[object, ...], int] = {}
        for side in range(len(steps[0].inputs) if steps else 0):
            takers: dict[int, list[int]] = {}
            for member, step in enumerate(steps):
                slot = step.inputs[side]
                kind = (operation(slot), step.adapters[side], slot in program.addends)
                if kind not in filling or batches[filling[kind]].rows >= _ROWS_IN_A_BATCH:
                    filling[kind] = len(batches)
                    batches.append(Batch([], *kind))
                batches[filling[kind]].slots.append(slot)
                takers.setdefault(filling[kind], []).append(member)
            batch.inputs.append(
                [_input(at, len(batches[at].slots), members) for at, members in takers.items()]
            )
    return batches


def _input(source: int, stop: int, members: list[int]) -> _Input:
    gapless = members[-1] - members[0] < len(members)
    return _Input(
        source, slice(stop - len(members), stop), slice(members[0], members[-1] + 1) if gapless else members
    )


class BatchedPass:
    """The forward pass over some columns, which keeps what the backward pass needs."""

    def __init__(self, batches: Sequence[Batch], laws: Sequence[Floats], chunk: slice, sweep: Sweep) -> None:
        self.batches, self.sweep = batches, sweep
        self.sweeps: dict[tuple[int, bool], Sweep] = {}
        self.operands: dict[int, list[Floats]] = {}
        outputs: dict[int, Floats] = {}
        for at, batch in reversed(list(enumerate(batches))):
            if isinstance(batch.operation, Leaf):
                outputs[at] = batch.operation.law(
                    np.concatenate([laws[slot][:, chunk] for slot in batch.slots], axis=1)
                )
                continue
            self.operands[at] = [self.assembled(inputs, len(batch.slots), outputs) for inputs in batch.inputs]
            outputs[at] = batch.operation.forward(self.operands[at], self.sweep_of(batch, sweep.measures))
        self.distribution = outputs[0]

    def sweep_of(self, batch: Batch, measures: bool) -> Sweep:
        key = (len(batch.slots), measures)
        if key not in self.sweeps:
            self.sweeps[key] = replace(self.sweep, columns=key[0] * self.sweep.columns, measures=measures)
        return self.sweeps[key]

    def members(self, array: Floats, chosen: slice | list[int]) -> Floats:
        width = self.sweep.columns
        if isinstance(chosen, slice):
            return array[..., chosen.start * width : chosen.stop * width]
        apart = array.reshape(*array.shape[:-1], array.shape[-1] // width, width)
        return apart.take(chosen, axis=-2).reshape(*array.shape[:-1], len(chosen) * width)

    def assembled(self, inputs: list[_Input], count: int, outputs: dict[int, Floats]) -> Floats:
        parts = [self.members(outputs[link.source], link.given) for link in inputs]
        if len(parts) == 1:
            return parts[0]
        law = np.empty((len(parts[0]), count, self.sweep.columns))
        for link, part in zip(inputs, parts, strict=True):
            law[:, link.taking] = part.reshape(len(part), -1, self.sweep.columns)
        return law.reshape(len(law), -1)

    def effects(
        self, below: Floats | None, loss: Floats | None, *, summed: bool
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        """For each batch of leaves. The walk is depth first, so that few adjoints are alive at once.

        If the root is a sum (`summed`), the measures need no carrying until its operands.
        """
        root, measures = self.batches[0], self.sweep.measures and not summed
        waiting = [
            (0, [root_adjoint(root.operation.levels, below, loss, self.sweep_of(root, measures))], measures)
        ]
        while waiting:
            at, parts, measures = waiting.pop()
            batch, adjoint = self.batches[at], _joined(parts)
            sweep = self.sweep_of(batch, measures)
            if batch.addend and self.sweep.measures:
                without, sweep = sweep, self.sweep_of(batch, True)
                adjoint = with_sum_measures(adjoint, batch.operation.levels, without, sweep)
            if batch.adapter:
                adjoint = batch.adapter(adjoint, sweep)
            if isinstance(batch.operation, Leaf):
                yield at, batch.operation.effects(adjoint, sweep)
                continue
            handed: dict[int, list[Adjoint]] = {}
            adjoints = batch.operation.backward(adjoint, self.operands.pop(at), sweep)
            for inputs, own in zip(batch.inputs, adjoints, strict=True):
                for link in inputs:
                    handed.setdefault(link.source, []).append(
                        own if len(inputs) == 1 else self.share(own, link)
                    )
            waiting += [(source, parts, sweep.measures) for source, parts in handed.items()]

    def share(self, adjoint: Adjoint, link: _Input) -> Adjoint:
        inside, given = (None if rows is None else self.members(rows, link.taking) for rows in adjoint[1:])
        return Adjoint(self.members(adjoint.moves, link.taking), inside, given)


def _joined(parts: list[Adjoint]) -> Adjoint:
    if len(parts) == 1:
        return parts[0]
    moves, *unary = zip(*parts, strict=True)
    inside, given = (None if rows[0] is None else np.concatenate(rows, axis=-1) for rows in unary)
    return Adjoint(np.concatenate(moves, axis=-1), inside, given)
