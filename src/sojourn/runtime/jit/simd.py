"""A row of 64 numbers that a kernel holds in vector registers, with + and * lane by lane.

Numba's own vectoriser keeps such a row in memory between loops, which makes the cube's pass several times
slower. LLVM splits the row to fit the registers of any processor. Nothing here checks bounds.
"""

# mypy: disable-error-code="no-untyped-def, no-untyped-call, untyped-decorator, misc"

from __future__ import annotations

import operator

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANE_BITS = 6
LANES = 1 << LANE_BITS
_ROW = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="SojournRow")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager, row_type) -> None:
        super().__init__(manager, row_type, _ROW)


_row = _RowType()


def _address(context, builder, array_type, array, at, row=_ROW):
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), row.as_pointer())


def _shuffled(builder, first, second, lanes):
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))


@intrinsic
def load(_, array, at):
    """array.flat[at : at + LANES] of a contiguous array of floats."""

    def build(context, builder, signature, arguments):
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _row(array, types.intp), build


@intrinsic
def store(_, array, at, row):
    def build(context, builder, signature, arguments):
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return types.none(array, types.intp, row), build


@intrinsic
def filled(_, value):
    def build(context, builder, signature, arguments):
        first = builder.insert_element(ir.Constant(_ROW, ir.Undefined), arguments[0], ir.IntType(32)(0))
        return _shuffled(builder, first, first, [0] * LANES)

    return _row(types.float64), build


@intrinsic
def masked(_, row, flags, at):
    """The row where flags[at : at + LANES] are true, and else 0."""

    def build(context, builder, signature, arguments):
        octets = ir.VectorType(ir.IntType(8), LANES)
        pointer = _address(context, builder, flags, arguments[1], arguments[2], octets)
        keep = builder.icmp_unsigned("!=", builder.load(pointer, align=1), ir.Constant(octets, None))
        return builder.select(keep, arguments[0], ir.Constant(_ROW, None))

    return _row(row, flags, types.intp), build


@intrinsic
def across(_, row, weights):
    """Lane i is Σ_k weights[k, i] · row[i ^ 2^k], over the bits k of a lane's number."""

    def build(context, builder, signature, arguments):
        row, total = arguments[0], ir.Constant(_ROW, [-0.0] * LANES)
        for bit in range(LANE_BITS):
            at = context.get_constant(types.intp, bit * LANES)
            weight = builder.load(_address(context, builder, weights, arguments[1], at), align=8)
            partners = _shuffled(builder, row, row, [lane ^ 1 << bit for lane in range(LANES)])
            total = builder.fadd(total, builder.fmul(weight, partners, flags=_FUSED), flags=_FUSED)
        return total

    return _row(row, weights), build


def _define(operation, instruction: str) -> None:
    @intrinsic
    def apply(_, left, right):
        return _row(left, right), lambda c, builder, s, rows: getattr(builder, instruction)(
            *rows, flags=_FUSED
        )

    @overload(operation)
    def on_rows(left, right):
        return (lambda left, right: apply(left, right)) if left == right == _row else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
