"""Units in headers, durations written like 6:30, and the column types of DataFrames."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from support.logs import log_of, noted, read_log, records
from support.model_files import loaded, refusal, write

import sojourn as sj
from sojourn.errors import InputError

IN_MINUTES = [
    *("downtime (min)", "Downtime [Minutes]", "downtime_min", "downtime in minutes", "Downtime, mins"),
    *("DowntimeMinutes", "DowntimeInMins", "downtime-min", "Downtime (min.)", "downtime (in minutes)"),
    *("downtime（分钟）", "Downtime/min", "downtime {Minuten}", "downtime (60 s)", "downtime (min/failure)"),
]


def downtimes(log):
    return [round(end - start, 9) for state, start, end, _ in records(log)["unit"] if state == "down"]


@pytest.mark.parametrize("header", IN_MINUTES)
@pytest.mark.parametrize(
    ("start", "cell", "options"),
    [("start", 100, {"time_unit": "h"}), ("start (h)", 100, {}), ("start", "2024-01-31", {"time_unit": "h"})],
)
def test_minutes_beside_hours_or_dates(tmp_path, header, start, cell, options):
    assert downtimes(log_of(tmp_path, f'{start},"{header}"\n{cell},90\n', **options)) == [1.5]


@pytest.mark.parametrize("header", ["minutes", "Minutes lost", "lost_minutes_total", "Lost minutes (actual)"])
def test_a_unit_among_the_words_of_a_header_is_never_passed_over(tmp_path, header):
    content, options = f"start,{header}\n100,90\n", {"time_unit": "h", "columns": {"duration": header}}
    if "(" in header:
        with pytest.raises(InputError, match="cannot be converted"):
            log_of(tmp_path, content, **options)
    else:
        assert downtimes(log_of(tmp_path, content, **options)) == [1.5]


@pytest.mark.parametrize(
    ("content", "unit", "stays"),
    [
        ("start (days),end (h)\n1,36", None, [("up", 0, 1), ("down", 1, 1.5)]),
        ("start,end (days)\n1,1.5", "h", [("up", 0, 24), ("down", 24, 36)]),
        ("start (days),downtime (min)\n1,30", "h", [("up", 0, 24), ("down", 24, 24.5)]),
        ("start (1000 h),downtime (h)\n2,5", "h", [("up", 0, 2000), ("down", 2000, 2005)]),
        ("start,downtime\n(d),(hrs)\n1,12", None, [("up", 0, 1), ("down", 1, 1.5)]),
        ("start,end\n25:00,30:30", "h", [("up", 0, 25), ("down", 25, 30.5)]),
    ],
)
def test_each_column_has_its_own_unit(tmp_path, content, unit, stays):
    assert [row[:3] for row in records(log_of(tmp_path, content, time_unit=unit))["unit"][:2]] == stays


@pytest.mark.parametrize(
    "header", ["Working hours", "Hours to failure", "age (hours since 2020)", "t (op. hrs)"]
)
def test_a_unit_that_is_the_asked_one_in_other_words(tmp_path, header):
    log = log_of(tmp_path, f"{header}\n30\n", columns={"time": header}, time_unit="h")
    assert (log.failure_time.tolist(), log.time_unit) == ([30], "hours")


def test_ages_without_a_unit_take_that_of_the_durations_with_a_warning(tmp_path):
    log = log_of(tmp_path, "start,downtime (h)\n100,2\n")
    assert (downtimes(log), log.time_unit) == ([2], "hours")
    assert any("taken to be in hours" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("downtime", "6:30", 6.5),
        ("downtime (hh:mm)", "130:15", 130.25),
        ("downtime ([h]:mm)", "0:45", 0.75),
        ("downtime (mm:ss)", "22:30", 0.375),
        ("downtime (min)", "01:30:00", 1.5),
        ("downtime", "1 days 06:00:00", 30),
        ("downtime", '"2 days, 0:30:00"', 48.5),
        ("downtime", "P1DT30M", 24.5),
    ],
)
def test_durations_as_text(tmp_path, header, cell, hours):
    log = log_of(tmp_path, f"start (h),{header}\n1,0\n100,{cell}\n")
    assert downtimes(log) == [0, hours]
    assert noted(log, f"is {hours} hours")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,downtime (min)\n1,30", "the ages state no unit"),
        ("start,downtime\n1,0:30", "holds durations.*time_unit"),
        ("start (h),downtime (m)\n1,30", "'m', which cannot be converted"),
        ("start (h),downtime (working days)\n1,3", "cannot be converted"),
        ("start (km),downtime (h)\n1,3", "cannot be converted"),
        ("start (h),downtime (min)\n1,6:30", "hours and minutes, or minutes and seconds"),
        ("start (h),downtime (hh:mm)\n1,6.30", "is a plain number"),
        ("start (h),downtime\n1,6:30\n20,2.5", "line 3.*not a duration like the others"),
        ("start,end\n08:00,14:30", "time of day without its date"),
        ("time\n1087740:00", "could be a date"),
        ("start,end\n1,30:00", "has no unit of time"),
    ],
)
def test_doubtful_units_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        log_of(tmp_path, content)


SPANS = pd.Series(pd.to_timedelta([6, 36, None], unit="h"))


@pytest.mark.parametrize(
    "spans",
    [
        SPANS,
        SPANS.astype("timedelta64[s]"),
        SPANS.astype(object),
        SPANS.astype("category"),
        pd.Series([np.timedelta64(6, "h"), dt.timedelta(hours=36), None], dtype=object),
    ],
)
@pytest.mark.parametrize(("start", "unit"), [("start", "hours"), ("start (h)", None)])
def test_timedeltas_beside_numeric_ages(spans, start, unit):
    frame = pd.DataFrame({start: [100, 200, 900], "downtime": spans})
    assert downtimes(read_log(frame, time_unit=unit, until=1000)) == [6, 36, 100]


@pytest.mark.parametrize("until", [100, pd.Timedelta(hours=100)])
@pytest.mark.parametrize(("header", "unit"), [("time", "hours"), ("age (h)", None)])
def test_until_is_in_the_unit_that_timedeltas_are_turned_into(until, header, unit):
    log = read_log(pd.DataFrame({header: SPANS[:2]}), time_unit=unit, until=until)
    assert (records(log), log.time_unit) == ({"unit": ([6, 36], [(0, 100)])}, "hours")


def test_a_timedelta_as_the_time_of_day():
    frame = pd.DataFrame({"date": pd.to_datetime(["2024-01-02"]), "time": SPANS[:1]})
    assert read_log(frame, origin="2024-01-01").failure_time.tolist() == [1.25]


@pytest.mark.parametrize(
    "dtype",
    [
        "Int64",
        "UInt8",
        "Float32",
        "string",
        "category",
        object,
        "int32[pyarrow]",
        "double[pyarrow]",
        "string[pyarrow]",
    ],
)
def test_nullable_numbers(dtype):
    if "pyarrow" in str(dtype):
        pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"start": [10, 50], "end": [12, None]}, dtype="Int64").astype(dtype)
    assert downtimes(read_log(frame, until=60)) == [2, 10]


def test_decimals_keep_their_point():
    assert read_log(pd.DataFrame({"time": [Decimal("1.500"), Decimal(950)]})).failure_time.tolist() == [
        1.5,
        950,
    ]


def test_arrow_columns():
    pa = pytest.importorskip("pyarrow")

    def column(values, kind):
        return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values, kind)))

    days = [dt.datetime(2024, 1, 3), dt.datetime(2024, 1, 11)]
    zoned = [day.replace(tzinfo=dt.timezone(dt.timedelta(hours=1))) for day in days]
    options = {"origin": "2024-01-01", "until": "2024-01-21"}
    expected = [
        ("up", 0, 2, "down"),
        ("down", 2, 2.25, "up"),
        ("up", 2.25, 10, "down"),
        ("down", 10, 20, None),
    ]
    for start in (
        column([day.date() for day in days], pa.date32()),
        column([day.date() for day in days], pa.date64()),
        column(days, pa.timestamp("ns")),
        column(zoned, pa.timestamp("s", "Europe/Oslo")),
    ):
        for hours in (
            column([dt.timedelta(hours=6), None], pa.duration("ms")),
            column([dt.time(6), None], pa.time64("us")),
            column([Decimal("6.000"), None], pa.decimal128(9, 3)),
        ):
            unit = column(["A", "A"], pa.dictionary(pa.int8(), pa.string()))
            frame = pd.DataFrame({"unit": unit, "start": start, "downtime (h)": hours})
            frame = frame.assign(
                empty=column([None, None], pa.null()), tags=column([[1], []], pa.list_(pa.int8()))
            )
            assert records(read_log(frame, **options)) == {"A": expected}
    ends = pd.DataFrame({"start": days, "end": column([dt.date(2024, 1, 4), None], pa.date32())})
    assert downtimes(read_log(ends, **options)) == [1, 10]


def model(unit, more=""):
    return f"time: {{horizon: 9{unit and f', unit: {unit}'}}}\ncomponents: parts.csv\nstructure: a\n{more}"


@pytest.mark.parametrize(
    ("table", "unit", "expected"),
    [
        ("mttf (years),mttr (min)\na,2,90", "h", {"mttf": 17520, "mttr": 1.5}),
        ("mttf (kh),mttr\na,2,9", "hours", {"mttf": 2000, "mttr": 9}),
        ("mttf (10^6 h),MttrHours\na,1.2,12", "day", {"mttf": 50000, "mttr": 0.5}),
        ("mttf,mttr\n,[months],[h]\na,2,8", "Stunden", {"mttf": 1460, "mttr": 8}),
        ("mttf (h),mttr (h:mm)\na,900,1:30", "", {"mttf": 900, "mttr": 1.5}),
        ("mttf,mttr,value (m3/h)\na,9,12:00,5", "d", {"mttf": 9, "mttr": 0.5, "value": 5}),
        ("life,life shape,life scale (days)\na,weibull,2,10", "h", {"life": sj.Weibull(2, 240)}),
        ("life,life rate (per year)\na,exponential,876", "h", {"life": sj.Exponential(rate=0.1)}),
        ("life,life rate (FIT)\na,exponential,500", "h", {"life": sj.Exponential(rate=5e-7)}),
    ],
)
def test_a_models_table_is_converted_to_its_unit(tmp_path, table, unit, expected):
    write(tmp_path, f"name,{table}", "parts.csv")
    assert loaded(tmp_path, model(unit)).components["a"] == sj.Component(**expected)


@pytest.mark.parametrize(
    ("table", "unit", "message"),
    [
        ("mttf (years),mttr (h)\na,2,8", "", "one unit of time"),
        ("mttf (1000 h),mttr (h)\na,2,8", "", "one unit of time"),
        ("mttf,mttr\n,[y],[h]\na,2,8", "", "one unit of time"),
        ("mttf (1.000 h)\na,2", "h", "cannot be converted"),
        ("mttf (1/h)\na,2", "h", "unit of rates"),
        ("mttf,mttr\na,2,1:30", "", "'unit: h' under 'time'"),
        ("mttf,mttr_min,mttr_max\na,900,2,8", "h", "minutes or the minimum"),
        ("life,life mu (days),life sigma\na,lognormal,1,1", "h", "the model's unit of time is 'h'"),
        ("life,life mean (days),life sd\na,lognormal,9,1", "h", "could be in days"),
    ],
)
def test_what_cannot_be_converted_in_a_models_table(tmp_path, table, unit, message):
    write(tmp_path, f"name,{table}", "parts.csv")
    assert message in refusal(tmp_path, model(unit))


@pytest.mark.parametrize(
    ("header", "unit", "words"),
    [
        ("mttf,mttr (min)", "", "taken to be in minutes"),
        ("mttf,mttr (shifts)", "h", "'shifts' is no known unit"),
    ],
)
def test_a_unit_that_is_assumed_gets_a_warning(tmp_path, header, unit, words):
    write(tmp_path, f"name,{header}\na,900,2", "parts.csv")
    assert words in loaded(tmp_path, model(unit)).warnings[0]


@pytest.mark.parametrize(
    ("header", "cell"), [("day", 0.25), ("time (min)", 360), ("Hour of day", 6), ("Time of day", "06:00")]
)
def test_the_times_of_a_demand(tmp_path, header, cell):
    write(tmp_path, "name,mttf\na,900", "parts.csv")
    write(tmp_path, f"{header},demand\n0,1\n{cell},0.5", "load.csv")
    system = loaded(tmp_path, model("h", f"demand: {{file: load.csv, columns: {{time: {header}}}}}"))
    assert system.demand == loaded(tmp_path, model("h", "demand: {times: [0, 6], values: [1, 0.5]}")).demand


def test_the_rates_of_a_cascade(tmp_path):
    write(tmp_path, "from,to,rate_per_hour\na,b,30", "links.csv")
    head = "time: {horizon: 9, unit: min}\ncascade:\n  start: a\n  spread: "
    assert (
        loaded(tmp_path, head + "links.csv").spread
        == loaded(tmp_path, head + "[{from: a, to: b, rate: 0.5}]").spread
    )
