"""The flags that several commands share, so that each has one name and one meaning."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

METHOD, OUTPUT = "Method", "Output"


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    hybrid = "hybrid"
    simulation = "simulation"


class FigureFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"
    none = "none"


ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file, YAML or JSON.", show_default=False)]
Encoding = Annotated[
    str | None,
    Option(
        "--encoding",
        metavar="NAME",
        help="The encoding of the model's files that are not UTF-8, such as gbk.",
    ),
]
ChosenMethod = Annotated[
    Method,
    Option("--method", help="auto takes the first of the others that applies.", rich_help_panel=METHOD),
]
Runs = Annotated[
    int | None,
    Option("--runs", metavar="N", help="Histories to simulate, if any are.", rich_help_panel=METHOD),
]
Precision = Annotated[
    float | None,
    Option(
        "--precision",
        metavar="ERROR",
        help="Simulate until the standard errors are this small; --runs is then the cap.",
        rich_help_panel=METHOD,
    ),
]
Tolerance = Annotated[
    float | None,
    Option("--tolerance", metavar="ERROR", help="The numerical error to aim for.", rich_help_panel=METHOD),
]
Seed = Annotated[
    int | None,
    Option("--seed", metavar="N", help="Without it, one is drawn and reported.", rich_help_panel=METHOD),
]
Jobs = Annotated[
    int | None, Option("--jobs", metavar="N", help="Threads; by default all cores.", rich_help_panel=METHOD)
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=METHOD),
]
Json = Annotated[bool, Option("--json", help="Print only JSON.", rich_help_panel=OUTPUT)]
Out = Annotated[
    Path | None,
    Option(
        "--out", metavar="DIR", help="Write tables, a workbook, figures and JSON.", rich_help_panel=OUTPUT
    ),
]
Figures = Annotated[
    FigureFormat, Option("--figures", help="The format of the figures in --out.", rich_help_panel=OUTPUT)
]
Report = Annotated[
    Path | None,
    Option(
        "--report", metavar="FILE.html", help="Write a report that works offline.", rich_help_panel=OUTPUT
    ),
]
