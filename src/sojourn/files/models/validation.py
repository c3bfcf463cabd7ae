"""Pydantic schemas for the values in a model file, which validate them and describe them for editors."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, cast

from pydantic_core import CoreSchema, SchemaValidator, ValidationError
from pydantic_core import core_schema as core

from sojourn.errors import InputError, listing, unknown
from sojourn.files.models import suggestions
from sojourn.files.models.nodes import Blank, Entries, Items, Null, describe, locate
from sojourn.runtime.unit_numbers import DECIMAL_POINT, Dimension, UnitNumber, has_unit, read_with_unit

JSON_KEYWORDS = "sojourn"
"""The key of a schema's metadata whose entries go into the JSON Schema as they are."""
OR_ELSE = "sojourn_or_else"
"""The key of a schema's metadata that holds another schema, which the JSON Schema allows as well."""

_NUMBER = r"[+-]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
is_number = re.compile(_NUMBER).fullmatch
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# Pydantic puts these tags in the places of its errors, where no key can be taken for one.
_KINDS: Mapping[type, str] = {str: "\0scalar", list: "\0list", dict: "\0mapping"}

NUMBER = core.definition_reference_schema("number")
NAME = core.definition_reference_schema("name")


def read_number(node: Any) -> float:
    if isinstance(node, float):
        return node
    if isinstance(node, str) and is_number(node.strip()):
        value = float(node)
        if value == 0 and re.match(r"[^eE]*[1-9]", node):
            raise InputError(f"{describe(node)} is too close to 0", remedy="Choose other units.")
        return value
    text = node.strip().lower() if isinstance(node, str) else ""
    if text.lstrip("+-.") in ("inf", "infinity", "nan"):
        raise InputError(f"must be a finite number, not {describe(node)}")
    remedy = None
    if re.fullmatch(r"[+-]?\d[\d.,'’\s]*(e[+-]?\d+)?", text):
        remedy = DECIMAL_POINT
    elif text.endswith("%") and is_number(text[:-1].strip()):
        remedy = f"Give the number alone, with no percent sign: {text} is {float(text[:-1]) / 100:.12g}."
    elif re.match(r"[+-]?\.?\d", text):
        remedy = "Give the number alone, with no unit, percent sign or arithmetic."
    raise InputError(f"must be a number, not {describe(node)}", remedy=remedy)


@functools.cache
def with_unit(dimension: Dimension) -> CoreSchema:
    """A time or a rate. The context of the validation converts it, if it has a unit and is in a model."""

    def read(node: Any, info: core.ValidationInfo[Any]) -> float:
        if not (isinstance(node, str) and has_unit(node)):
            return read_number(node)
        number = read_with_unit(node, dimension)
        return info.context(number) if info.context else number

    text = core.str_schema(pattern=f"^{_NUMBER}( ?[^0-9 .,].*| 1/.+)?$")
    shown = core.union_schema([core.float_schema(), text])
    return core.with_info_plain_validator_function(read, json_schema_input_schema=shown)


def _read_name(node: Any) -> str:
    if not isinstance(node, str) or isinstance(node, Blank):
        remedy = "Quote text that holds a colon or brackets." if isinstance(node, dict | list) else None
        raise InputError(f"must be text, not {describe(node)}", remedy=remedy)
    return str(node)


def _read_flag(node: Any) -> bool:
    if not isinstance(node, str) or node.lower() not in _FLAGS:
        raise InputError(f"must be true or false, not {describe(node)}")
    return _FLAGS[node.lower()]


FLAG = core.no_info_before_validator_function(_read_flag, core.bool_schema())

# The unions are for the JSON Schema: an ordinary YAML reader takes `1e-5` for text, and `off` for false.
SCALARS = [
    core.no_info_before_validator_function(
        read_number,
        core.union_schema(
            [core.float_schema(), core.str_schema(pattern=f"^{_NUMBER}$")], mode="left_to_right"
        ),
        ref="number",
    ),
    core.no_info_before_validator_function(
        _read_name,
        core.union_schema([core.str_schema(), core.float_schema(), core.bool_schema()], mode="left_to_right"),
        ref="name",
    ),
]


def built(build: Callable[[Any], Any], schema: CoreSchema, *, ref: str | None = None) -> CoreSchema:
    """What `build` makes of a valid value."""
    return core.no_info_after_validator_function(build, schema, ref=ref)


def list_of(item: CoreSchema) -> CoreSchema:
    return core.list_schema(item, fail_fast=True)


def list_of_numbers(number: CoreSchema) -> CoreSchema:
    def check(node: Any) -> Any:
        if isinstance(node, Items) and node.split_number:
            raise InputError(
                f"{describe(node.split_number)} could be one number or several",
                remedy=f"{DECIMAL_POINT} Put a space after each comma of the list.",
            )
        return node

    return core.no_info_before_validator_function(check, list_of(number))


def mapping_of(value: CoreSchema) -> CoreSchema:
    return cast(CoreSchema, {**core.dict_schema(values_schema=value), "fail_fast": True})


def either(schemas: Mapping[type, CoreSchema], expected: str | None = None) -> CoreSchema:
    """One schema for a scalar (`str`), one for a `list` and one for a mapping (`dict`), or some of these."""
    if len(schemas) == 1:
        return next(iter(schemas.values()))
    words: dict[type, str] = {
        str: "a name" if schemas.get(str) is NAME or list in schemas else "a number",
        list: "a list",
        dict: "a mapping",
    }
    return core.tagged_union_schema(
        {_KINDS[kind]: schema for kind, schema in schemas.items()},
        lambda node: _KINDS[dict if isinstance(node, dict) else list if isinstance(node, list) else str],
        custom_error_type="schema",
        custom_error_message=expected or " or ".join(words[kind] for kind in schemas),
    )


def record(
    fields: Mapping[str, CoreSchema],
    required: Collection[str],
    about: str = "",
    synonyms: Collection[Collection[str]] = (),
) -> CoreSchema:
    """A mapping with known keys. An optional key that is `null` comes out as None.

    The JSON Schema asks for one of each set of `synonyms`.
    """

    def check(node: Any) -> Any:
        if not isinstance(node, dict):
            raise InputError(
                f"must be a mapping, not {describe(node)}", remedy=f"Its keys are {listing(fields, most=20)}."
            )
        _check_keys("key", node, fields)
        for key in required:
            if key not in node:
                raise InputError(f"needs {key!r}", remedy=suggestions.for_missing_key(key, node))
        return {k: None if type(v) is Null and k not in required else v for k, v in node.items()}

    schemas = {
        key: schema if key in required else core.nullable_schema(schema) for key, schema in fields.items()
    }
    json = {
        "description": about,
        "allOf": [{"oneOf": [{"required": [k]} for k in keys]} for keys in synonyms],
    }
    return _keyed(check, schemas, required, {keyword: given for keyword, given in json.items() if given})


def choice(
    kind: str, options: Mapping[str, CoreSchema], example: str, beside: Mapping[str, CoreSchema] | None = None
) -> CoreSchema:
    """A mapping with exactly one of the `options` as a key, and all the keys `beside`."""
    others = dict(beside or {})
    fields = {**others, **options}

    def check(node: Any) -> Any:
        if not isinstance(node, dict):
            raise InputError(f"must be a {kind}, not {describe(node)}", remedy=f"For example: {example}.")
        _check_keys(kind, node, fields, blank=True)
        chosen = [key for key in node if key in options]
        if len(chosen) > 1:
            raise InputError(
                f"gives both {chosen[0]!r} and {chosen[1]!r}, but one {kind} is expected here",
                remedy="Keep one, or check the indentation.",
                place=(chosen[1],),
            )
        if missing := [repr(key) for key in others if key not in node] or ([] if chosen else [f"a {kind}"]):
            raise InputError(f"needs {missing[0]}", remedy=f"For example: {example}.")
        return node

    size = len(others) + 1
    return _keyed(check, fields, others, {"minProperties": size, "maxProperties": size})


def _keyed(
    check: Callable[[Any], Any], fields: Mapping[str, CoreSchema], required: Collection[str], json: Any
) -> CoreSchema:
    entries = {key: core.typed_dict_field(schema, required=key in required) for key, schema in fields.items()}
    schema = core.typed_dict_schema(entries, extra_behavior="forbid", metadata={JSON_KEYWORDS: json})
    return core.no_info_before_validator_function(check, schema)


def _check_keys(kind: str, node: dict[str, Any], known: Collection[str], *, blank: bool = False) -> None:
    for key, value in node.items():
        if key not in known:
            error = unknown(kind, key, known, key)
            error.remedy = suggestions.for_unknown_key(key, node, known) or error.remedy
            if (parts := re.split(r"\s*[:=]", key, maxsplit=1))[0] in known and len(parts) > 1:
                error.remedy = f"Write a colon and a space after {parts[0]!r}."
            raise error
        if type(value) is Blank:
            remedy = "Indent what belongs to it." if blank else "Give it one, or leave the key out."
            raise InputError("has no value", remedy=remedy, place=(key,))


def validate(
    validator: SchemaValidator, root: Entries, convert: Callable[[UnitNumber], float] | None = None
) -> Any:
    """What the validator makes of a file's nodes. Its first complaint is raised, with its line."""
    try:
        return validator.validate_python(root, context=convert)
    except ValidationError as invalid:
        first = invalid.errors(include_url=False)[0]
    error = first.get("ctx", {}).get("error")
    if not isinstance(error, InputError):
        expected = {"list_type": "a list", "dict_type": "a mapping", "schema": first["msg"]}
        if first["type"] not in expected:
            raise error if isinstance(error, Exception) else AssertionError(first)
        error = InputError(f"must be {expected[first['type']]}, not {describe(first['input'])}")
        if first["type"] == "list_type":
            error.remedy = "Write it as [a, b, ...], or start each entry on its own line with '- '."
    if error.file is None:
        outer = (key for key in first["loc"] if key not in _KINDS.values())
        error.place = locate(error, root, (*outer, *error.place))
        error.remedy = suggestions.for_wrong_value(error, root) or error.remedy
    raise error from None
