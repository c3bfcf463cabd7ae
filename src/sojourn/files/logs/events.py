"""The words for what a row of a log records."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sojourn.files.tables.header import key
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools, Ints
from sojourn.runtime.options import spell

START, FAILURE, END, PM, OTHER = range(5)  # OTHER only shows that its unit was there
UNMARKED = -1
_WORDS = {
    START: "start started begin install installed commissioned startofobservation",
    FAILURE: "failure fail failed fault breakdown",
    END: "end ended censored censor censoring suspended suspension retired endofobservation",
    PM: "pm preventive preventative preventivemaintenance preventativemaintenance",
}
_EVENTS = {word: event for event, words in _WORDS.items() for word in words.split()}
_FLAG = re.compile(r"(?P<yes>1(?:[.,]0+)?|true|yes)|0(?:[.,]0+)?|false|no", re.IGNORECASE)


def event_of(word: str) -> int | None:
    return _EVENTS.get(key(word))


def holds_flags(words: Sequence[str]) -> bool:
    """Whether the words are all like 1 and 0, or yes and no, and some are no."""
    flags = [_FLAG.fullmatch(word) for word in words]
    return all(flags) and any(flag and not flag["yes"] for flag in flags)


def rows_with(table: InputTable, *events: int) -> Bools:
    """The rows that name one of these events, in a column of events or of states."""
    role = next((role for role in ("event", "state") if role in table), None)
    if role is None:
        return np.zeros(len(table), dtype=bool)
    cells = table.cells[role]
    named = _flagged(table, cells.texts) if role == "event" else None
    return cells.rows(np.array([event in events for event in named or map(event_of, cells.texts)]))


def _marks_end(table: InputTable) -> bool:
    return bool(re.match("cens|suspen", key(table.headers["event"])))


def _flagged(table: InputTable, words: Sequence[str]) -> list[int] | None:
    """The event of each word, if all are like 1 and 0."""
    flags = [match for match in map(_FLAG.fullmatch, words) if match]
    if len(flags) < len(words):
        return None
    return [END if bool(flag["yes"]) == _marks_end(table) else FAILURE for flag in flags]


def read_events(table: InputTable, marks: Ints) -> tuple[Ints, bool]:
    """Each row's event, unless `marks` give it, and whether the events are like 1 and 0.

    Without a column of events, every row is a failure.
    """
    unmarked = marks == UNMARKED
    found = np.where(unmarked, FAILURE, marks)
    if "event" not in table or not unmarked.any():
        return found, False
    table = table if unmarked.all() else table.take(unmarked)
    words, codes = table.labels("event")
    header = table.headers["event"]
    if flagged := _flagged(table, words):
        meanings = ("no failure", "a failure")[:: 1 if _marks_end(table) else -1]
        table.note(f"In column {header!r}, 1 or yes is {meanings[0]}, and 0 or no is {meanings[1]}.")
    events = np.array(flagged or [_EVENTS.get(key(word), -1) for word in words])
    if (events < 0).any():
        odd = events < 0
        if 2 * np.count_nonzero(
            flags := np.array([bool(_FLAG.fullmatch(word)) for word in words])[codes]
        ) > len(codes):
            table.refuse(~flags, "event", "is neither 1 nor 0, unlike the other rows", "Correct it.")
        word = words[int(odd.argmax())][:60]
        table.refuse(
            odd[codes],
            "event",
            "is not one of failure, pm, start and end",
            f"Correct it, leave such rows out with {spell('where', f'{header}!={word}')}, or say which are "
            f"failures with {spell('failures', f'{header}=A,B')}. "
            f"If these are states, give {column_option('state', header)}; "
            f"if every row is a failure, {column_option('event', '')}.",
        )
    found[unmarked] = events[codes]
    return found, bool(flagged)
