"""Cascades for tests, and answers for them that share no code with the engine."""

import decimal
from decimal import Decimal

import numpy as np

from sojourn import Cascade, Link, Time


def ring(n, **options):
    links = [Link(i, (i + 1) % n, 1.0, both_ways=True) for i in range(n)]
    links += [Link(i, (i + 3) % n, 0.5) for i in range(n)]
    return Cascade(0, links, **{"time": Time(at=[5])} | options)


def complete(n, rate, **options):
    links = [Link(i, j, rate, both_ways=True) for i in range(n) for j in range(i)]
    return Cascade(0, links, **options)


def random_cascade(seed, n, *, decades=1.0, repair="all", initiation=True, overrides=2, **options):
    """A connected network whose rates are spread over so many `decades`."""
    rng = np.random.default_rng(seed)

    def rate():
        return float(10 ** (decades * (rng.random() - 0.7)))

    links = [Link(int(rng.integers(j)), j, rate(), both_ways=bool(rng.random() < 0.6)) for j in range(1, n)]
    links += [Link(*rng.choice(n, 2, replace=False).tolist(), rate()) for _ in range(n // 2)]
    cases = {}
    for _ in range(overrides):
        target, *when = rng.choice(n, rng.integers(2, min(n, 4) + 1), replace=False).tolist()
        cases[when[0], target, frozenset(when)] = Link(when[0], target, rate(), when=when)
    repaired = {"all": range(n), "some": range(n - 2), "none": ()}[repair]
    return Cascade(
        {0: 0.75, n - 1: 0.25},
        [*links, *cases.values()],
        repair={j: 0.5 * rate() for j in repaired},
        initiation_rate=0.3 * rate() if initiation else None,
        **{"time": Time(at=[0, 0.3, 2, 15])} | options,
    )


def moves(cascade, affected):
    """Affected set → rate, straight from the definition."""
    found = {}
    if not affected and cascade.initiation_rate:
        found = {frozenset([name]): cascade.initiation_rate * p for name, p in cascade.start.items()}
    for name, rate in zip(cascade.objects, cascade.layout.repair, strict=True):
        if name in affected:
            found[affected - {name}] = rate
    special = [link for link in cascade.spread if link.when and set(link.when) == affected]
    pairs = {(link.from_, link.to) for link in special}
    for link in cascade.spread:
        for source, target in link.directions:
            acts = link in special if link.when else (source, target) not in pairs
            if acts and source in affected and target not in affected:
                rate = link.rate(affected) if callable(link.rate) else link.rate
                found[affected | {target}] = found.get(affected | {target}, 0.0) + rate
    return {state: rate for state, rate in found.items() if rate}


def plain_chain(cascade):
    """The reachable sets, the distribution at time 0, and the dense rates between the sets."""
    first = {frozenset([name]): p for name, p in cascade.start.items() if p}
    first = {frozenset(): 1.0} if cascade.initiation_rate else first
    index, entries = {state: at for at, state in enumerate(first)}, []
    states = list(index)
    for state in states:
        for other, rate in moves(cascade, state).items():
            if other not in index:
                index[other] = len(states)
                states.append(other)
            entries.append((index[state], index[other], rate))
    rates = np.zeros((len(states), len(states)))
    for row, column, rate in entries:
        rates[row, column] = rate
    return states, np.array([first.get(state, 0.0) for state in states]), rates


class PreciseChain:
    """A small chain in 90-digit arithmetic, where stiffness does no harm. Its last state is the target."""

    def __init__(self, initial, rates):
        self.context = decimal.Context(prec=90, Emin=-(10**9), Emax=10**9)
        with decimal.localcontext(self.context):
            self.initial = np.array([Decimal(float(p)) for p in initial])
            self.q = np.array([[Decimal(float(rate)) for rate in row] for row in rates])
            self.q[-1] = Decimal(0)
            self.q -= np.diag(self.q.sum(axis=1))
            self.tick = Decimal(2) ** -(50 + int(np.log2(np.sum(rates))))
            step, unit = self.q * self.tick, np.eye(len(rates), dtype=int).astype(object)
            series = unit
            for order in range(8, 0, -1):
                series = unit + step @ series / order
            self.ladder = [series]

    def moment(self, order):
        """E T^order, where passage is certain."""
        with decimal.localcontext(self.context):
            x = np.full(len(self.q) - 1, Decimal(1))
            for k in range(1, order + 1):
                table = np.column_stack([-self.q[:-1, :-1], k * x])
                for pivot in range(len(x)):
                    row = table[pivot] / table[pivot, pivot]
                    table -= np.outer(table[:, pivot], row)
                    table[pivot] = row
                x = table[:, -1]
            return float(self.initial[:-1] @ x)

    def at(self, time):
        """cdf, sf and pdf."""
        with decimal.localcontext(self.context):
            ticks, x = int(Decimal(float(time)) / self.tick), self.initial
            for level in range(ticks.bit_length()):
                if level == len(self.ladder):
                    self.ladder.append(self.ladder[-1] @ self.ladder[-1])
                if ticks >> level & 1:
                    x = x @ self.ladder[level]
            return float(x[-1]), float(x[:-1].sum()), float(x @ self.q[:, -1])


def two_groups(sizes, spread, repair, initiation, time):
    """A cascade of two groups of like objects, and its lifetime as a chain on the two counts.

    spread[g][h] is the rate from each object of group g to each of group h. Events strike group 0.
    """
    objects = [(group, f"{'ab'[group]}{at}") for group in (0, 1) for at in range(sizes[group])]
    links = [Link(a, b, spread[g][h]) for g, a in objects for h, b in objects if a != b]
    repairs = {name: repair[group] for group, name in objects}
    cascade = Cascade("a0", links, repair=repairs, initiation_rate=initiation, time=time)
    shape = (sizes[0] + 1, sizes[1] + 1)
    rates = np.zeros(shape + shape)
    for counts in np.ndindex(shape):
        for group, unit in enumerate(np.eye(2, dtype=int)):
            if counts[group] < sizes[group]:
                pressure = counts[0] * spread[0][group] + counts[1] * spread[1][group]
                rates[(*counts, *(counts + unit))] = pressure * (sizes[group] - counts[group])
            if counts[group]:
                rates[(*counts, *(counts - unit))] = counts[group] * repair[group]
    rates[0, 0, 1, 0] = initiation
    size = shape[0] * shape[1]
    return cascade, PreciseChain(np.eye(size)[0], rates.reshape(size, size))
