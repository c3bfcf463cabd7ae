"""What to type in place of the forms that people try before they have read the manual."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from sojourn.errors import InputError
from sojourn.files.models.nodes import Entries
from sojourn.files.models.signatures import kinds
from sojourn.laws.durations import Duration
from sojourn.runtime.unit_numbers import has_unit

_LONGEST = 80
_OTHER_NAMES = {
    "failure_rate": "lambda λ rate fit",
    "repair_rate": "mu μ",
    "mttr": "mdt repair_time downtime",
    "probability": "p q prob unavailability",
    "value": "capacity output",
    "count": "quantity qty n number",
    "location": "gamma γ loc",
    "rate": "lambda λ mu μ",
    "mean": "mu μ",
    "sd": "sigma σ stdev",
    "beta": "β",
    "eta": "η",
    "horizon": "mission mission_time end duration",
}


def _typed(node: Any) -> str:
    """A node as one line of YAML, or dots if that would be long."""
    if isinstance(node, dict):
        text = f"{{{', '.join(f'{key}: {_typed(inner)}' for key, inner in list(node.items())[:_LONGEST])}}}"
    else:
        text = f"[{', '.join(map(_typed, node[:_LONGEST]))}]" if isinstance(node, list) else str(node)
    return text if len(text) <= _LONGEST else "[...]" if isinstance(node, list) else "..."


def _listed(node: Any) -> str:
    return _typed(node if isinstance(node, list) else [node])


def _series(names: list[Any]) -> str:
    return f"Write 'structure: {{series: {_typed(names)}}}' if all are needed, or 'parallel' if one will do."


def for_unknown_key(key: str, node: dict[str, Any], known: Collection[str]) -> str | None:
    word, value = key.lower(), node[key]
    for name, others in _OTHER_NAMES.items():
        if name in known and word in others.split():
            unit = " FIT" * (word == "fit" and not has_unit(_typed(value)))
            return f"Write '{name}: {_typed(value)}{unit}'."
    if "life" in known and word in kinds(Duration):
        return f"Write 'life: {_typed({word: value})}', or the same with 'repair'."
    if "life" in known and word in ("beta", "eta", "shape", "scale"):
        given = {name: node[name] for name in ("beta", "eta", "shape", "scale", "location") if name in node}
        return f"Write 'life: {_typed({'weibull': given})}'."
    if "life" in known and word in ("availability", "reliability"):
        down = f"{1 - float(value):.12g}" if re.fullmatch(r"0?\.[0-9]+", _typed(value)) else "0.01"
        return f"Give the probability of being down, as in 'probability: {down}', or an 'mtbf' and an 'mttr'."
    if "time" in known and word in ("horizon", "mission", "mission_time", "duration"):
        return f"Write 'time: {{horizon: {_typed(value)}, unit: h}}', with the unit of your plain numbers."
    if "time" in known and word in ("unit", "time_unit"):
        return f"Write 'unit: {_typed(value)}' under 'time', beside 'horizon'."
    if "structure" in known and word in ("series", "parallel", "sum", "k_of_n"):
        return f"Write 'structure: {_typed({word: value})}'."
    if "k" in known and word == "n":
        return f"Leave it out, as 'of' lists the n inputs. For copies, use 'count: {_typed(value)}'."
    if "k_of_n" in known and (vote := re.fullmatch(r"(\d{1,4})[ _-]?(?:oo|out[ _-]of|of)[ _-]?\d+", word)):
        return f"Write 'k_of_n: {{k: {vote[1]}, of: {_listed(value)}}}'."
    if "k_of_n" in known and word in ("or", "and"):
        form, fails = ("series", "any of them fails") if word == "or" else ("parallel", "all of them fail")
        return f"If the system fails when {fails}, as in a fault tree, write '{form}: {_listed(value)}'."
    return None


def for_missing_key(key: str, node: dict[str, Any]) -> str | None:
    parts = node.get("components")
    if key == "time":
        return "Add the period to study, as in 'time: {horizon: 1 year, unit: h}'."
    if key == "structure" and isinstance(parts, dict):
        return _series(list(parts))
    return None


def for_wrong_value(error: InputError, root: Entries) -> str | None:
    """For a value of the wrong kind, such as a number where a mapping is expected."""
    node: Any = root
    for step in error.place:
        try:
            node = node[step]
        except (LookupError, TypeError):
            return None
    if not error.place or not error.cause.startswith("must be a"):
        return None
    key, text = error.place[-1], _typed(node)
    is_number = isinstance(node, str) and bool(re.match(r"\.?\d", node))
    if error.cause.startswith("must be a list") and isinstance(node, str) and node and "," not in node:
        return f"Write '{key}: [{text}]'." if isinstance(key, str) else None
    if error.place == ("structure",) and isinstance(node, list):
        return _series(node)
    if error.place == ("components",) and isinstance(node, list):
        return "Put each name before its keys, with no dash, as in 'pump: {mtbf: 18 months, mttr: 8 h}'."
    if len(error.place) == 2 and error.place[0] == "components" and is_number:
        return f"Write '{key}: {{probability: {text}}}' for a probability of being down, or give 'mtbf'."
    if key in ("life", "repair") and is_number and error.cause.startswith("must be a duration"):
        mean = "mttf" if key == "life" else "mttr"
        return f"Write '{mean}: {text}' for a mean time, or '{key}: {{fixed: {{value: {text}}}}}'."
    output = re.fullmatch(r"([0-9.]+) ([^\W\d_].*)", text)
    if key in ("value", "demand") and output and error.cause.startswith("must be a number"):
        return f"Write '{key}: {output[1]}', and 'output_unit: {output[2]}' at the top of the file."
    return None
