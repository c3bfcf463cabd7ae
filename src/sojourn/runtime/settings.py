"""The options of `check`, `compare` and `analyze`, and the `Settings` in which they reach the engines."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Annotated, Any, Self

from sojourn import limits
from sojourn.errors import InputError
from sojourn.runtime import checks
from sojourn.runtime.options import Option, Options, one_or_more

METHODS = ("auto", "exact", "hybrid", "simulation")
CASCADE_PARTS = ("lifetime", "first_affect", "renewal_period")
DEFAULT_TOLERANCE = 1e-7
_TOLERANCES = (1e-12, 1e-2)


def _tolerance(name: str, value: object) -> float:
    low, high = _TOLERANCES
    if not low <= (checked := checks.number(name, value)) <= high:
        raise InputError(f"must lie between {low:g} and {high:g}", place=(name,))
    return checked


def _seed(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
        raise InputError(f"must be a whole number from 0 to 2^63 − 1, not {value!r}", place=(name,))
    return int(value)


def _histories(name: str, value: object) -> int:
    if value is True:  # as many as the default runs
        return value
    return 0 if value == 0 else checks.whole(name, value, least=2, most=limits.RUNS)


def _importance(name: str, value: object) -> bool | tuple[str, ...]:
    """The names are checked where the model is known, by `chosen_measures`."""
    if not isinstance(value, Iterable):
        return bool(value)
    return tuple(map(str, [value] if isinstance(value, str) else value)) or False


@dataclass(frozen=True, kw_only=True)
class _FileOptions(Options):
    encoding: Annotated[
        str | None, Option("The encoding of the model's files that are not UTF-8, such as gbk.", "NAME")
    ] = None


@dataclass(frozen=True, kw_only=True)
class CheckOptions(_FileOptions):
    heading = "Method"
    method: Annotated[
        str, Option("How to solve the model. auto takes the first method that suits it.", choices=METHODS)
    ] = "auto"


@dataclass(frozen=True, kw_only=True)
class _RunOptions(CheckOptions):
    runs: Annotated[
        int | None,  # a standard error needs two
        Option("The number of Monte Carlo runs.", "N", partial(checks.whole, least=2, most=limits.RUNS)),
    ] = None
    tolerance: Annotated[
        float | None,
        Option("The numerical error to aim for; for a system, 1e-7 by default.", "ERROR", _tolerance),
    ] = None
    seed: Annotated[
        int | None, Option("Fixes the random numbers. Without it, one is drawn and reported.", "N", _seed)
    ] = None
    jobs: Annotated[
        int | None,
        Option("The number of threads; by default all cores.", "N", partial(checks.whole, most=4096)),
    ] = None
    scheduler: Annotated[
        Any, Option("Run on this Dask cluster: its scheduler's address, or in Python a Client.", "ADDRESS")
    ] = None
    progress: Annotated[bool, Option("Show a progress bar on long runs, in a terminal or a notebook.")] = (
        False
    )


@dataclass(frozen=True, kw_only=True)
class CompareOptions(_RunOptions):
    heading = "Designs"
    vary: Annotated[
        Mapping[str, Sequence[object]] | None,
        Option(
            "Values to try for keys of one model file, such as components.pump.mttr. "
            "Every combination is a design.",
            "PATH=V1,V2",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class AnalyzeOptions(_RunOptions):
    heading = "Analysis"
    precision: Annotated[
        float | None,
        Option(
            "Simulate a system until the standard errors are this small. The number of runs is then a cap.",
            "ERROR",
            checks.positive,
        ),
    ] = None
    importance: Annotated[
        bool | Sequence[str],
        Option(
            "Compute a system's importance measures, or the sensitivities of a cascade. "
            "In Python it may be a list of the measures to compute.",
            check=_importance,
        ),
    ] = True
    histories: Annotated[
        int | None,
        Option(
            "Simulate this many histories beside an exact or hybrid result, for the reliability R(t), "
            "the MTTF and percentiles. A small model with a constant demand gets them unless this is 0.",
            "[N]",
            _histories,
        ),
    ] = None
    previous: Annotated[
        str,
        Option(
            "A component's previous state: the one that it really left, or by the reversed chain.",
            choices=("actual", "reversed"),
        ),
    ] = "actual"
    sensitivity: Annotated[
        bool,
        Option("Compute what a longer life or a faster repair of each component does to a system's loss."),
    ] = False
    draws: Annotated[
        int | None,
        Option(
            "Draw the parameters of fitted components this many times, to show their uncertainty.",
            "N",
            partial(checks.whole, least=20, most=100_000),
        ),
    ] = None
    only: Annotated[
        str | Sequence[str] | None,
        Option(f"Limit a cascade to some of {', '.join(CASCADE_PARTS)}.", "NAME", one_or_more, CASCADE_PARTS),
    ] = None
    max_events: Annotated[
        int | None,
        Option(
            "Censor a cascade's run after this many events.",
            "N",
            partial(checks.whole, most=limits.EVENTS_PER_RUN),
        ),
    ] = None
    max_time: Annotated[
        float | None, Option("Censor a cascade's run at this time.", "T", checks.positive)
    ] = None


@dataclass(frozen=True, kw_only=True)
class Settings(AnalyzeOptions):
    """The options as an engine gets them. They have a seed, and can be sent to another process."""

    seed: int = 0
    seed_is_drawn: bool = False

    @classmethod
    def of(cls, options: CheckOptions) -> Self:
        given = {name: value for name, value in vars(options).items() if name not in ("scheduler", "vary")}
        if given.get("seed") is None:
            given["seed"] = secrets.randbelow(2**31)  # short enough to type
            given["seed_is_drawn"] = True
        return cls(**given)
