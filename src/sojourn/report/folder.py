"""A result as a folder of files: its tables, a workbook, the JSON and the figures."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sojourn.errors import InputError, listing
from sojourn.files import export
from sojourn.files.atomic import FilePath, require_writable_folder, write_whole
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.kinds import page_of
from sojourn.report.text import printable
from sojourn.results.base import Result
from sojourn.results.quantities import Quantities
from sojourn.results.system import SystemResult

_CURVE_ROWS = 1_000_000  # of one table of the components over time
_BY_COMPONENT = ("components_over_time", "states_over_time", "importance_over_time")


def write_folder(result: Result, folder: FilePath, *, figure_format: str | None) -> list[str]:
    """Write the files, each whole or not at all. Returns what the user should know about them."""
    target = _made(Path(folder))
    result.save(target / "result.json")
    tables, notes = _tables(result)
    for name, table in tables.items():
        path = target / f"{name}.csv"
        if _is_foreign(path, table):
            path = target / f"{name}_result.csv"
            notes.append(
                f"{name}.csv holds some other table, so it is kept, and the result's is {path.name}."
            )
        export.write_csv(table, path)
    if too_long := export.write_workbook(tables, target / "result.xlsx"):
        notes.append(f"Too long for the workbook, and so only in CSV files: {listing(too_long)}.")
    if figure_format is not None:
        notes += _write_figures(result, _made(target / "figures"), figure_format)
    return notes


def _made(folder: Path) -> Path:
    require_writable_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be made: {error.strerror}", remedy="Choose another place.", file=str(folder)
        ) from error
    return folder


def _is_foreign(path: Path, table: pd.DataFrame) -> bool:
    """Whether the file is no earlier result. A model's own components.csv may lie in the same folder."""
    try:
        with path.open("rb") as file:
            header = file.readline(10_000).decode("utf-8-sig", "replace").strip()
    except OSError:
        return False
    return bool(header) and 3 * len(set(header.split(",")) & set(table.columns)) < 2 * len(table.columns)


def _tables(result: Result) -> tuple[dict[str, pd.DataFrame], list[str]]:
    notes = []
    if isinstance(result, SystemResult) and (leading := _leading_part(result)):
        makers = result._table_makers()
        tables = {name: (leading if name in _BY_COMPONENT else result).table(name) for name in makers}
        notes.append(
            f"The tables of components over time hold the {len(leading.state_names):,} leading ones of "
            f"{len(result.state_names):,}. result.json has them all."
        )
    else:
        tables = result.tables()
    return {name: _without_controls(table) for name, table in tables.items()}, notes


def _without_controls(table: pd.DataFrame) -> pd.DataFrame:
    """A CSV file may be printed on a terminal, where escape codes in a name would act."""
    for column in table.select_dtypes(exclude=["number", "bool"]):
        texts = [text for text in table[column].unique() if isinstance(text, str)]
        if changed := {text: printable(text) for text in texts if printable(text) != text}:
            table = table.assign(**{str(column): table[column].replace(changed)})
    return table


def _leading_part(result: SystemResult) -> SystemResult | None:
    """The result with the curves of its leading components only, if all would make too long a table."""
    sizes = np.array([len(states) for states in result.state_names.values()])
    rows = len(result.time) * max(len(result.curves.importance), float(sizes.mean()))
    if (most := max(int(_CURVE_ROWS / rows), 10)) >= len(sizes):
        return None
    kept = np.zeros(len(sizes), dtype=bool)
    kept[ComponentSelection(result).in_order[:most]] = True

    def part(curves: Quantities) -> Quantities:
        importance = {measure: values[kept] for measure, values in curves.importance.items()}
        return replace(
            curves, means=curves.means[kept], states=curves.states[kept.repeat(sizes)], importance=importance
        )

    names = {
        name: states for (name, states), keep in zip(result.state_names.items(), kept, strict=True) if keep
    }
    return replace(
        result, state_names=names, curves=part(result.curves), curve_errors=part(result.curve_errors)
    )


def _write_figures(result: Result, folder: Path, figure_format: str) -> list[str]:
    from sojourn.report.plotting import image

    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", message="Glyph .* missing from")
        for figure in page_of(result).figures():
            if figure.file:
                write_whole(folder / f"{figure.file}.{figure_format}", image(figure.chart, figure_format))
    if figure_format != "svg" and any("missing from" in str(warning.message) for warning in caught):
        return [
            "No installed font has all the letters of the names, so the figures show boxes for some. "
            "SVG figures and the report use the viewer's fonts."
        ]
    return []
