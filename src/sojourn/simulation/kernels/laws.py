"""Draws from duration laws, choices among outcomes, and the lengths of stays under trends."""

from __future__ import annotations

import math

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Row, Rows, Struct, Word
from sojourn.simulation.kernels import variates
from sojourn.simulation.kernels.variates import branch, exp2, gamma, quantile, uniform

QUANTILE, LOG_QUANTILE, FIXED, GAMMA, TRIANGULAR, TABLE, PHASES = range(7)
POWER, LOG_LINEAR, LINEAR, SEASONAL, STEPS = range(5)

_MOST_ITERATIONS = 2_200  # halvings that reach any float from any other


class Law(Row):
    """A duration law. Its `kind` says what the other columns mean.

    QUANTILE      scale · X, with X from the table of cubics `start`
    LOG_QUANTILE  scale · 2^(shape · X)
    FIXED         scale
    GAMMA         scale · G(shape)^power
    TRIANGULAR    from `low`, `scale` wide, with the share `shape` before the mode
    TABLE         the distribution function joins the knots from `start` to `stop`
    PHASES        a walk that begins with the choice `start`

    For a stay under way at time 0: `used` is what the draw must exceed and is reduced by, and with
    `spread` a uniform share of the draw is left.
    """

    kind: int
    scale: float
    shape: float
    power: float = 1.0
    low: float
    start: int
    stop: int
    used: float
    spread: bool


class Phase(Row):
    mean: float  # infinite where no exit can be reached
    choice: int  # of the next phase, or −1 for the exit


class Term(Row):
    """One term of a trend; the terms of a trend end at its `last`.

    POWER       Λ = (t / b)^a
    LOG_LINEAR  λ = exp(a + b t)
    LINEAR      λ = a + b (t − c) from c to d
    SEASONAL    λ = 1 + a cos(2 b (t − c))
    STEPS       Λ joins the knots from `start` to `stop`, and repeats after them if a is 1
    """

    kind: int
    weight: float
    a: float
    b: float
    c: float
    d: float
    start: int
    stop: int
    last: int


class Laws(Struct):
    laws: Rows[Law]
    phases: Rows[Phase]
    terms: Rows[Term]
    cubics: Floats
    knot_x: Floats
    knot_y: Floats
    knot_slope: Floats
    # A choice is an index c: outcomes[c] is where it ends, and its outcomes lie between.
    outcomes: Ints
    cumulative: Floats
    same_instant: float


@inlined
def first_above(values: Floats, low: int, high: int, x: float) -> int:
    """The first index from `low` on whose value is above x, or `high` if there is none before it."""
    while low < high:
        middle = (low + high) >> 1
        above = values[middle] > x
        high = middle if above else high
        low = low if above else middle + 1
    return low


@routine
def choose(dists: Laws, choice: int, word: Word) -> int:
    last = dists.outcomes[choice] - 1
    outcome: int = dists.outcomes[first_above(dists.cumulative, choice + 1, last, uniform(word))]
    return outcome


@inlined
def draw(dists: Laws, index: int, word: Word) -> float:
    law = dists.laws[index]
    if law.kind > LOG_QUANTILE:
        return _draw_other(dists, law, word)
    x = quantile(dists.cubics, law.start, word)
    return law.scale * (x if law.kind == QUANTILE else exp2(law.shape * x))


@inlined
def exponential(dists: Laws, word: Word) -> float:
    return quantile(dists.cubics, variates.EXPONENTIAL_TABLE, word)


@routine
def draw_rest(dists: Laws, index: int, word: Word) -> float:
    """A draw from a law that may be that of a stay under way."""
    law = dists.laws[index]
    while True:
        length = draw(dists, index, word)
        if law.spread:
            return length * uniform(branch(word, variates.SPREAD))
        if law.used == 0 or length > law.used:
            return length - law.used
        word = branch(word, variates.AGAIN)


@routine
def _draw_other(dists: Laws, law: Law, word: Word) -> float:
    if law.kind == FIXED:
        return law.scale
    if law.kind == GAMMA:
        x = gamma(dists.cubics, law.shape, word)
        return law.scale * (x if law.power == 1 else math.pow(x, law.power))
    if law.kind == PHASES:
        return _walk(dists, law.start, word)
    u = uniform(word)
    if law.kind == TRIANGULAR:
        share = math.sqrt(u * law.shape) if u < law.shape else 1 - math.sqrt((1 - u) * (1 - law.shape))
        return law.low + law.scale * share
    knot = first_above(dists.knot_y, law.start + 1, law.stop - 1, u) - 1
    length: float = dists.knot_x[knot] + (u - dists.knot_y[knot]) * dists.knot_slope[knot]
    return length


@routine
def _walk(dists: Laws, choice: int, word: Word) -> float:
    length = 0.0
    while length < math.inf:
        phase = choose(dists, choice, word)
        if phase < 0:
            break
        length += dists.phases[phase].mean * exponential(dists, branch(word, variates.HOLD))
        choice, word = dists.phases[phase].choice, branch(word, variates.JUMP)
    return length


@routine
def cumulative_and_rate(dists: Laws, trend: int, t: float) -> tuple[float, float]:
    """Λ(t) and λ(t). The rate is NaN at 0 for a power law."""
    total, rate = 0.0, 0.0
    for index in range(trend, dists.terms[trend].last + 1):
        term = dists.terms[index]
        amount, speed = _term_at(dists, term, t)
        total += term.weight * amount
        rate += term.weight * speed
    return total, rate


@inlined
def _term_at(dists: Laws, term: Term, t: float) -> tuple[float, float]:
    if term.kind == POWER:
        amount = math.exp(term.a * math.log(t / term.b))
        return amount, term.a * amount / t
    if term.kind == LOG_LINEAR:
        rate = math.exp(term.a + term.b * t)
        highest = rate if term.b > 0 else math.exp(term.a)
        return -highest * math.expm1(-abs(term.b) * t) / abs(term.b), rate
    if term.kind == LINEAR:
        span = min(max(t, term.c), term.d) - term.c
        return span * (term.a + term.b * span / 2), term.a + term.b * span
    if term.kind == SEASONAL:
        angle = 2 * term.b * (t - term.c)
        return t + term.a * (math.sin(angle) - term.d) / (2 * term.b), 1 + term.a * math.cos(angle)
    period, whole = dists.knot_x[term.stop - 1], dists.knot_y[term.stop - 1]
    cycles = (t // period) if term.a else 0.0
    t = max(t - cycles * period, 0.0)
    knot = first_above(dists.knot_x, term.start + 1, term.stop - 1, t) - 1
    slope = dists.knot_slope[knot]
    return cycles * whole + dists.knot_y[knot] + slope * (t - dists.knot_x[knot]), slope


@routine
def stay_length(dists: Laws, trend: int, clock: float, amount: float, limit: float) -> float:
    """Λ⁻¹(Λ(clock) + amount) − clock. It may be given as ∞ where the clock would pass `limit`."""
    if amount <= 0:
        return 0.0
    if amount == math.inf:
        return math.inf
    start, rate = cumulative_and_rate(dists, trend, clock)
    if not start < math.inf:
        return 0.0
    term = dists.terms[trend]
    if term.last == trend and term.kind != SEASONAL:
        end = _term_inverse(dists, term, (start + amount) / term.weight)
    else:
        end = _solve(dists, trend, start + amount, clock, clock + amount / rate, limit)
    return max(end - clock, 0.0)


@routine
def _term_inverse(dists: Laws, term: Term, u: float) -> float:
    if term.kind == POWER:
        return term.b * math.exp(math.log(u) / term.a)
    if term.kind == LOG_LINEAR:
        growth = math.log(abs(term.b) * u) - term.a
        if term.b > 0:
            return (max(growth, 0.0) + math.log1p(math.exp(-abs(growth)))) / term.b
        return math.log1p(-math.exp(growth)) / term.b if growth < 0 else math.inf
    if term.kind == LINEAR:
        square = term.a * term.a + 2 * term.b * u
        return term.c + 2 * u / (term.a + math.sqrt(square)) if square >= 0 else math.inf
    period, whole = dists.knot_x[term.stop - 1], dists.knot_y[term.stop - 1]
    # A level stretch is passed only by more than rounding.
    short = u * (1 - dists.same_instant)
    cycles = (short // whole) if term.a else 0.0
    knot = first_above(dists.knot_y, term.start + 1, term.stop - 1, short - cycles * whole) - 1
    time: float = dists.knot_x[knot] + (u - cycles * whole - dists.knot_y[knot]) / dists.knot_slope[knot]
    return cycles * period + time if time < math.inf else math.inf


@routine
def _solve(dists: Laws, trend: int, target: float, clock: float, guess: float, limit: float) -> float:
    """The first time that Λ reaches the target, by Newton's method within a bracket."""
    low, high, step = clock, math.inf, math.inf
    t = guess if low < guess < limit else limit
    for _ in range(_MOST_ITERATIONS):
        total, rate = cumulative_and_rate(dists, trend, t)
        if not total < target:
            high = t
        elif t >= limit:
            return math.inf
        else:
            low = t
        newton = (target - total) / rate
        if abs(newton) <= 1e-9 * (t - clock) + 1e-15 * t and rate < math.inf:
            return t + newton
        if low < t + newton < min(high, limit) and abs(newton) < 0.7 * step:
            step = abs(newton)
            t += newton
        elif high == math.inf:
            t = limit
        else:
            step = (high - low) / 2
            t = low + step
            if step <= 2e-16 * high:
                break
    return high
