"""The memory in which runs are added up.

A curve is kept as its differences: a change at some time is entered once, at the first reporting time
that shows it. An average is added up within the run, whose totals then enter sums and sums of squares.
"""

from __future__ import annotations

import math

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.routines import inlined
from sojourn.runtime.jit.structs import Counts, Row, Rows, Small, Struct, Word
from sojourn.simulation.kernels.evaluator import Evaluator

# A run's totals begin with these. OUTPUT is counted from the tally's `reference`.
OUTPUT, DOWN_TIME, SHORTFALL, FAILURES, PLANNED, OUTAGES, SHORTFALL_COST, COST, FIRST_DROP = range(9)
SYSTEM_TOTALS = 9

# The totals of a unit's importance. Its curves are the first five, and then their squares.
NEXT, PREVIOUS, NEXT_IMPACT, PREVIOUS_IMPACT, IMPROVEMENT, DIAGNOSIS, FAILURE_SHARE = range(7)
EFFECTS, UNIT_TOTALS = 5, 7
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


class Calendar(Struct):
    points: SortedTimes
    point_count: int
    horizon: float
    same_instant: float
    changes: SortedTimes
    steps: Rows[Step]
    highest_threshold: float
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
    matters: bool  # false only if the five effects are 0
    next: float
    previous: float
    next_impact: float
    previous_impact: float
    improvement: float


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
    importance: int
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
    # A run's totals: the system's, the accumulators, the time in each state, units' means, and importance.
    totals: Floats
    total_count: int
    states_at: int
    means_at: int
    importance_at: int
    # Over runs: sums of the totals less the first run's, of their squares, and of products with a partner.
    runs: int
    shifts: Floats
    sums: Floats
    squares: Floats
    products: Floats
    partners: Counts
    outcomes: Floats  # [run, system total]
    # Differences of curves, by reporting time first.
    output_curves: Floats  # output, its square, runs below demand, shortfall, its square
    state_curves: Counts
    effect_curves: Floats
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
    joint_effects: Floats  # [joint state, unit, total]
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
