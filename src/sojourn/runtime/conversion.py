"""How the parts of a model take numbers with units, and are converted to the model's unit of time.

A parameter takes a unit if it is annotated as a `TimeValue` or a `RateValue`. A part is built before its
model, and so before the unit is known. It keeps the arguments that it was given, and the model builds it
again from those, converted.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeVar

from sojourn.errors import InputError
from sojourn.runtime.unit_numbers import Dimension, UnitNeeded, UnitNumber, has_unit, read_with_unit

K = TypeVar("K", bound=type)

_TYPED = "_typed"
_NESTED = (list, tuple, Mapping)
_PLAIN = frozenset({float, int, bool, type(None)})
_signature: Callable[[Any], inspect.Signature] = functools.cache(inspect.signature)


@functools.cache
def hints(kind: type) -> Mapping[str, Any]:
    """The annotations of a constructor's arguments."""
    constructor = inspect.unwrap(kind.__init__)  # type: ignore[misc]
    generated = constructor.__code__.co_filename.startswith("<")  # by `dataclass`
    return typing.get_type_hints(kind if generated else constructor, include_extras=True)


def dimension_in(hint: Any) -> Dimension | None:
    if isinstance(hint, Dimension):
        return hint
    return next(filter(None, map(dimension_in, typing.get_args(hint))), None)


@functools.cache
def dimensions(kind: type) -> Mapping[str, Dimension]:
    """The arguments that take a unit."""
    try:
        return {name: found for name, hint in hints(kind).items() if (found := dimension_in(hint))}
    except NameError:  # a user's class, with annotations that only a type checker can follow
        return {}


def typed_arguments(part: object) -> Mapping[str, Any]:
    """What a part was built from, if there is a unit anywhere in that. Else nothing."""
    return getattr(part, "__dict__", {}).get(_TYPED, {})  # type: ignore[no-any-return]


def unconverted(value: object) -> UnitNumber | None:
    """The first number in a value or a part that has yet to get a model's unit."""
    for leaf in _leaves(value):
        if isinstance(leaf, UnitNumber) and leaf.unit is None:
            return leaf
        if (inner := typed_arguments(leaf)) and (found := unconverted(inner)) is not None:
            return found
    return None


def takes_units(kind: K) -> K:
    """Let a class's constructor take text with units, and parts that hold such."""
    construct = vars(kind).get("__init__")
    if construct is None or hasattr(construct, "takes_units"):
        return kind

    @functools.wraps(construct)
    def with_units(self: Any, *args: Any, **keys: Any) -> None:
        own = type(self)
        possible = own.__init__ is with_units and _may_have_units((*args, *keys.values()))
        given = _read(own, _signature(own).bind(*args, **keys).arguments) if possible else {}
        if not possible or not any(
            isinstance(leaf, UnitNumber) or typed_arguments(leaf) for leaf in _leaves(given)
        ):
            construct(self, *args, **keys)
            return
        if waits := unconverted(given) is not None:
            require_alike(own, given)
        bound = inspect.BoundArguments(_signature(own), given)
        try:
            construct(self, *bound.args, **bound.kwargs)
        except InputError as error:
            # A check that compares times must wait for the unit. The model will make it again.
            fields = dataclasses.fields(self) if dataclasses.is_dataclass(self) else None
            whole = fields is not None and all(field.name in vars(self) for field in fields)
            if not (waits and (whole or isinstance(error, UnitNeeded))):
                raise
        vars(self)[_TYPED] = given
        if waits and hasattr(self, "_wait_for_unit"):
            self._wait_for_unit()

    with_units.takes_units = True  # type: ignore[attr-defined]
    kind.__init__ = with_units  # type: ignore[misc]
    return kind


def convert_fields(owner: Any, unit: str | None, remedy: str) -> None:
    """Put all the fields of a dataclass that is being built in `unit`. `remedy` is for the lack of one."""
    done: dict[int, tuple[object, object]] = {}  # a part that is used often is converted once

    def converted(leaf: Any) -> Any:
        if isinstance(leaf, UnitNumber):
            return leaf.in_unit(unit)
        if not (given := typed_arguments(leaf)):
            return leaf
        if id(leaf) not in done:
            bound = inspect.BoundArguments(_signature(type(leaf)), _mapped(given, converted))
            done[id(leaf)] = (
                leaf,
                leaf if bound.arguments is given else type(leaf)(*bound.args, **bound.kwargs),
            )
        return done[id(leaf)][1]

    kind: type = type(owner)
    fields = {field.name: vars(owner)[field.name] for field in dataclasses.fields(owner) if field.init}
    for name, value in fields.items():
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | list | tuple):
            entries = tuple(value)
            if isinstance(value, Iterator) or any(map(typed_arguments, entries)):
                fields[name] = entries
    if not _may_have_units(fields.values()):
        vars(owner).update(fields)
        return
    given = _read(kind, fields)
    if unconverted(own := {name: given[name] for name in dimensions(kind)}) is not None:
        require_alike(kind, own)
    try:
        vars(owner).update(_mapped(given, converted))
    except UnitNeeded as error:
        error.remedy = remedy
        raise


def require_alike(kind: type, given: Mapping[str, Any]) -> None:
    """Refuse `[1, 2, 5 years]` and `{mean: 8 h, sd: 2}`, where one unit may be meant for all numbers."""
    if not _may_have_units(given.values()):
        return
    seen: dict[Dimension | str, UnitNumber] = {}
    bare: dict[Dimension | str, tuple[str, float]] = {}
    for name, dimension in dimensions(kind).items():
        group = dimension if getattr(kind, "_units_alike", False) else name
        for leaf in _leaves(given.get(name)):
            if isinstance(leaf, UnitNumber):
                seen.setdefault(group, leaf)
            elif isinstance(leaf, float | Real) and leaf:
                bare.setdefault(group, (name, float(leaf)))
    for group in filter(seen.__contains__, bare):
        name, number = bare[group]
        raise InputError(
            f"{number:g} has no unit, but stands beside {seen[group].text!r}",
            remedy="Give each of these numbers its unit.",
            place=(name,),
        )


def _may_have_units(values: Iterable[Any]) -> bool:
    """A quick test, so that a large model with plain numbers pays little."""
    for value in values:
        if type(value) in _PLAIN:
            continue
        if isinstance(value, str):
            found = has_unit(value)
        elif isinstance(value, _NESTED):
            found = _may_have_units(value.values() if isinstance(value, Mapping) else value)
        else:
            found = isinstance(value, UnitNumber) or bool(typed_arguments(value))
        if found:
            return True
    return False


def _read(kind: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments with their texts read, and with lists and mappings of their own."""

    def read(dimension: Dimension | None, leaf: Any) -> Any:
        return (
            read_with_unit(leaf, dimension)
            if dimension and isinstance(leaf, str) and has_unit(leaf)
            else leaf
        )

    found: dict[str, Any] = {}
    for name, value in arguments.items():
        found |= _mapped({name: value}, functools.partial(read, dimensions(kind).get(name)), copy=True)
    return found


def _leaves(value: object) -> Iterator[object]:
    """What lists and mappings hold, at any depth."""
    if not isinstance(value, _NESTED):
        yield value
        return
    for entry in value.values() if isinstance(value, Mapping) else value:
        if type(entry) in _PLAIN:
            yield entry
        else:
            yield from _leaves(entry)


def _mapped(value: Any, change: Callable[[Any], Any], *, copy: bool = False) -> Any:
    """`value` with its leaves changed. Without `copy`, a list or a mapping with no change is kept."""
    if not isinstance(value, _NESTED):
        return change(value)
    entries = {}
    for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
        try:
            entries[key] = entry if type(entry) in _PLAIN else _mapped(entry, change, copy=copy)
        except InputError as error:
            error.place = (key, *error.place)
            raise
    if not copy and all(entry is value[key] for key, entry in entries.items()):
        return value
    return (
        entries
        if isinstance(value, Mapping)
        else (list if isinstance(value, list) else tuple)(entries.values())
    )
