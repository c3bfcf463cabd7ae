"""What the model's classes say of their own form in a file: a `key`, and their constructor's arguments."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sojourn.laws import normal, phase_type  # noqa: F401  (define kinds of duration)
from sojourn.laws.scipy_law import ScipyDuration
from sojourn.model import network  # noqa: F401  (defines a kind of structure)
from sojourn.model.structures import Function
from sojourn.runtime.conversion import hints, require_alike

_PYTHON_ONLY = (ScipyDuration, Function)


@dataclass(frozen=True)
class Argument:
    name: str
    hint: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty


@functools.cache
def arguments(kind: type) -> Mapping[str, Argument]:
    """The arguments of a constructor by their keys in a file, where `from_` is `from`."""
    return {
        name.removesuffix("_"): Argument(name, hints(kind)[name], parameter.default)
        for name, parameter in inspect.signature(kind).parameters.items()
        if not name.startswith("_")
    }


def construct(kind: type, keys: Mapping[str, Any]) -> Any:
    known = arguments(kind)
    given = {known[key].name: value for key, value in keys.items() if value is not None}
    require_alike(kind, given)
    return kind(**given)


@functools.cache
def kinds(family: type) -> Mapping[str, type]:
    """The durations, the trends or the structures that a file can hold, by `key`."""
    return {
        vars(kind)["key"]: kind
        for kind in _descendants(family)
        if "key" in vars(kind) and kind.__module__.startswith("sojourn.") and kind not in _PYTHON_ONLY
    }


def about(kind: type) -> str:
    """The first paragraph of a class's docstring."""
    return " ".join((inspect.getdoc(kind) or "").split("\n\n")[0].split())


def _descendants(family: type) -> Iterator[type]:
    children: list[type] = family.__subclasses__()
    for kind in children:
        yield kind
        yield from _descendants(kind)
