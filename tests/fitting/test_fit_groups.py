"""Fits by class and by failure mode."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.fitting.groups import holm

SIMPLE = ["constant", "power_law"]


def fleet(name, trend, units, seed, end=1000):
    log = sj.Process(trend=trend).simulate(end, units=units, seed=seed)
    return log.assign(unit=name + log.unit.astype(str), kind_of_pump=name)


PLANT = pd.concat(
    [
        fleet("feed", sj.PowerLaw(2.5, scale=400), 6, 1),
        fleet("sump", sj.ConstantRate(0.003), 8, 2),
        pd.DataFrame({"unit": ["x1", "x2"], "time": 1500, "event": "end", "kind_of_pump": "fire"}),
    ]
)


def said(result):
    return " ".join(result.summary().split())


def test_each_class_is_the_fit_of_its_own_rows():
    result = sj.fit(PLANT, by="kind_of_pump", models=SIMPLE, forecast=100)
    assert (list(result.groups), result.grouping.by) == (["feed", "fire", "sump"], "class")
    for name in ("feed", "sump"):
        alone = sj.fit(PLANT[PLANT.kind_of_pump == name], models=SIMPLE, forecast=100).to_dict()
        group = result.to_dict()["groups"][name]
        assert group.keys() == alone.keys()
        assert all(group[key] == alone[key] for key in ("models", "verdict", "mcf", "forecast", "units"))
    assert "Deteriorating: feed." in said(result)


def test_the_group_test_is_the_ratio_of_poisson_likelihoods():
    result = sj.fit(PLANT, by="kind_of_pump", models="constant")
    counts = np.array([result.groups[name].failures for name in ("feed", "sump", "fire")])
    expected = counts.sum() * np.array([6000, 8000, 3000]) / 17000
    ratio, test = stats.power_divergence(counts, expected, lambda_="log-likelihood"), result.group_test
    assert (test.model, test.degrees) == ("constant", 2)
    assert (test.statistic, test.p_value) == pytest.approx((ratio.statistic, ratio.pvalue))


def test_a_group_without_failures_has_a_bound_and_no_rate():
    result = sj.fit(PLANT, by="kind_of_pump", models=SIMPLE)
    fire = result.to_dict()["grouping"]["rates"]["fire"]
    assert (fire["rate"], fire["upper"]) == (None, pytest.approx(-math.log(0.05) / 3000))
    assert result.grouping.skipped == {"fire": "it has no failures"}
    assert "fire 2 3,000 0 above 1,000" in said(result)


def test_a_group_too_small_to_fit_is_listed_with_its_reason():
    small = pd.DataFrame({"unit": ["y", "y", "z"], "time": [5, 9, 0], "event": ["failure", "end", "end"]})
    log = pd.concat([PLANT, small.assign(kind_of_pump=["rare", "rare", "new"])])
    result = sj.fit(log, by="kind_of_pump", models="power_law")
    assert result.grouping.skipped["new"] == "the log covers no time"
    assert "No model was fitted to rare: it needs at least 2 events" in said(result)
    assert result.group_test is None
    assert set(result.table().group) == {"feed", "sump", "fire", "rare", "new"}


def test_the_interval_of_a_rate_is_exact_for_equal_units_and_wider_for_unequal_ones():
    def rate(counts):
        rows = [(unit, time) for unit, count in enumerate(counts) for time in range(1, count + 1)]
        log = pd.DataFrame(rows, columns=["unit", "time"]).assign(site="N")
        return sj.fit(log, by_class="site", until=100, models="constant").grouping.rates["N"]

    equal, unequal = rate([10] * 4), rate([1, 2, 3, 34])
    assert (equal.lower, equal.upper) == pytest.approx(stats.chi2.ppf([0.025, 0.975], [80, 82]) / 800)
    assert unequal.dispersion == pytest.approx(np.var([1, 2, 3, 34], ddof=1) / 10)
    assert unequal.upper > 3 * equal.upper


def test_many_groups_say_which_verdicts_may_be_chance():
    log = pd.concat(fleet(f"g{n}_", sj.ConstantRate(0.01), 2, n) for n in range(40))
    result = sj.fit(log, by="kind_of_pump", models="constant")
    rates = result.grouping.rates.values()
    assert any(rate.finding != "no evidence of a trend" for rate in rates)
    assert min(rate.adjusted_p_value for rate in rates) > 0.05
    assert "may be chance: it does not stand once the 40 groups tested" in said(result)
    assert holm(np.array([0.04, np.nan, 0.01, 0.03])) == pytest.approx(
        [0.06, np.nan, 0.03, 0.06], nan_ok=True
    )


def test_each_mode_keeps_the_exposure_of_all_units():
    log = pd.DataFrame(
        {"unit": list("AABCC"), "time": [1, 4, 2, 3, 5], "part": ["seal", "Seal", "shaft", "seal", ""]}
    )
    result = sj.fit(log, by_mode="part", until=10, models="constant")
    rates = {name: group.models["constant"].parameters["rate"] for name, group in result.groups.items()}
    assert rates == pytest.approx({"seal": 3 / 30, "shaft": 1 / 30, "(blank)": 1 / 30})
    assert result.group_test is None
    assert "form the group (blank)" in result.warnings[-1]


def test_a_column_that_could_be_either_is_asked_about():
    log = pd.DataFrame({"unit": list("ABC"), "time": [1, 4, 2], "part": ["seal", "seal", "shaft"]})
    options = {"until": 10, "models": "constant"}
    with pytest.raises(sj.InputError, match=r"by_class=.*by_mode="):
        sj.fit(log, by="part", **options)
    assert sj.fit(log, by_class="part", **options).groups["seal"].exposure == 20
    assert sj.fit(log, by_mode="part", **options).groups["seal"].exposure == 30
    with pytest.raises(sj.InputError, match="changes within a unit"):
        sj.fit(log.assign(unit=list("ABB")), by_class="part", **options)
    with pytest.raises(sj.InputError, match="exclude each other"):
        sj.fit(log, by="part", by_mode="part", **options)
    with pytest.raises(sj.InputError, match="unknown column 'prat'"):
        sj.fit(log, by="prat", **options)


def test_in_life_data_the_other_modes_are_suspensions_and_classes_split_the_items():
    rows = {"time": [2, 3, 5, 10], "event": list("FFFS"), "count": [1, 2, 1, 4], "mode": ["a", "b", "a", ""]}
    log = pd.DataFrame(rows | {"make": ["x", "y", "y", "y"]})
    modes = sj.fit(log, by="mode", models="exponential")
    assert [(group.log, group.failures, group.exposure) for group in modes.groups.values()] == [
        ("life", 2, 53)
    ] * 2
    makes = sj.fit(log, by="make", models="exponential")
    assert [(group.units, group.exposure) for group in makes.groups.values()] == [(1, 2), (7, 51)]
    apart = math.log(1 / 2) + 3 * math.log(3 / 51)
    assert makes.group_test.statistic == pytest.approx(2 * (apart - 4 * math.log(4 / 53)))
    assert makes.plot("groups_by_age").has_data()
    with pytest.raises(sj.InputError, match="does not show whether"):
        sj.fit(log.replace("", "none"), by="mode")


def test_outages_and_states_split_by_cause_and_by_class():
    outages = pd.DataFrame({"unit": list("AAB"), "start": [10, 30, 50], "end": [12, 35, 51]})
    outages = outages.assign(cause=["seal", "shaft", "seal"], site=list("NNS"))
    moves = {"unit": list("AAAAABBB"), "time": [0, 10, 12, 30, 35, 0, 50, 51], "site": list("NNNNNSSS")}
    states = pd.DataFrame(moves | {"state": ["up", "down"] * 2 + ["up", "up", "down", "up"]})
    states["cause"] = ["", "seal", "", "shaft", "", "", "seal", ""]
    for log in outages, states:
        causes = sj.fit(log, by="cause", until=100, models="constant")
        found = {n: [(s.failures, s.exposure) for s in g.states.values()] for n, g in causes.groups.items()}
        assert found == {"seal": [(2, 192), (2, 3)], "shaft": [(1, 192), (1, 5)]}
        sites = sj.fit(log, by="site", until=100, models="constant")
        assert [(rate.failures, rate.exposure) for rate in sites.grouping.rates.values()] == [
            (2, 93),
            (1, 99),
        ]
        assert sites.group_test.degrees == 1


def test_counts_split_by_mode_share_their_periods():
    log = pd.DataFrame(
        {"start": [0, 0, 10, 20], "end": [10, 10, 20, 30], "count": [1, 2, 3, 4], "mode": list("abab")}
    )
    result = sj.fit(log, by="mode", models="constant", until=25)
    assert [(each.failures, each.exposure) for each in (result, *result.groups.values())] == [
        (6, 20),
        (4, 20),
        (2, 20),
    ]
    with pytest.raises(sj.InputError, match="overlaps"):
        sj.fit(log.assign(mode=list("aaab")), by="mode")


def test_a_grouped_result_opens_whole_with_its_tables_and_figures(tmp_path):
    result = sj.fit(PLANT, by="kind_of_pump", models=SIMPLE, forecast=50)
    result.save(tmp_path / "r.json")
    again = sj.load(tmp_path / "r.json")
    assert (again.to_dict(), again.summary()) == (result.to_dict(), result.summary())
    assert set(again.table("group_forecast").group) == {"feed", "sump"}
    assert [label.get_text() for label in again.plot().get_yticklabels()] == ["feed", "sump", "fire"]
    again.report(tmp_path / "r.html")
    (tmp_path / "g.json").write_text(json.dumps(result.to_dict()["groups"]["feed"]))
    assert sj.load(tmp_path / "g.json").summary() == result.groups["feed"].summary()


@pytest.mark.parametrize("line", ["types: t.yaml", "types: {file: t.yaml, spare: {type: sump, mttr: 1}}"])
def test_one_command_writes_the_types_of_a_model(line, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLANT.to_csv("log.csv", index=False)
    flags = ["--by", "kind_of_pump", "--model", "constant", "--model", "power_law"]
    done = command("fit", "log.csv", *flags, "--save", "t.yaml", "--mttr", 4)
    assert "No type is written for 'fire': it has no failures" in done.stderr
    groups = sj.fit(PLANT, by="kind_of_pump", models=SIMPLE).groups
    expected = {name: groups[name].component(mttr=4) for name in ("feed", "sump")}
    assert sj.load("t.yaml") == expected
    text = "\ntime: 100\ncomponents: {a: {type: feed}, b: {type: sump}}\nstructure: {series: [a, b]}"
    (tmp_path / "plant.yaml").write_text(line + text)
    assert list(sj.load("plant.yaml").components.values()) == list(expected.values())
    assert command("compare", "plant.yaml", "--vary", "types.feed.mttr=2,8").returncode == 0
    assert "types: t.yaml" in command("analyze", "t.yaml").stderr


@pytest.mark.parametrize(
    ("line", "types", "message"),
    [
        ("types: none.yaml", "", r"plant.yaml, line 1: types: there is no file"),
        ("types: t.yaml", "mttf: 5", "is not a file of types"),
        ("types: t.yaml", "types:\n  a: {mttf: 5}\n  b: {mttf: -5}", r"t.yaml, line 3: types.b.mttf"),
        ("types: {file: t.yaml, a: {mttf: 1}}", "types: {a: {mttf: 5}}", "the type 'a' is in 't.yaml' too"),
        (
            "types: {file: t.yaml,\n c: {mttf: x}}",
            "types: {a: {mttf: 5}}",
            r"plant.yaml, line 2: types.c.mttf",
        ),
    ],
)
def test_faults_in_a_file_of_types_are_located(line, types, message, tmp_path):
    (tmp_path / "t.yaml").write_text(types)
    (tmp_path / "plant.yaml").write_text(f"{line}\ntime: 100\ncomponents: {{p: {{type: a}}}}\nstructure: p")
    with pytest.raises(sj.InputError, match=message):
        sj.load(tmp_path / "plant.yaml")


def test_an_asset_list_gives_the_classes_and_the_units_that_never_failed():
    assets = pd.DataFrame({"unit": list("ABCD"), "make": list("xxyz"), "installed": "2024-01-01"})
    log = pd.DataFrame({"unit": list("AAC"), "date": ["2024-01-05", "2024-02-01", "2024-03-01"]})
    result = sj.fit(log, assets=assets, by="make", until="2024-04-10")
    found = {name: (rate.units, rate.failures, rate.exposure) for name, rate in result.grouping.rates.items()}
    assert found == {"x": (2, 2, 200), "y": (1, 1, 100), "z": (1, 0, 100)}
    assert (result.group_test.model, result.group_test.degrees) == ("constant", 2)


def plant():
    """Site north has pumps of one make only, and its worst pump is retired."""
    rng, units = np.random.default_rng(3), [f"P{n}" for n in range(8)]
    assets = pd.DataFrame({"unit": units, "site": ["north", "south"] * 4, "make": list("AAABAAAB")})
    assets = assets.assign(installed=0, retired=[900] + [None] * 7)
    rows = [(unit, age) for unit in units for age in rng.uniform(0, 900, 40 if unit == "P0" else 6)]
    return pd.DataFrame(rows, columns=["unit", "time"]), {"assets": assets, "until": 1000}


def test_a_group_is_fitted_without_a_covariate_that_is_the_same_for_all_its_units():
    log, given = plant()
    result = sj.fit(log, by="site", covariates="make", models="constant", **given)
    north, south = (group.models["constant"] for group in result.groups.values())
    assert (north.coefficients, north.parameters["rate"]) == ({}, pytest.approx(58 / 3900))
    assert list(south.rate_ratios.values()) == pytest.approx([1], abs=1e-4)
    assert result.group_test.degrees == 1
    with pytest.raises(sj.InputError, match="both"):
        sj.fit(log, by="make", covariates="make", **given)


def test_the_summary_says_that_a_unit_is_retired():
    log, given = plant()
    text = sj.fit(log, models="frailty_constant", unit="P0", forecast=100, **given).summary()
    assert "P0 (retired)" in text
    assert "Unit P0 is retired." in text


def test_modes_that_strike_a_worn_unit_are_counted_from_that_state_and_not_forecast():
    rows = []
    for cycle, cause in enumerate("xxyxxy"):
        start = 100 * cycle
        rows += [(start, "good", ""), (start + 60 + cycle, "worn", ""), (start + 90 - cycle, "failed", cause)]
    log = pd.DataFrame([*rows, (600, "end", "")], columns=["time", "state", "cause"])
    result = sj.fit(
        log, by="cause", models="constant", values={"good": 1, "worn": 1, "failed": 0}, forecast=50
    )
    assert {name: rate.failures for name, rate in result.grouping.rates.items()} == {"x": 4, "y": 2}
    assert (result.grouping.state, result.groups["x"].forecast) == ("worn", None)
    assert all("also delays the others" in " ".join(own.warnings) for own in (result, result.groups["x"]))
    assert "All as one" in result.summary()
