"""The errors that Sojourn raises on purpose. Any other exception is a bug."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Place = tuple[str | int, ...]


class SojournError(Exception):
    """The base of every error that Sojourn raises on purpose. Any other exception is a bug.

    References
    ----------
    The manual: "Python".

    Examples
    --------
    >>> try:
    ...     sj.Component(mttf=-1)
    ... except sj.SojournError as error:
    ...     print(error)
    mttf: must be above 0, but is -1
    """


class InputError(SojournError, ValueError):
    """A model, a log, a table or an option is invalid. It is also a `ValueError`.

    Parameters
    ----------
    cause : str
        What is wrong.
    remedy : str, optional
        What to do about it.
    place : tuple of str and int
        The keys that lead to the fault, as a model file spells them. Positions count from 0 here, and
        from 1 in the message.
    file : str, optional
        The file that holds the fault.
    line : int, optional
        Its line in that file.

    References
    ----------
    The manual: "Python".

    Examples
    --------
    >>> try:
    ...     sj.System({"pump": sj.Component(mttf=900)}, "pmup", time=8760)
    ... except sj.InputError as error:
    ...     print(error.place, error.remedy)
    ('structure',) Did you mean 'pump'?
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
    """The input is past one of the stated limits, which lie well above real use.

    It is an `InputError`, with the same `cause`, `remedy`, `place`, `file` and `line`.

    References
    ----------
    The manual: "Limits".

    Examples
    --------
    >>> try:
    ...     sj.Time(horizon=8760, points=10**6)
    ... except sj.LimitError as error:
    ...     print(error)
    points: is 1,000,000, above the limit of 100,000
    """


class MethodError(SojournError):
    """The method that was asked for cannot solve this model. The message names what is in the way.

    References
    ----------
    The manual: "Choosing a method".

    Examples
    --------
    >>> tanks = sj.Cascade("A", [sj.Link("A", "B", 0.1)], time=24)
    >>> try:
    ...     sj.analyze(tanks, method="hybrid")
    ... except sj.MethodError as error:
    ...     print(error)
    a cascade has no hybrid method. Choose 'auto', 'exact' or 'simulation'.
    """


class AccuracyError(SojournError):
    """A result was computed but cannot be trusted, so it is refused.

    The message says which check failed, and what to try. Monte Carlo simulation often still applies.

    References
    ----------
    The manual: "Python".

    Examples
    --------
    >>> def analyze_or_simulate(model):
    ...     try:
    ...         return sj.analyze(model, method="exact")
    ...     except sj.AccuracyError:
    ...         return sj.analyze(model, method="simulation")
    >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
    >>> analyze_or_simulate(station).method
    'exact'
    """


@contextmanager
def within(*keys: str | int) -> Iterator[None]:
    """Put `keys` in front of the place of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.place = (*keys, *error.place)
        raise


@contextmanager
def in_file(file: str) -> Iterator[None]:
    """Name `file` in an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.file = file
        raise


def unknown(kind: str, name: object, known: Iterable[str], *place: str | int, most: int = 12) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as its remedy."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(str(name).casefold()[:200], folded, n=1)
    if near:
        remedy = f"Did you mean {folded[near[0]]!r}?"
    elif names:
        remedy = f"Choose from {listing(names, most=most)}."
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
