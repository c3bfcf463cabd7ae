"""The page of a comparison."""

from __future__ import annotations

import shlex

from sojourn.errors import InputError
from sojourn.files.models.variants import variant_of_text
from sojourn.files.models.write import model_to_yaml
from sojourn.report.charts import comparison as charts
from sojourn.report.command import flags
from sojourn.report.findings.compare import summarize
from sojourn.report.measures import QUANTITIES, quantity_label
from sojourn.report.numbers import signed
from sojourn.report.pages import parts
from sojourn.report.pages.parts import Alternative, Cell, Choice, Figure, Page, PageTable, Row, Section, cell
from sojourn.report.units import Units
from sojourn.results.comparison import Comparison

_MOST_MODELS = 12
_UNTABLED = {"supplied", "loss", "unavailability", "failure_rate", "planned_rate", "delivered"}  # for room


def page(result: Comparison) -> Page:
    first, summary = result.variants[0], summarize(result)
    keys = list(dict.fromkeys([result.criterion, *filter(first.values.__contains__, QUANTITIES)]))
    tabled = [key for key in keys if key not in _UNTABLED]
    options = [
        Alternative(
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
        Section("Side by side", [Choice("quantity", "Quantity", options), *_tables(result, tabled)]),
        Section("Over time", parts.with_years(curves, Units.of(result, first.time[-1]))),
    ]
    facts = {
        "Method": ", ".join(dict.fromkeys(variant.method for variant in result.variants)),
        "Accuracy": " ".join(summary.notes[1:]),
    }
    if result.runs:
        facts |= {"Monte Carlo runs": f"{result.runs:,}", "Seed": str(result.seed)}
    varies = _first_gives_all(result)
    shown = result.variants[: 1 if varies else _MOST_MODELS]
    models = {
        f"The model of {variant.label}": variant.model for variant in shown if variant.model is not None
    }
    if varies:
        facts["Command"] = _command(result, ["model.yaml"], varied=True)
    elif len(models) == len(result.variants):
        facts["Command"] = _command(result, parts.model_files(len(models)), varied=False)
    elif first.settings:
        facts["Command"] = _command(result, ["ORIGINAL_FILE"], varied=True)
    return Page(summary, sections, facts, models)


def _first_gives_all(result: Comparison) -> bool:
    """Whether the varied keys can be varied in the first model as it is saved, where `types` are gone."""
    first = result.variants[0]
    if not first.settings or first.model is None:
        return False
    try:
        text = model_to_yaml(first.model)
        return all(variant_of_text(text, v.settings) == v.model for v in result.variants)
    except InputError:
        return False


def _command(result: Comparison, files: list[str], *, varied: bool) -> str:
    methods = list({variant.method for variant in result.variants})
    paths = result.variants[0].settings if varied else ()
    vary = {path: ",".join(dict.fromkeys(v.settings[path] for v in result.variants)) for path in paths}
    words = flags(
        vary=vary, method=methods if len(methods) == 1 else None, runs=result.runs, seed=result.seed
    )
    return shlex.join(["sojourn", "compare", *files, *words])


def _curves(result: Comparison) -> list[str]:
    """Availability and unavailability say the same; the latter shows more where it is small."""
    keys = list(result.variants[0].curves)
    if "unavailability" in keys and "availability" in keys:
        rare = all(variant.curves["unavailability"].max() < 1e-3 for variant in result.variants)
        keys.remove("availability" if rare else "unavailability")
    return keys


def _tables(result: Comparison, keys: list[str]) -> list[PageTable]:
    variants = result.variants[: parts.MOST_ROWS]
    header = ["Design", *(quantity_label(key, result) for key in keys)]
    marks = dict.fromkeys(result.tied, " (tied)") | {result.best: " (best)"}
    values: list[Row] = []
    differences: list[Row] = []
    for v in variants:
        own, changes = ([each[key] for key in keys] for each in (v.values, v.differences))
        values.append([v.label + marks.get(v.label, ""), *(cell(e.value, e.error, digits=5) for e in own)])
        differences.append([v.label, *(Cell(signed(d.value, d.error, digits=3), d.value) for d in changes)])
    note = "A difference of less than twice its error may be chance." if result.runs else ""
    title, total = f"Differences from {variants[0].label}", len(result.variants)
    return [
        PageTable("values", "Values", header, values, total),
        PageTable("differences", title, header, differences[1:], total - 1, note),
    ]
