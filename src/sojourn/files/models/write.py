"""A model as the plain data or the text of a file, which needs no other file and reads back equal."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import InputError, within
from sojourn.files.models.grammar import FORMAT, UNDER_CASCADE, is_bare
from sojourn.files.models.layout import to_yaml
from sojourn.files.models.signatures import arguments, kinds
from sojourn.laws.base import Law
from sojourn.laws.durations import Duration, Exponential, Fixed
from sojourn.laws.trends import Additive, Trend
from sojourn.model.cascade import Cascade
from sojourn.model.component import STEADY_STATE, Component, State
from sojourn.model.operations import Crew
from sojourn.model.structures import Structure

_FIRST = (
    "name",
    "time",
    "demand",
    "start",
    "crews",
    "components",
    "cascade",
    "values",
    "blocks",
    "structure",
)


def model_to_data(model: Any) -> dict[str, Any]:
    """A system, a cascade or a component as dicts, lists, text and numbers."""
    keys = _plain(model)
    if isinstance(model, Cascade):
        keys["start"] = _certain(keys["start"])
        keys["cascade"] = {key: keys.pop(key) for key in UNDER_CASCADE if key in keys}
    order = () if isinstance(model, Component) else _FIRST
    return {"format": FORMAT, **{key: keys[key] for key in order if key in keys}, **keys}


def model_to_yaml(model: Any) -> str:
    return to_yaml(model_to_data(model))


def model_to_json(model: Any) -> str:
    text = json.dumps(model_to_data(model), indent=2, ensure_ascii=False)
    # A list of scalars goes on one line. Text holds no raw line break, so only layout is matched.
    flat = re.compile(r"\[\n(?:[^\n]*[^\n\[\]{},],?\n)+? *\]")
    return flat.sub(lambda match: json.dumps(json.loads(match.group()), ensure_ascii=False), text) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, str | bool):
        return value
    if isinstance(value, int | float | np.number):
        return int(value) if abs(value) < 1e15 and value == int(value) else float(value)
    if isinstance(value, Mapping):
        return _each(value)
    if isinstance(value, list | tuple | np.ndarray):
        return list(_each(dict(enumerate(value))).values())
    for kind, write in _WRITERS.items():
        if isinstance(value, kind):
            return write(value)
    if not dataclasses.is_dataclass(value) or callable(value):
        raise _python_only("a Python function")
    return _each(_given(value))


def _each(entries: Mapping[Any, Any]) -> dict[Any, Any]:
    plain = {}
    for key, value in entries.items():
        try:
            plain[key] = _plain(value)
        except InputError:
            with within(key):
                raise
    return plain


def _given(instance: Any) -> dict[str, Any]:
    """The arguments that rebuild `instance`, but for those at their defaults."""
    given = {}
    for key, argument in arguments(type(instance)).items():
        value = vars(instance).get(argument.name)
        empty = isinstance(value, Mapping | tuple) and not value and argument.default is not None
        if argument.required or not (value is None or empty or value == argument.default):
            given[key] = value
    return given


def _python_only(what: str) -> InputError:
    return InputError(
        f"{what} has no form in a model file",
        remedy="Keep this model as Python code, or use the laws and structures that files have.",
    )


def _law(law: Law) -> dict[str, Any]:
    if kinds(Trend if isinstance(law, Trend) else Duration).get(getattr(law, "key", "")) is not type(law):
        scipy = getattr(getattr(getattr(law, "distribution", None), "dist", None), "name", None)
        raise _python_only(f"SciPy's {scipy!r} distribution" if scipy else f"the law {type(law).__name__}")
    if isinstance(law, Additive):
        return {law.key: [{"weight": _plain(weight), **_law(trend)} for weight, trend in law.terms]}
    return {law.key: _each(law.parameters)}


def _structure(structure: Structure) -> dict[str, Any]:
    if kinds(Structure).get(getattr(structure, "key", "")) is not type(structure):
        raise _python_only("a structure written as Python code")
    keys = _given(structure)
    for terminal in ("source", "sink"):
        if len(keys.get(terminal, ())) == 1:
            keys[terminal] = keys[terminal][0]
    if "edges" in keys:
        keys["edges"] = keys.pop("edges")  # the long part last
    return _each({structure.key: next(iter(keys.values())) if is_bare(type(structure)) else keys})


def _state(state: State) -> dict[str, Any]:
    keys = _given(state)
    if isinstance(state.duration, Exponential) and state.next and "rate" in state.duration.parameters:
        rates = {name: float(f"{state.duration.rate * p:.14g}") for name, p in state.next.items()}
        short = {key: value for key, value in keys.items() if key not in ("duration", "next")}
        if State(**short, rates=rates) == state:
            return _each({"value": state.value, "rates": rates, **short})
    return _each(keys | ({"next": _certain(state.next)} if state.next else {}))


def _certain(probabilities: Mapping[str, float]) -> Mapping[str, float] | str:
    name, probability = next(iter(probabilities.items()))
    return name if len(probabilities) == 1 and probability == 1 and name != STEADY_STATE else probabilities


def _component(component: Component) -> dict[str, Any]:
    keys = _given(component)
    if isinstance(component.start, Mapping):
        keys["start"] = _certain(component.start)
    states = keys.pop("states")
    last = {"uncertainty": keys.pop("uncertainty")} if "uncertainty" in keys else {}
    return _each(keys | (_short_form(states) or {"states": states}) | last)


def _short_form(states: Mapping[str, State]) -> dict[str, Any] | None:
    if list(states) != ["up", "down"]:
        return None
    up, down = _given(states["up"]), _given(states["down"])
    fits = up.keys() <= {"value", "duration", "trend"} and "duration" in up and down.pop("value") == 0
    if not fits or not down.keys() <= {"duration", "crew", "priority", "cost"}:
        return None

    def stay(law: Duration | None, full: str, mean: str) -> dict[str, Any]:
        if isinstance(law, Exponential) and "mean" in law.parameters:
            return {mean: law.parameters["mean"]}
        return {} if law is None else {full: law}

    value = up.pop("value")
    laws = stay(up.pop("duration"), "life", "mttf") | stay(down.pop("duration", None), "repair", "mttr")
    return ({} if value == 1 else {"value": value}) | laws | up | down


def _crew(crew: Crew) -> Any:
    keys = _given(crew)
    if isinstance(crew.mobilisation, Fixed):
        keys["mobilisation"] = crew.mobilisation.value
    return _each(keys) if len(keys) > 1 else crew.size


_WRITERS: Mapping[type, Any] = {
    Law: _law,
    Structure: _structure,
    State: _state,
    Component: _component,
    Crew: _crew,
}
