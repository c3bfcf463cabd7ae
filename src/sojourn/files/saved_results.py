"""Results as JSON files: their plain data, and the model where a file can express it."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, within
from sojourn.files.models import read
from sojourn.files.models.document import check_size
from sojourn.files.text import read_text
from sojourn.model.cascade import Cascade
from sojourn.model.system import System
from sojourn.results.base import Result

ClassOfKind = Callable[[str], type[Result]]

_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)
_RUN_AGAIN = "Run the command again, and save its result anew."


def to_text(result: Result) -> str:
    from sojourn.files.models.write import model_to_data

    data = result.to_dict()
    if isinstance(result.model, System | Cascade):
        with contextlib.suppress(InputError):  # no file can hold the model, and the result stands without it
            check_size(json.dumps(model := model_to_data(result.model)))
            data["model"] = model
    return json.dumps(data, allow_nan=False) + "\n"


def starts_like_one(file: str) -> bool:
    with open(file, "rb") as stream:
        return b'"kind"' in stream.read(200)


def from_large_file(file: str, result_class: ClassOfKind) -> Result:
    result = from_text(read_text(file, most_bytes=limits.RESULT_FILE_BYTES).text, file, result_class)
    if result is None:
        raise InputError("is not a whole saved result", remedy=_RUN_AGAIN, file=file)
    return result


def from_text(text: str, file: str, result_class: ClassOfKind) -> Result | None:
    """The result in a file's text, or None if it holds something else."""
    try:
        data = json.loads(text) if '"kind"' in text else None
    except (ValueError, RecursionError):
        return None  # the reader of models says where the syntax goes wrong
    if not isinstance(data, dict) or "kind" not in data or "structure" in data:
        return None
    try:
        read.check_format(data.get("format", 1))
        return _restored(result_class(str(data["kind"])), data, file)
    except InputError as error:
        error.file, error.line = file, None
        raise


def _restored(kind: type[Result], data: dict[str, Any], file: str) -> Result:
    model = None if data.get("model") is None else _model(data["model"], file)
    try:
        result = kind._from_dict(data)
        result._check_whole(result.to_dict(), model)
    except _DAMAGE as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"is a damaged result: {fault}", remedy=_RUN_AGAIN) from error
    return result if model is None else dataclasses.replace(result, model=model)


def _model(data: Any, file: str) -> object:
    with within("model"):
        root = read.read_nodes(json.dumps(data), file)
        read.require_model(root)
        return read.build(root, Path(file).parent)
