"""The contents of a model file: mappings and lists that know their lines, and scalars kept as text."""

from __future__ import annotations

from typing import Any

from sojourn.errors import InputError, Place


class Null(str):
    """An unquoted `null`: nothing where a key is optional, and a name like any other elsewhere."""


class Blank(str):
    """What follows a key that has no value."""


class Entries(dict[str, Any]):
    __slots__ = ("file", "line", "lines")

    def __init__(self, file: str, line: int | None) -> None:
        self.file, self.line = file, line
        self.lines: dict[str, int | None] = {}

    def put(self, key: str, value: Any, line: int | None) -> None:
        self[key], self.lines[key] = value, line

    def copy(self) -> Entries:
        twin = Entries(self.file, self.line)
        twin.update(self)
        twin.lines.update(self.lines)
        return twin


class Items(list[Any]):
    """`split_number` is what looks like one number that a decimal comma has cut in two, if anything does."""

    __slots__ = ("file", "line", "lines", "split_number")

    def __init__(self, file: str, line: int | None) -> None:
        self.file, self.line = file, line
        self.lines: list[int | None] = []
        self.split_number: str | None = None

    def add(self, value: Any, line: int | None) -> None:
        self.append(value)
        self.lines.append(line)

    def copy(self) -> Items:
        twin = Items(self.file, self.line)
        twin.extend(self)
        twin.lines.extend(self.lines)
        twin.split_number = self.split_number
        return twin


def describe(node: object) -> str:
    """A value as a message shows it."""
    if isinstance(node, dict | list):
        return "a mapping" if isinstance(node, dict) else "a list"
    text = str(node)
    return repr(text if len(text) <= 60 else f"{text[:57]}...") if text else "empty"


def time_unit(root: Entries) -> str | None:
    """A model's `time.unit`, as it is written."""
    time = root.get("time")
    unit = time.get("unit") if isinstance(time, Entries) else None
    return unit if isinstance(unit, str) and not isinstance(unit, Null | Blank) else None


def unit_remedy(root: Entries) -> str:
    """What to type to give a model its unit of time."""
    time = root.get("time")
    keys = (
        {key: node for key, node in time.items() if key != "unit"}
        if isinstance(time, dict)
        else {"horizon": time}
    )
    line = "'unit: h' under 'time'"
    if all(isinstance(node, str) and len(node) < 30 for node in keys.values()):
        line = f"'time: {{{''.join(f'{key}: {node}, ' for key, node in keys.items())}unit: h}}'"
    return f"Write {line}. Results, and numbers without a unit, are then in hours."


def locate(error: InputError, root: Entries, place: Place | None = None) -> Place:
    """Give the error the file and the line of the longest start of `place` that is written in `root`.

    Returns the place as the file spells it. An error that has a file of its own keeps it.
    """
    keys = list(error.place if place is None else place)
    node: Any = root
    file, line = root.file, root.line
    for depth, key in enumerate(keys):
        if isinstance(node, Entries) and key == "next" and key not in node and "rates" in node:
            key = keys[depth] = "rates"
        in_mapping = isinstance(node, Entries) and key in node
        if not (in_mapping or (isinstance(node, Items) and isinstance(key, int) and key < len(node))):
            break
        file, line, node = node.file, node.lines[key], node[key]
    if error.file is None:
        error.file, error.line = file, line
    return tuple(keys)
