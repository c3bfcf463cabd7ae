"""From the text of a model file to its nodes, within the limits on size, nesting and aliases."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import yaml

from sojourn import limits
from sojourn.errors import InputError, LimitError, Place, in_file, unknown
from sojourn.files.models import syntax
from sojourn.files.models.nodes import Blank, Entries, Items, Null, describe
from sojourn.runtime.unit_numbers import DECIMAL_POINT, has_unit

_NULLS = frozenset({"null", "Null", "NULL", "~"})
_PLAIN_TAGS = {"!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq"))}
_WHOLE_PART = re.compile(r"[+-]?\d+(\.\d{3})*")
_ENDS_WHOLE = re.compile(rf"(\S+ ?(per|/) ?)?{_WHOLE_PART.pattern}")
_AFTER_COMMA = re.compile(r"\d+(\.\d+)?([eE][+-]?\d+)?")


class _Merge(str):
    """The key `<<`, unquoted."""


def parse(text: str, file: str) -> Any:
    """The nodes of YAML or JSON text. The errors name `file`."""
    with in_file(file):
        check_size(text)
        return _Builder(file).build(_events(syntax.without_fence(text), file))


def check_size(text: str) -> None:
    """Parsing takes time and memory for each value, and every value follows one of these marks."""
    if sum(map(text.count, ("\n", ",", "[", "{", "- "))) > limits.MODEL_FILE_TOKENS:
        raise LimitError(
            f"has more than the limit of {limits.MODEL_FILE_TOKENS:,} lines, commas and opening brackets",
            remedy="Use 'types' for what repeats, and tables for long lists.",
        )


def _events(text: str, file: str) -> Iterable[Any]:
    named_json = file.lower().endswith(".json")
    if (named_json and text.strip()) or text.lstrip().startswith("{"):
        try:
            json.loads(text, parse_int=len, parse_float=len, object_pairs_hook=len)  # only its verdict counts
        except RecursionError:
            pass  # the builder refuses it at the right line
        except json.JSONDecodeError as error:
            if named_json:
                raise syntax.json_error(error) from None
            return syntax.yaml_events(text)
        return syntax.json_events(text)
    return syntax.yaml_events(text)


@dataclass(slots=True)
class _Open:
    """A mapping or a list that is being read. `size` and `height` count what aliases bring in."""

    node: Entries | Items
    anchor: str | None
    key: str | None = None
    key_line: int = 0
    size: int = 1
    height: int = 1
    merged: list[Entries] = field(default_factory=list)
    runs: list[list[str]] = field(default_factory=list)  # plain scalars with only a comma between them
    last_end: Any = None
    spaced: bool = False


class _Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.top = Items(file, None)
        self.stack = [_Open(self.top, None)]
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.aliased = 0

    def build(self, events: Iterable[Any]) -> Any:
        for event in events:
            kind = type(event)
            if kind is yaml.ScalarEvent:
                self._scalar(event)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self._open(event, Entries if kind is yaml.MappingStartEvent else Items)
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._close()
            elif kind is yaml.AliasEvent:
                self._alias(event)
        documents = [at for at, node in enumerate(self.top) if not isinstance(node, Blank)]
        if len(documents) > 1:
            raise InputError(
                "a second document starts here",
                remedy="Keep one model in a file.",
                line=self.top.lines[documents[1]],
            )
        return self.top[documents[0]] if documents else Blank()

    def _scalar(self, event: Any) -> None:
        value, line = event.value, event.start_mark.line + 1
        if event.tag:
            self._check_tag(event.tag, line)
        elif not event.style:
            if value in _NULLS:
                value = Null(value)
            elif value == "<<":
                value = _Merge(value)
            elif not value:
                value = Blank()
            if type(self.stack[-1].node) is Items:
                _note_spacing(self.stack[-1], event)
        if event.anchor:
            self.anchors[event.anchor] = (value, 1, 0)
        self._add(value, line)

    def _open(self, event: Any, kind: type[Entries | Items]) -> None:
        line = event.start_mark.line + 1
        if event.tag:
            self._check_tag(event.tag, line)
        self._check_depth(1, line)
        self.anchors.pop(event.anchor, None)
        self.stack.append(_Open(kind(self.file, line), event.anchor))

    def _close(self) -> None:
        done = self.stack.pop()
        node = _with_merged(done.node, done.merged) if isinstance(done.node, Entries) else done.node
        if isinstance(node, Items):
            node.split_number = _split_number(done)
        if done.anchor:
            self.anchors[done.anchor] = (node, done.size, done.height)
        self._grow(done.size, done.height)
        self._add(node, node.line or 0)

    def _alias(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if any(part.anchor == event.anchor for part in self.stack) and event.anchor not in self.anchors:
            raise self._error(f"the alias *{event.anchor} stands inside what it names", line)
        if event.anchor not in self.anchors:
            error = unknown("anchor", event.anchor, self.anchors, *self._place())
            error.line = line
            raise error
        node, size, height = self.anchors[event.anchor]
        self.aliased += size
        if self.aliased > limits.ALIAS_EXPANSION:
            raise LimitError(
                f"aliases add more than the limit of {limits.ALIAS_EXPANSION:,} values",
                remedy="Use 'types' and 'blocks' for what repeats.",
                line=line,
            )
        self._check_depth(height, line)
        self._grow(size - 1, height)
        self._add(node, line)

    def _grow(self, size: int, height: int) -> None:
        parent = self.stack[-1]
        parent.size += size
        parent.height = max(parent.height, height + 1)

    def _add(self, value: Any, line: int) -> None:
        parent = self.stack[-1]
        node, key = parent.node, parent.key
        parent.size += 1
        if isinstance(node, Items):
            node.add(value, line)
        elif key is None:
            if not isinstance(value, str):
                raise self._error(f"a key must be a name, not {describe(value)}", line)
            parent.key, parent.key_line = value, line
        else:
            if type(key) is _Merge:
                self._merge(parent, value)
            else:
                if key in node or type(value) is Blank:
                    self._check_entry(node, key, parent.key_line)
                node.put(str(key), value, parent.key_line)
            parent.key = None

    def _check_entry(self, node: Entries, key: str, line: int) -> None:
        if key in node:
            raise self._error(
                f"the key {key!r} is repeated (first on line {node.lines[key]})",
                line,
                "Remove or rename one.",
            )
        last = next(reversed(node), "")
        whole = node[last] if node.lines.get(last) == line else None
        if isinstance(whole, str) and _ENDS_WHOLE.fullmatch(whole) and _after_comma(key):
            self.stack[-1].key = last
            raise self._error(f"the comma cuts '{whole},{key}' in two", line, DECIMAL_POINT)

    def _merge(self, parent: _Open, value: Any) -> None:
        for source in value if isinstance(value, Items) else [value]:
            if not isinstance(source, Entries):
                raise self._error(f"only a mapping can be merged, not {describe(source)}", parent.key_line)
            parent.merged.append(source)

    def _check_tag(self, tag: str, line: int) -> None:
        if tag not in _PLAIN_TAGS:
            shown = describe(tag.replace("tag:yaml.org,2002:", "!!"))
            remedy = "A model file holds only data. Quote a name that starts with '!'."
            raise self._error(f"the tag {shown} is not allowed", line, remedy)

    def _check_depth(self, more: int, line: int) -> None:
        if len(self.stack) - 1 + more > limits.NESTING:
            raise syntax.too_deep(line)

    def _place(self) -> Place:
        keys = (len(part.node) if isinstance(part.node, Items) else part.key for part in self.stack[1:])
        return tuple(key for key in keys if key is not None)

    def _error(self, cause: str, line: int, remedy: str | None = None) -> InputError:
        return InputError(cause, remedy=remedy, place=self._place(), line=line)


def _with_merged(own: Entries, sources: list[Entries]) -> Entries:
    """As YAML defines `<<`: own keys win, and then the first source that has the key."""
    if not sources:
        return own
    merged = Entries(own.file, own.line)
    for source in (*sources, own):
        for key, value in source.items():
            if source is own or key not in merged:
                merged.put(key, value, source.lines[key])
    return merged


def _note_spacing(items: _Open, event: Any) -> None:
    start, before = event.start_mark, items.last_end
    gap = start.index - before.index if before and before.line == start.line else 0
    if gap == 1:
        items.runs[-1].append(event.value)
    else:
        items.spaced |= gap > 1
        if items.runs and len(items.runs[-1]) == 1:
            items.runs.pop()
        items.runs.append([event.value])
    items.last_end = event.end_mark


def _after_comma(text: str) -> bool:
    return bool(_AFTER_COMMA.fullmatch(text)) or (text[:1].isdigit() and has_unit(text))


def _split_number(items: _Open) -> str | None:
    """[0,5, 1] and [1,000] give themselves away by their spacing or a leading zero; [0,5] cannot."""
    runs = [run for run in items.runs if len(run) > 1]
    for run in runs:
        if any(re.match(r"0\d", part) for part in run[1:]):
            return ",".join(run[:4])
    pairs = all(len(r) == 2 and _WHOLE_PART.fullmatch(r[0]) and _AFTER_COMMA.fullmatch(r[1]) for r in runs)
    return ",".join(runs[0]) if runs and pairs and items.spaced else None
