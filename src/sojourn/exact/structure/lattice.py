"""Round the operands of a sum or a product that has too many levels, and bound what that does to φ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.budget import Intractable
from sojourn.exact.structure.nodes import Kind, Node
from sojourn.runtime.arrays import Floats

_USEFUL = 0.05  # the largest bound on the error, as a share of the output's range


class Lattice(NamedTuple):
    """Each operand's levels after rounding, a bound on the error of the gate's output, and words for it."""

    rounded: list[Floats]
    error: float
    spacing: str


def sum_lattice(inputs: Sequence[Floats], points: int) -> Lattice:
    """Multiples of 1, 2, 2.5 or 5 times a power of ten, from each operand's lowest level."""
    span = sum(levels[-1] - levels[0] for levels in inputs)
    decade = 10.0 ** math.floor(math.log10(span / points))
    step = next(decade * factor for factor in (1, 2, 2.5, 5, 10, 20) if decade * factor * points >= span)
    rounded = [levels[0] + step * np.rint((levels - levels[0]) / step) for levels in inputs]
    errors = [new - old for new, old in zip(rounded, inputs, strict=True)]
    error = max(sum(part.max() for part in errors), -sum(part.min() for part in errors))
    return _useful(Lattice(rounded, float(error), f"steps of {step:.6g}"), span)


def product_lattice(inputs: Sequence[Floats], points: int) -> Lattice:
    """Even steps in the logarithm, down from each operand's greatest size. Signs and zeros are kept."""
    sizes = [float(np.abs(levels).max()) or 1.0 for levels in inputs]
    logs = [np.log(np.where(v == 0, size, np.abs(v)) / size) for v, size in zip(inputs, sizes, strict=True)]
    step = -sum(part.min() for part in logs) / points
    steps = [step * np.rint(part / step) for part in logs]
    rounded = [np.sign(v) * size * np.exp(part) for v, size, part in zip(inputs, sizes, steps, strict=True)]
    error = _product_error(
        inputs, [float(np.abs(new - old).max()) for new, old in zip(rounded, inputs, strict=True)]
    )
    return _useful(Lattice(rounded, error, f"steps of {100 * math.expm1(step):.3g}%"), math.prod(sizes))


def _product_error(inputs: Sequence[Floats], errors: Sequence[float]) -> float:
    """Π (size + error) − Π size, without the subtraction."""
    size, error = 1.0, 0.0
    for levels, own in zip(inputs, errors, strict=True):
        greatest = float(np.abs(levels).max())
        size, error = size * greatest, error * (greatest + own) + size * own
    return error


def _useful(lattice: Lattice, span: float) -> Lattice:
    if lattice.error > _USEFUL * span:
        raise Intractable(
            "it has too many distinct levels, even to merge them with a useful bound on the error"
        )
    return lattice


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
        "an operand has too many distinct levels, and merging them could change its output by a jump"
    )
