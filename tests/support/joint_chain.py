"""Plants of realistic size, and their answers from one dense Markov chain that uses none of the engines."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from support.enumeration import as_ratios, shapley_values

import sojourn as sj

HORIZON, PERIOD = 175_200.0, 52_560.0
UP, DOWN, OUT_FROM_UP, OUT_FROM_DOWN = range(4)
STRUCTURES = [
    (lambda v: sum(v), sj.Sum("u0", "u1", "u2", "u3")),
    (lambda v: min(max(v[0], v[1]), v[2] + v[3]), sj.Series(sj.Parallel("u0", "u1"), sj.Sum("u2", "u3"))),
    (lambda v: min(sum(v[:3]), 3 * v[3]), sj.Series(sj.Sum("u0", "u1", "u2"), sj.Sum("u3", "u3", "u3"))),
    (lambda v: max(v[0] + v[1], v[2] + v[3]), sj.Parallel(sj.Sum("u0", "u1"), sj.Sum("u2", "u3"))),
    (lambda v: max(min(v[0], v[1]), v[2], v[3]), sj.Parallel(sj.Series("u0", "u1"), "u2", "u3")),
]


@dataclass
class Plant:
    """Four units with exponential times. `crews` are the sets of units that share one."""

    values: list
    mttf: list
    mttr: list
    structure: int
    crews: list
    plans: list  # of (units, every, first, duration), with no unit in two
    demand: tuple  # times within a year, and values

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)
        values, structure = rng.uniform(20, 150, 4).round(2).tolist(), int(rng.integers(len(STRUCTURES)))
        best = STRUCTURES[structure][0](values)
        plans = [
            (units, every, every - rng.choice([0, 0, 1000.0]), rng.choice([0, 8, 48, 168.0]))
            for units in ([[0, 1], [2]], [[0], [1, 3]], [[0, 1, 2, 3]], [])[rng.integers(4)]
            for every in [rng.choice([8760, 17_520, 43_800.0])]
        ]
        times = [[0], [0, 4380], [0, 8000, 8001], [0, 24, 6000]][rng.integers(4)]
        demand = (times, (best * rng.uniform(0.2, 1, len(times))).round(2).tolist())
        crews = [[], [[0, 1]], [[0, 1], [2, 3]], [[0], [1], [2]], [[0, 1, 2]]][rng.integers(5)]
        mttf, mttr = 10 ** rng.uniform(4, 6, 4), np.exp(rng.uniform(0, np.log(200), 4))
        return cls(values, mttf.tolist(), mttr.tolist(), structure, crews, plans, demand)

    def system(self):
        crew_of = {unit: f"crew {at}" for at, units in enumerate(self.crews) for unit in units}
        units = {
            f"u{at}": sj.Component(value=self.values[at], mttf=mttf, mttr=mttr, crew=crew_of.get(at))
            for at, (mttf, mttr) in enumerate(zip(self.mttf, self.mttr, strict=True))
        }
        plans = [
            sj.Maintenance([f"u{at}" for at in own], every=every, first=first, duration=duration)
            for own, every, first, duration in self.plans
        ]
        return sj.System(
            units,
            "plant",
            blocks={"plant": STRUCTURES[self.structure][1]},
            time=sj.Time(horizon=HORIZON, points=33, period=PERIOD),
            demand=sj.Demand(*self.demand, period=8760),
            crews=dict.fromkeys(crew_of.values(), 1),
            maintenance=plans,
        )


class JointChain:
    """A state is each unit's condition, and the queue of each crew."""

    def __init__(self, plant):
        self.plant, self.maintained = plant, [any(at in plan[0] for plan in plant.plans) for at in range(4)]
        self.states = [
            (units, queues)
            for units in itertools.product(*(range(2 + 2 * kept) for kept in self.maintained))
            for queues in itertools.product(
                *(itertools.permutations([at for at in crew if units[at] == DOWN]) for crew in plant.crews)
            )
        ]
        self.index = {state: at for at, state in enumerate(self.states)}
        self.conditions = np.array([units for units, _ in self.states])
        self.output = self._output_with(0, None)
        self.generator = np.zeros((len(self.states),) * 2)
        for (at, (units, queues)), unit in itertools.product(enumerate(self.states), range(4)):
            waits = any(unit in queue[1:] for queue in queues)
            if units[unit] == UP or (units[unit] == DOWN and not waits):
                rate = 1 / (plant.mttr if units[unit] == DOWN else plant.mttf)[unit]
                self.generator[at, [at, self._moved(at, unit, 1 - units[unit])]] += [-rate, rate]

    def _moved(self, at, unit, condition):
        units, queues = self.states[at]
        queues = tuple(
            (*(other for other in queue if other != unit), *[unit] * (condition == DOWN and unit in crew))
            for queue, crew in zip(queues, self.plant.crews, strict=True)
        )
        return self.index[(*units[:unit], condition, *units[unit + 1 :]), queues]

    def _output_with(self, unit, up):
        working = self.conditions == UP
        if up is not None:
            working[:, unit] = up
        function = STRUCTURES[self.plant.structure][0]
        return np.round([function(row) for row in working * self.plant.values], 6)

    def _loss_with_only(self, demand, kept):
        working = (self.conditions == UP) | [unit not in kept for unit in range(4)]
        cases, case = np.unique(working, axis=0, return_inverse=True)
        outputs = [STRUCTURES[self.plant.structure][0](row) for row in cases * self.plant.values]
        return np.maximum(demand - np.round(outputs, 6), 0)[case.ravel()]

    def _rewards(self, demand):
        """What each state counts for in each quantity: [..., state]."""
        up, below = (self.conditions == UP).T, self.output < demand
        best, worst = (
            np.array([self._output_with(unit, side) for unit in range(4)]) for side in (True, False)
        )
        states = [
            np.minimum(self.conditions[:, unit], OUT_FROM_UP) == state
            for unit in range(4)
            for state in range(2 + self.maintained[unit])
        ]
        came_from_other_value = self.conditions.T != OUT_FROM_DOWN
        failing = up * ~below * (worst < demand) / np.array(self.plant.mttf)[:, None]
        loss = np.maximum(demand - self.output, 0)
        shares = shapley_values(functools.partial(self._loss_with_only, demand), 4)
        return {
            "mean": self.output,
            "block_mean plant": self.output,
            "loss": loss,
            "supplied": np.minimum(self.output, demand),
            "design_shortfall": self._loss_with_only(demand, ()),
            "planned_shortfall": (shares * (self.conditions.T >= OUT_FROM_UP)).sum(axis=0),
            "loss_contribution": shares,
            "block_loss_contribution plant": shares.sum(axis=0),
            "shortfall_saved": loss - np.maximum(demand - best, 0),
            "birnbaum": (worst < demand) & (best >= demand),
            "risk_achievement_worth": worst < demand,
            "risk_reduction_worth": best < demand,
            "fussell_vesely": below & (best >= demand),
            "availability": ~below,
            "unavailability": below,
            "shortfall": loss,
            "means": up * np.array(self.plant.values)[:, None],
            "states": np.array(states),
            "next": best != worst,
            "previous": (best != worst) * came_from_other_value,
            "next_impact": best - worst,
            "previous_impact": (best - worst) * came_from_other_value,
            "improvement": best - self.output,
            "diagnosis": ~up * below,
            "failure_share": failing,
        } | {f"level {level:.13g}": self.output == level for level in np.unique(self.output)}

    def _jump(self, law, unit, rule):
        """The distribution after a unit's condition changes by a rule, and each state's new index."""
        new = np.array(
            [self._moved(at, unit, rule(units[unit])) for at, (units, _) in enumerate(self.states)]
        )
        return np.bincount(new, law, len(law)), new

    def _evolve(self, law, length, known):
        """The distribution after some time, and its integral."""
        out = self.conditions >= OUT_FROM_UP
        inside = np.flatnonzero((out == out[law.argmax()]).all(axis=1))
        if (key := (length, inside.tobytes())) not in known:
            block = np.zeros((2 * len(inside),) * 2)
            block[: len(inside)] = np.hstack([self.generator[np.ix_(inside, inside)], np.eye(len(inside))])
            known[key] = expm(block * length)[: len(inside)]
        found = np.zeros((2, len(law)))
        found[:, inside] = (law[inside] @ known[key]).reshape(2, -1)
        return found

    def solve(self, grid):
        """The curves, the averages and those of each period, by name."""
        plant, known = self.plant, {}
        starts, ends = {}, {}
        for units, every, first, duration in plant.plans:
            for date in np.arange(first, HORIZON + 1, every):
                starts.setdefault(date, []).extend((unit, duration) for unit in units)
                ends.setdefault(date + duration, []).extend(units * bool(duration))
        steps = {
            year + at: level
            for year in np.arange(21) * 8760.0
            for at, level in zip(*plant.demand, strict=True)
        }
        rewards = {level: self._rewards(level) for level in plant.demand[1]}
        times = sorted(time for time in {*starts, *ends, *steps, *grid} if time <= HORIZON)
        law, demand = np.eye(len(self.states))[0], steps[0]
        lengths = np.diff([*np.arange(0, HORIZON, PERIOD), HORIZON])
        curves, (planned, rises) = [], np.zeros((2, len(lengths)))
        totals = {key: np.zeros((*own.shape[:-1], len(lengths))) for key, own in rewards[demand].items()}
        for time, later in itertools.pairwise([*times, HORIZON]):
            period = int(time // PERIOD)
            for unit in ends.get(time, []):
                law = self._jump(law, unit, lambda condition: UP)[0]
            before, demand = demand, steps.get(time, demand)
            rises[period] += law @ ((self.output >= before) & (self.output < demand)) * (time < HORIZON)
            for unit, duration in starts.get(time, []):
                moved, new = self._jump(law, unit, lambda now, out=bool(duration): (now % 2 + 2) * out)
                drops = law @ ((self.output >= demand) & (self.output[new] < demand)) * (time < HORIZON)
                totals["failure_share"][unit, period] += drops
                planned[period] += drops
                law = moved
            if time in grid:
                curves.append({key: reward @ law for key, reward in rewards[demand].items()})
            law, integral = self._evolve(law, later - time, known)
            for key, total in totals.items():
                total[..., period] += rewards[demand][key] @ integral
        curves = {
            key: np.stack([own[key] for own in curves], axis=-1) for key in totals if key != "failure_share"
        }
        totals |= {"failure_rate": totals["failure_share"].sum(axis=0), "planned_rate": planned}
        totals["outage_rate"] = totals["failure_rate"] + rises
        average = {key: total.sum(axis=-1) / HORIZON for key, total in totals.items()}
        periods = {key: total / lengths for key, total in totals.items()}
        periods |= {f"part u{unit}": own for unit, own in enumerate(periods["loss_contribution"])}
        with np.errstate(invalid="ignore", divide="ignore"):
            for part in average, periods:
                part["mean_up_time"] = part["availability"] / part["outage_rate"]
                part["mean_down_time"] = part["unavailability"] / part["outage_rate"]
        return as_ratios(curves), as_ratios(average), as_ratios(periods)
