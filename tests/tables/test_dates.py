import datetime as dt
import random

import pandas as pd
import pytest
from support.logs import log_of, noted, read_log, workbook

from sojourn.errors import InputError

_random = random.Random(1)
MOMENTS = sorted(dt.datetime(2019, 1, 1) + dt.timedelta(seconds=_random.randrange(10**8)) for _ in range(200))
DAYS = [dt.datetime.combine(moment, dt.time()) for moment in MOMENTS]


def days_since_first(moments):
    return pytest.approx([(moment - moments[0]) / dt.timedelta(days=1) for moment in moments], abs=1e-11)


def dated(folder, texts, header="time", **options):
    return log_of(folder, "\n".join([header, *texts]), **options)


def ages(folder, texts, **options):
    return dated(folder, texts, **options).failure_time.tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"),
        *("%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %d %B %Y", "%Y-%b-%d"),
    ],
)
def test_days(tmp_path, form):
    log = dated(tmp_path, [day.strftime(form) for day in DAYS])
    assert log.failure_time.tolist() == days_since_first(DAYS)
    assert (log.time_unit, log.resolution) == ("days", 1)


@pytest.mark.parametrize(
    "write",
    [
        dt.datetime.isoformat,
        str,
        lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000000000Z",
        lambda t: f"{t:%Y%m%dT%H%M%S}",
        lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}",
        lambda t: f"{t.day}.{t.month}.{t.year} {t.hour}:{t:%M:%S}",
        lambda t: f"{t:%a, %d %b %Y %H:%M:%S} GMT",
        lambda t: str(
            t.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(minutes=30 * t.day - 480)))
        ),
    ],
)
def test_times_of_day_and_zones(tmp_path, write):
    assert ages(tmp_path, map(write, MOMENTS)) == days_since_first(MOMENTS)


@pytest.mark.parametrize(
    ("write", "order"),
    [
        (lambda t: f"{(t - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1):.6f}", "serial"),
        (lambda t: f"{(t - dt.datetime(1970, 1, 1)).total_seconds():.0f}", "unix"),
    ],
)
def test_numbers_are_dates_under_a_header_that_says_so_or_on_request(tmp_path, write, order):
    texts = list(map(write, MOMENTS))
    for log in (
        dated(tmp_path, texts, "date"),
        dated(tmp_path, texts, date_order=order),
        dated(tmp_path, texts, origin=MOMENTS[0]),
    ):
        assert log.failure_time.tolist() == days_since_first(MOMENTS)
        assert noted(log, f"is {MOMENTS[0]}")


def test_eight_digits_under_date(tmp_path):
    assert ages(tmp_path, [f"{day:%Y%m%d}" for day in DAYS], header="date") == days_since_first(DAYS)


def test_numbers_that_could_be_serials_or_ages_need_a_flag(tmp_path):
    texts = ["44200", "44300", "44350"]
    with pytest.raises(InputError, match=r"from 2021-01-04 to 2021-06-03.*date_order=.serial.*time_unit="):
        dated(tmp_path, texts)
    assert ages(tmp_path, texts, date_order="serial") == [0, 100, 150]
    assert (
        ages(tmp_path, texts, time_unit="h") == ages(tmp_path, texts, header="hours") == [44200, 44300, 44350]
    )


def test_native_dates(tmp_path):
    sources = [
        workbook(tmp_path / "log.xlsx", ["time"], *([moment] for moment in MOMENTS)),
        pd.DataFrame({"time": MOMENTS}),
        pd.DataFrame({"time": pd.Series(MOMENTS, dtype=object)}),
        pd.DataFrame({"time": pd.DatetimeIndex(MOMENTS, tz="UTC").tz_convert("Europe/Oslo")}),
    ]
    for source in sources:
        assert read_log(source).failure_time.tolist() == days_since_first(MOMENTS)


def test_a_date_and_a_time_of_day_in_two_columns(tmp_path):
    texts = [f"{moment:%d/%m/%Y,%H:%M:%S}" for moment in MOMENTS]
    assert ages(tmp_path, texts, header="Date,Time") == days_since_first(MOMENTS)
    assert ages(tmp_path, texts, header="a,b", columns={"date": "a", "time": "b"}) == days_since_first(
        MOMENTS
    )
    with pytest.raises(InputError, match="both could be the time"):
        dated(tmp_path, ["2021-01-05,1430", "2021-01-06,0915"], "date,time")


def test_month_names_in_other_languages_and_zone_names(tmp_path):
    assert ages(tmp_path, ["1. März 2021", "1er août 2021", "1 de diciembre de 2021", "Sept. 2nd, 2022"]) == [
        0,
        153,
        275,
        550,
    ]
    assert ages(tmp_path, ["2021-03-28 01:00 CET", "2021-03-28 03:00 CEST"], time_unit="h") == [0, 1]


def test_an_ambiguous_order_is_settled_by_the_flag_that_the_message_names(tmp_path):
    texts = ["03/04/2021", "05/04/2021"]
    with pytest.raises(
        InputError, match=r"line 2.*2021-04-03 or 2021-03-04.*date_order=.dmy.*date_order=.mdy"
    ):
        dated(tmp_path, texts)
    assert ages(tmp_path, texts, date_order="dmy") == [0, 2]
    assert ages(tmp_path, texts, date_order="month-first") == [0, 61]


def test_one_date_settles_the_order_of_all_columns(tmp_path):
    log = log_of(tmp_path, "start,end\n03/04/2021,13/04/2021\n")
    assert log.end.max() == 10
    assert noted(log, "day first: '03/04/2021' is 2021-04-03")


def test_a_short_year_that_may_come_first_is_not_guessed(tmp_path):
    texts = ["21-03-04", "21-03-28", "21-04-15"]
    with pytest.raises(InputError, match='date_order="ymd"'):
        dated(tmp_path, texts)
    assert ages(tmp_path, texts, date_order="ymd") == [0, 24, 42]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/04/2021", "14/04/2021", "04/15/2021"], "line 4.*not a date when read day first"),
        (["2021-02-28", "2021-02-29"], "line 3.*neither a number nor a date"),
        (["2021-02-28", "2021-02-28 25:00"], "line 3"),
        (["2021-02-28", "4 Mar 10:15:00"], "line 3"),
        (["2021-02-28", "4 jui 2021"], "line 3"),
        (["2021-02-28 10:00 IST"], "line 2"),
        (["2021-02-28 10:00Z", "2021-03-01 10:00"], "line 3.*no time zone"),
        (["2021-02-28", "2021-03-01", "44300"], "line 4.*a number among dates"),
        (["5", "6", "2021-03-01"], "line 4.*a date among numbers"),
        (["2021-02-28", "9999-12-31"], "line 3.*real date"),
        (["2021-02-28", "1900-01-01"], "line 3.*real date"),
    ],
)
def test_doubtful_dates_are_refused(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        dated(tmp_path, texts)


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(tmp_path):
    path = workbook(tmp_path / "log.xlsx", ["date"], [dt.datetime(2021, 3, 4)], ["13/04/2021"])
    with pytest.raises(InputError, match=r"row 2.*day and month swapped"):
        read_log(path)
    assert read_log(path, date_order="dmy").failure_time.tolist() == [0, 40]


def test_origin_and_until_follow_the_log(tmp_path):
    log = dated(tmp_path, ["13/04/2021"], origin="03/04/2021", until=dt.date(2021, 4, 24), time_unit="weeks")
    assert (log.failure_time.tolist(), log.window_end.tolist()) == ([10 / 7], [3])
    assert ages(tmp_path, ["2021-01-02T00:00+05:00"], origin="2021-01-01") == [1]
    assert ages(tmp_path, ["2021-01-02T00:00+05:00"], origin="2021-01-01T00:00Z", time_unit="h") == [19]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2021-06-01", {"origin": "03/04/2021"}, "origin=.*ambiguous"),
        ("2021-06-01", {"origin": "2021-07-01"}, "before the origin"),
        ("2021-06-01", {"until": 400}, "until=.*not a date"),
        ("2021-06-01", {"origin": "2021-01-01T00:00Z"}, "has a time zone"),
        ("2021-06-01", {"time_unit": "miles"}, "unknown unit of time"),
        ("12", {"until": "2021-06-01"}, "until=.*not an age"),
        ("12", {"until": float("nan")}, "until=.*not an age"),
    ],
)
def test_options_that_do_not_fit_the_times_are_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        dated(tmp_path, [text], **options)
