"""The memory in which the units' paths are drawn: their tables, their state, and the log of moves."""

from __future__ import annotations

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.structs import Counts, Row, Rows, Small, Struct, Word
from sojourn.simulation.kernels.laws import Laws

NONE = -1

# The kinds of timer, in the order in which they act at one instant.
MAINTENANCE_ENDS, STAY_ENDS, CAUSE_OCCURS, MAINTENANCE_DUE, HANDOVER, DISPATCH = range(6)

# The kinds of move. One THROUGH_MAINTENANCE is a maintenance of length zero: it takes nothing out, and
# leads straight to the state that follows. The log holds a move's kind above the bits of its state.
OWN_MOVE, OUT_OF_MAINTENANCE, INTO_MAINTENANCE, THROUGH_MAINTENANCE = range(4)
STATE_BITS = 28
STATE_MASK = (1 << STATE_BITS) - 1

# How a unit stands with its crew.
UNATTENDED, ATTENDED, QUEUED, AWAITED = range(4)

# A unit's role in its standby group. One that is BACK has just become able to work.
RUNNING, IDLE, BACK, OUT = range(4)

# A crew's accumulators: ∫ busy crews, calls, ∫ units waiting, ∫ units for which no crew is free.
BUSY, CALLS, WAITING, QUEUEING = range(4)


class State(Row):
    """One state of one unit. `next` and the outcomes of choices count from the unit's first state."""

    stream: Word
    law: int
    slowness: float  # 1 / λ where there is no `trend`
    trend: int = NONE
    next: int = NONE
    choice: int  # of the next state, where there are several
    clock: float  # its reading on entry, if `local`
    local: bool
    repairing: bool  # not working, and left by itself
    opening_law: int  # of a stay that is under way at time 0
    value: float
    queue: int = NONE
    failed_start: int = NONE  # the choice of the state that a failure to start leads to
    item: int = NONE
    per_entry: float
    per_time: float


class Unit(Row):
    first: int
    size: int
    key: Word
    opening: int  # the choice of previous state · size + state
    age: float
    priced: bool
    tied: bool
    # In the run:
    state: int
    due: float
    word: Word  # that the stay was drawn from
    initial: int
    paid_until: float


class Tie(Row):
    """What is kept of a unit whose moves go through the timers."""

    timer: int
    end_timer: int
    maintenance: int = NONE  # its state of that name
    group: int = NONE
    idle_wear: float
    dues_start: int
    dues_stop: int
    settled: bool  # starts in equilibrium, so its first call was made before time 0
    # In the run:
    left: float  # of the stay's draw, at the time `since`
    since: float
    pace: float
    carry: float  # what rounding has taken from the times so far
    offset: float  # of the global clock from the time
    service: int
    role: int
    start_stream: Word
    due: int  # the maintenance under way
    paused_state: int  # with its `left` and `word`: the stay that goes on if that maintenance renews nothing
    paused_left: float
    paused_word: Word
    ahead: int
    behind: int


class Timer(Row):
    kind: int
    owner: int


class Crew(Row):
    size: int
    ample: bool  # nobody ever waits
    mobilisation: int = NONE
    key: Word
    timer: int
    queues_start: int
    queues_stop: int
    tallies: int
    item: int = NONE
    per_entry: float
    # In the run:
    stream: Word
    busy: int
    queued: int
    travelling: int
    since: float


class Queue(Row):
    """The calls of one priority on one crew, linked through the units' `ahead` and `behind`."""

    crew: int
    head: int
    tail: int


class Group(Row):
    start: int  # in `members`
    stop: int
    running: int
    start_failure: float
    timer: int


class Due(Row):
    """One maintenance plan for one unit."""

    unit: int
    timer: int
    by_age: bool
    waits: bool  # for the end of a repair
    skips: bool  # a date that falls in a repair
    renews: bool
    first: float
    every: float
    law: int
    kept: float  # the share of the clocks' readings
    key: Word
    item: int = NONE
    per_entry: float
    per_time: float
    # In the run:
    stream: Word
    count: int
    put_off: bool


class Cause(Row):
    start: int  # in `targets`
    stop: int
    rate: float
    key: Word
    timer: int
    item: int = NONE
    per_entry: float
    stream: Word


class Target(Row):
    unit: int
    state: int


class Move(Row):
    time: float
    unit: Small
    state: Small  # and its kind


class Segment(Row):
    """The moves of one window of one run end at `stop` in the log."""

    run: int
    stop: int
    opens: bool
    closes: bool


class Simulator(Struct):
    dists: Laws
    horizon: float
    discount_rate: float
    units: Rows[Unit]
    unit_count: int
    states: Rows[State]
    ties: Rows[Tie]
    tied_count: int
    crews: Rows[Crew]
    crew_count: int
    queues: Rows[Queue]
    groups: Rows[Group]
    members: Ints
    dues: Rows[Due]
    causes: Rows[Cause]
    cause_count: int
    targets: Rows[Target]
    # A tournament: the timers are its leaves, from `leaves` on, and winners[1] is the next to act.
    timers: Rows[Timer]
    leaves: int
    times: Floats
    winners: Ints
    # The costs of the run, and then the crews' tallies.
    accumulators: Floats
    initial_accumulators: Floats
    accumulator_count: int
    # Where the work stands.
    seed: Word
    run: int
    stop_run: int
    has_chosen: int  # then `run` counts through the numbers of the `chosen` runs
    chosen: Ints
    run_word: Word
    in_run: int
    now: float
    window_start: float
    window_end: float
    opening_width: float
    window_moves: int  # that a window should hold
    steps: int  # taken in this run
    # The moves of the window, as they are drawn.
    staging: Rows[Move]
    staged: int
    capacity: int
    buckets: Counts
    # What is handed over: for each segment, the run's first states (as `Unit.initial`) and its accumulators.
    log: Rows[Move]
    logged: int
    segments: Rows[Segment]
    segment_count: int
    most_segments: int
    initials: Ints
    segment_accumulators: Floats
