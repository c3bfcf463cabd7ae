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

START, FAILURE, END, PM = range(4)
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
    return cells.rows(np.array([event_of(word) in events for word in cells.texts]))


def read_events(table: InputTable) -> Ints:
    """Each row's event. Without a column of events, every row is a failure."""
    if "event" not in table:
        return np.full(len(table), FAILURE)
    words, codes = table.labels("event")
    flags = [match for match in map(_FLAG.fullmatch, words) if match]
    header = table.headers["event"]
    if len(flags) == len(words):
        marks_end = bool(re.match("cens|suspen", key(header)))
        marks = ("an end of observation", "a failure")[:: 1 if marks_end else -1]
        table.note(f"In column {header!r}, 1 or yes is {marks[0]}, and 0 or no is {marks[1]}.")
        return np.array([END if bool(flag["yes"]) == marks_end else FAILURE for flag in flags])[codes]
    events = np.array([_EVENTS.get(key(word), -1) for word in words])
    if (events < 0).any():
        word = words[int((events < 0).argmax())][:60]
        table.refuse(
            events[codes] < 0,
            "event",
            "is not one of failure, pm, start and end",
            f"Correct it, or leave such rows out with {spell('where', f'{header}!={word}')}. "
            f"If these are states, give {column_option('state', header)}; "
            f"if every row is a failure, {column_option('event', '')}.",
        )
    found: Ints = events[codes]
    return found
