"""What programs and stored files rely on: the API, the flags, the JSON keys and the tables' columns.

`promises.txt` only ever grows. After adding to the interface, record it with

    python tests/release/test_promises.py
"""

import inspect
import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import sojourn as sj
from sojourn.cli.app import app
from sojourn.results.base import Result

RECORD = Path(__file__).with_name("promises.txt")
STORED = Path(__file__).parents[1] / "fixtures" / "format1_results"
STORED_KINDS = ["exact", "simulation", "cascade", "compare", "failures", "states"]
EXAMPLES = Path(sj.__file__).parent / "examples"

METHODS = {
    sj.Duration: "cdf sf pdf ppf isf rvs mean var replace",
    sj.PhaseType: "hazard moment conditional_moment median std",
    sj.Trend: "rate cumulative inverse replace",
    sj.System: "save plot",
    sj.Component: "save plot",
    sj.Cascade: "save plot",
    sj.CascadeChain: "lifetime first_affect renewal_period passage",
    sj.Process: "simulate",
    sj.SystemResult: "to_dict table tables summary plot report save ranking importance",
    sj.CascadeResult: "to_dict table tables summary plot report save",
    sj.Comparison: "to_dict table tables summary plot report save",
    sj.FitResult: "to_dict table tables summary plot report save component process predict",
}

# The keys of these mappings are the user's names or numbers.
NAMED = {
    "components",
    "states",
    "levels",
    "crews",
    "first_affect",
    "affected",
    "targets",
    "start",
    "settings",
}
NAMED |= {"blocks", "groups", "parts", "columns", "sensitivity"}
NAMED |= {"models", "skipped", "moves", "next", "next_stderr", "parameters", "stderr", "interval"}
NAMED |= {"weights", "by_model", "references", "unit_effects", "covariates", "time_in", "rate_ratios"}
NAMED |= {"rates", "coefficients", "coefficient_stderr", "coefficient_interval"}


def results():
    """A small result of each kind, with every optional part."""
    uncertainty = sj.Uncertainty(parameters=[["up", "duration", "exponential", "mean"]], covariance=[[1.0]])
    valve = sj.Component(mttf=8, mttr=1, start="down", uncertainty=uncertainty)
    pump = sj.Component(mttf=6, mttr=2, crew="fitters", cost=sj.Cost(per_entry=1), count=2)
    time = sj.Time(at=[0, 1, 10], unit="day")
    station = sj.System(
        {"pump": pump, "valve": valve},
        sj.Series(sj.Parallel("pump"), "valve"),
        time=time,
        crews={"fitters": 1},
    )
    plain = sj.System(
        {"valve": valve, "pipe": sj.Component(mttf=5, mttr=2)}, sj.Series("valve", "pipe"), time=time
    )
    links = [sj.Link("a", "b", 1, both_ways=True)]
    options = {"repair": 1, "initiation_rate": 0.1, "structure": sj.Sum("a", "b"), "demand": 1}
    cascade = sj.Cascade("a", links, time=time, targets={"two": sj.Target(count=2)}, **options)
    failures = sj.Process(trend=sj.PowerLaw(1.5, scale=20)).simulate(100, units=3, seed=1)
    items = pd.DataFrame({"time": [3, 4, 6, 7, 8, 9], "event": list("FFFSFS"), "make": list("ababab")})
    unequal = failures.assign(
        unit=failures.unit + 3 * (failures.time % 10 < 1), load=lambda log: log.unit % 2
    )
    return {
        "exact": sj.analyze(plain, draws=20, seed=1, sensitivity=True),
        "simulation": sj.analyze(station, method="simulation", runs=200, seed=1),
        "cascade": sj.analyze(cascade),
        "compare": sj.compare({"plain": plain, "station": station}, runs=64, seed=1),
        "failures": sj.fit(failures, models=["constant", "power_law"], forecast=10),
        "unequal": sj.fit(unequal, models="frailty_constant", covariates="load"),
        "states": sj.fit(EXAMPLES / "compressor_log.csv", models=["constant"]),
        "life": sj.fit(items, models="weibull", forecast=2),
        "groups": sj.fit(items, models="exponential", by="make", forecast=2),
    }


def key_paths(data, path):
    if isinstance(data, list):
        for entry in data:
            yield from key_paths(entry, f"{path}[]")
    elif isinstance(data, dict):
        parent, last = path.split(".")[-2:] if "." in path else ("", path)
        named = (last in NAMED and parent != "importance") or parent in ("first", "importance", "sensitivity")
        for key, entry in data.items():
            yield (inner := f"{path}.{'*' if named else key}")
            if inner != "json fit.groups.*":  # which is a whole result again
                yield from key_paths(entry, inner)


def arguments(label, function):
    yield label
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if argument.kind is argument.KEYWORD_ONLY else f"position {position}"
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        if argument.name != "self":
            yield f"{label}({argument.name}{default}) {where}"


def interface():
    for name in sj.__all__:
        thing = getattr(sj, name)
        built_by_users = not (
            isinstance(thing, type) and (issubclass(thing, Result | Exception) or inspect.isabstract(thing))
        )
        yield from arguments(f"api {name}", thing) if callable(thing) and built_by_users else [f"api {name}"]
    for kind, names in METHODS.items():
        for name in names.split():
            yield from arguments(f"api {kind.__name__}.{name}", getattr(kind, name))
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        yield from (f"flag {name} {flag}" for flag in flags if flag.startswith("--"))
    for result in results().values():
        yield from key_paths(result.to_dict(), f"json {result.kind}")
        for name, table in result.tables().items():
            yield from (f"table {result.kind} {name} {column}" for column in table.columns)


def test_every_promise_is_kept_and_recorded():
    recorded, current = set(RECORD.read_text("utf-8").splitlines()), set(interface())
    # An argument that has since got a default can be passed as before.
    required = {re.sub(r" = .*\)(?= \w)", ")", line) for line in current}
    assert sorted(recorded - current - required) == [], "a promise is broken"
    assert sorted(current - recorded) == [], "record these, if they are meant to last"


def assert_holds(found, stored, path):
    if isinstance(stored, dict):
        for key, entry in stored.items():
            assert_holds(found[key], entry, f"{path}.{key}")
    elif isinstance(stored, list):
        for at, (own, entry) in enumerate(zip(found, stored, strict=True)):
            assert_holds(own, entry, f"{path}[{at}]")
    else:
        assert found == stored or math.isclose(found, stored, rel_tol=1e-12), path


@pytest.mark.parametrize("name", STORED_KINDS)
def test_a_result_stored_in_format_1_opens_whole(name):
    stored, result = (
        json.loads((STORED / f"{name}.json").read_text("utf-8")),
        sj.load(STORED / f"{name}.json"),
    )
    assert (stored.pop("model", None) is None) == (result.model is None)
    assert_holds(result.to_dict(), stored, name)
    assert result.plot().has_data()
    assert len(result.summary().splitlines()) > 3


if __name__ == "__main__":
    kept = RECORD.read_text("utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*kept, *interface()})) + "\n", "utf-8")
    STORED.mkdir(exist_ok=True)
    for name, result in results().items():
        if name in STORED_KINDS and not (STORED / f"{name}.json").exists():
            result.save(STORED / f"{name}.json")
