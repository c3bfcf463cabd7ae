"""MkDocs hooks: the README is the home page, and the API reference lists what `__init__.pyi` exports."""

import ast
from pathlib import Path

from mkdocs.structure.files import File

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


def entry(module, name):
    """What all distributions or all trends can do is shown once, under their base class."""
    inherited = not module.startswith("laws") or name in ("Duration", "Trend")
    return f"::: sojourn.{name}\n    options: {{inherited_members: {inherited}}}"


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
