"""Plain data as YAML, laid out as a person would write it: on one line where that fits."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import yaml

_WIDTH = 110
_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_ONE_PER_LINE = {"components", "blocks", "states", "cascade", "edges", "spread", "additive"}
_SECTIONS = {"standby", "maintenance", "common_causes"}
_RESOLVER = yaml.resolver.Resolver()
_TAG = "tag:yaml.org,2002:"


def to_yaml(data: Mapping[str, Any]) -> str:
    node, _ = _node(data, 0)
    node.flow_style = False
    for key, section in node.value:
        if key.value in _SECTIONS:
            section.flow_style = False
    return str(yaml.serialize(node, Dumper=_Dumper, width=_WIDTH + 10, allow_unicode=True))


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
        length = float("inf")
    flow = indent + len(key) + length <= _WIDTH
    if isinstance(data, Mapping):
        return yaml.MappingNode(
            f"{_TAG}map", [(_scalar(n), c) for n, c, _ in children], flow_style=flow
        ), length
    return yaml.SequenceNode(f"{_TAG}seq", [c for _, c, _ in children], flow_style=flow or scalars), length


def _scalar(value: object) -> yaml.ScalarNode:
    """Text that another YAML reader could take for anything else is quoted."""
    if isinstance(value, str):
        numeric = re.fullmatch(r"[-+]?[\d.][\w.+-]*", value)
        return yaml.ScalarNode(f"{_TAG}str", value, style="'" if numeric else None)
    text = re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)).lower()  # YAML 1.1 wants a point in 1e-05
    return yaml.ScalarNode(_RESOLVER.resolve(yaml.ScalarNode, text, (True, False)), text)  # type: ignore[no-untyped-call]
