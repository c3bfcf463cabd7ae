"""Imperfect repair: a power law on a virtual age, which each repair and each preventive action sets back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sojourn import limits
from sojourn.laws.trends import PowerLaw
from sojourn.model.fit_models import base
from sojourn.model.fit_models.base import FitModel, Fold, Likelihood, OptimumOf, Parameters, Range
from sojourn.model.fit_models.forecasts import LARGEST_COUNT, Forecaster, Prediction
from sojourn.model.fit_models.renewal import WeibullRenewal
from sojourn.model.fit_models.sample import Ages, Sample
from sojourn.model.fit_models.trends import PowerLawModel
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

_SHARES = {"q": "repair", "q_pm": "preventive work"}
_SHAPE = Range(-5.0, 6.0, "the rate falls faster than any power law", "the gaps are all alike")
_MOST_STEPS = 20_000  # events of one unit in a simulated future


class KijimaModel(FitModel):
    """After a time x from the virtual age v, that age is v + q x (type 1) or q (v + x) (type 2).

    A point is ν, log shape, and a ψ for each q = sin² ψ: that of repair, and that of preventive work if the
    log has any.
    """

    trend, signed, ranges = PowerLawModel.trend, tuple(_SHARES), (_SHAPE, Range())
    has_virtual_age = depends_on_origin = True
    classic = False

    def __init__(self, kind: int) -> None:
        self.kind, self.name, self.title = kind, f"kijima_{kind}", f"Kijima {'I' * kind} imperfect repair"

    def all_ranges(self, sample: Sample) -> list[Range]:
        return super().all_ranges(sample) + [Range()] * (sample.preventive is not None)

    def unsuited(self, sample: Sample) -> str | None:
        if sample.intervals.grouped:
            return "it needs the times of the failures"
        if sample.windows.start.any():
            return "it needs each unit's whole history from age 0, with no late entry and no break"
        return super().unsuited(sample)

    def virtual_ages(self, point: Floats, sample: Sample) -> Floats:
        """The virtual age at the start of each of the sample's pieces, and a row of its slopes by each q."""
        pieces, shares = sample.pieces, np.sin(point[2:]) ** 2
        kinds = floats([pieces.ended, ~pieces.ended][: len(shares)])
        if self.kind == 1:
            slopes = floats([pieces.before(kind * pieces.length) for kind in kinds])
            return np.vstack([shares @ slopes, slopes])
        within = np.append(~pieces.first_of_unit[1:], False)
        kept = shares @ kinds * within
        ages = _recurrence(kept, kept * pieces.length)
        return np.vstack([ages, _recurrence(kept, kinds * within * (ages + pieces.length))])

    def _terms(self, point: Floats, sample: Sample) -> tuple[float, Floats, Floats, Floats]:
        """The highest virtual age; over it, those at both ends of each piece and their powers; and slopes."""
        ages = self.virtual_ages(point, sample)
        ends = floats([ages[0], ages[0] + sample.pieces.length])
        top = float(ends.max())
        return top, ends / top, (ends / top) ** math.exp(point[1]), ages[1:] / top

    def likelihood(self, sample: Sample) -> Likelihood:
        events, failed = sample.intervals.events, sample.pieces.ended

        def evaluate(point: Floats) -> tuple[float, Floats]:
            (top, ages, powers, slopes), shape = self._terms(point, sample), math.exp(point[1])
            total, safe = float((powers[1] - powers[0]).sum()), np.where(ages > 0, ages, 1.0)
            # As in the power law, an age that was rounded to 0 lies a quarter of a step in.
            least = sample.axis.resolution / 4 / top
            at_failure = np.maximum(ages[1, failed], least)
            logs = float(np.log(at_failure).sum())
            value = events * (math.log(events * shape / total / top) + point[0] - math.exp(point[0]))
            moments, rates = (np.diff(part, axis=0)[0] for part in (powers * np.log(safe), powers / safe))
            by_age = -events * shape / total * rates
            by_age[failed] += (shape - 1) * (at_failure > least) / at_failure
            by_shape = events + shape * (logs - events * moments.sum() / total)
            gradient = [-events * math.expm1(point[0]), by_shape, *(slopes @ by_age * np.sin(2 * point[2:]))]
            return float(value + (shape - 1) * logs), floats(gradient)

        return base.guarded(evaluate)

    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        """The likelihood often has one maximum near perfect repair, and another near minimal repair."""
        shape = optimum_of(PowerLawModel())[1]
        guesses = [(0.7, 0.2, 0.2), (0.7, 0.8, 0.4), (shape, 1.4, 1.4), (-0.4, 0.2, 0.8)]
        return [floats([0.0, *guess])[: len(self.all_ranges(sample))] for guess in guesses]

    def coarse(self, sample: Sample) -> Sample | None:
        data, pm = sample.intervals, sample.preventive
        kept = np.random.default_rng(0).random(len(data.names)) < base.COARSE / data.events
        pm = pm and (pm[0][kept[pm[0]]], pm[1][kept[pm[0]]])
        if np.count_nonzero(kept) < 10 or (pm and len(pm[0]) < 100):
            return None
        return replace(sample, intervals=data.take(kept[data.unit]), preventive=pm)

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        point, held = np.append(point[:2], np.abs((point[2:] + math.pi / 2) % math.pi - math.pi / 2)), []
        for index, action in zip(range(2, len(point)), _SHARES.values(), strict=False):
            for psi, state in (0.0, "as good as new"), (math.pi / 2, "as bad as old"):
                if abs(point[index] - psi) < base.ON_BOUNDARY:
                    point[index] = psi
                    held.append(f"{action} is {state}")
        return point, " and ".join(held) or None

    def folds(self, sample: Sample) -> dict[str, Fold]:
        indices = range(2, len(self.all_ranges(sample)))
        return {key: Fold(index, share=True) for key, index in zip(_SHARES, indices, strict=False)}

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        (top, _, powers, _), shape = self._terms(point, sample), math.exp(point[1])
        level = point[0] + math.log(sample.intervals.events / (powers[1] - powers[0]).sum())
        shares = dict(zip(_SHARES, (np.sin(point[2:]) ** 2).tolist(), strict=False))
        return {"shape": shape, "scale": top * math.exp(-level / shape)} | shares

    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        pieces, data, fitted = sample.pieces, sample.intervals, self.parameters(point, sample)
        last = pieces.ended | np.append(pieces.first_of_unit[1:], True)  # of each risk interval
        start, length = self.virtual_ages(point, sample)[0], pieces.length.copy()
        length[last] = np.maximum(length[last] + intervals.length - data.length, 0.0)
        low, high = (floats([start, start + length]) / fitted["scale"]) ** fitted["shape"]
        return floats(np.bincount(np.cumsum(last) - last, high - low))

    def contains(self, other: FitModel) -> bool:
        return False

    def borders(self, other: FitModel, sample: Sample) -> bool:
        """Minimal repair is q = 1. Perfect repair is q = 0, unless ties change that model's likelihood."""
        plain = sample.preventive is None and not sample.axis.resolution
        return isinstance(other, PowerLawModel) or (plain and other.name == WeibullRenewal().name)

    def hurdle(self, parameters: Parameters) -> float:
        return base.RENEWAL_HURDLE * (len(parameters) - 2)

    def describe(self, parameters: Parameters) -> str:
        age = "the age gained since the last action" if self.kind == 1 else "the virtual age"
        first, *pm = (f"{1 - parameters[key]:.0%}" for key in _SHARES if key in parameters)
        return f"repairs that remove {first} of {age}" + (f" (preventive work: {pm[0]})" if pm else "")

    def process(self, parameters: Parameters, period: float | None) -> Process:
        """That of a unit whose virtual age is never set back."""
        return Process(trend=PowerLaw(parameters["shape"], scale=parameters["scale"]))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("trend", PowerLaw.key, key) for key in ("shape", "scale")]

    @np.errstate(all="ignore")
    def forecast(self, forecaster: Forecaster) -> Prediction:
        """Under a draw of q, the present virtual ages move along their slopes."""
        estimates, units = forecaster.estimates, len(forecaster.ends.age)
        assert estimates.virtual_age is not None

        def counts(draws: list[tuple[Process, Floats]], most: float) -> Floats:
            shares = floats([others for _, others in draws]).clip(0, 1)
            ages = estimates.virtual_age[0] + (shares - estimates.others) @ estimates.virtual_age[1:]  # type: ignore[index]
            trends = floats([[p.trend.shape, p.trend.scale] for p, _ in draws])  # type: ignore[union-attr]
            return self._futures(np.hstack([trends, shares[:, [0, -1]]]), ages.clip(0), forecaster, most)

        fitted = [(estimates.process, estimates.others)]
        rough = forecaster.require_few(counts(fitted, limits.FORECAST_FAILURES)[0], limits.FORECAST_FAILURES)
        expected = counts(fitted * forecaster.copies(rough), math.inf).mean()
        drawn = [(draw.process, draw.others) for draw in forecaster.draws(rough + units)]
        return Prediction(forecaster.require_few(expected, 1e9), counts(drawn, 100 * rough + 10_000), False)

    def _futures(self, parameters: Floats, ages: Floats, forecaster: Forecaster, most: float) -> Floats:
        """The failures of all units in one future for each row of (shape, scale, q, q_pm) and of `ages`."""
        ends, copies, rng = forecaster.ends, len(ages), forecaster.rng
        row, age, totals = np.repeat(np.arange(copies), len(ends.age)), ages.ravel(), np.zeros(copies)
        # Times count from the end of the record, so the last action lies before 0.
        last_pm = ends.age * 0 if ends.last_pm is None else ends.last_pm
        action = np.tile(np.maximum(ends.renewed, last_pm) - ends.age, copies)
        due = np.tile(np.maximum(last_pm + (ends.pm_interval or math.inf) - ends.age, 0.0), copies)
        now = np.zeros(len(row))
        for _ in range(_MOST_STEPS):
            shape, scale, q, q_pm = parameters[row].T
            reached = age + now - action
            life = scale * ((reached / scale) ** shape + rng.exponential(size=len(row))) ** (1 / shape)
            failure = now + np.maximum(life - reached, 0.0)
            failed, now = failure < due, np.minimum(failure, due)
            share, running = np.where(failed, q, q_pm), now <= forecaster.horizon
            age = age + share * (now - action) if self.kind == 1 else share * (age + now - action)
            due = np.where(failed, due, due + (ends.pm_interval or 0.0))
            totals += np.bincount(row, failed & running, copies)
            totals[totals > most] = LARGEST_COUNT
            running &= totals[row] <= most
            row, age, now, due = row[running], age[running], now[running], due[running]
            action = now
            if not len(row):
                break
        totals[row] = LARGEST_COUNT
        return totals


def _recurrence(factors: Floats, terms: Floats) -> Floats:
    """y₀ = 0 and yₖ₊₁ = factorₖ yₖ + termₖ along the last axis, in passes that double their reach."""
    factors, sums, reach = factors.copy(), terms.copy(), 1
    while reach < len(factors) and factors[reach:].max() > 1e-30:
        sums[..., reach:] += factors[reach:] * sums[..., :-reach]
        factors[reach:] = factors[reach:] * factors[:-reach]
        reach *= 2
    return np.concatenate([np.zeros_like(sums[..., :1]), sums[..., :-1]], axis=-1)
