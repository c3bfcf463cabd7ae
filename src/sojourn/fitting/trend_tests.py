"""Tests for a trend that need no fitted model, and the verdict that rests on them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from sojourn.fitting.unequal_units import unit_variance
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.results.fit_parts import NO_TREND, LikelihoodRatio, ModelFit, TrendTest, Verdict
from sojourn.runtime.arrays import Floats

_UNDEFINED = TrendTest(math.nan, math.nan)
_FEWEST_GAPS = 10  # for their spread to be known well enough to rest a verdict on
_FEWEST_UNITS = 20  # with events, for a variance between units
_FEWEST_EVENTS = 3


def trend_tests(intervals: RiskIntervals, earliest: float, *, fleet: bool) -> dict[str, TrendTest]:
    """All but `fleet` compare each unit with itself, over its observed time with the gaps closed up.

    `fleet` needs to know how long units ran without failing, and is left undefined if the log does not say.
    """
    tests = dict.fromkeys(("laplace", "mil_hdbk_189", "lewis_robinson"), _UNDEFINED)
    with np.errstate(all="ignore"):
        local = intervals.on_local_clock()
        tests |= _for_counts(local) if intervals.grouped else _for_times(local, earliest)
        return tests | {"fleet": _fleet(intervals) if fleet else _UNDEFINED}


def _normal(statistic: float) -> TrendTest:
    if not math.isfinite(statistic):
        return _UNDEFINED
    return TrendTest(float(statistic), float(2 * special.ndtr(-abs(statistic))))


def _per_unit(intervals: RiskIntervals, amounts: Floats) -> Floats:
    return np.bincount(intervals.unit, amounts, len(intervals.names)).astype(float)


def _for_times(intervals: RiskIntervals, earliest: float) -> dict[str, TrendTest]:
    """Laplace: Σ (s − T/2) / √(Σ T²/12). MIL-HDBK-189: 2 Σ log(T/s), which is χ² on 2n degrees."""
    span = _per_unit(intervals, intervals.length)[intervals.unit]
    # Where a record stops at an event, that event sets T and is no evidence itself.
    events = np.flatnonzero(intervals.ended)
    last = events[np.append(np.diff(intervals.unit[events]) > 0, True)[: len(events)]]
    lasting = (intervals.length > 0).astype(float)
    later = _per_unit(intervals, lasting)[intervals.unit] - intervals.before(lasting) - lasting
    used = intervals.ended & (span > 0)
    used[last[later[last] == 0]] = False
    if not used.any():
        return {}
    spacings, age, span = used | (lasting > 0), intervals.end[used], span[used]
    laplace = (age - span / 2).sum() / np.sqrt((span**2).sum() / 12)
    chi_square = 2 * float(np.log(span / np.where(age > 0, age, earliest)).sum())
    below, above = special.chdtr(2 * len(age), chi_square), special.chdtrc(2 * len(age), chi_square)
    gaps = intervals.length[intervals.ended & intervals.renewed]
    spread = gaps.std(ddof=1) / gaps.mean() if len(gaps) > 2 else math.nan
    tests = {
        "laplace": _normal(laplace),
        "mil_hdbk_189": TrendTest(chi_square, float(2 * min(below, above)))
        if 0 <= chi_square < math.inf
        else _UNDEFINED,
        "lewis_robinson": _normal(laplace / spread) if spread > 1e-9 else _UNDEFINED,
    }
    counts, exposure = (_per_unit(intervals, amounts) for amounts in (intervals.count, intervals.length))
    if unit_variance(counts, exposure * counts.sum() / exposure.sum()):
        tests["within_units"] = _normal(laplace / _spread_within_units(intervals.take(spacings)))
    return tests


def _spread_within_units(spacings: RiskIntervals) -> float:
    """The coefficient of variation of the gaps, each over its own unit's mean. It is 1 for Poisson processes.

    Over all units together it would take their differences for irregular gaps, and hide a trend.
    """
    count, total = (
        _per_unit(spacings, amounts) for amounts in (np.ones(len(spacings.unit)), spacings.length)
    )
    squares = ((spacings.length * (count / total)[spacings.unit] - 1) ** 2).sum()
    return float(np.sqrt(squares / (count * (count - 1) / (count + 1)).sum()))


def _for_counts(intervals: RiskIntervals) -> dict[str, TrendTest]:
    """Laplace's test with each event at the middle of its period, also over Pearson's dispersion."""
    span, total = (
        _per_unit(intervals, amounts)[intervals.unit] for amounts in (intervals.length, intervals.count)
    )
    offset = intervals.start + intervals.length / 2 - span / 2
    expected = total * intervals.length / span
    laplace = float((intervals.count @ offset) / np.sqrt(expected @ offset**2))
    used = expected > 0
    degrees = used.sum() - (used & intervals.first_of_unit).sum() - 1
    if degrees < _FEWEST_GAPS:
        return {"laplace": _normal(laplace)}
    pearson = ((intervals.count - expected)[used] ** 2 / expected[used]).sum()
    dispersion = max((pearson - laplace**2) / degrees, 1.0)  # the trend's own share is not dispersion
    return {"laplace": _normal(laplace), "dispersed_laplace": _normal(laplace / math.sqrt(dispersion))}


def _fleet(intervals: RiskIntervals) -> TrendTest:
    """The score for a slope in the rate of all units together, over its spread between units.

    It sees a trend between units observed at different ages, and assumes nothing of a unit's gaps.
    """
    exposure = intervals.length.sum()
    if np.count_nonzero(_per_unit(intervals, intervals.count)) < _FEWEST_UNITS or not exposure:
        return _UNDEFINED
    middle = intervals.start + intervals.length / 2
    centre = middle @ intervals.length / exposure
    seen = intervals.count * ((middle if intervals.grouped else intervals.end) - centre)
    scores = _per_unit(intervals, seen - intervals.events / exposure * intervals.length * (middle - centre))
    size = float(np.sqrt(scores @ scores))
    return _normal(scores.sum() / size) if size > 1e-9 * intervals.end.max() else _UNDEFINED


def verdict(
    intervals: RiskIntervals,
    tests: Mapping[str, TrendTest],
    models: Mapping[str, ModelFit],
    ratios: Sequence[LikelihoodRatio],
    level: float,
    words: tuple[str, str],
    of_state: bool,
) -> Verdict:
    """`words` are the findings for a falling and for a rising rate, and `level` is the significance."""
    test, p_value, rising = _evidence(intervals, tests, level, of_state) or _by_likelihood(models, ratios)
    if intervals.events < _FEWEST_EVENTS:
        return Verdict(finding=NO_TREND, test=None, p_value=math.nan)
    if not p_value < level:
        return Verdict(finding=NO_TREND, test=test, p_value=p_value)
    if renewal := _explained_by_renewal(models, level):
        return Verdict(finding=NO_TREND, test=test, p_value=p_value, explained_by=renewal)
    return Verdict(finding=words[rising], test=test, p_value=p_value)


def _evidence(
    intervals: RiskIntervals, tests: Mapping[str, TrendTest], level: float, of_state: bool
) -> tuple[str, float, bool] | None:
    gaps = np.count_nonzero(intervals.ended & intervals.renewed)
    # Short records cut off the long gaps, so the spread comes out too small: trust it only to weaken.
    long_records = gaps >= _FEWEST_GAPS * np.count_nonzero(_per_unit(intervals, intervals.count))
    scaled = "within_units" if "within_units" in tests else "lewis_robinson"
    weakens = tests[scaled].p_value > tests["laplace"].p_value
    # Repair times are seldom exponential, so even a few times in a state are not taken to be.
    # Nor may it make a trend out of nothing, unless the gaps are clearly more regular than at random.
    spread = abs(tests["laplace"].statistic / (tests[scaled].statistic or math.nan))
    may_strengthen = long_records and (
        tests["laplace"].p_value < level or spread < 1 - 2 / math.sqrt(gaps or 1)
    )
    trusted = (may_strengthen or weakens) if gaps >= _FEWEST_GAPS else (of_state and weakens)
    robust = [scaled] if trusted else []
    order = [*robust, "dispersed_laplace", "laplace", "fleet"]
    usable = [name for name in order if name in tests and math.isfinite(tests[name].p_value)]
    if not usable:
        return None
    # A second test must clear a higher bar, or false alarms would double.
    second = tests[usable[0]].p_value >= level and tests["fleet"].p_value < level / 5
    name = "fleet" if second else usable[0]
    return name, tests[name].p_value, tests[name].statistic > 0


def _by_likelihood(
    models: Mapping[str, ModelFit], ratios: Sequence[LikelihoodRatio]
) -> tuple[str | None, float, bool]:
    for ratio in ratios:
        if (model := MODELS[ratio.full]).tests_trend:
            return "likelihood_ratio", ratio.p_value, model.rises(models[ratio.full].parameters)
    return None, math.nan, False


def _explained_by_renewal(models: Mapping[str, ModelFit], level: float) -> str | None:
    """A renewal model that does as well as any with a trend, if there is one.

    A new unit's rate rises at first if its parts wear, and falls if they die young, though every repair
    is perfect. The tests take that for a trend where each unit has only a few events.
    """
    critical = float(special.chdtri(1, level))
    fits = {MODELS[name]: fit for name, fit in models.items()}
    renewals = [model for model in fits if not model.minimal_repair]
    steady = min((m for m in renewals if m.trend is None), key=lambda m: fits[m].aic, default=None)
    rivals = [model for model in renewals if model.monotone]
    if steady is None or not any(model.contains(steady) for model in rivals):
        return None
    gain = max(fits[model].log_likelihood for model in rivals) - fits[steady].log_likelihood
    poisson = min((fit.aic for model, fit in fits.items() if model.minimal_repair), default=math.inf)
    return steady.name if 2 * gain < critical and fits[steady].aic < poisson else None
