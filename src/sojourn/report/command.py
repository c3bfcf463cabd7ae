"""Options as the command writes them: for its flags and messages, and to say how to repeat a result."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

_RENAMED = {"models": "model", "covariates": "covariate", "columns": "column", "as_json": "json"}


def flag(name: str) -> str:
    return f"--{_RENAMED.get(name, name).rstrip('_').replace('_', '-')}"


def flags(**options: object) -> list[str]:
    """Options as the words of a command. A list repeats its flag, and None and False give none."""
    words = []
    for name, given in options.items():
        if isinstance(given, bool):
            words += [flag(name)] * given
        elif given is not None:
            words += [word for text in _texts(name, given) for word in (flag(name), text)]
    return words


def as_flag(name: str, value: object) -> str:
    """One option in a sentence."""
    words = [flag(name)] if value is None else flags(**{name: value})
    return " ".join(
        word if re.fullmatch(r"[\w=.-]+|\w+=\w+(,\w+=\w+)+", word) else f'"{word}"' for word in words
    )


def _texts(name: str, given: object) -> Iterator[str]:
    if isinstance(given, Mapping):
        pairs = [f"{key}={value}" for key, value in given.items()]
        given = [",".join(pairs)] if name == "values" and pairs else pairs
    for value in given if isinstance(given, list | tuple) else [given]:
        yield repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
