"""The memory in which runs are added up.

A curve is kept as its differences: a change at some time is entered once, at the first reporting time
that shows it. An average is added up within the run, whose totals then enter sums and sums of squares.
"""

from __future__ import annotations

import math

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.routines import inlined
from sojourn.runtime.jit.structs import Counts, Row, Rows, Small, Struct, Word, Words
from sojourn.simulation.kernels.evaluator import Evaluator

# A run's totals begin with these. OUTPUT is counted from the tally's `reference`. Each period has the first.
OUTPUT, DOWN_TIME, SHORTFALL, FAILURES, PLANNED, OUTAGES, PLANNED_LOSS = range(7)
SHORTFALL_COST, COST, FIRST_DROP = range(7, 10)
# Where stretches of loss are pooled: DOWN_TIME as those drawn show it, the number of pools, and their time.
SAMPLED_DOWN_TIME, POOLS, POOLED_TIME = range(10, 13)
PERIOD_TOTALS, OUTCOMES, SYSTEM_TOTALS = 7, 10, 13

# The totals of a unit's importance. The curves of its effects are the first six, and then their squares.
# RISK is the time below demand that the unit at its worst adds, and DOWN_SAVED what it saves at its best.
NEXT, PREVIOUS, NEXT_IMPACT, PREVIOUS_IMPACT, IMPROVEMENT, RISK = range(6)
DIAGNOSIS, FAILURE_SHARE, LOSS_SAVED, CONTRIBUTION, DOWN_SAVED, BIRNBAUM = range(6, 12)
EFFECTS, UNIT_TOTALS = 6, 12
SAVING_CURVES = 4  # LOSS_SAVED, its square, DOWN_SAVED, its square
OUTPUT_CURVES = 5
MOST_DEFERRED = 16


class SortedTimes(Struct):
    """Increasing `edges` that end with ∞, and a guide to them by evenly spaced times."""

    edges: Floats
    guide: Counts
    scale: float
    even: float  # 1 / their spacing if they are evenly spaced from 0, and else 0


@inlined
def locate(times: SortedTimes, time: float) -> int:
    """The number of edges below a time within the horizon."""
    if times.even > 0:
        return math.ceil(time * times.even)
    index = int(times.guide[int(time * times.scale)])
    index += int(times.edges[index] < time)
    while times.edges[index] < time:
        index += 1
    return index


class Step(Row):
    """A step of the demand. The last one begins at ∞."""

    start: float
    level: float
    threshold: float
    higher: int  # the next step with a higher level
    point: int  # the first reporting time within or after it


class DemandAt(Row):
    """The demand at a reporting time, and the next reporting time at which it is another."""

    level: float
    threshold: float
    until: int


class Ranked(Row):
    """One place in one row of a wavelet matrix of the steps' ranks by level, which count from 1.

    It has the sums over the steps before it whose rank has the row's bit set. The row of the next lower
    bit has the steps without that bit first. So the steps above any rank are summed by one look at each row.
    """

    count: int
    time: float
    demanded: float


class Calendar(Struct):
    points: SortedTimes
    point_count: int
    horizon: float
    same_instant: float
    changes: SortedTimes
    steps: Rows[Step]
    step_count: int
    highest_threshold: float
    below_all: float  # an output that meets no step
    at_points: Rows[DemandAt]
    thresholds: Floats  # of the distinct levels, increasing
    threshold_count: int
    ranks: Rows[Ranked]
    rank_bits: int
    period_ends: Floats  # the last is ∞
    per_shortfall: float
    discount_rate: float


class Condition(Row):
    """One state of one unit. A unit's distinct values are numbered upwards by `code`.

    `forward`, `backward` and `itself` lead to weights by code: of the next state, of the previous one
    in the reversed chain, and of this state alone.
    """

    signal: float
    value: float
    code: Small
    forward: Small
    backward: Small
    itself: Small
    digit: Small  # what it adds to the index of the joint state
    digit_behind: Small  # the same, as the previous state


class Part(Row):
    state: int
    since: float
    behind: int  # the weights of its previous state
    bit: int
    signals: int  # where the signals of its codes begin
    codes: int
    states: int
    digit: int
    down_mark: float  # the system's time below demand when the unit last moved
    clock_mark: float
    matters: bool  # false only if the six effects are 0
    next: float
    previous: float
    next_impact: float
    previous_impact: float
    improvement: float
    risk: float


class Exposure(Row):
    """The output, and that with one unit at its worst, which have held since a time and a reporting time."""

    output: float
    worst: float
    since: float
    point: int


class LossUnit(Row):
    best: float  # its signal
    maintenance: int  # its state of that name
    group: int
    in_period: int  # the place of its top-level part among a period's totals
    state: int  # in the stretch that was drawn


class Losses(Struct):
    """`saving` and `sharing` say whether the units' savings and their contributions are wanted."""

    saving: int
    sharing: int
    monotone: int
    evaluator: Evaluator  # rests with every unit at its best
    best_output: float
    units: Rows[LossUnit]
    lowered: Words  # the set of the units below their best
    lowered_count: int
    stream: Word
    # The units that may still be mended in this run, what it begins with, and what each event adds.
    allowance: int
    first_allowance: int
    allowance_per_event: int
    # The stretches that wait to be shared: their number, their loss less the design's, their time in loss.
    pooled: int
    pooled_loss: float
    pooled_time: float
    # The one drawn from them, with its `count` units in `order`.
    start: float
    stop: float
    output: float
    down: float
    lack: float
    design: float
    order: Ints
    count: int


class NamedBlock(Row):
    """Its output is that of a node; or, within a LOOKUP node, in a table that begins at `entries`."""

    node: int
    entries: int
    output: float
    since: float


class Level(Row):
    """An output that has occurred. Its sums are over the runs that had it, counted from the first."""

    time: float
    runs: int
    shift: float
    sum: float
    squares: float


class Tally(Struct):
    calendar: Calendar
    evaluator: Evaluator
    slack: float
    conditions: Rows[Condition]
    state_count: int
    parts: Rows[Part]
    part_count: int
    part_of_bit: Ints
    signals: Floats
    weights: Floats
    # What is wanted: any measure, any of the effects, two of those, and what needs more than the totals.
    importance: int
    effects: int
    asks_best: int
    asks_worst: int
    diagnosis: int
    mending: int
    until_drop: int  # nothing but the first drop
    # RISK is an effect like the others under a constant demand, and else is followed by `exposures`.
    risk_threshold: float
    stepped_risk: int
    exposures: Rows[Exposure]
    losses: Losses
    blocks: Rows[NamedBlock]
    block_count: int
    blocks_of: Ints  # those of each unit in turn
    blocks_from: Ints  # where each unit's begin
    reversed: int
    strata: int  # the times at which importance is sampled in a run; 0 if it is followed exactly
    cost_items: int
    # The run so far.
    built: int
    reference: float
    output: float
    output_since: float
    output_point: int
    level: int
    time: float
    point: int
    stepped: float  # the steps of the demand up to this time are taken
    clock: float
    strata_shift: float
    period: int
    period_marks: Floats
    # A run's totals: the system's, the accumulators, the time in each state, units' means, blocks' means,
    # the contributions of blocks and groups, each period's, and importance.
    totals: Floats
    total_count: int
    states_at: int
    means_at: int
    blocks_at: int
    sets_at: int
    periods_at: int
    period_width: int
    importance_at: int
    # Over runs: sums of the totals less the first run's, of their squares, and of products with a partner.
    runs: int
    shifts: Floats
    sums: Floats
    squares: Floats
    products: Floats
    partners: Counts
    outcomes: Floats  # [run, one of the first totals]
    # Differences of curves, by reporting time first.
    output_curves: Floats  # output, its square, runs below demand, shortfall, its square
    state_curves: Counts
    effect_curves: Floats
    saving_curves: Floats
    diagnosis_curves: Counts
    degraded: Counts
    # Changes of the effects' curves that wait for their cells to reach the cache.
    deferred_cells: Ints
    deferred: Floats
    deferred_count: int
    # Where there are few joint states of all units, importance is added up by these instead.
    joint_count: int
    joint: int
    joint_known: Counts
    joint_effects: Floats  # [joint state, unit, effect]
    joint_worsts: Floats
    joint_times: Floats
    joint_curves: Counts  # by joint state first
    joints_met: Ints
    joints_met_count: int
    # The distribution of the output. `level_count` passes `most_levels` when it is given up.
    levels: Rows[Level]
    level_count: int
    most_levels: int
    sorted_outputs: Floats
    sorted_levels: Ints
    levels_met: Ints
    met_count: int
    level_curves: Counts  # by level first
    # Where the replay stands.
    segment: int
    cursor: int
    questions: int
    pause_at: int
    strata_key: Word
