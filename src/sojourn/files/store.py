"""Loading and saving models, components and results."""

from __future__ import annotations

import json
import os
import pkgutil
from pathlib import Path
from typing import Any

from sojourn.errors import InputError, unknown
from sojourn.files.atomic import FilePath, write_whole
from sojourn.files.models import read
from sojourn.model.component import Component
from sojourn.results.base import Result

_RESULTS = {
    "analyze": "sojourn.results.system:SystemResult",
    "cascade": "sojourn.results.cascade:CascadeResult",
    "fit": "sojourn.results.fit:FitResult",
    "compare": "sojourn.results.comparison:Comparison",
}


def load(path: FilePath) -> Any:
    """What a file holds: a `System`, a `Cascade`, a `Component`, or a result that was saved.

    Models are YAML or JSON, in any common encoding. A fault raises `InputError` with the file and the line.
    """
    file = os.fspath(path)
    text = read.read_text(Path(file))
    if (data := _saved_result(text)) is not None:
        return _result(data, file)
    return read.build(read.read_nodes(text, file), Path(file).parent)


def load_model(path: FilePath) -> Any:
    """The system or the cascade in a file."""
    model = load(path)
    if isinstance(model, Component):
        raise InputError(
            "holds one component, and not a model",
            remedy=f"Use it in a model, as in 'components: {{pump: {{file: {Path(path).name}}}}}'.",
            file=os.fspath(path),
        )
    if isinstance(model, Result):
        raise InputError(
            "holds a saved result, and not a model", remedy="Give the model file.", file=os.fspath(path)
        )
    return model


def save(thing: Any, path: FilePath) -> None:
    """Write a model or a component as YAML or JSON, by the suffix, or a result as JSON."""
    from sojourn.files.models import write

    suffix = Path(path).suffix.lower()
    allowed = [".json"] if isinstance(thing, Result) else [".yaml", ".yml", ".json"]
    if suffix not in allowed:
        raise InputError(
            f"a {'result is saved as JSON' if isinstance(thing, Result) else 'model is saved as YAML or JSON'}",
            remedy=f"End the name with {' or '.join(allowed)}.",
            file=os.fspath(path),
        )
    if isinstance(thing, Result):
        data = thing.to_dict()
        if thing.model is not None:
            try:
                data["model"] = write.model_to_data(thing.model)
            except InputError:
                pass
        write_whole(path, json.dumps(data, allow_nan=False) + "\n")
    else:
        write_whole(path, write.model_to_json(thing) if suffix == ".json" else write.model_to_yaml(thing))


def _saved_result(text: str) -> dict[str, Any] | None:
    if '"kind"' not in text:
        return None
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict) and "kind" in data else None


def _result(data: dict[str, Any], file: str) -> Result:
    if data["kind"] not in _RESULTS:
        raise unknown("kind", data["kind"], _RESULTS, "kind")
    result: Result = pkgutil.resolve_name(_RESULTS[data["kind"]])._from_dict(data)
    return result
