"""Named tables that kernels reach through one pointer.

Numba passes an array as seven words and counts references to it, so an event loop made of small
functions over many arrays is slow to compile and to run. A `Struct` is passed as one address: its
arrays appear as bare pointers, and its numbers can be assigned. Indices are not checked, and must
not be negative.
"""

from __future__ import annotations

import functools
import inspect
import operator
import typing
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Protocol, Self, TypeVar, overload

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import imputils, types
from numba.core.typing import templates
from numpy.typing import NDArray

from sojourn.runtime.arrays import Floats, Ints

R = TypeVar("R", bound="Row", covariant=True)

Word = np.uint64
Words = NDArray[np.uint64]
Counts = NDArray[np.int32]
Small = typing.Annotated[int, np.int32]
"""An integer stored in 32 bits."""

_NUMBERS: dict[Any, Any] = {int: np.int64, float: np.float64, bool: np.bool_, Word: Word, Small: np.int32}
_ARRAYS: dict[Any, Any] = {Floats: np.float64, Ints: np.int64, Words: Word, Counts: np.int32}
_CODES: dict[Any, Any] = {int: "q", float: "d", Word: "Q"}


class Rows(Protocol[R]):
    """An array of rows: by index one row, and in Python by name one column."""

    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: str | slice) -> Any: ...
    def __len__(self) -> int: ...


class Row:
    """Declares the columns of a table. A value given in the class is the column's default, and else 0."""

    dtype: ClassVar[np.dtype[Any]]
    defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        columns = inspect.get_annotations(cls, eval_str=True)
        cls.dtype = np.dtype([(name, _NUMBERS[kind]) for name, kind in columns.items()], align=True)
        cls.defaults = {name: getattr(cls, name, 0) for name in columns}

    @classmethod
    def table(cls, entries: Iterable[Mapping[str, Any]]) -> Any:
        return np.array([tuple({**cls.defaults, **entry}.values()) for entry in entries], dtype=cls.dtype)

    @classmethod
    def zeros(cls, count: int) -> Any:
        return np.zeros(count, dtype=cls.dtype)


class Struct:
    """Declares numbers, arrays, tables and other structs. Those not given are 0 or empty."""

    _fields: ClassVar[dict[str, tuple[int, Any]]]
    _numba_type_: ClassVar[Any]
    _slots: dict[str, memoryview]

    def __init_subclass__(cls) -> None:
        declared = inspect.get_annotations(cls, eval_str=True)
        cls._fields = {name: (slot, _storage(kind)) for slot, (name, kind) in enumerate(declared.items())}
        members = {name: (slot, _numba_type(kind)) for name, (slot, kind) in cls._fields.items()}
        cls._numba_type_ = _StructType(cls.__name__, members)
        for name, (slot, kind) in cls._fields.items():
            if isinstance(kind, str):
                setattr(cls, name, _number_at(kind, slot))

    def __init__(self, **given: Any) -> None:
        slots = np.zeros(len(self._fields), np.int64)
        views = {code: slots.data.cast("B").cast(code) for code in _CODES.values()}
        vars(self).update(_slots=views, address=slots.ctypes.data)
        empty = {name: () for name, (_, kind) in self._fields.items() if isinstance(kind, np.dtype)}
        for name, value in (empty | given).items():
            setattr(self, name, value)

    def copy(self, **changes: Any) -> Self:
        """A struct with arrays of its own. The structs within it are shared."""
        kept = {name: value for name, value in self._contents().items() if name not in changes}
        own = {name: value.copy() if isinstance(value, np.ndarray) else value for name, value in kept.items()}
        return type(self)(**own, **changes)

    def _contents(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._contents()), ()

    if not typing.TYPE_CHECKING:

        def __setattr__(self, name, value):
            slot, kind = self._fields[name]
            if isinstance(kind, str):
                self._slots[kind][slot] = value
            elif isinstance(kind, np.dtype):
                vars(self)[name] = array = np.ascontiguousarray(value if len(value) else [], dtype=kind)
                self._slots["Q"][slot] = array.ctypes.data
            else:
                vars(self)[name] = value
                self._slots["Q"][slot] = value.address


def _number_at(code: str, slot: int) -> property:
    return property(lambda struct: struct._slots[code][slot])


def _storage(kind: Any) -> Any:
    """A dtype for an array, a format code for a number, or the class of a struct."""
    if typing.get_origin(kind) is Rows:
        return typing.get_args(kind)[0].dtype
    if typing.get_origin(kind) is None:
        return _CODES.get(kind, kind)
    return np.dtype(_ARRAYS[kind])


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, np.dtype):
        return (_RowPointer if kind.names else types.CPointer)(numba.from_dtype(kind))
    return numba.from_dtype(np.dtype(kind)) if isinstance(kind, str) else kind._numba_type_


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, members: dict[str, tuple[int, Any]]) -> None:
        self.members = members
        super().__init__(f"sojourn.{name}")


class _RowPointer(types.CPointer):  # type: ignore[misc]
    pass


class _Members(templates.AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        return struct.members[name][1] if name in struct.members else None


def _slot(context: Any, builder: Any, struct: Any, address: Any, name: str) -> Any:
    slot, member = struct.members[name]
    place = builder.gep(builder.bitcast(address, ir.IntType(64).as_pointer()), [ir.IntType(64)(slot)])
    return builder.bitcast(place, context.get_value_type(member).as_pointer())


def _get(context: Any, builder: Any, struct: Any, address: Any, name: str) -> Any:
    value = builder.load(_slot(context, builder, struct, address, name))
    if not isinstance(struct.members[name][1], types.Number):  # only Python replaces arrays
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, arguments[1], given, struct.members[name][1])
    builder.store(value, _slot(context, builder, struct, arguments[0], name))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(arguments[0], [arguments[1]])


def _unbox(struct: Any, given: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(given, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return extending.NativeValue(address)


extending.register_model(_StructType)(extending.models.OpaqueModel)
extending.register_model(_RowPointer)(extending.models.PointerModel)
extending.unbox(_StructType)(_unbox)
templates.infer_getattr(_Members)
imputils.lower_getattr_generic(_StructType)(_get)
imputils.lower_setattr_generic(_StructType)(_set)
imputils.lower_builtin(operator.getitem, _RowPointer, types.Integer)(_row)
