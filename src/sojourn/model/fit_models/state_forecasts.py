"""The failures to come in a log of states, by simulating each unit on from the state that it is in."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError
from sojourn.model.fit_models.estimates import Draw, Estimates, RecordEnds
from sojourn.model.fit_models.forecasts import LARGEST_COUNT, Prediction
from sojourn.model.process import draw_gaps, increase
from sojourn.runtime.arrays import Floats, Ints, floats

_MOST_STEPS = 5_000  # rounds in which each unit makes at least one move
_MOST_DRAWS, _FEWEST_DRAWS, _STEPS_IN_ALL = 300, 100, 5_000


@dataclass(frozen=True, eq=False)
class StateForecaster:
    """Counts the moves into the `failed` states from any other.

    `candidates` holds each state's models with their weights, the chosen one first.
    """

    candidates: Mapping[str, Sequence[tuple[float, Estimates]]]
    failed: Collection[str]
    ends: RecordEnds
    horizon: float
    rng: np.random.Generator

    @np.errstate(all="ignore")
    def predictions(self) -> tuple[Prediction, Prediction]:
        """By the chosen models alone, and by models that are drawn with their weights."""
        chosen = [models[0][1] for models in self.candidates.values()]
        fitted, units = [estimates.mean() for estimates in chosen], len(self.ends.age)
        (rough,), steps = self._futures(fitted, 1, limits.FORECAST_FAILURES, _MOST_STEPS)
        if rough >= LARGEST_COUNT:
            raise LimitError(
                "the units would change state too often in that time to forecast",
                remedy="Choose a shorter horizon, in the log's unit of time.",
            )
        copies = int(np.clip(200_000 // (units + rough), 20, 20_000))
        expected = float(self._futures(fitted, copies, np.inf, 10 * _MOST_STEPS)[0].mean())
        draws = int(np.clip(_STEPS_IN_ALL // steps, _FEWEST_DRAWS, _MOST_DRAWS))
        bounds = (min(copies // 20, 10), 100 * rough + 1_000, 30 * steps + 300)

        def prediction(mixed: bool) -> Prediction:
            models = (self._any_models() if mixed else chosen for _ in range(draws))
            counts = [self._futures([own.draw(self.rng) for own in each], *bounds)[0] for each in models]
            return Prediction(expected, floats(counts), False)

        alone = prediction(False)
        return alone, prediction(True) if any(len(own) > 1 for own in self.candidates.values()) else alone

    def _any_models(self) -> list[Estimates]:
        return [own[self._pick([weight for weight, _ in own], 1)[0]][1] for own in self.candidates.values()]

    def _pick(self, weights: list[float], size: int) -> Ints:
        edges = np.cumsum(weights)
        return np.asarray(np.searchsorted(edges[:-1], self.rng.random(size) * edges[-1], side="right"))

    def _futures(self, draws: list[Draw], copies: int, most: float, most_steps: int) -> tuple[Floats, int]:
        """The count in each of some futures, and the rounds that they took."""
        ends, names = self.ends, list(self.candidates)
        unit, down = np.tile(np.arange(len(ends.age)), copies), np.isin(names, list(self.failed))
        state = np.array([names.index(name) for name in ends.state])[unit]
        age, lasted = ends.age[unit], (ends.age - ends.renewed)[unit]
        time_in, counts = floats([ends.time_in[name][unit] for name in names]), np.zeros(len(unit))
        stop, steps = age + self.horizon, 0
        while (state >= 0).any() and steps < most_steps and counts.sum() <= most * copies:
            steps += 1
            for index, draw in enumerate(draws):
                if not len(rows := np.flatnonzero(state == index)):
                    continue
                if not draw.state.next:
                    state[rows] = -1
                    continue
                clock = time_in[index, rows] if draw.state.clock == "local" else age[rows]
                factor = draw.factors[unit[rows]] if isinstance(draw.factors, np.ndarray) else 1.0
                rest = self._rest(draw, clock, lasted[rows], factor)
                targets = np.array([names.index(name) for name in draw.state.next])
                target = targets[self._pick(list(draw.state.next.values()), len(rows))]
                age[rows], lasted[rows] = age[rows] + rest, 0.0
                time_in[index, rows] += rest
                running = age[rows] <= stop[rows]
                counts[rows] += running & down[target] & ~down[index]
                state[rows] = np.where(running, target, -1)
        counts[state >= 0] = LARGEST_COUNT
        return floats(counts.reshape(copies, -1).sum(axis=1)), steps

    def _rest(self, draw: Draw, clock: Floats, lasted: Floats, factor: Floats | float) -> Floats:
        """The rest of the time in a state, given that it has lasted so far."""
        process, gap = draw.process, draw.process.renewal
        left = draw_gaps(gap, (len(clock),), self.rng)
        if (begun := lasted > 0).any():
            used = (factor * increase(process, np.maximum(clock - lasted, 0.0), clock))[begun]
            surviving = gap.sf(used) * (1 - self.rng.random(len(used)))
            # A time that is far beyond what the model allows goes on as a new one, as an exponential does.
            left[begun] = np.where(surviving > 0, np.maximum(gap.isf(surviving) - used, 0.0), left[begun])
        if process.trend is None:
            return left / factor
        return np.maximum(process.trend.inverse(process.transformed(clock) + left / factor) - clock, 0.0)
