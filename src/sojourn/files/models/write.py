"""A model as the plain data or the text of a file, which needs no other file and reads back equal."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sojourn.errors import InputError
from sojourn.files.models.formatting import to_json, to_yaml
from sojourn.files.models.grammar import FORMAT, UNDER_CASCADE, is_bare
from sojourn.files.models.nested_structures import parts_to_name
from sojourn.files.models.signatures import arguments, kinds
from sojourn.laws.base import Law
from sojourn.laws.durations import Duration, Exponential, Fixed
from sojourn.laws.trends import Additive, Trend
from sojourn.model.cascade import Cascade
from sojourn.model.component import STEADY_STATE, Component, State, two_states
from sojourn.model.fields import Unstated
from sojourn.model.operations.base import Operation
from sojourn.model.structures import Structure
from sojourn.model.system import System, operation_kinds
from sojourn.runtime.conversion import typed_arguments
from sojourn.runtime.unit_numbers import UnitNumber

_NAMED = [key for key, kind in operation_kinds().items() if kind.short_key]  # states refer to these
_FIRST = (
    "name",
    "time",
    "output_unit",
    "currency",
    "demand",
    "start",
    *_NAMED,
    "components",
    "cascade",
    "values",
    "blocks",
    "structure",
)
_LAST = ("duration", "edges", "states", "uncertainty")  # the long parts

Blocks = Mapping[int, str]
"""The names under which structures are written as blocks, by their identity."""


def model_to_data(model: System | Cascade | Component) -> dict[str, Any]:
    """A model or a component as dicts, lists, text and numbers. Python code in it raises `InputError`."""
    if isinstance(model, Component):
        return {"format": FORMAT, **_each(_component(model), {})}
    if not isinstance(model, System | Cascade):
        raise InputError(f"a {type(model).__name__} is not a model, a component or a result")
    keys = _given(model)
    if isinstance(model, Cascade):
        keys["start"] = _certain(keys["start"])
        keys["cascade"] = {key: keys.pop(key) for key in UNDER_CASCADE if key in keys}
    names = model.layout.objects if isinstance(model, Cascade) else (*model.components, *model.layout.units)
    parts = parts_to_name([model.structure, *model.blocks.values()], {*names, *model.blocks})
    blocks = {id(part): name for name, part in parts.items()}
    if parts:
        keys["blocks"] = {name: _structure(part) for name, part in parts.items()} | dict(model.blocks)
    return {"format": FORMAT, **_each({key: keys[key] for key in _FIRST if key in keys} | keys, blocks)}


def model_to_yaml(model: System | Cascade | Component) -> str:
    return to_yaml(model_to_data(model))


def model_to_json(model: System | Cascade | Component) -> str:
    return to_json(model_to_data(model))


def _data(value: Any, blocks: Blocks) -> Any:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool):
        return value
    if isinstance(value, UnitNumber):
        return value.text
    if isinstance(value, int | float | np.number):
        number = float(value)
        return int(number) if abs(number) < 1e15 and number.is_integer() else number
    if isinstance(value, Mapping):
        return _each(value, blocks)
    if isinstance(value, list | tuple | np.ndarray):
        return list(_each(dict(enumerate(value)), blocks).values())
    if id(value) in blocks:
        return blocks[id(value)]
    for kind, spell in _SPELLINGS.items():
        if isinstance(value, kind):
            return _data(spell(value), blocks)
    if not dataclasses.is_dataclass(value) or callable(value):
        raise _python_only("a Python function")
    return _each(_given(value), blocks)


def _each(entries: Mapping[Any, Any], blocks: Blocks) -> dict[Any, Any]:
    written = {}
    for key, value in entries.items():
        try:
            written[key] = _data(value, blocks)
        except InputError as error:
            error.place = (key, *error.place)
            raise
    return written


def _given(instance: Any) -> dict[str, Any]:
    """The arguments that rebuild `instance`, but for those at their defaults."""
    kind: type = type(instance)
    given = {}
    for key, argument in arguments(kind).items():
        value = vars(instance).get(argument.name)
        empty = isinstance(value, Mapping | tuple) and not value and argument.default is not None
        unstated = (
            isinstance(value, Unstated)
            if isinstance(argument.default, Unstated)
            else value == argument.default
        )
        if argument.required or not (value is None or empty or unstated):
            given[key] = value
    return given


def _long_last(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in keys.items() if k not in _LAST} | {k: keys[k] for k in _LAST if k in keys}


def _python_only(what: str) -> InputError:
    return InputError(
        f"{what} has no form in a model file",
        remedy="Keep this model as Python code, or use only what model files can hold.",
    )


def _law(law: Law) -> dict[str, Any]:
    if kinds(Trend if isinstance(law, Trend) else Duration).get(getattr(law, "key", "")) is not type(law):
        scipy = getattr(getattr(getattr(law, "distribution", None), "dist", None), "name", None)
        raise _python_only(f"SciPy's {scipy!r} distribution" if scipy else f"the class {type(law).__name__}")
    if isinstance(law, Additive):
        return {law.key: [{"weight": weight, **_law(trend)} for weight, trend in law.terms]}
    typed = {key: value for key, value in typed_arguments(law).items() if value is not None}
    return {law.key: typed or law.parameters}


def _structure(structure: Structure) -> dict[str, Any]:
    if kinds(Structure).get(getattr(structure, "key", "")) is not type(structure):
        raise _python_only("a structure written as Python code")
    keys = _given(structure)
    for terminal in ("source", "sink"):
        if len(keys.get(terminal, ())) == 1:
            keys[terminal] = keys[terminal][0]
    return {structure.key: next(iter(keys.values())) if is_bare(type(structure)) else _long_last(keys)}


def _state(state: State) -> dict[str, Any]:
    keys = _given(state)
    rest = {key: value for key, value in keys.items() if key not in ("duration", "next")}
    if typed_arguments(state.duration):
        if rates := typed_arguments(state).get("rates"):
            return {"value": state.value, "rates": rates} | rest
    elif isinstance(state.duration, Exponential) and state.next and "rate" in state.duration.parameters:
        rates = {name: float(f"{state.duration.rate * share:.14g}") for name, share in state.next.items()}
        if 1e-90 < state.duration.rate < 1e90 and State(**rest, rates=rates) == state:
            return {"value": state.value, "rates": rates} | rest
    return keys | ({"next": _certain(state.next)} if state.next else {})


def _certain(probabilities: Mapping[str, float]) -> Mapping[str, float] | str:
    name, probability = next(iter(probabilities.items()))
    return name if len(probabilities) == 1 and probability == 1 and name != STEADY_STATE else probabilities


def _component(component: Component) -> dict[str, Any]:
    keys = _given(component)
    if isinstance(component.start, Mapping):
        keys["start"] = _certain(component.start)
    if short := _short_form(component.states, "mtbf" if typed_arguments(component).get("mtbf") else "mttf"):
        del keys["states"]
    return _long_last(keys | short)


def _short_form(states: Mapping[str, State], mean_life: str) -> dict[str, Any]:
    if list(states) != ["up", "down"]:
        return {}
    up, down = _given(states["up"]), _given(states["down"])
    if "probability" in down:
        short = {key: given for key, given in (down | {"value": up["value"]}).items() if key != "next"}
        return short if two_states(**short) == states else {}
    fits = up.keys() <= {"value", "duration", "trend"} and "duration" in up and down.pop("value") == 0
    if not fits or not down.keys() <= {"duration", "crew", "priority", "cost"}:
        return {}

    def duration(law: Duration | None, full: str, mean: str, rate: str) -> dict[str, Any]:
        if type(law) is Exponential:
            return {mean if key == "mean" else rate: given for key, given in law.parameters.items()}
        return {} if law is None else {full: law}

    value = up.pop("value")
    durations = duration(up.pop("duration"), "life", mean_life, "failure_rate") | duration(
        down.pop("duration", None), "repair", "mttr", "repair_rate"
    )
    return ({} if value == 1 else {"value": value}) | durations | up | down


def _operation(kind: type[Operation], spec: object) -> Any:
    """A fixed length is written as a number, and so is an operation that has only its short key."""
    keys = {key: given.value if type(given) is Fixed else given for key, given in _given(spec).items()}
    if list(keys) == [kind.short_key]:
        return next(iter(keys.values()))
    return _long_last({key: keys[key] for key in ("name",) if key in keys} | keys)


_SPELLINGS: Mapping[Any, Callable[[Any], Any]] = {
    Law: _law,
    Structure: _structure,
    State: _state,
    Component: _component,
    **{kind.spec_type: partial(_operation, kind) for kind in operation_kinds().values()},
}
