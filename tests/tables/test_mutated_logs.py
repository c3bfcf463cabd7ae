"""Whatever is done to a log, it is read as a valid one or refused with Sojourn's own error."""

import datetime
import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.logs import read_log, rewrite_part, saved, workbook

from sojourn.errors import SojournError

EXAMPLES = int(os.environ.get("SOJOURN_EXAMPLES", 200))
seeded = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)

LOGS = [
    "unit,time,event\nA,1.5,failure\nB,2,start\nA,1625,end\nB,7,failure\nB,9,end\nB,12,start\n",
    "asset,date,time\nA,13/01/2021,10:30\nB,04/02/2021,\nA,05/03/2021,23:59\n",
    "unit,time,state\nA,2021-01-05T08:00+01:00,up\nA,2021-03-04T10:30Z,down\nA,2021-03-04T10:30Z,end\n",
    "unit,time,status\nA,0,up\nA,5,down\nA,5,up\nB,3,worn\nA,9,end\n",
    "unit,start,end,count\nA,0,5,3\nA,5,9,0\nB,0,7,1\n",
    "unit,start,end,state\nA,1,4,fix\nA,3,6,test\nA,6,7,up\nB,2,,fix\n",
    "unit,start,end\nA,2021-01-15,2021-01-16\nB,1 Mar 2021,2 Mar 2021\n",
]
PIECES = [
    *(
        "",
        " ",
        "\n",
        "\r",
        "\0",
        '"',
        ",",
        ";",
        "\t",
        "#",
        "\ufeff",
        "é",
        "İ",
        "９",
        "-",
        ".",
        "(h)",
        "[y]",
        '="',
    ),
    *("0", "5", "9", "-1", "1e100", "-1e100", "1e-320", "1e999", "nan", "1,234", "1.234", "44300", "9" * 30),
    *(
        "2021-01-01",
        "03/04/21",
        "0000-00-00",
        "2021-01-01 24:00Z",
        "20210230",
        "12:30",
        "#N/A",
        "Total",
        "A total",
    ),
    *(
        "A",
        "up",
        "end",
        "start",
        "failure",
        "unit",
        "time",
        "date",
        "state",
        "event",
        "count",
        "status",
        "id",
    ),
]
pieces = st.sampled_from(PIECES)
places = st.integers(0, 999)
moments = st.sampled_from(
    [0, 4, 6.5, -3, 1e300, 44300, "5", "1,5", "2021-02-01", "2021-02-01T00:00Z", "", "x"]
)
options = st.lists(
    st.one_of(
        st.tuples(st.sampled_from(["origin", "until"]), moments),
        st.tuples(st.just("time_unit"), st.sampled_from(["h", "years", "miles"])),
        st.tuples(st.just("date_order"), st.sampled_from(["dmy", "mdy", "ymd", "serial", "unix"])),
        st.tuples(st.just("decimal"), st.sampled_from(".,")),
        st.tuples(
            st.just("where"), st.sampled_from(["unit=A", "unit!=A", "state!=up", "time=5", "event!=end"])
        ),
        st.tuples(
            st.just("columns"),
            st.dictionaries(
                st.sampled_from(["unit", "time", "date", "event", "state", "start", "end", "count"]),
                st.sampled_from(["", "unit", "time", "start", "end", "state"]),
                max_size=2,
            ),
        ),
    ),
    max_size=2,
).map(dict)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated")


@st.composite
def mutated_rows(draw, values=pieces):
    rows = [line.split(",") for line in draw(st.sampled_from(LOGS)).splitlines()]
    for _ in range(draw(st.integers(0, 3))):
        row, other = (draw(places) % len(rows) for _ in range(2))
        if draw(st.booleans()):
            rows[row][draw(places) % len(rows[row])] = draw(values)
        else:
            rows[row : row + draw(st.integers(0, 1))] = [list(rows[other])]
    return rows


def spliced(content, edits):
    for at, length, piece in edits:
        at %= len(content) + 1
        content = content[:at] + piece + content[at + length :]
    return content


def check(source, **given_options):
    try:
        log = read_log(source, **given_options)
    except SojournError as error:
        # An error without a place would mean that the reader built an invalid log.
        assert error.file or error.place, error
        return
    for values in vars(log).values():
        assert not isinstance(values, np.ndarray) or np.isfinite(values).all()
    assert not re.search(r" (nan|NaT|inf)[ .]", " ".join(log.notes)), log.notes


@seeded
@given(mutated_rows(), options)
def test_changed_cells_and_rows(folder, rows, given_options):
    check(saved(folder, "\n".join(map(",".join, rows))), **given_options)


@seeded
@given(
    st.sampled_from(LOGS),
    st.sampled_from(["utf-8", "utf-16"]),
    st.lists(
        st.tuples(places, st.integers(0, 12), pieces.map(str.encode) | st.binary(max_size=4)), max_size=4
    ),
)
def test_changed_bytes(folder, text, encoding, edits):
    check(saved(folder, spliced(text.encode(encoding), edits)))


_OBJECTS = [
    None,
    pd.NA,
    pd.NaT,
    np.nan,
    np.inf,
    True,
    7,
    10**400,
    2.5,
    1j,
    [1],
    b"x",
    datetime.date(2021, 1, 1),
]


@seeded
@given(
    mutated_rows(pieces | st.sampled_from(_OBJECTS)), st.sampled_from(["none", "numbers", "dates"]), options
)
def test_changed_data_frames(rows, typed, given_options):
    frame = pd.DataFrame(rows[1:], columns=list(map(str, rows[0])), dtype=object)
    column = frame.iloc[:, 1].map(str).str[:30]
    if typed == "numbers":
        frame.isetitem(1, pd.to_numeric(column, errors="coerce"))
    elif typed == "dates":
        frame.isetitem(1, pd.to_datetime(column, errors="coerce", format="ISO8601", utc=True))
    check(frame, **given_options)


@settings(seeded, max_examples=EXAMPLES // 4)
@given(
    mutated_rows(st.sampled_from([None, True, 2.5, "Total", datetime.datetime(2021, 1, 1)])),
    st.sampled_from(["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"]),
    st.lists(st.tuples(places, st.integers(0, 3), pieces.map(str.encode)), max_size=1),
)
def test_changed_workbooks(folder, rows, part, edits):
    check(rewrite_part(workbook(folder / "log.xlsx", *rows), part, lambda xml: spliced(xml, edits)))
