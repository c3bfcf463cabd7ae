"""The tidy tables that compare the groups of a log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial

import pandas as pd

from sojourn.results.group_parts import Grouping, GroupTest

Makers = Mapping[str, Callable[[], pd.DataFrame]]

_OF_EACH = ("models", "parameters", "lives", "forecast")


def makers(grouping: Grouping, test: GroupTest | None, groups: Mapping[str, Makers]) -> Makers:
    """`groups` holds each group's own tables."""

    def stacked(table: str) -> pd.DataFrame:
        parts = {name: own[table]() for name, own in groups.items() if table in own}
        filled = {name: part for name, part in parts.items() if len(part)} or parts
        return pd.concat(filled, names=["group"]).reset_index(level=0).reset_index(drop=True)

    rows = [
        {"group": name, **(asdict(grouping.rates[name]) if name in grouping.rates else {})}
        | {"skipped": grouping.skipped.get(name, "")}
        for name in dict.fromkeys([*grouping.rates, *grouping.skipped])
    ]
    tables: dict[str, Callable[[], pd.DataFrame]] = {"groups": partial(pd.DataFrame, rows)}
    if test:
        tables["group_test"] = partial(pd.DataFrame, [asdict(test)])
    offered = [table for table in _OF_EACH if any(table in own for own in groups.values())]
    return tables | {f"group_{table}": partial(stacked, table) for table in offered}
