"""Make a command's flags from the declarations of its options."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Collection, Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.errors import InputError
from sojourn.report.command import flag
from sojourn.runtime.options import Options
from sojourn.runtime.unit_numbers import has_unit

ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file, YAML or JSON.", show_default=False)
]
Command = Callable[..., None]

_PARSED_BY_TYPER = (bool, int, float, int | None, float | None, Path | None)
_ALWAYS = {"progress": True}
_REPEATED = ("only", "vary", "models", "covariates", "columns", "where", "failures", "pm")


def with_flags(*, but: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a flag to each option of the parameters that are `Options`, and pass those whole.

    `but` names the options, and the choices, that this command does not offer.
    """

    def decorate(function: Command) -> Command:
        own = inspect.signature(function, eval_str=True).parameters
        groups = {
            name: parameter.annotation
            for name, parameter in own.items()
            if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, Options)
        }
        flags = {name: list(_parameters(group, but)) for name, group in groups.items()}

        @functools.wraps(function)
        def command(**given: Any) -> None:
            for name, group in groups.items():
                values = {key: value for key, value in _ALWAYS.items() if hasattr(group, key)}
                values |= {p.name: _value(p.name, given.pop(p.name)) for p in flags[name]}
                given[name] = group(**values)
            function(**given)

        every = [p.replace(kind=p.KEYWORD_ONLY) for name in own for p in flags.get(name, [own[name]])]
        vars(command)["__signature__"] = inspect.Signature(every)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
        return command

    return decorate


def _parameters(group: type[Options], but: Collection[str]) -> Iterator[inspect.Parameter]:
    for name, kind, default, option in group.declared():
        if name in (*but, *_ALWAYS):
            continue
        names, text = flag(name), option.help
        if option.choices:
            kind = _enumeration(name, [choice for choice in option.choices if choice not in but])
        elif kind not in _PARSED_BY_TYPER:
            kind = bool if isinstance(default, bool) else str
        if name in _REPEATED:
            kind, text = list[kind], f"{text} May be repeated."  # type: ignore[valid-type]
        if default is True:
            names += f"/{flag(f'no_{name}')}"
        panel = next(owner for owner in reversed(group.__mro__) if hasattr(owner, name)).heading  # type: ignore[attr-defined]
        info = typer.Option(names, metavar=option.placeholder, help=text, rich_help_panel=panel)
        yield inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
        )


def _enumeration(name: str, choices: list[str]) -> Any:
    return StrEnum(name, choices)


def _value(name: str, given: Any) -> Any:
    """What the words of a flag are in Python."""
    if given is None or given == []:
        return None
    if name == "columns":
        return _pairs(name, given, "time=hours")
    if name == "values":
        return _state_values(given)
    if name == "vary":
        return _variations(given)
    if isinstance(given, list):
        return list(map(str, given))
    return str(given) if isinstance(given, StrEnum) else given


def _pairs(name: str, texts: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"{flag(name)}: {text!r} is not a pair", remedy=f"Write {flag(name)} {example}.")
        if key in pairs:
            raise InputError(f"{flag(name)}: {key!r} is given twice")
        pairs[key] = value
    return pairs


def _state_values(text: str) -> dict[str, float]:
    values = {}
    for state, value in _pairs("values", text.split(","), "good=2,worn=1.5,failed=0").items():
        try:
            values[state] = float(value)
        except ValueError:
            raise InputError(
                f"--values: {value!r} is not a number", remedy=f"Write {state}=1, for example."
            ) from None
    return values


def _variations(texts: list[str]) -> dict[str, list[str]]:
    variations: dict[str, list[str]] = {}
    for text in texts:
        path, _, listed = (part.strip() for part in text.rpartition("="))
        values = [value.strip() for value in listed.split(",")]
        if not path or not all(values):
            raise InputError(
                f"--vary {text} is not of the form PATH=V1,V2",
                remedy="For example: --vary crews.fitters=1,2,3",
            )
        if any(map(has_unit, values)) and (bare := [v for v in values if re.fullmatch(r"[-+.\d]+", v)]):
            raise InputError(
                f"--vary {text}: {bare[0]} has no unit, but other values have one",
                remedy="Give each value its unit. A comma separates values, so write 1000 h and 1.5 h.",
            )
        if path in variations:
            raise InputError(f"--vary is given twice for {path}", remedy="List all its values in one.")
        variations[path] = values
    return variations
