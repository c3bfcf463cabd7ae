"""Records as plants keep them: asset lists, work orders, periods in two columns, and bad rows."""

import json

import numpy as np
import pandas as pd
import pytest
from support.logs import log_of, noted, read_log, records, saved

import sojourn as sj
from sojourn.errors import InputError


def csv(text):
    """Rows apart by a bar. A day d of January 2021 is written @d."""
    for day in range(31, 0, -1):
        text = text.replace(f"@{day}", f"2021-01-{day:02}")
    return text.replace("|", "\n")


def found(folder, text, assets=None, **options):
    options = {key: csv(value) if isinstance(value, str) else value for key, value in options.items()}
    if assets:
        options["assets"] = saved(folder, csv(assets), "assets.csv")
    return log_of(folder, csv(text), **options)


LOG = "Asset,Date,Mode|A,@5,seal|A,@12,motor|B,@20,motor"
ASSETS = (
    "Asset,Commissioned,Retired,Site|A,@1,,north|B,@11,@25,south|C,@21,9999-12-31,north|D,2022-01-01,,north"
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"until": "@31"}, {"A": ([4, 11], [(0, 30)]), "B": ([9], [(0, 14)]), "C": ([], [(0, 10)])}),
        ({}, {"A": ([4, 11], [(0, 19)]), "B": ([9], [(0, 9)])}),
        (
            {"from_": "@15", "until": "@31"},
            {"A": ([], [(14, 30)]), "B": ([9], [(4, 14)]), "C": ([], [(0, 10)])},
        ),
        ({"from_": "@26", "until": "@31"}, {"A": ([], [(25, 30)]), "C": ([], [(5, 10)])}),
        ({"until": "@31", "where": "site=north"}, {"A": ([4, 11], [(0, 30)]), "C": ([], [(0, 10)])}),
        ({"until": "@31", "where": "unit=B"}, {"B": ([9], [(0, 14)])}),
        (
            {"until": "@31", "where": "mode=seal"},
            {"A": ([4], [(0, 30)]), "B": ([], [(0, 14)]), "C": ([], [(0, 10)])},
        ),
    ],
)
def test_an_asset_list_says_who_was_observed_and_when(tmp_path, options, expected):
    assert records(found(tmp_path, LOG, ASSETS, **options)) == expected


@pytest.mark.parametrize(
    ("text", "assets", "options", "expected"),
    [
        (
            "unit,In service,date|A,@1,@4|B,@6,",
            None,
            {"until": "@9"},
            {"A": ([3], [(0, 8)]), "B": ([], [(0, 3)])},
        ),
        (
            "unit,Install year,date|A,2020,@1|A,2020,@3",
            None,
            {"from_": "@1"},
            {"A": ([366, 368], [(366, 368)])},
        ),
        ("unit,In service,date|A,yes,@4|A,yes,@6", None, {"origin": "@1"}, {"A": ([3, 5], [(0, 5)])}),
        ("unit,Install Date,hours|A,@1,4|A,@1,6", None, {}, {"A": ([4, 6], [(0, 6)])}),
        ("unit,installed,year|A,1990,1994|A,1990,1999", None, {"until": 2000}, {"A": ([4, 9], [(0, 10)])}),
        (
            "unit,date|A,@2|A,@8|B,@9",
            None,
            {"from_": "@5", "until": "@10"},
            {"A": ([3], [(0, 5)]), "B": ([4], [(0, 5)])},
        ),
        ("unit,time|A,2|A,8", None, {"from_": 5}, {"A": ([8], [(5, 8)])}),
        (
            "EQUNR,date|0007,@3|7,@4",
            "Equipment,Since|7,@2",
            {"columns": {"installed": "Since"}},
            {"7": ([1, 2], [(0, 2)])},
        ),
        ("unit,date|A,@3 12:00", "unit,installed,retired|A,@1,@3", {}, {"A": ([2.5], [(0, 2.5)])}),
        ("unit,time|A,3|A,4", "unit,retired|A,9|B,7", {}, {"A": ([3, 4], [(0, 9)]), "B": ([], [(0, 7)])}),
        # A filter on a mode keeps the exposure. One on a class or a period does not.
        (LOG, None, {"where": "mode=seal"}, {"A": ([0], [(0, 7)]), "B": ([], [(0, 15)])}),
        ("unit,time,site|A,1,n|A,2,n|B,3,s", None, {"where": "site=n"}, {"A": ([1, 2], [(0, 2)])}),
        ("unit,time,FY|A,1,20|A,2,20|A,9,21", None, {"where": "FY=20"}, {"A": ([1, 2], [(0, 2)])}),
        (
            "unit,time,event,cause|A,1,1,x|A,2,1,y|A,5,0,",
            None,
            {"where": "cause=x", "until": 9},
            {"A": ([1], [(0, 5)])},
        ),
        (
            "id,time,event|1,30,0|1,140,1|1,180,1|1,180,0|2,5,0|2,50,1",
            None,
            {},
            {"1": ([140, 180], [(0, 180)]), "2": ([50], [(0, 50)])},
        ),
        (
            "id,tstart,tstop,status|1,0,4,1|1,4,6,0|1,8,9,1|2,0,7,0",
            None,
            {},
            {"1": ([4, 9], [(0, 6), (8, 9)]), "2": ([], [(0, 7)])},
        ),
        ("id,start,stop,event|1,2,4,1|1,4,4,1|1,4,6,0", None, {}, {"1": ([4, 4], [(2, 6)])}),
        (
            "Machine,Age,Seen|M,4,@3|M,4,@5|N,9,@4",
            None,
            {"origin": "@1"},
            {"M": ([2, 4], [(0, 4)]), "N": ([3], [(0, 3)])},
        ),
        ("Machine,Age,Date|M,4,@3|M,4,@5", None, {"origin": "@1"}, {"M": ([2, 4], [(0, 4)])}),
        ("unit,start|A,3|A,5", None, {"kind": "failures"}, {"A": ([3, 5], [(0, 5)])}),
        (
            "unit,date|A,@2 06:00|A,@2 18:00|A,@3 00:00",
            None,
            {"origin": "@1", "merge_same_day": True},
            {"A": ([1.25, 2], [(0, 2)])},
        ),
    ],
)
def test_failures_and_windows(tmp_path, text, assets, options, expected):
    assert records(found(tmp_path, text, assets, **options)) == expected


def test_outages_states_and_counts_are_cut_to_the_time_observed(tmp_path):
    window = {"from_": "@4", "until": "@10"}
    log = found(tmp_path, "unit,start,end|A,@2,@3|A,@6,@7", "unit,installed,retired|A,@1,@9|B,@5,", **window)
    assert records(log) == {
        "A": [("up", 3, 5, "down"), ("down", 5, 6, "up"), ("up", 6, 8, None)],
        "B": [("up", 0, 5, None)],
    }
    log = found(tmp_path, "unit,start,end|A,@1,@2|A,@3,@5", **window)
    assert records(log) == {"A": [("down", 0, 1, "up"), ("up", 1, 6, None)]}
    log = found(tmp_path, "unit,date,state|A,@1,up|A,@2,down|A,@6,up", **window)
    assert records(log) == {"A": [("down", 3, 5, "up"), ("up", 5, 9, None)]}
    log = found(tmp_path, "unit,installed,start,end,count|A,@1,@2,@5,1|A,@1,@5,@9,2", **window)
    assert records(log) == {"A": [(4, 8, 2)]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Start Date,Start Time,End Date,End Time|@2,06:00,@2,18:00", {}),
        ("Timestamp start,Timestamp end|@2 06:00,@2 18:00", {}),
        (
            "Off date,Off time,On date,On time|@2,06:00,@2,18:00",
            {"columns": {"start": "Off date", "end": "On date"}},
        ),
        ("start,end,Status|@2 06:00,@2 18:00,CLOSE", {}),
        (
            "start,end,Status|@1 00:00,,Info|@2 00:00,@3 00:00,Warning|@2 06:00,@2 18:00,down",
            {"where": "status=down"},
        ),
    ],
)
def test_an_outage_of_half_a_day(tmp_path, text, options):
    log = found(tmp_path, text, origin="@1", until="@4", **options)
    assert records(log) == {
        "unit": [("up", 0, 1.25, "down"), ("down", 1.25, 1.75, "up"), ("up", 1.75, 3, None)]
    }


SAP = (
    "Order;Order Type;Functional Loc.;Bas. start date;Basic fin. date;System status|"
    "1;PM01;K1;03.01.2021;04.01.2021;TECO CNF|2;PM02;K1;05.01.2021;05.01.2021;TECO|"
    "3;PM01;K1;08.01.2021;09.01.2021;REL|4;PM05;K2;09.01.2021;09.01.2021;CLSD"
)
MAXIMO = (
    "WONUM,ASSETNUM,WORKTYPE,STATUS,REPORTDATE,ACTSTART,ACTFINISH|1,K1,CM,CLOSE,@3,@4,@5|2,K1,PM,COMP,@5,@6,@6|"
    "3,K1,EM,INPRG,@8,@8,|4,K2,CAL,CLOSE,@9,@9,@9"
)


@pytest.mark.parametrize(
    ("text", "options"), [(SAP, {"failures": "Order Type=PM01", "pm": "Order Type=PM02"}), (MAXIMO, {})]
)
def test_work_orders_are_failures_preventive_work_or_neither(tmp_path, text, options):
    log = found(tmp_path, text, origin="@1", until="@11", **options)
    assert records(log) == {"K1": ([2, 7], [(0, 10)]), "K2": ([], [(0, 10)])}
    assert (log.pm_time.tolist(), log.guesses) == ([4], ())


def test_codes_that_each_plant_defines_are_named_and_give_no_verdict(tmp_path):
    result = sj.fit(saved(tmp_path, csv(SAP)), origin="2021-01-01", models="constant")
    assert (result.failures, result.verdict.finding) == (4, "no verdict")
    assert "'PM01' (2), 'PM02' (1), 'PM05' (1)" in result.reading.counted
    assert "`failures=" in result.verdict.reason


def test_the_status_of_an_order_is_no_state(tmp_path):
    log = found(
        tmp_path, "ASSETID,INCIDENT_DATE,STATUS|1,@2,REPAIR COMPLETED|1,@3,CANCELLED|2,@4,REPAIR COMPLETED"
    )
    assert len(log.failure_time) == 3
    assert noted(log, 'where="STATUS!=CANCELLED"')
    assert found(tmp_path, "unit,time,status|V,0,open|V,1,closed|V,2,open").states == ("open", "closed")
    foreign = "unit,time,status|" + "|".join(
        f"A,{at},{'offen' if at > 27 else 'erledigt'}" for at in range(30)
    )
    with pytest.raises(InputError, match="status of an order"):
        found(tmp_path, foreign)
    assert len(found(tmp_path, foreign, kind="failures").failure_time) == 30


@pytest.mark.parametrize(
    ("text", "assets", "options", "message"),
    [
        (LOG, "Asset|A", {}, "line 4.*'B' is not in the asset list"),
        (LOG, "Asset|A|B|A", {}, "line 4.*listed twice"),
        (LOG, "Asset,installed|A,@6|B,@1", {}, "line 2.*before its unit was installed"),
        (LOG, "Asset,retired|A,@6|B,", {}, "line 3.*after its unit was retired"),
        (LOG, "Asset,installed,retired|A,@2,@1|B,@1,", {}, "retired before installed: 'A'"),
        (LOG, None, {"from_": "@9", "until": "@9"}, "must be before"),
        (LOG, None, {"failures": "mode=seal", "pm": "mode=seal"}, "line 2.*fits both"),
        ("unit,installed,date|A,@1,@4|A,@2,@5", None, {}, "line 3.*differs from"),
        ("unit,time|A,3|A,4", "unit|A|B", {}, "how long 'B' ran"),
        ("unit,time,site|A,1,n|A,2,n|B,3,s", "unit|A|B|C", {"where": "site=n"}, "Add it to the asset list"),
        ("unit,age|A,4|A,4|A,4|B,9|B,9", None, {}, "same in all rows of a unit"),
        ("id,start,stop,event|1,0,4,1|1,3,6,0", None, {}, "line 3.*before the end"),
        ("unit,time|A,1|A,x|A,3", None, {}, "line 3.*skip_bad_rows"),
        ("unit,time|A,1|A,x|A,y", None, {"skip_bad_rows": True}, "at most half"),
        ("unit,date|A,01/02/2021|A,@5|A,@6", None, {"skip_bad_rows": True}, "ambiguous"),
    ],
)
def test_faults_are_refused(tmp_path, text, assets, options, message):
    with pytest.raises(InputError, match=message):
        found(tmp_path, text, assets, **options)


def test_bad_rows_are_counted_and_listed(tmp_path):
    log = found(tmp_path, "unit,date|A,@1|A,n/a|,@3|A,@4|A,|A,@6|A,@7", skip_bad_rows=True)
    assert records(log) == {"A": ([0, 3, 5, 6], [(0, 6)])}
    assert (log.reading.skipped_lines, log.reading.rows) == ((3, 4, 6), 4)
    assert noted(log, "1 bad row, line 3: column 'date': 'n/a'")


def test_in_life_data_the_other_modes_are_suspensions():
    items = pd.DataFrame(
        {"hours": [3, 5, 8, 9], "status": list("FFSS"), "mode": ["seal", "motor", None, None]}
    )
    for options in ({"where": "mode=seal"}, {"failures": "mode=seal"}):
        log = read_log(items, **options)
        assert (log.lower.tolist(), log.upper.tolist()) == ([3, 5, 8, 9], [3, np.inf, np.inf, np.inf])


def test_the_summary_and_the_json_begin_with_the_reading(command, tmp_path):
    words = ["fit", saved(tmp_path, csv(LOG)), "--assets", saved(tmp_path, csv(ASSETS), "assets.csv")]
    words += ["--from", "2021-01-02", "--until", "2021-01-31", "--model", "constant"]
    first = " ".join(command(*words).stdout.split("\n\n")[1].split())
    assert first.startswith("Read as a log of failures (--kind): 3 rows, 3 units, 3 failures.")
    assert "from 2021-01-02 (--from) to 2021-01-31 (--until)" in first
    assert first.endswith("Columns not used: 'Mode', 'Site'.")
    reading = json.loads(command(*words, "--json").stdout)["reading"]
    assert reading["columns"] == {
        "unit": "Asset",
        "time": "Date",
        "installed": "Commissioned",
        "retired": "Retired",
    }
