"""The groups of a fit as the types of a model file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from sojourn.errors import InputError
from sojourn.model.component import Component
from sojourn.results.fit import FitResult


class Types(NamedTuple):
    """Each group's component, and the reason for each group that has none."""

    components: Mapping[str, Component]
    lacking: Mapping[str, str]


def group_types(result: FitResult, options: Mapping[str, Any]) -> Types:
    """`options` are those of `FitResult.component`. A group without a model gets no type."""
    assert result.grouping is not None
    components, lacking = {}, dict(result.grouping.skipped)
    for name in (name for name in result.groups if name not in lacking):
        group = result.groups[name]
        try:
            components[name] = group.component(**{**options, "values": None} if group.states else options)
        except InputError as error:
            lacking[name] = error.cause
    if not components:
        raise InputError(f"no group gives a component: {next(iter(lacking.values()))}")
    return Types(components, lacking)
