"""MkDocs hooks: the README is the home page, and the API reference lists what `__init__.pyi` exports."""

import ast
import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import sojourn

ROOT = Path(__file__).resolve().parents[1]
PLACEHOLDER = "<!-- The public names are listed here when the manual is built. -->"

# A name goes under the heading of the longest of these that its module starts with.
HEADINGS = {
    "": "Functions",
    "model": "Systems and components",
    "laws": "Distributions",
    "laws.trends": "Trends",
    "model.structures": "Structures",
    "model.network": "Structures",
    "model.operations": "Operations and costs",
    "model.cost": "Operations and costs",
    "model.cascade": "Cascades",
    "cascade": "Cascades",
    "model.process": "Failure processes",
    "results": "Results",
    "errors": "Errors",
}


class AsAtThePrompt(griffe.Extension):
    """Show what `help` shows where the source alone does not: added options, and inherited docstrings."""

    def on_instance(self, *, obj, **_):
        if obj.is_function and (live := public_function(obj)) and (text := inspect.getdoc(live)):
            obj.docstring = griffe.Docstring(text, parent=obj, parser="numpy")
            obj.parameters = griffe.Parameters(*map(parameter, inspect.signature(live).parameters.values()))
        if obj.docstring:  # Griffe would take the first of a set of choices for the default
            obj.docstring.value = re.sub(r"(?m)^(\w+ : )\{(.*)\}", r"\1\2", obj.docstring.value)


def public_function(obj):
    """The running function, if this is the source of a public one or of a method of a result."""
    owner = obj.parent
    in_result = owner.is_class and owner.path.startswith("sojourn.results") and owner.name in sojourn.__all__
    if in_result and not obj.name.startswith("_"):
        return getattr(getattr(sojourn, owner.name), obj.name)
    if obj.name in sojourn.__all__ and getattr(sojourn, obj.name).__module__ == owner.path:
        return getattr(sojourn, obj.name)
    return None


def parameter(live):
    default = None if live.default is live.empty else repr(live.default)
    kind = griffe.ParameterKind(live.kind.description)
    annotation = None if live.annotation is live.empty else str(live.annotation)
    return griffe.Parameter(live.name, annotation=annotation, kind=kind, default=default)


def entry(module, name):
    options = {
        # What all distributions or all trends can do is shown once, under their base class.
        "inherited_members": not module.startswith("laws") or name in ("Duration", "Trend"),
        "merge_init_into_class": not module.startswith("results"),  # users do not build results
    }
    return f"::: sojourn.{name}\n    options: {options}"


def reference():
    sections = {heading: [] for heading in HEADINGS.values()}
    for line in ast.parse((ROOT / "src" / "sojourn" / "__init__.pyi").read_text("utf-8")).body:
        if isinstance(line, ast.ImportFrom):
            heading = HEADINGS[max(filter(line.module.startswith, HEADINGS), key=len)]
            sections[heading] += [entry(line.module, name.name) for name in line.names if name.name[0] != "_"]
    return "\n\n".join(text for heading, names in sections.items() for text in (f"## {heading}", *names))


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))


def on_page_markdown(markdown, **_):
    return markdown.replace(PLACEHOLDER, reference()) if PLACEHOLDER in markdown else markdown
