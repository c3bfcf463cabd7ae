"""The format of model files, derived from the constructors of the model.

Laws, states, structures and operations come out built. Components and the top level come out as
their keys, because templates have yet to be applied.
"""

from __future__ import annotations

import functools
import types
import typing
from collections import abc
from typing import Any

from pydantic_core import CoreSchema, SchemaValidator
from pydantic_core import core_schema as core

from sojourn.errors import InputError
from sojourn.files.models import validation
from sojourn.files.models.signatures import about, arguments, construct, kinds
from sojourn.files.models.validation import (
    FLAG,
    NAME,
    NUMBER,
    built,
    choice,
    either,
    list_of,
    mapping_of,
    record,
)
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Additive, Trend
from sojourn.model.cascade import Cascade
from sojourn.model.component import Component, State
from sojourn.model.cost import Cost
from sojourn.model.structures import Constant, Fold, SetFamily, Structure
from sojourn.model.system import System
from sojourn.model.time import Demand
from sojourn.runtime.conversion import dimension_in
from sojourn.runtime.unit_numbers import RATE, TIME

FORMAT = 1
HEADER = {"$schema": NAME, "format": NUMBER}
FITTED_HEADER = {**HEADER, "time_unit": NAME}  # of component files and files of types
TABLE_OPTIONS = ("sheet", "decimal", "delimiter", "encoding")
UNDER_CASCADE = ("start", "spread", "initiation_rate", "repair", "targets")

_SHARED = {Duration: "duration", Trend: "trend", State: "state", Cost: "cost", Component: "component"}
_STRUCTURE = core.definition_reference_schema("structure")
_UNIONS = (types.UnionType, typing.Union)

Schemas = dict[type, CoreSchema]


def schema_of(hint: Any) -> CoreSchema:
    members = typing.get_args(hint) if typing.get_origin(hint) in _UNIONS else (hint,)
    if Structure in members:
        return _STRUCTURE
    return either({kind: schema for member in members for kind, schema in _schemas(member).items()})


def _schemas(hint: Any) -> Schemas:
    """The schema of one type, under the kind of node that holds it. What only Python can give has none."""
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if hint in (Any, type(None)) or origin is abc.Callable:
        return {}
    if origin is typing.Annotated:
        return {str: validation.with_unit(inner[1])}
    if hint in (float, int, str, bool):
        return {str: NAME if hint is str else FLAG if hint is bool else NUMBER}
    if origin is abc.Mapping:
        return {dict: mapping_of(schema_of(inner[1]))}
    if origin is not None:
        if inner[0] is str:
            return {list: list_of(NAME), str: built(lambda name: [name], NAME)}
        if inner[0] is float or typing.get_origin(inner[0]) is typing.Annotated:
            return {list: validation.list_of_numbers(schema_of(inner[0]))}
        # The length of a row gives a decimal comma away, so rows may be spaced as people like.
        (entry,) = typing.get_args(inner[0]) if typing.get_origin(inner[0]) is abc.Sequence else (None,)
        is_row = entry is float or dimension_in(entry)
        return {list: list_of(list_of(schema_of(entry)) if is_row else schema_of(inner[0]))}
    return {dict: core.definition_reference_schema(_SHARED[hint]) if hint in _SHARED else _instance(hint)}


def _keys(kind: type, **more: CoreSchema) -> CoreSchema:
    """The arguments of a constructor, with `more` added or in their place."""
    known = arguments(kind)
    fields = {key: more.get(key) or schema_of(argument.hint) for key, argument in known.items()}
    required = [key for key, argument in known.items() if argument.required]
    return record(fields | more, required, about(kind), getattr(kind, "_needs_one_of", ()))


def _instance(kind: type, ref: str | None = None) -> CoreSchema:
    return built(functools.partial(construct, kind), _keys(kind), ref=ref)


def table(kind: str) -> CoreSchema:
    """How the table is named that stands for the key `kind`."""
    beside: dict[str, dict[str, CoreSchema]] = {
        "demand": {"period": validation.with_unit(TIME)},
        "edges": {"both_ways": FLAG},
        "spread": {"rate": validation.with_unit(RATE), "both_ways": FLAG},
    }
    keys = {
        **dict.fromkeys(("file", *TABLE_OPTIONS), NAME),
        "columns": mapping_of(NAME),
        **beside.get(kind, {}),
    }
    return record(keys, ["file"], "A table: a CSV or TSV file, or a workbook.")


def _or_table(kind: str, schema: CoreSchema) -> CoreSchema:
    """The reader puts a table's rows in place of its path, so only the JSON Schema ever meets one."""
    path = either({str: core.str_schema(), dict: table(kind)})
    return core.chain_schema([schema], metadata={validation.OR_ELSE: path})


def _additive(terms: list[tuple[float, Trend]]) -> Additive:
    if not terms:
        raise InputError("must not be empty")
    return Additive(terms)


def _laws(family: type) -> dict[str, CoreSchema]:
    terms = built(_additive, list_of(core.definition_reference_schema("term")))
    return {key: terms if kind is Additive else _instance(kind) for key, kind in kinds(family).items()}


def _law(family: type, example: str) -> CoreSchema:
    name = _SHARED[family]
    return built(lambda chosen: next(iter(chosen.values())), choice(name, _laws(family), example), ref=name)


def _term() -> CoreSchema:
    def pair(keys: dict[str, Any]) -> tuple[float, Trend]:
        return keys.pop("weight"), next(iter(keys.values()))

    example = "{weight: 0.5, constant: {rate: 1}}"
    return built(pair, choice("trend", _laws(Trend), example, beside={"weight": NUMBER}), ref="term")


def is_bare(kind: type) -> bool:
    """Whether a structure's one argument follows its key directly, as in `series: [...]`."""
    return issubclass(kind, Fold | SetFamily | Constant)


def _form(kind: type) -> CoreSchema:
    known = arguments(kind)
    if issubclass(kind, Fold):
        return list_of(_STRUCTURE)
    if is_bare(kind):
        return schema_of(next(iter(known.values())).hint)
    if edges := known.get("edges"):
        return _keys(kind, edges=_or_table("edges", schema_of(edges.hint)))
    return _keys(kind)


def _structure() -> CoreSchema:
    def build(chosen: dict[str, Any]) -> Any:
        ((key, given),) = chosen.items()
        kind = kinds(Structure)[key]
        return kind(given) if is_bare(kind) else construct(kind, given)

    forms = choice("structure", {k: _form(kind) for k, kind in kinds(Structure).items()}, "{series: [a, b]}")
    schema = either({str: NAME, dict: built(build, forms)}, "a name, or a form such as {series: [a, b]}")
    return typing.cast(CoreSchema, {**schema, "ref": "structure"})


@functools.cache
def definitions() -> list[CoreSchema]:
    return [
        *validation.SCALARS,
        _law(Duration, "{exponential: {mean: 10}} or {fixed: {value: 10}}"),
        _law(Trend, "{power_law: {shape: 1.5, scale: 100}}"),
        _term(),
        _structure(),
        _instance(State, "state"),
        _instance(Cost, "cost"),
        built(dict, _keys(Component, type=NAME, file=NAME), ref="component"),
    ]


def system_file() -> CoreSchema:
    components = schema_of(arguments(System)["components"].hint)
    demand = _or_table("demand", schema_of(Demand | float))
    # As with tables, the reader puts the types of a file in place of its path.
    beside_own = mapping_of(either({str: NAME, dict: core.definition_reference_schema("component")}))
    named = core.chain_schema(
        [components], metadata={validation.OR_ELSE: either({str: NAME, dict: beside_own})}
    )
    return _keys(System, **HEADER, types=named, components=_or_table("components", components), demand=demand)


def cascade_file() -> CoreSchema:
    fields = {key: schema_of(argument.hint) for key, argument in arguments(Cascade).items()}
    inner = {key: fields.pop(key) for key in UNDER_CASCADE} | {"values": fields["values"]}
    inner["spread"] = _or_table("spread", inner["spread"])
    section = record(inner, ["start", "spread"], about(Cascade))
    return record({**HEADER, **fields, "cascade": section}, ["cascade", "time"])


def types_file() -> CoreSchema:
    return record(
        {**FITTED_HEADER, "types": schema_of(arguments(System)["components"].hint)}, ["types"], "Types alone."
    )


def component_file() -> CoreSchema:
    return _keys(Component, **FITTED_HEADER, name=NAME)


@functools.cache
def validator(schema: abc.Callable[[], CoreSchema]) -> SchemaValidator:
    return SchemaValidator(core.definitions_schema(schema(), definitions()))
