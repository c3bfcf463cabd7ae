import itertools
import random

import numpy as np
import pandas as pd
import pytest
from support.logs import log_of, noted, read_log, records

from sojourn.errors import InputError
from sojourn.model.logs import CountLog, FailureLog, StateLog

EVENTS = "unit,time,event\n"
STATES = "unit,time,state\n"
OUTAGES = "unit,start,end,state\n"
COUNTS = "unit,start,end,count\n"


def rows(text):
    return text.replace(" ", "\n")


def test_only_time_is_needed(tmp_path):
    log = log_of(tmp_path, "time\n9\n0\n4\n4\n")
    assert records(log) == {"unit": ([0, 4, 4, 9], [(0, 9)])}
    assert noted(log, "times between failures and not ages")


def test_windows_and_truncation(tmp_path):
    text = "late,5,start late,7,failure late,9,end none,8,end tied,6,end tied,6,failure open,3,failure "
    text += "gap,2,end gap,4,start gap,4,failure gap,6,end join,3,start join,3,end join,8,end join,0,start"
    log = log_of(tmp_path, EVENTS + rows(text))
    assert records(log) == {
        "late": ([7], [(5, 9)]),
        "none": ([], [(0, 8)]),
        "tied": ([6], [(0, 6)]),
        "open": ([3], [(0, 3)]),
        "gap": ([4], [(0, 2), (4, 6)]),
        "join": ([], [(0, 8)]),
    }
    assert log.open_units == 1


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_windows_come_back(seed):
    rng = random.Random(seed)
    expected, lines = {}, []
    for unit in "ABCD":
        edges = sorted(rng.sample(range(60), 2 * rng.randint(1, 4)))
        windows = list(zip(edges[::2], edges[1::2], strict=True))
        failures = sorted(rng.randint(*rng.choice(windows)) for _ in range(rng.randint(0, 6)))
        expected[unit] = (failures, windows)
        lines += [(unit, time, "failure") for time in failures]
        lines += [(unit, time, word) for time, word in zip(edges, itertools.cycle(["start", "end"]))]
    rng.shuffle(lines)
    log = read_log(pd.DataFrame(lines, columns=["unit", "time", "event"]))
    assert records(log) == expected
    assert (log.window_start[log.failure_window] <= log.failure_time).all()


def test_ages_run_from_the_start_row_else_the_origin_else_the_earliest_date(tmp_path):
    text = EVENTS + rows("A,2021-01-11,start A,2021-01-21,failure B,2021-01-06,failure B,2021-01-31,end")
    log = log_of(tmp_path, text)
    assert records(log) == {"A": ([10], [(0, 10)]), "B": ([0], [(0, 25)])}
    assert noted(log, "first 'start' row, and for the 1 without one from 2021-01-06 (the earliest date")
    log = log_of(tmp_path, text, origin="2021-01-01")
    assert records(log) == {"A": ([10], [(0, 10)]), "B": ([5], [(0, 30)])}
    assert noted(log, "2021-01-01 (`origin=`)")


def test_calendar_years_are_ages_unless_an_origin_is_given(tmp_path):
    text = "year\n1851.5\n1860\n1875\n1900\n1950\n"
    assert log_of(tmp_path, text).failure_time[0] == 1851.5
    assert log_of(tmp_path, text, origin=1851).failure_time.tolist() == [0.5, 9, 24, 49, 99]


def test_until_extends_open_units_and_cuts_the_rest(tmp_path):
    text = EVENTS + rows("A,3,failure B,4,end C,8,failure C,12,failure C,15,end D,11,start D,13,end")
    log = log_of(tmp_path, text, until=10)
    assert records(log) == {"A": ([3], [(0, 10)]), "B": ([], [(0, 4)]), "C": ([8], [(0, 10)])}
    assert noted(log, "left out: 1")
    assert noted(log, "'D'")


@pytest.mark.parametrize(("header", "failure", "end"), [("event", "1", "0"), ("censored", "no", "yes")])
def test_events_as_flags(tmp_path, header, failure, end):
    log = log_of(tmp_path, f"time,{header}\n3,{failure}\n5,{end}\n", columns={"event": header})
    assert records(log) == {"unit": ([3], [(0, 5)])}


def test_counts(tmp_path):
    log = log_of(tmp_path, COUNTS + rows("A,5,9,0 B,2,3,1 A,0,4,7"))
    assert records(log) == {"A": [(0, 4, 7), (5, 9, 0)], "B": [(2, 3, 1)]}
    assert noted(log, "Gaps between periods")
    assert records(log_of(tmp_path, COUNTS + rows("A,0,4,7 A,4,9,1"), until=6)) == {"A": [(0, 4, 7)]}


def test_monthly_counts_include_their_last_day(tmp_path):
    log = log_of(tmp_path, COUNTS + rows("A,2021-01-01,2021-01-31,2 A,2021-02-01,2021-02-28,3"))
    assert records(log) == {"A": [(0, 31, 2), (31, 59, 3)]}
    assert noted(log, "includes its last day")


STATE_ROWS = ["A,0,up", "A,5,down", "A,5,up", "A,8,down", "A,9,up", "A,9,end"]
STAYS = [
    ("up", 0, 5, "down"),
    ("down", 5, 5, "up"),
    ("up", 5, 8, "down"),
    ("down", 8, 9, "up"),
    ("up", 9, 9, None),
]


def test_stays_of_no_length_survive_any_order_of_rows(tmp_path):
    rng = random.Random(0)
    for order in (STATE_ROWS, STATE_ROWS[::-1], *(rng.sample(STATE_ROWS, 6) for _ in range(30))):
        assert records(log_of(tmp_path, STATES + "\n".join(order))) == {"A": STAYS}, order


def test_repeated_states_are_merged_and_a_record_can_resume(tmp_path):
    log = log_of(tmp_path, STATES + rows("A,2,Good A,3,good A,4,worn A,6,END A,8,good A,9,good"))
    assert records(log) == {"A": [("good", 2, 4, "worn"), ("worn", 4, 6, None), ("good", 8, 9, None)]}
    assert (log.states, log.merged) == (("good", "worn"), 2)


def test_until_censors_the_stay_that_it_falls_in(tmp_path):
    text = STATES + rows("A,0,up A,4,down A,7,up A,9,end B,0,up")
    expected = {"A": [("up", 0, 4, "down"), ("down", 4, 6, None)], "B": [("up", 0, 6, None)]}
    assert records(log_of(tmp_path, text, until=6)) == expected


def test_with_dates_a_unit_ages_from_its_first_state(tmp_path):
    log = log_of(tmp_path, STATES + rows("A,2021-01-01,up A,2021-01-03,end B,2021-02-01,up B,2021-02-05,end"))
    assert records(log) == {"A": [("up", 0, 2, None)], "B": [("up", 0, 4, None)]}


def test_outages_are_merged_and_counted(tmp_path):
    text = "A,2,5,fix A,2,5,fix A,3,4,test A,4,7,fix A,7,8,test A,8,9,test A,12,12,fix B,1,,fix"
    log = log_of(tmp_path, OUTAGES + rows(text), until=20)
    assert records(log) == {
        "A": [
            ("up", 0, 2, "fix"),
            ("fix", 2, 7, "test"),
            ("test", 7, 9, "up"),
            ("up", 9, 12, "fix"),
            ("fix", 12, 12, "up"),
            ("up", 12, 20, None),
        ],
        "B": [("up", 0, 1, "fix"), ("fix", 1, 20, None)],
    }
    assert log.merged == 4
    assert noted(log, "4 of 8")


def test_periods_that_list_the_up_time_too(tmp_path):
    log = log_of(tmp_path, OUTAGES + rows("A,3,5,Up A,5,6,down A,6,9,Up"))
    assert records(log) == {"A": [("up", 3, 5, "down"), ("down", 5, 6, "up"), ("up", 6, 9, None)]}


@pytest.mark.parametrize("seed", range(20))
def test_a_unit_is_down_exactly_when_an_outage_covers_it(seed):
    rng = random.Random(seed)
    lines = [(rng.choice("AB"), start := rng.randrange(50), start + rng.randrange(1, 9)) for _ in range(16)]
    log = read_log(pd.DataFrame(lines, columns=["unit", "start", "end"]), until=55)
    spells = 0
    for unit, stays in records(log).items():
        covered = [any(name == unit and a <= hour < b for name, a, b in lines) for hour in range(55)]
        assert [state == "down" for state, a, b, _ in stays for _ in range(int(b - a))] == covered
        spells += sum(down for down, _ in itertools.groupby(covered))
    assert log.merged == len(lines) - spells


CAUSES = "unit,time,event,Cause,site\n" + rows(
    "A,1,failure,seal,n A,2,failure,Motor,n A,9,end,,n B,3,failure,test,s B,8,end,,s"
)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("cause=SEAL,motor", {"A": ([1, 2], [(0, 9)]), "B": ([], [(0, 8)])}),
        (["cause!=seal", "site=n"], {"A": ([2], [(0, 9)])}),
        ({"unit": "B"}, {"B": ([3], [(0, 8)])}),
    ],
)
def test_filters_keep_the_ends_of_observation(tmp_path, where, expected):
    log = log_of(tmp_path, CAUSES, where=where)
    assert records(log) == expected
    assert noted(log, "of 5 rows")


def test_rows_that_are_filtered_out_need_not_be_valid(tmp_path):
    log = log_of(tmp_path, EVENTS + rows("A,1,failure A,soon,oil"), where="event!=oil")
    assert log.failure_time.tolist() == [1]


def test_columns_are_mapped_or_ignored_on_request(tmp_path):
    text = "Anlage,time,Betriebsstunden,event\nA,x,5,leak\n"
    log = log_of(tmp_path, text, columns={"unit": "anlage", "time": "Betriebsstunden", "event": ""})
    assert records(log) == {"A": ([5], [(0, 5)])}


@pytest.mark.parametrize("spelling", ["p1", "P1.", "Ｐ１"])
def test_another_spelling_does_not_split_a_unit(tmp_path, spelling):
    log = log_of(tmp_path, EVENTS + rows(f"{spelling},1,failure P1,2,failure P1,3,end"))
    assert records(log) == {"P1": ([1, 2], [(0, 3)])}
    assert noted(log, "other spellings of a unit")


def test_spellings_that_each_have_an_end_are_two_units(tmp_path):
    assert log_of(tmp_path, EVENTS + rows("a,1,failure a,2,end A,3,end")).units == ("a", "A")


def test_names_that_nearly_agree_are_kept_apart_and_pointed_out(tmp_path):
    log = log_of(tmp_path, "unit,time\nP1,1\np 1,2\n")
    assert log.units == ("P1", "p 1")
    assert noted(log, "different units")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EVENTS + rows("A,5,end A,6,failure"), {}, "line 3: unit 'A' fails at 6, after its last 'end'"),
        (EVENTS + rows("A,5,start A,4,failure"), {}, "line 3.*before its first 'start'"),
        (EVENTS + rows("A,2,end A,3,failure A,4,start A,6,end"), {}, "line 3.*between an 'end'"),
        (EVENTS + rows("A,2,end A,3,end"), {}, "line 3.*second 'end'"),
        (EVENTS + rows("A,2,start A,3,start A,4,end"), {}, "line 3.*second 'start'"),
        (EVENTS + rows("A,-1,failure"), {}, "line 2.*negative age"),
        (EVENTS + rows("A,1,oil"), {}, 'line 2.*where="event!=oil"'),
        (EVENTS + rows("A,1,start"), {"until": 0.5}, "nothing was observed"),
        ("unit,time,kind\n" + rows("A,1,failure A,2,end"), {}, '"event": "kind"'),
        ("time,censored\n" + rows("1,0 2,1"), {}, '"event": "censored"'),
        ("time,status\n" + rows("1,0 2,1"), {}, "events or states"),
        ("asset,time,unit\n" + rows("A,1,h B,2,h"), {}, "holds units of time"),
        ("id,time\n" + rows("1,5 2,6"), {}, "differs in every row"),
        ("asset,machine,time\nA,B,1", {}, '"unit": "asset"'),
        ("date,hours\n2021-01-01,5", {}, "both could be the time"),
        ("time,count\n1,5", {}, "counts need the 'start' and 'end'"),
        ("start,end,bugs\n" + rows("0,1,5 1,2,0 2,3,1"), {}, '"count": "NAME"'),
        (COUNTS + rows("A,0,2,1 A,1,3,1"), {}, "line 3.*overlaps that in line 2"),
        (COUNTS + rows("A,0,2,1.5"), {}, "line 2.*not a number of failures"),
        (COUNTS + rows("A,2,2,1"), {}, "line 2.*not after the start"),
        (STATES + rows("A,2,end"), {}, "line 2.*has not started"),
        (OUTAGES + rows("A,5,2,fix"), {}, "line 2.*before the start"),
        (OUTAGES + rows("A,1,,fix A,3,4,fix"), {}, "line 2.*later rows follow"),
        (CAUSES, {"where": "cause=seel"}, "Did you mean 'seal'"),
        (CAUSES, {"where": "caus=seal"}, "Did you mean 'Cause'"),
        (CAUSES, {"where": "time>3"}, "not a filter"),
        (CAUSES, {"where": ["cause=seal", "site=s"]}, "no row has"),
        (CAUSES, {"columns": {"time": "tim"}}, "unknown column 'tim'"),
        (CAUSES, {"columns": {"units": "site"}}, "Did you mean 'unit'"),
    ],
)
def test_faulty_or_ambiguous_logs_are_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        log_of(tmp_path, text, **options)


_FAILURES = {
    "failure_unit": [0],
    "failure_time": [1],
    "window_unit": [0],
    "window_start": [0],
    "window_end": [2],
}
_PERIODS = {"unit": [0, 0], "start": [0, 1], "end": [1, 2]}
_STAYS = {**_PERIODS, "states": ["up", "down"], "state": [0, 1], "next_state": [1, -1]}


@pytest.mark.parametrize(
    ("kind", "valid", "fault", "message"),
    [
        (FailureLog, _FAILURES, {"failure_time": [3]}, "outside its windows"),
        (FailureLog, _FAILURES, {"failure_time": [np.nan]}, "list of ages"),
        (FailureLog, _FAILURES, {"failure_unit": [0, 0], "failure_time": [2, 1]}, "sorted"),
        (FailureLog, _FAILURES, {"units": ["A", "B"]}, "'B': has no window"),
        (CountLog, {**_PERIODS, "count": [1, 0]}, {"start": [0, 0.5]}, "overlap"),
        (CountLog, {**_PERIODS, "count": [1, 0]}, {"count": [1]}, "differ in length"),
        (StateLog, _STAYS, {"next_state": [1, 0]}, "not followed"),
    ],
)
def test_logs_validate_themselves(kind, valid, fault, message):
    assert kind(units=["A"], **valid).units == ("A",)
    with pytest.raises(InputError, match=message):
        kind(**{"units": ["A"], **valid, **fault})
