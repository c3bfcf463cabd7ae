"""Round the operands of a sum or a product that has too many levels, and bound what that does to φ."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Ranges, Sweep
from sojourn.exact.structure.budget import Intractable
from sojourn.exact.structure.nodes import Kind, Node
from sojourn.exact.structure.operations import Operation
from sojourn.model.rounding import ROUNDING, threshold
from sojourn.runtime.arrays import Floats, floats

_USEFUL = 0.1  # the largest bound on the error, as a share of the output's range


class Lattice(NamedTuple):
    """The operands' rounded levels, a bound on the error of the gate's output, and whether that is small."""

    rounded: list[Floats]
    error: float
    useful: bool


def sum_lattice(inputs: Sequence[Floats], points: float, direction: int) -> Lattice:
    """Steps of 1, 2, 2.5 or 5 times a power of ten, down from each operand's highest level.

    That level is the usual one, and stays exact. The others are rounded in the `direction` −1 (down),
    1 (up) or 0 (to the nearest).
    """
    span = sum(levels[-1] - levels[0] for levels in inputs)
    decade = 10.0 ** math.floor(math.log10(span / points))
    step = next(decade * factor for factor in (1, 2, 2.5, 5, 10, 20) if decade * factor * points >= span)
    rounded = [levels[-1] + step * _whole((levels - levels[-1]) / step, direction) for levels in inputs]
    errors = [new - old for new, old in zip(rounded, inputs, strict=True)]
    error = max(sum(part.max() for part in errors), -sum(part.min() for part in errors))
    return Lattice(rounded, float(error), error <= _USEFUL * span)


def product_lattice(inputs: Sequence[Floats], points: float, direction: int) -> Lattice:
    """Even steps in the logarithm, down from each operand's greatest size. Signs and zeros are kept."""
    sizes = [float(np.abs(levels).max()) or 1.0 for levels in inputs]
    logs = [np.log(np.where(v == 0, size, np.abs(v)) / size) for v, size in zip(inputs, sizes, strict=True)]
    step = -sum(part.min() for part in logs) / points
    steps = [step * _whole(part / step, direction) for part in logs]
    rounded = [np.sign(v) * size * np.exp(part) for v, size, part in zip(inputs, sizes, steps, strict=True)]
    error = _product_error(
        inputs, [float(np.abs(new - old).max()) for new, old in zip(rounded, inputs, strict=True)]
    )
    return Lattice(rounded, error, error <= _USEFUL * math.prod(sizes))


def _whole(numbers: Floats, direction: int) -> Floats:
    nearest = np.rint(numbers)
    passed = direction * (numbers - nearest) > 0.1 * ROUNDING * np.abs(numbers)
    return floats(nearest + direction * passed)


def _product_error(inputs: Sequence[Floats], errors: Sequence[float]) -> float:
    """Π (size + error) − Π size, without the subtraction."""
    size, error = 1.0, 0.0
    for levels, own in zip(inputs, errors, strict=True):
        greatest = float(np.abs(levels).max())
        size, error = size * greatest, error * (greatest + own) + size * own
    return error


def carried_error(node: Node, inputs: Sequence[Floats], errors: Sequence[float]) -> float:
    """A bound on the error of a gate's output, from those on its operands'."""
    if not any(errors):
        return 0.0
    if node.kind in (Kind.SERIES, Kind.PARALLEL, Kind.VOTE):
        return max(errors)
    if node.kind in (Kind.SUM, Kind.NETWORK):
        return sum(errors)
    if node.kind in (Kind.PRODUCT, Kind.SIGNED_PRODUCT):
        return _product_error(inputs, errors)
    if node.kind is Kind.THRESHOLD and (np.abs(inputs[0] - node.number) > errors[0]).all():
        return 0.0
    raise Intractable(
        "one of its inputs has too many distinct levels, and rounding them could make its output jump"
    )


class NearTies(Operation):
    """A gate whose inputs were rounded down by up to `errors`, so that some of its decisions are in doubt.

    One that compares its inputs is in doubt where two of them are that close. A product is in doubt
    where a rounded factor is 0. A pass for `ties` adds the probability of that to each input's `given`.
    """

    def __init__(
        self, gate: Operation, inputs: Sequence[Floats], errors: Sequence[float], kind: Kind
    ) -> None:
        self.gate, self.levels, self.cost, self.rows = gate, gate.levels, gate.cost, gate.rows
        self.near: list[tuple[int, int, Ranges]] = []
        # These gates see no move within the lowest level, into which rounding may have merged others.
        self.floored = [at for at, error in enumerate(errors) if error and kind in (Kind.PARALLEL, Kind.VOTE)]
        for own, other in itertools.permutations(range(len(inputs)), 2):
            if kind is Kind.PRODUCT and errors[other]:
                low = high = np.zeros(len(inputs[own]))
            elif kind is not Kind.PRODUCT and (errors[own] or errors[other]):
                low, high = threshold(inputs[own] - errors[other]), -threshold(-inputs[own] - errors[own])
            else:
                continue
            ends = np.searchsorted(inputs[other], low), np.searchsorted(inputs[other], high, "right")
            self.near.append((own, other, Ranges(*ends)))

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        return self.gate.forward(laws, sweep)

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        adjoints = self.gate.backward(adjoint, laws, sweep)
        if sweep.ties:
            ties = [np.zeros_like(law[:, None]) for law in laws]
            for own in self.floored:
                ties[own][0] = 1.0
            for own, other, ranges in self.near:
                ties[own] += (near := ranges.sum(laws[other][:, None]))
                for third in set(range(len(laws))) - {own, other}:  # a k-of-n holds it between two others
                    ties[third] += np.einsum("lt,lct->ct", laws[own], near)
            for own, (moves, inside, given) in enumerate(adjoints):
                adjoints[own] = Adjoint(moves, inside, None if given is None else given + ties[own])
        return adjoints
