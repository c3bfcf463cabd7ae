"""Plain data as YAML or JSON, laid out as a person would write it: on one line where that fits."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import yaml

from sojourn.files.models.syntax import ODD_SPACE
from sojourn.model.system import operation_kinds

_WIDTH = 110
_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_TAG = "tag:yaml.org,2002:"
_ONE_PER_LINE = {
    *("components", "blocks", "states", "additive", "edges", "spread", "cascade"),
    *(key for key, kind in operation_kinds().items() if not kind.short_key),
}


def to_yaml(data: Mapping[str, Any]) -> str:
    node, _ = _node(data, 0)
    node.flow_style = False
    text = yaml.serialize(node, Dumper=_Dumper, width=_WIDTH + 10, allow_unicode=True)
    return ODD_SPACE.sub(lambda space: f"\\u{ord(space[0]):04x}", text)  # they are within double quotes


def to_json(data: Mapping[str, Any]) -> str:
    return _json(data, "", 0) + "\n"


def _json(data: Any, indent: str, used: int) -> str:
    line = json.dumps(data, ensure_ascii=False)
    if not isinstance(data, Mapping | list) or (indent and used + len(line) <= _WIDTH):
        return line
    inner = f"{indent}  "
    if isinstance(data, Mapping):
        keys = [f"{json.dumps(key, ensure_ascii=False)}: " for key in data]
        rows = [key + _json(v, inner, len(inner + key)) for key, v in zip(keys, data.values(), strict=True)]
    elif any(isinstance(entry, Mapping | list) for entry in data):
        rows = [_json(entry, inner, len(inner)) for entry in data]
    else:
        return line
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{line[-1]}"


def _node(data: Any, indent: int, key: str = "") -> tuple[Any, float]:
    """The node, and its length on one line."""
    if not isinstance(data, Mapping | list):
        node = _scalar(data)
        return node, len(node.value)
    entries = data.items() if isinstance(data, Mapping) else (("", entry) for entry in data)
    children = [(name, *_node(entry, indent + 2, name)) for name, entry in entries]
    length = sum(len(name) + (4 if name else 2) + size for name, _, size in children)
    scalars = all(isinstance(child, yaml.ScalarNode) for _, child, _ in children)
    if key in _ONE_PER_LINE and not scalars:
        length = math.inf
    flow = indent + len(key) + length <= _WIDTH
    if isinstance(data, Mapping):
        pairs = [(_scalar(name), child) for name, child, _ in children]
        return yaml.MappingNode(f"{_TAG}map", pairs, flow_style=flow), length
    return yaml.SequenceNode(f"{_TAG}seq", [c for _, c, _ in children], flow_style=flow or scalars), length


def _scalar(value: object) -> yaml.ScalarNode:
    """Text that another YAML reader could take for anything else is quoted."""
    if isinstance(value, str):
        doubtful = re.fullmatch(r"[-+]?[\d.][\w.+-]*", value) or not value.isprintable()
        return yaml.ScalarNode(f"{_TAG}str", value, style='"' if doubtful else None)
    text = re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)).lower()  # YAML 1.1 wants a point in 1e-05
    return yaml.ScalarNode(_TAG + type(value).__name__, text)
