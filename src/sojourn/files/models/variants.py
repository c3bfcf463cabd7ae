"""A model file with some of its keys set to other values."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, Place, unknown
from sojourn.files.atomic import FilePath
from sojourn.files.models import read
from sojourn.files.models.document import parse
from sojourn.files.models.nodes import Entries, Items, Null, describe, locate
from sojourn.files.models.tables import existing, inline_tables
from sojourn.files.models.templates import OVERRIDDEN_KEYS
from sojourn.files.models.type_files import inline_types
from sojourn.model.cascade import Cascade
from sojourn.model.system import System, operation_kinds

_NAMES = {"components": "component", "types": "type", "blocks": "block", "states": "state"}
_NAMES |= {key: kind.kind for key, kind in operation_kinds().items() if kind.short_key}
_SHORT_KEYS: dict[Place, str | None] = {(key,): kind.short_key for key, kind in operation_kinds().items()}
_INDEX = re.compile(r"\[(\d{1,9})\]|\.(\d{1,9})(?=$|[.\[])")
_KEY = re.compile(r"\.([^.\[]+)")


def load_variant(path: FilePath, changes: Mapping[str, str], encoding: str | None = None) -> System | Cascade:
    """The model in a file, with each dotted path in `changes` set to its value, as a file would write it.

    A path spells a place as error messages do. An entry of a list is `[n]` or `.n`, counted from 1, or
    its `name`. A key that is valid but absent or inherited can be set, and so can a cell of a table.
    """
    root, notes = read.open_nodes(path, encoding)
    read.require_model(root)
    return _variant(root, notes, path, changes, encoding)


def variant_of_text(text: str, changes: Mapping[str, str]) -> System | Cascade:
    """`load_variant` for the text of a saved model, which names no other file."""
    return _variant(read.read_nodes(text, "model.yaml"), [], "model.yaml", changes, None)


def _variant(
    root: Entries, notes: list[str], path: FilePath, changes: Mapping[str, str], encoding: str | None
) -> System | Cascade:
    editor = _Editor(root, Path(path).parent, encoding)
    notes += inline_types(root, editor.folder, lambda file: read.open_nodes(file, encoding))
    later = {}
    for dotted, value in changes.items():  # first those that may change which tables are read
        if not editor.set(dotted, value, create=False):
            later[dotted] = value
    notes += inline_tables(root, editor.folder, encoding)
    for dotted, value in later.items():
        editor.set(dotted, value, create=True)
    try:
        model = read.build(root, editor.folder, notes, encoding)
    except InputError as error:
        if changes:
            error.cause += f" (with {', '.join(f'{dotted}={value}' for dotted, value in changes.items())})"
        raise
    assert isinstance(model, System | Cascade)
    for dotted, (name, key) in editor.types.items():
        if not editor.is_inherited(name, key):
            raise InputError(
                f"varying {dotted} changes nothing: no component takes {key!r} from the type {name!r}",
                remedy="Vary it on the components.",
                file=os.fspath(path),
            )
    return model


class _Absent(Exception):
    """The path leads to a key that is not written."""


class _Editor:
    def __init__(self, root: Entries, folder: Path, encoding: str | None) -> None:
        self.root, self.folder, self.encoding = root, folder, encoding
        self.types: dict[str, tuple[str, str]] = {}  # the type that a path changes, and its key
        self._dotted = ""

    def set(self, dotted: str, value: object, *, create: bool) -> bool:
        self._dotted = dotted
        try:
            changed = self._changed(self.root, f".{dotted.strip()}", _node(str(value)), (), create)
        except _Absent:
            return False
        except InputError as error:
            if error.file:
                raise
            locate(error, self.root)
            error.cause, error.place = f"cannot vary {dotted}: {error.cause}", ()
            raise
        self.root.clear()
        self.root.update(changed)
        self.root.lines = changed.lines
        return True

    def _changed(self, node: Any, rest: str, value: Any, place: Place, create: bool) -> Any:
        """A changed copy of `node`. Aliases share nodes, so none is changed in place."""
        main = "horizon" if place == ("time",) else _SHORT_KEYS.get(place[:-1])
        if main and (rest or isinstance(node, Entries)) and not isinstance(value, Entries):
            # `fitters: 2` is short for `fitters: {size: 2}`, and a new size must not drop its other keys.
            if not isinstance(node, Entries):
                node = self._mapping({main: node})
            rest = rest or f".{main}"
        if not rest:
            return value
        if isinstance(node, Items):
            index, rest = _entry(node, rest, place)
            node = node.copy()
            node[index] = self._changed(node[index], rest, value, (*place, index), create)
            return node
        if not isinstance(node, Entries):
            if not create:
                raise _Absent
            raise InputError(f"it holds {describe(node)}, which has no {rest.lstrip('.')!r}", place=place)
        key, rest = self._key(node, rest, place, create)
        node = node.copy()
        if key not in node:
            node.put(key, self._inherited(node, key, place), node.line)
        if len(place) == 2 and place[0] in ("components", "types"):
            for other in OVERRIDDEN_KEYS.get(key, ()):
                node.pop(other, None)
            if place[0] == "types" and key != "type":
                self.types[self._dotted] = str(place[1]), key
        node[key] = self._changed(node[key], rest, value, (*place, key), create)
        return node

    def _key(self, node: Entries, rest: str, place: Place, create: bool) -> tuple[str, str]:
        """The longest key that the path starts with, since names may hold dots."""
        for end in reversed([match.start() for match in re.finditer(r"[.\[]|$", rest)]):
            if rest[0] == "." and rest[1:end] in node:
                return rest[1:end], rest[end:]
        step = _KEY.match(rest)
        if not create and not (step and step[1] in ("sheet", "period") and "file" in node):
            raise _Absent
        if step is None:
            raise InputError(f"a key is expected where it has {rest!r}", place=place)
        if len(place) % 2 and place[-1] in _NAMES and place[0] in _NAMES:
            raise unknown(_NAMES[str(place[-1])], step[1], node, *place)
        return step[1], rest[step.end() :]

    def _inherited(self, node: Entries, key: str, place: Place) -> Any:
        """What a key that is not written starts from."""
        source = self._source(node, key) if len(place) == 2 and place[0] in ("components", "types") else None
        return source[key] if source and key in source else self._mapping({})

    def is_inherited(self, name: str, key: str) -> bool:
        """Whether a key of a type reaches any component."""
        template = self.root["types"][name]
        return any(self._source(node, key) is template for node in self.root["components"].values())

    def _source(self, node: Entries, key: str) -> Entries | None:
        """The mapping that settles a component's key, by giving it or something in its place."""
        for layer in self._layers(node):
            if any(given == key or key in OVERRIDDEN_KEYS.get(given, ()) for given in layer):
                return layer
        return None

    def _layers(self, node: Entries) -> Iterator[Entries]:
        """A component's mapping, and then each that it takes keys from."""
        types = self.root.get("types")
        for _ in range(limits.NESTING):  # the types may form a cycle
            yield node
            name = node.get("type")
            if not (
                isinstance(types, dict) and isinstance(name, str) and isinstance(types.get(name), Entries)
            ):
                break
            node = types[name]
        if type(node.get("file")) is str:
            yield read.open_nodes(existing(self.folder, node["file"]), self.encoding)[0]

    def _mapping(self, entries: Mapping[str, Any]) -> Entries:
        node = Entries(self.root.file, None)
        for key, value in entries.items():
            node.put(key, value, None)
        return node


def _node(text: str) -> Any:
    if text.startswith(("{", "[")):
        return parse(text, f"the value {text!r}")
    return Null(text) if text == "null" else text


def _entry(node: Items, rest: str, place: Place) -> tuple[int, str]:
    named = [(at, entry.get("name")) for at, entry in enumerate(node) if isinstance(entry, Entries)]
    names = {name: at for at, name in named if isinstance(name, str)}
    for name in sorted(names, key=len, reverse=True):
        if match := re.match(rf"(\.{re.escape(name)}|\[{re.escape(name)}\])(?=$|[.\[])", rest):
            return names[name], rest[match.end() :]
    if (match := _INDEX.match(rest)) and 1 <= int(match[1] or match[2]) <= len(node):
        return int(match[1] or match[2]) - 1, rest[match.end() :]
    step = re.split(r"[.\[\]]", rest)[1]
    error = unknown("entry", step, names, *place)
    if not names or step.isdecimal():
        error.remedy = f"The list's entries are [1] to [{len(node)}], as in {place[-1]}[1]."
    raise error
