"""Seeded random components with awkward laws, and a plain simulation of one, written from the definitions."""

import numpy as np
from scipy import stats

import sojourn as sj
from sojourn.model.component import with_maintenance_state
from sojourn.model.operations.maintenance import MaintenancePlan

HORIZON = 20.0
NUDGE = 1 + 1e-11  # times that differ by rounding are one instant


def duration(rng, mean):
    makers = [
        lambda: sj.Exponential(mean=mean),
        lambda: sj.Exponential(mean=mean),
        lambda: sj.Weibull(rng.choice([0.4, 0.7, 1.5, 3, 25]), mean),
        lambda: sj.Gamma(shape := rng.choice([0.3, 0.8, 2, 3.5, 200]), mean / shape),
        lambda: sj.Lognormal(mean=mean, sd=mean * rng.choice([0.02, 0.4, 1, 4])),
        lambda: sj.Uniform(rng.choice([0, 0.3, 0.9]) * mean, 1.7 * mean),
        lambda: sj.Triangular(0.2 * mean, rng.choice([0.2, 0.8, 2]) * mean, 2 * mean),
        lambda: sj.Fixed(float(f"{mean:.2g}")),
        lambda: sj.Fixed(float(f"{mean:.1g}") * (rng.random() < 0.7)),
        lambda: sj.Empirical(list(rng.integers(0, 8, rng.integers(2, 9)) * float(f"{mean / 4:.1g}"))),
        lambda: sj.PhaseType([0.6, rng.choice([0.4, 0.2])], np.array([[-3, 2], [0.2, -0.9]]) / mean),
        lambda: rng.choice([stats.weibull_min(1.4, mean / 3, mean), stats.lomax(2.5, scale=mean)]),
    ]
    return makers[rng.integers(len(makers))]()


def trend(rng, horizon=HORIZON):
    makers = [
        lambda: sj.PowerLaw(rng.choice([0.4, 0.75, 1.3, 2.2]), scale=rng.uniform(1, 4)),
        lambda: sj.LogLinear(rng.uniform(-0.5, 0.5), rng.uniform(-8, 3) / horizon),
        lambda: sj.Linear(1.2, rng.uniform(-3, 2) / horizon),
        lambda: sj.Linear(-0.5, 4 / horizon),
        lambda: sj.Seasonal(horizon / 3.3, rng.choice([0.4, 0.9, 1]), peak=1),
        lambda: sj.Piecewise([0, horizon / 10], [1.5, rng.choice([0, 0.4])], period=horizon / 4),
        lambda: sj.Additive([(0.6, sj.PowerLaw(0.8, scale=1)), (0.3, sj.Linear(0, 2 / horizon))]),
        lambda: sj.ConstantRate(2),
    ]
    return makers[rng.integers(len(makers))]()


def random_case(seed, *, local=False, spread=1.0):
    """A chain and its maintenance plans. Stays are shorter than the horizon by up to 10^`spread` more."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            return _draw_case(rng, local, spread)
        except sj.InputError:
            continue


def _draw_case(rng, local, spread):
    names = "abcd"[: rng.choice([2, 2, 3, 3, 4])]
    states = {}
    for name in names:
        mean = HORIZON / 3 / 10 ** (rng.uniform(0, spread) if name != "a" else rng.uniform(0, 0.6))
        law, ages = duration(rng, mean), rng.random() < 0.35 and not local
        if local and name == "a":
            law, ages = sj.Exponential(mean=mean), True
        weights = rng.dirichlet(np.ones(len(names)))
        following = dict(zip(names, weights, strict=True)) if rng.random() < 0.4 else None
        states[name] = sj.State(1, law, trend=trend(rng) if ages else None, next=following)
    if rng.random() < 0.1:
        states[names[-1]] = sj.State(0)
    starts = [None, None, dict(zip(names, rng.dirichlet(np.ones(len(names))), strict=True)), "steady_state"]
    component = sj.Component(
        states,
        start=starts[rng.integers(4)],
        clock="local" if local else "global",
        age=rng.choice([0, 0, 3.0]),
        elapsed=rng.choice([0, 0, 0.7]),
    )
    plans = [
        plan_of(
            every=rng.choice([4, 5, 7.3]),
            first=rng.choice([None, None, 0, 2.5]),
            duration=rng.choice([0, 0.3, 1]),
            reset_age=1 if local else rng.choice([0, 0.5, 1]),
        )
        for _ in range(rng.choice([0, 0, 0, 0, 1, 2]))
    ]
    return (with_maintenance_state(component) if plans else component).chain, plans


def plan_of(**keys):
    return MaintenancePlan(sj.Maintenance("unit", **keys), "plan", (0,))


def simulate(chain, plans, times, runs, seed):
    """Shares of runs at [previous state, state, time], and each run's moves in all up to the last time."""
    rng = np.random.default_rng(seed)
    paths = _Paths(chain, runs, rng)
    dates = [
        ((plan.every if plan.first is None else plan.first) + turn * plan.every, index)
        for index, plan in enumerate(own.spec for own in plans)
        for turn in range(int(times[-1] / plan.every) + 1)
    ]
    events, free = [(time, 1, 0, "look", at) for at, time in enumerate(times)], 0.0
    for date, index in sorted(dates):
        if date * NUDGE >= free:
            free = date + plans[index].duration.mean()
            events += [(date, 0, len(events), "stop", 0), (free, 0, len(events) + 1, "resume", index)]
    joint = np.zeros((chain.size, chain.size, len(times)))
    for time, _, _, action, at in sorted(events, key=lambda entry: (round(entry[0], 9), *entry[1:])):
        if time > times[-1] * NUDGE:
            break
        paths.run_until(time)
        if action == "look":
            np.add.at(joint[:, :, at], (paths.previous, paths.state), 1 / runs)
        elif action == "stop":
            paths.stop()
        else:
            paths.resume(time, plans[at].spec.reset_age)
    return joint, paths.moves


class _Paths:
    def __init__(self, chain, runs, rng):
        self.chain, self.rng = chain, rng
        initial = chain.equilibrium.joint if chain.in_equilibrium else chain.initial_joint
        self.previous, self.state = np.divmod(rng.choice(initial.size, runs, p=initial.ravel()), chain.size)
        self.offset, self.local = chain.age, np.full((runs, chain.size), chain.age)
        self.ends, self.moves = np.zeros(runs), np.zeros(runs)
        self.begin(np.arange(runs), first=True)

    def draw(self, stay, count, first):
        law, chain = stay.duration, self.chain
        if first and chain.in_equilibrium:  # a uniform share of a stay that is picked by its length
            pool = law.rvs(40 * count + 1, self.rng)
            return self.rng.random(count) * self.rng.choice(pool, count, p=pool / pool.sum())
        if first and chain.elapsed:
            used = stay.used(chain.age, chain.elapsed)
            return law.isf(self.rng.random(count) * law.sf(used)) - used
        return law.rvs(count, self.rng)

    def begin(self, runs, first=False):
        for state, stay in enumerate(self.chain.stays):
            some = runs[self.state[runs] == state]
            if stay.duration is None or not len(some):
                self.ends[some] = np.inf
                continue
            length = draws = self.draw(stay, len(some), first)
            if stay.trend is not None:
                clock = self.local[some, state] if stay.local else self.offset + self.ends[some]
                end = stay.trend.inverse(stay.trend.cumulative(np.maximum(clock, 0)) + draws)
                length = np.where(draws > 0, np.maximum(end - clock, 0), 0)
                self.local[some, state] += length
            self.ends[some] += length

    def move(self, runs, targets):
        self.previous[runs], self.state[runs] = self.state[runs], targets
        self.moves[runs] += 1

    def run_until(self, time):
        steps = np.cumsum(self.chain.transition, axis=1)[:, :-1]
        while len(due := np.flatnonzero(self.ends <= time * NUDGE)):
            self.move(due, (self.rng.random(len(due))[:, None] >= steps[self.state[due]]).sum(axis=1))
            self.begin(due)

    def stop(self):
        self.move(np.arange(len(self.ends)), self.chain.size - 1)
        self.ends[:] = np.inf

    def resume(self, time, reset):
        self.move(everyone := np.arange(len(self.ends)), 0)
        self.offset = (self.offset + time) * (1 - reset) - time
        self.local[:], self.ends[:] = 0.0, time  # local clocks are tried with a full reset only
        self.begin(everyone)


def square(law, size, times):
    """The law's joint probabilities as [previous state, state, time]."""
    joint = np.zeros((size, size, len(times)))
    joint[tuple(law.pairs.T)] = law.joint(times)
    return joint


def all_moves(law):
    return law.moves([law.horizon]).sum() + sum(jump.mass.sum() for jump in law.jumps)


def assert_state(law, state, times, expected, tolerance=1e-7, slack=2e-14):
    """The state's probability is within its estimated error, and that is within the tolerance.

    `slack` is the error of `expected` itself.
    """
    rows = law.pairs[:, 1] == state
    found, error = law.joint(times)[rows].sum(axis=0), law.error(times)[rows].sum(axis=0)
    excess = np.abs(found - expected) - error
    assert excess.max() <= slack, f"off by {excess.max():.2g} more than said at {times[excess.argmax()]}"
    assert error.max() <= tolerance
