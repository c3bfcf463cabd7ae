"""A run's totals by period, by block and by group."""

from __future__ import annotations

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.losses import share_pooled
from sojourn.simulation.kernels.tally import CONTRIBUTION, OUTPUT, PERIOD_TOTALS, UNIT_TOTALS, Tally


@routine
def close_period(tally: Tally) -> None:
    """A period's totals are what the run's have gained since the last one."""
    if tally.losses.pooled:
        share_pooled(tally)
    first = tally.periods_at + tally.period * tally.period_width
    for total in range(PERIOD_TOTALS if tally.period_width else 0):
        so_far = tally.totals[total]
        if total == OUTPUT:
            so_far += (tally.output - tally.reference) * (tally.time - tally.output_since)
        tally.totals[first + total] = so_far - (tally.period_marks[total] if tally.period else 0.0)
        tally.period_marks[total] = so_far
    tally.period += 1


@inlined
def _follow_block(tally: Tally, at: int) -> None:
    """Bring the block's total up to the present time, and read its output anew."""
    block = tally.blocks[at]
    tally.totals[tally.blocks_at + at] += block.output * max(tally.time - block.since, 0.0)
    block.since, node = tally.time, tally.evaluator.nodes[block.node]
    if block.entries >= 0:
        block.output = tally.evaluator.entries[block.entries + int(node.index)]
    elif block.node < tally.part_count:
        block.output = tally.conditions[tally.parts[block.node].state].value
    else:
        block.output = node.value


@routine
def follow_blocks(tally: Tally) -> None:
    for at in range(tally.block_count):
        _follow_block(tally, at)


@routine
def follow_blocks_of(tally: Tally, index: int) -> None:
    for at in range(tally.blocks_from[index], tally.blocks_from[index + 1]):
        _follow_block(tally, tally.blocks_of[at])


@routine
def close_sets(tally: Tally) -> None:
    """Add up the units' contributions by block and by group."""
    for index in range(tally.part_count):
        amount = tally.totals[tally.importance_at + UNIT_TOTALS * index + CONTRIBUTION]
        for at in range(tally.blocks_from[index], tally.blocks_from[index + 1]):
            tally.totals[tally.sets_at + tally.blocks_of[at]] += amount
        if tally.losses.units[index].group >= 0:
            tally.totals[tally.sets_at + tally.block_count + tally.losses.units[index].group] += amount
