"""The parts of a page. All their text is plain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sojourn.model.fields import set_fields
from sojourn.report.charts.axes import in_years
from sojourn.report.charts.specs import Chart
from sojourn.report.command import flags
from sojourn.report.numbers import estimate, number
from sojourn.report.summary import Summary
from sojourn.report.units import Units
from sojourn.results.base import Result

MOST_ROWS = 500
_FIRST_COLUMN = 16  # characters: its least width in the style sheet


@dataclass(frozen=True)
class Figure:
    """`file` is the stem of its name in a folder of results, if it goes there. It is never users' text.

    A figure that is not `shown` goes only there.
    """

    chart: Chart
    file: str | None = None
    shown: bool = True


@dataclass(frozen=True)
class Cell:
    """A number as it is read, and its `value` in full, by which the column sorts."""

    text: str
    value: float


Row = list[Cell | str]


@dataclass(frozen=True)
class PageTable:
    """`key` tells it from the page's other tables. If `rows` are only the first, `total` counts them all."""

    key: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    total: int = 0
    note: str = ""

    @property
    def is_wide(self) -> bool:
        """Whether it needs more than half of a wide page."""
        heads = [max(map(len, text.split())) + 2 for text in self.header]
        sizes = [[len(entry if isinstance(entry, str) else entry.text) for entry in row] for row in self.rows]
        first, *rest = (max(column) + 2 for column in zip(heads, *sizes, strict=True))
        return max(first, _FIRST_COLUMN) + sum(rest) > 70

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Cell) for row in self.rows)


@dataclass(frozen=True)
class Alternative:
    label: str
    text: str
    panels: Sequence[Figure | PageTable]


@dataclass(frozen=True)
class Choice:
    """Panels of which the reader sees one set at a time."""

    key: str
    label: str
    options: Sequence[Alternative]


Panel = Figure | PageTable | Choice


@dataclass(frozen=True)
class Section:
    title: str
    panels: Sequence[Panel]


@dataclass(frozen=True)
class Page:
    """`facts` and `models` (by a caption) are what reproduces the result. Empty sections are left out."""

    summary: Summary
    sections: Sequence[Section]
    facts: Mapping[str, str]
    models: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        set_fields(self, sections=[section for section in self.sections if section.panels])

    def figures(self) -> Iterator[Figure]:
        for section in self.sections:
            for panel in section.panels:
                inner = [p for o in panel.options for p in o.panels] if isinstance(panel, Choice) else [panel]
                yield from (figure for figure in inner if isinstance(figure, Figure))


def with_years(panels: Sequence[Panel], units: Units) -> list[Panel]:
    """The panels with the times of their charts in years, if the horizon is long."""

    def changed(panel: Any) -> Any:
        if isinstance(panel, Choice):
            return replace(
                panel, options=[replace(o, panels=list(map(changed, o.panels))) for o in panel.options]
            )
        return replace(panel, chart=in_years(panel.chart, units)) if isinstance(panel, Figure) else panel

    return list(map(changed, panels))


def cell(value: float, error: float = 0.0, *, digits: int = 4) -> Cell:
    """A value with its error. Near 1 it keeps the digits that tell it from 1."""
    if 1e-14 < 1 - value < 0.01:
        digits = min(digits - math.floor(math.log10(1 - value)) - 2, 15)
    return Cell(estimate(value, error, digits=digits), float(value))


def method_facts(result: Any) -> dict[str, str]:
    """How a system's or a cascade's result was got."""
    facts = {"Method": result.method, "Why": result.reason[:1].upper() + result.reason[1:]}
    if result.has_standard_errors:
        facts |= {"Monte Carlo runs": f"{result.runs:,}", "Seed": str(result.seed)}
        facts["Accuracy"] = "± is one standard error. Bands and error bars are 95% confidence intervals."
    else:
        aim = f"Solved numerically to a tolerance of {number(result.tolerance)}. " if result.tolerance else ""
        facts["Accuracy"] = f"{aim}An estimated error is given, after ±, where it reaches the digits shown."
    return {key: text for key, text in facts.items() if text}


def command(result: Any, **options: object) -> str:
    """The command that gives a system's or a cascade's result again."""
    given = {"method": result.method} | (
        {"runs": result.runs, "seed": result.seed} if result.has_standard_errors else {}
    )
    return " ".join(
        ["sojourn", result.kind, "model.yaml", *flags(**given | options, tolerance=result.tolerance or None)]
    )


def model_files(count: int) -> list[str]:
    """The names under which a page offers its models."""
    return ["model.yaml"] if count == 1 else [f"model_{number}.yaml" for number in range(1, count + 1)]


def own_model(result: Result) -> dict[str, Any]:
    return {} if result.model is None else {"The model": result.model}
