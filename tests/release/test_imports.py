"""No module imports itself by way of others, even inside a function or only for its types."""

import graphlib
import tomllib
from pathlib import Path

import grimp

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def test_the_only_circles_are_the_exceptions_of_the_layer_contract():
    graph = grimp.build_graph("sojourn", cache_dir=None)
    (layers,) = (each for each in PROJECT["tool"]["importlinter"]["contracts"] if each["type"] == "layers")
    for exception in layers["ignored_imports"]:
        importer, imported = exception.split(" -> ")
        graph.remove_import(importer=importer, imported=imported)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert (
        len(list(graphlib.TopologicalSorter(imports).static_order())) > 100
    )  # a circle raises, and is named
