"""Fields of a result that are worked out when they are first read."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")


class _Pending(partial[Any]):
    """A call that has not been made yet. Unlike a closure it can be pickled."""


def lazy(function: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Stands for the function's value in a field of a `LazyFields` dataclass, and nowhere else."""
    return cast(T, _Pending(function, *arguments, **options))


class LazyFields:
    """Lets a caller who wants only estimates, in a loop perhaps, not pay for curves and checks."""

    if not TYPE_CHECKING:  # a type checker would take any attribute name as valid

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            if isinstance(value, _Pending):
                value = value()
                object.__setattr__(self, name, value)
            return value
