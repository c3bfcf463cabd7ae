"""Tests for a trend that need no fitted model, and the verdict that rests on them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from sojourn.fitting.spells import Spells
from sojourn.results.fit_parts import NO_TREND, LikelihoodRatio, ModelFit, TrendTest, Verdict
from sojourn.runtime.arrays import Floats

_UNDEFINED = TrendTest(math.nan, math.nan)
_FEWEST_GAPS = 10  # for their spread to be known well enough to rest a verdict on
_FEWEST_UNITS = 20  # with events, for a variance between units
_FEWEST_EVENTS = 3


def trend_tests(spells: Spells, earliest: float, *, fleet: bool) -> dict[str, TrendTest]:
    """All but `fleet` compare each unit with itself, over its observed time with the gaps closed up.

    `fleet` needs to know how long units ran without failing, and is left undefined if the log does not say.
    """
    tests = dict.fromkeys(("laplace", "mil_hdbk_189", "lewis_robinson"), _UNDEFINED)
    with np.errstate(all="ignore"):
        local = spells.on_local_clock()
        tests |= _for_counts(local) if spells.grouped else _for_times(local, earliest)
        return tests | {"fleet": _fleet(spells) if fleet else _UNDEFINED}


def _normal(statistic: float) -> TrendTest:
    if not math.isfinite(statistic):
        return _UNDEFINED
    return TrendTest(float(statistic), float(2 * special.ndtr(-abs(statistic))))


def _per_unit(spells: Spells, amounts: Floats) -> Floats:
    return np.bincount(spells.unit, amounts, len(spells.names)).astype(float)


def _for_times(spells: Spells, earliest: float) -> dict[str, TrendTest]:
    """Laplace: Σ (s − T/2) / √(Σ T²/12). MIL-HDBK-189: 2 Σ log(T/s), which is χ² on 2n degrees."""
    span = _per_unit(spells, spells.length)[spells.unit]
    # Where a record stops at an event, that event sets T and is no evidence itself.
    events = np.flatnonzero(spells.ended)
    last = events[np.append(np.diff(spells.unit[events]) > 0, True)[: len(events)]]
    lasting = (spells.length > 0).astype(float)
    later = _per_unit(spells, lasting)[spells.unit] - spells.before(lasting) - lasting
    used = spells.ended & (span > 0)
    used[last[later[last] == 0]] = False
    if not used.any():
        return {}
    age, span = spells.end[used], span[used]
    laplace = (age - span / 2).sum() / np.sqrt((span**2).sum() / 12)
    chi_square = 2 * float(np.log(span / np.where(age > 0, age, earliest)).sum())
    below, above = special.chdtr(2 * len(age), chi_square), special.chdtrc(2 * len(age), chi_square)
    gaps = spells.length[spells.ended & spells.fresh]
    spread = gaps.std(ddof=1) / gaps.mean() if len(gaps) > 2 else math.nan
    return {
        "laplace": _normal(laplace),
        "mil_hdbk_189": TrendTest(chi_square, float(2 * min(below, above)))
        if 0 <= chi_square < math.inf
        else _UNDEFINED,
        "lewis_robinson": _normal(laplace / spread) if spread > 1e-9 else _UNDEFINED,
    }


def _for_counts(spells: Spells) -> dict[str, TrendTest]:
    """Laplace's test with each event at the middle of its period, also over Pearson's dispersion."""
    span, total = (_per_unit(spells, amounts)[spells.unit] for amounts in (spells.length, spells.count))
    offset = spells.start + spells.length / 2 - span / 2
    expected = total * spells.length / span
    laplace = float((spells.count @ offset) / np.sqrt(expected @ offset**2))
    used = expected > 0
    degrees = used.sum() - (used & spells.leads).sum() - 1
    if degrees < _FEWEST_GAPS:
        return {"laplace": _normal(laplace)}
    pearson = ((spells.count - expected)[used] ** 2 / expected[used]).sum()
    dispersion = max((pearson - laplace**2) / degrees, 1.0)  # the trend's own share is not dispersion
    return {"laplace": _normal(laplace), "dispersed_laplace": _normal(laplace / math.sqrt(dispersion))}


def _fleet(spells: Spells) -> TrendTest:
    """The score for a slope in the rate of all units together, over its spread between units.

    It sees a trend between units observed at different ages, and assumes nothing of a unit's gaps.
    """
    exposure = spells.length.sum()
    if np.count_nonzero(_per_unit(spells, spells.count)) < _FEWEST_UNITS or not exposure:
        return _UNDEFINED
    middle = spells.start + spells.length / 2
    centre = middle @ spells.length / exposure
    seen = spells.count * ((middle if spells.grouped else spells.end) - centre)
    scores = _per_unit(spells, seen - spells.events / exposure * spells.length * (middle - centre))
    size = float(np.sqrt(scores @ scores))
    return _normal(scores.sum() / size) if size > 1e-9 * spells.end.max() else _UNDEFINED


def verdict(
    spells: Spells,
    tests: Mapping[str, TrendTest],
    models: Mapping[str, ModelFit],
    ratios: Sequence[LikelihoodRatio],
    level: float,
    words: tuple[str, str],
    *,
    stays: bool,
) -> Verdict:
    """`words` are the findings for a falling and for a rising rate, and `level` is the significance."""
    test, p_value, rising = _evidence(spells, tests, level, stays) or _by_likelihood(models, ratios)
    if not p_value < level or spells.events < _FEWEST_EVENTS:
        enough = spells.events >= _FEWEST_EVENTS
        return Verdict(
            finding=NO_TREND, test=test if enough else None, p_value=p_value if enough else math.nan
        )
    if renewal := _explained_by_renewal(models, level):
        return Verdict(finding=NO_TREND, test=test, p_value=p_value, explained_by=renewal)
    return Verdict(finding=words[rising], test=test, p_value=p_value)


def _evidence(
    spells: Spells, tests: Mapping[str, TrendTest], level: float, stays: bool
) -> tuple[str, float, bool] | None:
    gaps = np.count_nonzero(spells.ended & spells.fresh)
    # Short records cut off the long gaps, so the spread comes out too small: trust it only to weaken.
    long_records = gaps >= _FEWEST_GAPS * np.count_nonzero(_per_unit(spells, spells.count))
    weakens = tests["lewis_robinson"].p_value > tests["laplace"].p_value
    # Repair times are seldom exponential, so even a few stays are not taken to be.
    trusted = (long_records or weakens) if gaps >= _FEWEST_GAPS else (stays and weakens)
    robust = ["lewis_robinson"] if trusted else []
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
        if (ratio.simple, ratio.full) == ("constant", "log_linear"):
            return "likelihood_ratio", ratio.p_value, models["log_linear"].parameters["slope"] > 0
    return None, math.nan, False


def _explained_by_renewal(models: Mapping[str, ModelFit], level: float) -> str | None:
    """A renewal model that does as well as any with a trend, if there is one.

    A new unit's rate rises at first if its parts wear, and falls if they die young, though every repair
    is perfect. The tests take that for a trend where each unit has only a few events.
    """
    critical = float(special.chdtri(1, level))
    steady = {name: fit for name, fit in models.items() if fit.trend is None and fit.renewal != "exponential"}
    if not steady:
        return None
    name = min(steady, key=lambda key: steady[key].aic)
    trended = [fit for fit in models.values() if fit.trend not in (None, "seasonal", "bathtub")]
    if not any(fit.renewal == steady[name].renewal for fit in trended):
        return None
    rivals = [fit for fit in trended if fit.renewal != "exponential"]
    no_gain = all(2 * (fit.log_likelihood - steady[name].log_likelihood) < critical for fit in rivals)
    poisson = min((fit.aic for fit in models.values() if fit.renewal == "exponential"), default=math.inf)
    return name if no_gain and steady[name].aic < poisson else None
