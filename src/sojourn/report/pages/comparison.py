"""The page of a comparison."""

from __future__ import annotations

import shlex

from sojourn.report.charts import comparison as charts
from sojourn.report.findings.compare import summarize
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import signed
from sojourn.report.pages.parts import MOST_ROWS, Cell, Choice, Figure, Option, Page, Section, Table, cell
from sojourn.results.comparison import Comparison

_MOST_MODELS = 12

Row = list[Cell | str]


def page(result: Comparison) -> Page:
    first, summary = result.variants[0], summarize(result)
    keys = list(dict.fromkeys([result.criterion, *first.values]))
    options = [
        Option(
            quantity_label(key),
            "The best design is chosen by this." if key == result.criterion else "",
            [
                Figure(charts.values(result, quantity=key), key),
                Figure(charts.differences(result, quantity=key), f"{key}_differences"),
            ],
        )
        for key in keys
    ]
    curves = [Figure(charts.over_time(result, quantity=key), f"{key}_over_time") for key in _curves(result)]
    sections = [
        Section("Side by side", [Choice("quantity", "Quantity", options), *_tables(result, keys)]),
        Section("Over time", curves),
    ]
    facts = {
        "Method": ", ".join(dict.fromkeys(variant.method for variant in result.variants)),
        "Accuracy": " ".join(summary.notes[1:]),
    }
    if result.runs:
        facts |= {"Runs": f"{result.runs:,}", "Seed": str(result.seed)}
    if first.settings:
        facts["Command"] = _command(result)
    # Where keys were varied, the first model and the command give all the others.
    shown = result.variants[: 1 if first.settings else _MOST_MODELS]
    models = {
        f"The model of {variant.label}": variant.model for variant in shown if variant.model is not None
    }
    return Page(summary, [section for section in sections if section.panels], facts, models)


def _command(result: Comparison) -> str:
    words = ["sojourn", "compare", "model.yaml"]
    for path in result.variants[0].settings:
        values = dict.fromkeys(variant.settings[path] for variant in result.variants)
        words += ["--vary", f"{path}={','.join(values)}"]
    if len(methods := {variant.method for variant in result.variants}) == 1:
        words += ["--method", *methods]
    if result.runs:
        words += ["--runs", str(result.runs), "--seed", str(result.seed)]
    return shlex.join(words)


def _curves(result: Comparison) -> list[str]:
    """Availability and unavailability say the same; the latter shows more where it is small."""
    keys = list(result.variants[0].curves)
    if "unavailability" in keys and "availability" in keys:
        rare = all(variant.curves["unavailability"].max() < 1e-3 for variant in result.variants)
        keys.remove("availability" if rare else "unavailability")
    return keys


def _tables(result: Comparison, keys: list[str]) -> list[Table]:
    variants = result.variants[:MOST_ROWS]
    header = ["Variant", *(quantity_label(key, result.unit) for key in keys)]
    marks = dict.fromkeys(result.tied, " (tied)") | {result.best: " (best)"}
    values: list[Row] = [
        [
            v.label + marks.get(v.label, ""),
            *(cell(v.values[key].value, v.values[key].error, digits=5) for key in keys),
        ]
        for v in variants
    ]
    differences: list[Row] = [
        [
            v.label,
            *(
                Cell(signed(d.value, d.error, digits=3), d.value)
                for d in (v.differences[key] for key in keys)
            ),
        ]
        for v in variants[1:]
    ]
    note = "A difference of less than twice its error may be chance." if result.runs else ""
    return [
        Table("values", "Values", header, values, len(result.variants)),
        Table(
            "differences",
            f"Differences from {variants[0].label}",
            header,
            differences,
            len(result.variants) - 1,
            note,
        ),
    ]
