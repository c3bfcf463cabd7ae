"""A model that is typed with units is the one with plain numbers, converted by hand."""

import dataclasses
import json
import math
import pickle
from collections.abc import Sequence

import jsonschema
import pytest
import yaml
from support.model_files import loaded, refusal, write
from typer.testing import CliRunner

import sojourn as sj
from sojourn.cli.app import app
from sojourn.files.models.json_schema import json_schema
from sojourn.model.operations.base import Operation
from sojourn.runtime.unit_numbers import TimeValue

HOURS = sj.Time(horizon=100, unit="h")


def model(component, unit="h", more=""):
    return f"time: {{horizon: 100, unit: {unit}}}\ncomponents:\n  a:\n    {component}\nstructure: a\n{more}"


def alone(time=HOURS, **keys):
    return sj.System({"a": sj.Component(**keys)}, "a", time=time)


def mean_life(system, name="a"):
    return system.components[name].states["up"].duration.mean()


@pytest.mark.parametrize(
    ("key", "text", "hours"),
    [
        *(("mtbf", text, 8) for text in ("8 h", "8h", "8 Hours", "8 hrs.", "480 min", "8\xa0h", "0.8e1h")),
        *(("mtbf", text, 13_140) for text in ("1.5 yr", "18 months", "1.5a", "13_140 operating hours")),
        *(("mtbf", text, 2e6) for text in ("2 million hours", "2e6 h", "2000 kh", "2000k h")),
        ("mttf", "2 weeks", 336),
        *(
            ("failure_rate", text, 4e4)
            for text in ("25/1e6 h", "25 per 1e6 h", "25 / 10^6 h", "25 per 10⁶ h")
        ),
        *(("failure_rate", text, 4e4) for text in ("25 fpmh", "2.5e-5/h", "2.5e-5 1/h", "2.5E-5 h⁻¹")),
        *(("failure_rate", text, 5e5) for text in ("2 per million hours", "2 failures per 1,000,000 h")),
        *(
            ("failure_rate", text, 292_000)
            for text in ("3 %/year", "3% per year", "0.03/yr", "3 per 100 years")
        ),
        ("failure_rate", "400 FIT", 2.5e6),
        ("failure_rate", "1/8760 h", 8760),
        ("failure_rate", "0.5 %/1000 h", 2e5),
    ],
)
def test_spellings(tmp_path, key, text, hours):
    assert mean_life(loaded(tmp_path, model(f"{key}: {text}"))) == pytest.approx(hours, rel=1e-15)
    days = alone(sj.Time(horizon=9, unit="days"), **{key: text})
    assert mean_life(days) == pytest.approx(hours / 24, rel=1e-15)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        *(
            (f"mtbf: {text}", "decimal point")
            for text in ("1,000 h", "1,5 h", "1 500 h", "1.000.000 h", "1'000 h")
        ),
        ("{mtbf: 1,000 h, mttr: 8 h}", "a.mtbf: the comma cuts '1,000 h' in two"),
        ("{failure_rate: 2 per 1,000 h}", "the comma cuts '2 per 1,000 h' in two"),
        *(
            (f"mtbf: {text}", "cannot read")
            for text in ("8 m", "1 h 30 min", "8 working days", "4-8 h", "9 km")
        ),
        *((f"failure_rate: {text}", "cannot read") for text in ("2 per", "2 x 10^-6/h", "2 per h per day")),
        ("failure_rate: 2 per 1.000 h", "cannot read"),
        ("mtbf: 400 FIT", "a.mtbf: must be a time, but '400 FIT' is a rate"),
        ("mtbf: 1/2 h", "must be a time"),
        (
            "failure_rate: 5 years",
            "must be a rate, but '5 years' is a time. Write it like '0.3 per year', or '1 per 5",
        ),
        ("mtbf: -8 h", "must be above 0"),
        ("mtbf: 1e999 h", "too large"),
        ("{mtbf: 9, age: 1e-999 h}", "too close to 0"),
        ("{mtbf: 9, mttf: 9}", "exclude each other"),
        ("{probability: 0.1, mttr: 9}", "a.mttr: 'probability' and 'mttr' exclude each other"),
        ("probability: 2%", "2% is 0.02"),
        ("life: {lognormal: {mu: 8 h, sigma: 1}}", "lognormal.mu: must be a number"),
        ("life: {normal: {mean: 8 days, sd: 2}}", "normal.sd: 2 has no unit, but stands beside '8 days'"),
        ("life: {empirical: {values: [1, 2, 5 years]}}", "1 has no unit"),
        ("life: {empirical: {values: [1,500 h]}}", "1 has no unit"),
        ("life: {uniform: {low: 1 day, high: 20 h}}", "must be above low"),
        ("{mtbf: 9, cost: {per_time: 5 kEUR/day}}", "with no currency"),
        (
            "{mtbf: 2 years, trend: {power_law: {shape: 2, scale: 3 years}}}",
            "a.trend: gives the rate by itself",
        ),
        ("{mtbf: 2 years, trend: {constant: {rate: 2 per year}}}", "Write 'mttf: 1'"),
        ("{mttf: 1, trend: {linear: {intercept: 1 per year, slope: 1 per year}}}", "per year per year"),
        ("{mttf: 1, trend: {linear: {intercept: 0, slope: 1 per year}}}", "per year per year"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, component, message):
    assert message in refusal(tmp_path, model(component))


def test_without_the_models_unit_the_error_gives_the_line_to_type(tmp_path):
    text = "time: 20 years\ncomponents: {a: {mtbf: 9}}\nstructure: a"
    found = refusal(tmp_path, text)
    assert found.startswith("model.yaml, line 1: time: '20 years' has a unit")
    line = found.split("Write '")[1].split("'")[0]
    assert loaded(tmp_path, text.replace("time: 20 years", line)).layout.time.end == 175_200
    assert "the model's unit of time, 'cycles'" in refusal(tmp_path, model("mtbf: 8 h", "cycles"))
    with pytest.raises(sj.InputError, match=r"components.a.mtbf: '8 h' has a unit.*horizon=9.0, unit='h'"):
        alone(9, mtbf="8 h")
    with pytest.raises(sj.InputError, match=r"sj.Time\(horizon='2 years', unit='h'\)"):
        alone("2 years", mtbf=9)


EVERYTHING = """
    time: {at: [0, 12 h, 2 years], period: 6 months, unit: day}
    output_unit: m3/h
    currency: EUR
    demand: {times: [0, 6 h], values: [1, 2], period: 1 week}
    types: {old: {probability: 0.5}}
    components:
      a: {type: old, mtbf: 1 year, mttr: 36 h, crew: boat, cost: {per_time: 5 per h}}
      b: {failure_rate: 1 per 48 h, repair_rate: 1/h}
      c: {life: {weibull: {beta: 2, eta: 2 years, location: 1 week}}, elapsed: 48 h}
      d: {life: {normal: {mean: 1 year, sd: 72 h}}, repair: {lognormal: {mean: 12 h, sd: 6 h}}}
      e: {life: {gamma: {shape: 2, scale: 1 week}}, repair: {triangular: {low: 0, mode: 6 h, high: 2 d}}}
      f: {life: {empirical: {values: [1 week, 1 year]}}, repair: {uniform: {low: 6 h, high: 1 d}}}
      g: {life: {phase_type: {initial: [1, 0], generator: [[-1/h, 1/h], [0, -2/h]]}}}
      h: {mttf: 1, trend: {power_law: {shape: 2, scale: 1 year}}, age: 1 week}
      i: {mtbf: 1 year, trend: {seasonal: {period: 1 year, amplitude: 0.5, peak: 2 weeks}}}
      j: {mttf: 1, trend: {linear: {intercept: 1/h, slope: 2 per h per h}}}
      k: {mtbf: 1 year, trend: {log_linear: {intercept: 0, slope: 1 per 48 h}}}
      l: {mttf: 1, trend: {additive: [{weight: 1, piecewise: {times: [0, 6 h], rates: [0, 1/h]}}]}}
      m: {states: {good: {value: 1, rates: {bad: 1/h, dead: 8/d}}, bad: {value: 0}, dead: {value: 0}}}
      n: {probability: 0.25, value: 3}
    structure: {sum: [a, b, c, d, e, f, g, h, i, j, k, l, m, n]}
    crews: {boat: {size: 1, mobilisation: 12 h}}
    maintenance:
    - {components: b, every: 1 year, first: 1 week, duration: 30}
    - {components: d, every_age: 30, duration: {fixed: {value: 36 h}}}
    common_causes: [{states: {a: down, b: down}, rate: 1 per 96 h}]
    cost: {per_time: 1 per h, per_shortfall: 2 per h, discount_rate: 1 per 192 h}
"""


def everything(t, r):
    """The same, from a function that gives a time in days, and one that gives a rate per day."""
    c, down = sj.Component, sj.State(0)
    parts = {
        "a": c(mtbf=t(365), mttr=t(1.5), crew="boat", cost=sj.Cost(per_time=r(120))),
        "b": c(failure_rate=r(0.5), repair_rate=r(24)),
        "c": c(life=sj.Weibull(beta=2, eta=t(730), location=t(7)), elapsed=t(2)),
        "d": c(life=sj.Normal(t(365), t(3)), repair=sj.Lognormal(mean=t(0.5), sd=t(0.25))),
        "e": c(life=sj.Gamma(2, t(7)), repair=sj.Triangular(0, t(0.25), t(2))),
        "f": c(life=sj.Empirical([t(7), t(365)]), repair=sj.Uniform(t(0.25), t(1))),
        "g": c(life=sj.PhaseType([1, 0], [[r(-24), r(24)], [0, r(-48)]])),
        "h": c(mttf=1, trend=sj.PowerLaw(2, scale=t(365)), age=t(7)),
        "i": c(mtbf=t(365), trend=sj.Seasonal(t(365), 0.5, t(14))),
        "j": c(mttf=1, trend=sj.Linear(r(24), 1152)),
        "k": c(mtbf=t(365), trend=sj.LogLinear(0, r(0.5))),
        "l": c(mttf=1, trend=sj.Additive([(1, sj.Piecewise([0, t(0.25)], [0, r(24)]))])),
        "m": c({"good": sj.State(1, rates={"bad": r(24), "dead": r(8)}), "bad": down, "dead": down}),
        "n": c({"up": sj.State(3, probability=0.75), "down": sj.State(0, probability=0.25)}),
    }
    plans = [
        sj.Maintenance(["b"], every=t(365), first=t(7), duration=30),
        sj.Maintenance(["d"], every_age=30, duration=t(1.5)),
    ]
    return sj.System(
        parts,
        sj.Sum(list(parts)),
        time=sj.Time(at=[0, t(0.5), t(730)], period=t(182.5), unit="day"),
        demand=sj.Demand([0, t(0.25)], [1, 2], t(7)),
        crews={"boat": sj.Crew(1, mobilisation=t(0.5))},
        maintenance=iter(plans),
        common_causes=[sj.CommonCause({"a": "down", "b": "down"}, rate=r(0.25))],
        cost=sj.Cost(per_time=r(24), per_shortfall=r(48), discount_rate=r(0.125)),
        output_unit="m3/h",
        currency="EUR",
    )


def test_every_time_and_rate_of_a_system_takes_a_unit_and_is_saved_with_it(tmp_path):
    plain = everything(float, float)
    in_python = everything(lambda days: f"{24 * days} h", lambda rate: f"{7 * rate} per week")
    for typed in (in_python, loaded(tmp_path, EVERYTHING)):
        assert typed == plain == pickle.loads(pickle.dumps(typed))
        typed.save(tmp_path / "saved.yaml")
        assert sj.load(tmp_path / "saved.yaml") == plain
    saved = (tmp_path / "saved.yaml").read_text()
    for words in ("mtbf: 1 year, mttr: 36 h", "beta: 2, eta: 2 years", "bad: 1/h", "probability: 0.25"):
        assert words in saved
    for text in (saved, (tmp_path / "model.yaml").read_text()):
        jsonschema.validate(yaml.safe_load(text), json_schema())


def test_a_cascade_takes_units(tmp_path):
    write(tmp_path, "from,to,rate\na,b,2 per day\nb,c,", "links.csv")
    text = """
        time: {horizon: 2 days, unit: h}
        cascade: {start: a, spread: {file: links.csv, rate: 1/min}, initiation_rate: 1/year, repair: {a: 6/d}}
    """
    links = [sj.Link("a", "b", 1 / 12), sj.Link("b", "c", 60)]
    time = sj.Time(horizon=48, unit="h")
    plain = sj.Cascade("a", links, time=time, initiation_rate=1 / 8760, repair={"a": 0.25})
    typed = [sj.Link("a", "b", "2 per day"), sj.Link("b", "c", "1/min")]
    assert sj.Cascade("a", typed, time=time, initiation_rate="1/year", repair={"a": "6/d"}) == plain
    assert loaded(tmp_path, text) == plain


def test_a_percentage_of_discount_is_compounded_once_a_year():
    def worth(rate):
        system = dataclasses.replace(alone(mtbf=9), cost=sj.Cost(discount_rate=rate))
        return system.layout.discount(8760)

    assert worth("6 %/year") == pytest.approx(1 / 1.06, rel=1e-14)
    assert worth("0.06 per year") == pytest.approx(math.exp(-0.06), rel=1e-14)


def test_parts_keep_their_meaning_when_copied_saved_or_moved_to_another_unit(tmp_path):
    worn = sj.State(1, rates={"worn": "1 per day", "down": "1 per 8 h"})
    parts = {
        "a": dataclasses.replace(sj.Component(mtbf="2 days", age="1 week"), count=2),
        "b": sj.Component({"up": dataclasses.replace(worn, value=2), "worn": worn, "down": sj.State(0)}),
    }
    for name, part in parts.items():
        part.save(tmp_path / f"{name}.yaml")
        parts[name] = pickle.loads(pickle.dumps(sj.load(tmp_path / f"{name}.yaml")))
    system = sj.System(parts, sj.Sum("a", "b"), time=sj.Time(horizon=9, unit="min"))
    assert (mean_life(system), mean_life(system, "b")) == (2880, pytest.approx(360))
    days = dataclasses.replace(system, time=sj.Time(horizon=9, unit="day"))
    assert (mean_life(days), days.components["a"].age, mean_life(days, "b")) == (2, 7, 0.25)
    assert mean_life(dataclasses.replace(days, time=50)) == 2
    assert mean_life(loaded(tmp_path, model("{file: a.yaml, count: null}", "day"))) == 2


@pytest.mark.parametrize(
    "law", [sj.Weibull(beta=2, eta="3 years"), sj.Fixed("3 years"), sj.PhaseType([1], [["-1 per 3 years"]])]
)
def test_a_distribution_with_a_unit_gives_no_numbers_by_itself(law):
    assert "3 years" in repr(law)
    with pytest.raises(sj.InputError, match="3 years' has a unit"):
        law.sf(1)


def test_a_check_that_compares_times_waits_for_the_unit():
    def planned(unit):
        plan = sj.Maintenance(["a"], every="1 day", duration=30)
        return dataclasses.replace(alone(sj.Time(horizon=9, unit=unit), mtbf=9), maintenance=[plan])

    assert planned("min").maintenance[0].every == 1440
    with pytest.raises(sj.InputError, match=r"maintenance\[1\].duration: the maintenance lasts 30"):
        planned("h")


def test_a_new_distribution_or_operation_needs_only_the_annotation():
    class Delay(sj.Fixed):
        def __init__(self, half: TimeValue):
            super().__init__(2 * half)

    @dataclasses.dataclass(frozen=True)
    class Painting:
        components: Sequence[str]
        every: TimeValue

    kind = type("Job", (Operation,), {"spec_type": Painting, "kind": "painting"})

    @dataclasses.dataclass(frozen=True)
    class Painted(sj.System):
        painting: Sequence[Painting] = dataclasses.field(default=(), metadata={"operation": kind})

    parts, time = {"a": sj.Component(life=Delay("1 week"))}, sj.Time(horizon=9, unit="d")
    system = Painted(parts, "a", time=time, painting=[Painting(["a"], "1 year")])
    assert (mean_life(system), system.painting[0].every) == (14, 365)


def test_a_fitted_component_keeps_its_numbers_beside_a_repair_with_a_unit(tmp_path):
    log = sj.Process(trend=sj.PowerLaw(2, scale=100)).simulate(500, units=4, seed=1)
    fitted = sj.fit(log, models=["crow_amsaa"]).component(mttr=6)
    fitted.save(tmp_path / "pump.yaml")
    used = loaded(tmp_path, model("{file: pump.yaml, mttr: 36 h}", "day")).components["a"]
    assert (used.states["up"], used.uncertainty) == (fitted.states["up"], fitted.uncertainty)
    assert used.states["down"].duration.mean() == 1.5
    assert "divided by the mean" in " ".join(
        loaded(tmp_path, model("{file: pump.yaml, mtbf: 1 year}")).warnings
    )
    fixed = loaded(tmp_path, model("{file: pump.yaml, probability: 0.25}")).components["a"]
    assert fixed == sj.Component(probability=0.25)


TABLE = "time: {horizon: 100, unit: day}\ncomponents: parts.csv\nstructure: a\n"


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("MTBF (h),MTTR\na,48,12 h\nb,1 year,1 day", {"mttf": 2, "mttr": 0.5}),
        ("Failure rate (FIT),Repair rate (1/h)\na,1e9,2", {"failure_rate": 24, "repair_rate": 48}),
        ("λ,μ\na,1 per 48 h,2", {"failure_rate": 0.5, "repair_rate": 2}),
        ("λ (10⁻⁶/h)\na,1e6", {"failure_rate": 24}),
        ("lambda (%/day)\na,50", {"failure_rate": 0.5}),
        ("λ (FIT),MTTR\n,-,h\na,1e9,12", {"failure_rate": 24, "mttr": 0.5}),
        ("λ,MTTR\n,FIT,h\na,1e9,12", {"failure_rate": 24, "mttr": 0.5}),
        ("life,beta\na,fixed: {value: 5},0.1", {"life": sj.Fixed(5)}),
        ("Probability (%)\na,25", {"probability": 0.25}),
        ("Beta,Eta (weeks),MTBF (h)\na,2,3,99\nb,,,7", {"life": sj.Weibull(2, 21)}),
        ("life,life mean,life sd (h)\na,normal,1 week,12", {"life": sj.Normal(7, 0.5)}),
        (
            "mttf,trend,trend shape,trend scale (years)\na,1,power_law,2,2",
            {"mttf": 1, "trend": sj.PowerLaw(2, scale=730)},
        ),
        ("mttf,MTBF (h),MTBF (years),Probability,beta\na,5,n/a,?,High,0.1", {"mttf": 5}),
    ],
)
def test_tables(tmp_path, table, keys):
    write(tmp_path, f"name,{table}", "parts.csv")
    assert loaded(tmp_path, TABLE).components["a"] == sj.Component(**keys)


def test_a_cell_with_a_unit_has_the_decimal_mark_of_its_table(tmp_path):
    write(tmp_path, "name;mtbf\na;1.200,5 days\nb;2,5 h", "parts.csv")
    assert mean_life(loaded(tmp_path, TABLE)) == 1200.5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name\tmtbf\na\t1,000 h", "is ambiguous"),
        ("name,mtbf\na,8 h\nb,3 FIT", "line 3: components.b.mtbf: must be a time"),
        ("name,MTBF (h)\n,years\na,8", "the row of units says 'years'"),
        ("name,λ (E-6)\na,8", "no known unit of rates"),
        ("name,probability (1/year)\na,0.1", "a probability cannot be in"),
        ("name,Ausfallrate\na,8", "nothing says how 'a' fails.* Columns not used: 'Ausfallrate'"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, table, message):
    write(tmp_path, table, "parts.csv")
    with pytest.raises(sj.InputError, match=message):
        loaded(tmp_path, TABLE)


def test_a_header_of_rates_does_not_become_the_models_unit(tmp_path):
    write(tmp_path, "name,Failure rate (FIT)\na,8", "parts.csv")
    found = refusal(tmp_path, "time: 8760\ncomponents: parts.csv\nstructure: a")
    assert "'time: {horizon: 8760, unit: h}'" in found


def test_varied_values_take_units_and_replace_their_synonyms(tmp_path):
    path = write(tmp_path, model("{failure_rate: 1 per 90 h, repair_rate: 3, start: steady_state}"))
    result = sj.compare(path, vary={"components.a.mttr": ["10 h", "1 day"]})
    found = [variant.values["availability"].value for variant in result.variants]
    assert found == pytest.approx([0.9, 90 / 114], rel=1e-9)


def test_a_stored_result_has_plain_numbers_and_the_labels(tmp_path):
    system = alone(sj.Time(horizon="1 week", unit="h"), mtbf="1 day", mttr="1 h")
    result = sj.analyze(dataclasses.replace(system, output_unit="MW", currency="EUR"))
    result.save(tmp_path / "result.json")
    stored = sj.load(tmp_path / "result.json")
    assert (stored.output_unit, stored.currency, stored.model) == ("MW", "EUR", result.model)
    assert json.loads((tmp_path / "result.json").read_text())["time"][-1] == 168


def test_a_comma_in_a_varied_number_is_not_taken_for_two_values(tmp_path):
    path = write(tmp_path, model("mtbf: 9"))
    done = CliRunner().invoke(app, ["compare", str(path), "--vary", "components.a.mttr=1,500 h"])
    assert "1 has no unit" in f"{done.exception}{done.output}"
