"""The report as one HTML file that works offline, and a result's view in a notebook."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from sojourn.errors import InputError
from sojourn.files.atomic import FilePath, require_writable, write_whole
from sojourn.report.charts import colours, specs
from sojourn.report.charts.drawing import arrowhead
from sojourn.report.interactive import plotly_figure
from sojourn.report.kinds import kind_of, page_of, summarize
from sojourn.report.pages import parts
from sojourn.report.text import printable
from sojourn.results.base import Result

_MODEL_CHARACTERS = 300_000  # of all the models on one page


def write_report(result: Result, path: FilePath) -> None:
    """Write the report, whole or not at all."""
    from plotly.offline import get_plotlyjs

    require_writable(path)
    page, web = page_of(result), resources.files("sojourn.report") / "web"
    text = (
        _templates()
        .get_template("report.html")
        .render(
            result=result,
            page=page,
            kind=kind_of(result).title,
            models=list(_model_texts(page)),
            style=Markup((web / "report.css").read_text("utf-8")),
            script=Markup((web / "report.js").read_text("utf-8")),
            plotly=Markup(get_plotlyjs()),
        )
    )
    write_whole(path, text)


def notebook_view(result: Result) -> str:
    """The findings and their tables, as HTML without scripts."""
    return (
        _templates().get_template("notebook.html").render(summary=summarize(result), warnings=result.warnings)
    )


def _model_texts(page: parts.Page) -> Iterator[tuple[str, str, str]]:
    """For each model its caption, its file's text, and why that is absent if it is."""
    from sojourn.files.models.write import model_to_yaml

    room = _MODEL_CHARACTERS
    for caption, model in page.models.items():
        try:
            text = model_to_yaml(model)
        except InputError as error:
            yield caption, "", f"It was built in Python, and has no form as a file: {error.cause}."
            continue
        room -= len(text)
        yield (
            (caption, text, "")
            if room >= 0
            else (caption, "", "It is too large to include. Keep its file with this report.")
        )


def _shown(value: Any) -> Any:
    """Applied to all that a template writes, before it is escaped."""
    return printable(value, lines=True) if isinstance(value, str) and not isinstance(value, Markup) else value


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sojourn.report", "web"),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        specs=specs, parts=parts, colours=colours, plotly_figure=plotly_figure, arrowhead=arrowhead
    )
    environment.tests.update(a=isinstance, finite=math.isfinite)
    environment.filters["points"] = lambda points: " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    environment.filters["breakable"] = lambda text: Markup("_<wbr>").join(printable(text).split("_"))
    return environment
