"""The errors that Sojourn raises on purpose. Any other exception is a bug."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Place = tuple[str | int, ...]


class SojournError(Exception):
    """The base of every error that Sojourn raises on purpose."""


class InputError(SojournError, ValueError):
    """A model, a log, a table or an option is invalid.

    `place` holds the keys that lead to the fault, as a model file spells them. Readers add the
    `file` and the `line` as the error passes through them.
    """

    def __init__(
        self,
        cause: str,
        *,
        remedy: str | None = None,
        place: Place = (),
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.place = place
        self.file = file
        self.line = line

    def __str__(self) -> str:
        source = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.place)
        message = ": ".join(filter(None, [source, keys.removeprefix("."), self.cause]))
        return f"{message}. {self.remedy}" if self.remedy else message


class LimitError(InputError):
    """The input is past one of the stated limits."""


class MethodError(SojournError):
    """A method cannot be used on this model. The message names what is in the way."""


class AccuracyError(SojournError):
    """A result was computed but cannot be trusted, so it is refused."""


@contextmanager
def within(*keys: str | int) -> Iterator[None]:
    """Put `keys` in front of the place of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.place = (*keys, *error.place)
        raise


def unknown(kind: str, name: object, known: Iterable[str], *place: str | int) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as its remedy."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(str(name).casefold()[:200], folded, n=1)
    if near:
        remedy = f"Did you mean {folded[near[0]]!r}?"
    elif names:
        remedy = f"Choose from {listing(names, most=12)}."
    else:
        remedy = "None is defined."
    return InputError(f"unknown {kind} {name!r}", remedy=remedy, place=place)


def listing(names: Iterable[str], *, most: int = 5) -> str:
    """Quoted names for a message: the first few, and a count of the rest."""
    every = list(names)
    shown = ", ".join(repr(name) for name in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(count: int, noun: str) -> str:
    """1 run, or 10,000 runs."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
