"""Frozen values to plain JSON data and back, guided by their type annotations."""

from __future__ import annotations

import dataclasses
import math
import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

NOT_STORED = {"stored": False}
"""The metadata of a dataclass field that has no place in the JSON."""


@cache
def stored_fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.metadata.get("stored", True)]


def to_data(value: Any) -> Any:
    """Dataclasses and mappings become dicts, arrays and tuples lists, and what is not finite None."""
    if type(value) in (float, int, str):  # first, as a large fleet has many thousands of them
        return None if type(value) is float and not math.isfinite(value) else value
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        return {name: to_data(getattr(value, name)) for name in stored_fields(typing.cast(Any, type(value)))}
    if isinstance(value, Mapping):
        return {key: to_data(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_data(entry) for entry in value]
    return value


def from_data(kind: Any, data: Any) -> Any:
    """The inverse of `to_data` for the annotation `kind`. None becomes NaN where a number is expected."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if data is None else from_data(arguments[0], data)
    if kind is float:
        return math.nan if data is None else float(data)
    if origin is np.ndarray or origin is np.typing.NDArray:
        return np.array(data, dtype=np.float64)
    if dataclasses.is_dataclass(kind):
        return typing.cast(Any, kind)(**fields_from_data(kind, data))
    if origin in (Mapping, dict):
        return {key: from_data(arguments[1], entry) for key, entry in data.items()}
    if origin is tuple:
        kinds = [arguments[0]] * len(data) if arguments[-1] is ... else arguments
        return tuple(from_data(inner, entry) for inner, entry in zip(kinds, data, strict=True))
    if kind in (str, int, bool) and not isinstance(data, kind):
        raise TypeError(f"{data!r} is not of type {kind.__name__}")
    return data


def fields_from_data(kind: Any, data: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that rebuild a dataclass. A key that is absent keeps its default."""
    hints = typing.get_type_hints(kind)
    return {n: from_data(hints[n], data[n]) for n in stored_fields(kind) if n in data}
