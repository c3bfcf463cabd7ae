"""Helpers for frozen dataclasses that clean their own fields."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from sojourn.errors import InputError

V = TypeVar("V")


class Names(Mapping[str, V]):
    """A read-only mapping from names, which unlike a mapping proxy can be hashed and pickled."""

    def __init__(self, entries: Mapping[str, V] | Iterable[tuple[str, V]] = ()) -> None:
        self._entries = dict(entries)

    def __getitem__(self, name: str) -> V:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


class OrderedNames(Names[V]):
    """Names whose order has a meaning, so that it counts when two are compared."""

    def __eq__(self, other: object) -> bool:
        in_order = not isinstance(other, OrderedNames) or list(self) == list(other)
        return in_order and super().__eq__(other) is True

    __hash__ = Names.__hash__


class Unstated(float):
    """A default that can be told from the same number given by the user."""


def set_fields(instance: object, **fields: object) -> None:
    """Set fields of a frozen dataclass, while it is being built."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def instance_of(kind: type[V], value: object, *place: str | int) -> V:
    if not isinstance(value, kind):
        raise InputError(f"must be a {kind.__name__}, not {value!r}", place=place)
    return value
