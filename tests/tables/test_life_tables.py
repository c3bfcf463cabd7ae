"""Which tables are life data, and how they are read."""

import io

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.read import read_log
from sojourn.model.logs import LifeLog

INF = np.inf


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "life.csv").write_text(text.replace(" / ", "\n") + "\n", "utf-8")
        return read_log(tmp_path / "life.csv", LogOptions(**options))

    return from_text


def items(log):
    """(entry, lower, upper) for each item."""
    return sorted(
        map(tuple, np.column_stack([log.entry, log.lower, log.upper]).repeat(log.count, 0).tolist())
    )


@pytest.mark.parametrize(
    "text",
    [
        "hours,event / 5,failure / 7,failure / 9,suspended / 9,suspended",
        "time,event / 9,0 / 5,1 / 9,0 / 7,1",
        "time,censored / 5,no / 7,no / 9,yes / 9,yes",
        "time,failed / 5,TRUE / 7,TRUE / 9,FALSE / 9,FALSE",
        "serial,hours,status / a,5,F / b,7,f / c,9,S / d,9,S",
        "id,time,status / 1,5,1 / 2,7,1 / 3,9,0 / 4,9,0",
        "serial,age,condition / a,5,failed / b,7,failed / c,9,running / d,9,running",
        "time,quantity,category / 5,1,F / 7,1,F / 8,0,F / 9,2,C",
        "time,event,count / 5,F,1 / 7,F,1 / 9,S,2",
        "Number in State,State F or S,State End Time / 1,F,5 / 1,F,7 / 2,S,9",
        "Time to failure (h),F/S / 5,F / 7,F / 9,S / 9,S",
        "lower,upper,count / 5,5,1 / 7,7,1 / 9,,1 / 9,inf,1",
    ],
)
def test_plain_life_data_need_no_flag(text, read):
    expected = [(0, 5, 5), (0, 7, 7), (0, 9, INF), (0, 9, INF)]
    frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")))
    for log in read(text), read_log(frame, LogOptions()):
        assert (items(log), log.left_out, log.warnings) == (expected, (), ())


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,event,entry / 5,1,2 / 7,0,", {}, [(0, 7, INF), (2, 5, 5)]),
        ("lower,upper,entry / ,4,1 / 0,6,0", {}, [(0, 0, 6), (1, 1, 4)]),
        ("Last Inspected,State F or S,State End Time / 2,F,5 / 6,S,7", {}, [(0, 2, 5), (0, 7, INF)]),
        ("serial,hours / a,5 / b,3", {}, [(0, 3, 3), (0, 5, 5)]),
        ("time / 5 / 3", {"kind": "life"}, [(0, 3, 3), (0, 5, 5)]),
        ("time,count / 5,2", {"kind": "life"}, [(0, 5, 5)] * 2),
        ("start,stop,event / 2,5,1 / 0,7,0", {"kind": "life"}, [(0, 7, INF), (2, 5, 5)]),
        ("serial,time / a,5 / a,3", {"kind": "life"}, [(0, 3, 3), (0, 5, 5)]),
        ("serial,time / a,5 / b, / c,9", {"kind": "life", "until": 8}, [(0, 5, 5), (0, 8, INF), (0, 8, INF)]),
        (
            "serial,date,status / a,2024-01-06,F / b,2024-01-08,S",
            {"origin": "2024-01-01"},
            [(0, 5, 5), (0, 7, INF)],
        ),
        ("a,b / 2,5 / 3,", {"columns": {"lower": "a", "upper": "b"}}, [(0, 2, 5), (0, 3, INF)]),
    ],
)
def test_other_forms(text, options, expected, read):
    assert items(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("unit,time,event / a,5,failure / a,9,end / b,9,end", {}),
        ("time,event / 0,start / 5,failure / 6,end / 8,start / 9,end", {}),
        ("serial,hours / a,5 / b,3", {"until": 9}),
        ("serial,hours,event / a,5,failure / b,7,end", {"kind": "failures"}),
        ("turbine,date / a,2024-01-06 / b,2024-01-08", {"origin": "2024-01-01"}),
        ("time,status / 0,running / 5,failed / 6,running / 9,failed", {}),
    ],
)
def test_logs_of_repairable_units_stay_so(text, options, read):
    assert not isinstance(read(text, **options), LifeLog)


@pytest.mark.parametrize("text", ["time / 5 / 7 / 9", "time,event / 5,failure / 7,failure / 9,end"])
def test_a_bare_list_is_one_unit_and_says_how_to_ask_for_life_data(text, read):
    log = read(text)
    assert log.units == ("unit",)
    assert any('`kind="life"`' in note for note in log.notes)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,count / 5,2 / 7,1", {}, 'kind="life"'),
        ("time,event / 5,1 / 6,0 / 7,1", {}, 'kind="life"'),
        ("time,event / 5,F / 7,X / 9,S", {}, "line 3: column 'event': 'X' is neither a failure nor"),
        ("serial,time,status / a,5,F / b,7, / c,9,S", {}, "line 3: column 'status': the cell is blank"),
        ("time,event,count / 5,F,1.5 / 9,S,2", {}, "line 2: column 'count': '1.5' is not a number of items"),
        ("time,event,entry / 5,1,6", {}, "is before the item's entry"),
        ("time,event / -5,F / 9,S", {}, "is a negative age"),
        ("lower,upper / 5,3", {}, "is below the lower end"),
        ("lower,upper,count / 1,3,1 / ,,2", {}, "line 3: column 'lower'"),
        ("date,event / 2024-01-06,F / 2024-01-09,S", {"kind": "life"}, "ages are not known"),
        ("name,colour / a,red", {"kind": "life"}, "life data need the age"),
    ],
)
def test_faults_are_named(text, options, message, read):
    with pytest.raises(sj.InputError, match=message):
        read(text, **options)


def test_a_filter_on_the_mode_suspends_the_other_failures_and_one_on_a_class_drops_items(read):
    text = "time,event,mode,site / 3,1,seal,N / 5,1,shaft,N / 7,1,seal,S / 9,0,,N / 9,0,,S"
    suspended = [(0, 9, INF)] * 2
    assert items(read(text, where="mode=seal")) == [(0, 3, 3), (0, 5, INF), (0, 7, 7), *suspended]
    assert items(read(text, where=["mode=seal", "site=N"])) == [(0, 3, 3), (0, 5, INF), suspended[0]]


def test_dates_of_installation_give_the_ages_and_an_asset_list_the_items_that_never_failed(read):
    text = "serial,installed,failed on / a,2024-01-01,2024-01-04 / b,2024-01-03,2024-01-12 / c,2024-01-11,"
    options = {"kind": "life", "until": "2024-01-21"}
    log = read(text, **options)
    assert (items(log), log.reading.unused) == ([(0, 3, 3), (0, 9, 9), (0, 10, INF)], ())
    assert items(read(text, from_="2024-01-05", **options)) == [(0, 10, INF), (2, 9, 9)]
    assert "`until=`" in read(text, kind="life").warnings[0]
    assert any('kind="life"' in note for note in read(text, until="2024-01-21").notes)
    assets = pd.DataFrame({"serial": list("cab"), "installed": ["2024-01-11", "2024-01-01", "2024-01-03"]})
    listed = read("serial,date / a,2024-01-04 / b,2024-01-12", assets=assets, **options)
    assert items(listed) == items(log)


def test_a_distribution_of_life_is_refused_for_a_repairable_unit():
    with pytest.raises(sj.InputError, match="Did you mean 'renewal_weibull'"):
        sj.fit(pd.DataFrame({"time": [3, 5, 9]}), models="weibull")
