"""What is asked of a cascade, for whichever method answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sojourn.cascade.rules import Rules
from sojourn.errors import unknown
from sojourn.model.cascade import Target
from sojourn.results.cascade import CascadeErrors, Course, LongRun, Passage
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats
from sojourn.runtime.settings import CASCADE_PARTS

Key = tuple[str, str]
"""A passage time: the result's field, and its name within that field if there are several."""

LIFETIME, RENEWAL = ("lifetime", ""), ("renewal_period", "")


@dataclass(frozen=True)
class Request:
    """The passage times with their targets (None for renewal), and whether the course is wanted."""

    passages: Mapping[Key, Target | None]
    course: bool

    @classmethod
    def of(cls, rules: Rules, only: Sequence[str] | None) -> Request:
        parts = CASCADE_PARTS if only is None else list(only)
        for part in parts:
            if part not in CASCADE_PARTS:
                raise unknown("part", part, CASCADE_PARTS, "only")
        passages: dict[Key, Target | None] = {}
        if "lifetime" in parts:
            passages[LIFETIME] = Target(count=rules.size)
        if "first_affect" in parts:
            passages |= {("first_affect", name): Target(any_of=[name]) for name in rules.names}
        if "renewal_period" in parts and rules.renews:
            passages[RENEWAL] = None
        if only is None:
            passages |= {("targets", name): target for name, target in rules.layout.targets.items()}
        checks.result_size(6 * len(passages) * len(rules.layout.time.grid))
        return cls(passages, course=only is None)


def describe(key: Key) -> str:
    field, name = key
    if not name:
        return f"the {field.replace('_', ' ')}"
    return f"the first-affect time of {name!r}" if field == "first_affect" else f"the target {name!r}"


def passage_fields(passages: Mapping[Key, Passage]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for (field, name), passage in passages.items():
        if name:
            fields.setdefault(field, {})[name] = passage
        else:
            fields[field] = passage
    return fields


def course_fields(
    rules: Rules, curves: tuple[Floats, Floats], long_run: tuple[Floats, Floats] | None
) -> dict[str, Any]:
    """From values and errors with a row for each object, and then the count, the output and the shortage."""

    def named(rows: Any) -> dict[str, Any]:
        count, *rest = rows[rules.size :]
        return {
            "affected": dict(zip(rules.names, rows, strict=False)),
            "expected_affected": count,
            "expected_output": rest[0] if rules.layout.graph else None,
            "unavailability": None if rules.layout.demand is None else rest[1],
        }

    limit, limit_error = (LongRun(**named(rows.tolist())) for rows in long_run) if long_run else (None, None)
    error = CascadeErrors(curves=Course(**named(curves[1])), long_run=limit_error)
    return {**named(curves[0]), "long_run": limit, "error": error}
