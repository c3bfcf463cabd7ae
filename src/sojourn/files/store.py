"""Loading and saving models, components and results."""

from __future__ import annotations

import contextlib
import gc
import os
from collections.abc import Iterator
from pathlib import Path

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.files import saved_results
from sojourn.files.atomic import FilePath, write_whole
from sojourn.files.models import read
from sojourn.files.models.document import check_size
from sojourn.files.models.type_files import holds_only_types
from sojourn.files.text import read_text
from sojourn.model.cascade import Cascade
from sojourn.model.component import Component
from sojourn.model.presentable import Presentable
from sojourn.model.system import System
from sojourn.results.base import Result


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """A large model is millions of small objects, which the collector would search again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collector()
def load(path: FilePath, encoding: str | None, result_class: saved_results.ClassOfKind) -> object:
    """A model, a component, or a saved result of the class that `result_class` gives for its kind."""
    file = _name(path)
    with read.explain_if_table(file):
        try:
            text, notes = read_text(file, most_bytes=limits.MODEL_FILE_BYTES, fallback=encoding)
        except LimitError:
            if not saved_results.starts_like_one(file):
                raise
            return saved_results.from_large_file(file, result_class)
        if (result := saved_results.from_text(text, file, result_class)) is not None:
            return result
        root = read.read_nodes(text, file)
    if holds_only_types(root):
        return read.build_types(root, Path(file).parent, encoding)
    return read.build(root, Path(file).parent, notes, encoding)


@_without_collector()
def load_model(path: FilePath, encoding: str | None = None) -> System | Cascade:
    """The system or the cascade in a file."""
    root, notes = read.open_nodes(_name(path), encoding)
    read.require_model(root)
    model = read.build(root, Path(path).parent, notes, encoding)
    assert isinstance(model, System | Cascade)
    return model


@_without_collector()
def save(thing: Presentable, path: FilePath) -> None:
    """Write a model or a component as YAML or JSON, by the suffix, or a result as JSON."""
    from sojourn.files.models import write

    file = _name(path)
    suffix = Path(file).suffix.lower()
    if isinstance(thing, Result):
        if suffix != ".json":
            raise InputError("a result is saved as JSON", remedy="End the name with .json.", file=file)
        text, most = saved_results.to_text(thing), limits.RESULT_FILE_BYTES
    elif suffix in (".yaml", ".yml", ".json"):
        assert isinstance(thing, System | Cascade | Component)
        text = write.model_to_json(thing) if suffix == ".json" else write.model_to_yaml(thing)
        most = limits.MODEL_FILE_BYTES
        check_size(text)
    else:
        raise InputError(
            "a model is saved as YAML or JSON", remedy="End the name with .yaml or .json.", file=file
        )
    if len(data := text.encode()) > most:
        raise LimitError(
            f"would be larger than the limit of {most >> 20:,} MB, and could not be loaded", file=file
        )
    write_whole(file, data)


def _name(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a file is expected, not a {type(path).__name__}")
    return os.fspath(path)
