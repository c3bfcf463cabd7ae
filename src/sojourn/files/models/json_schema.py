"""The JSON Schema of model files, for editors."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema as core

from sojourn.files.models import grammar, validation


class _Generator(GenerateJsonSchema):
    def tagged_union_schema(self, schema: core.TaggedUnionSchema) -> JsonSchemaValue:
        return {"anyOf": [self.generate_inner(inner) for inner in schema["choices"].values()]}

    def typed_dict_schema(self, schema: core.TypedDictSchema) -> JsonSchemaValue:
        keywords: JsonSchemaValue = schema["metadata"][validation.JSON_KEYWORDS]
        return super().typed_dict_schema(schema) | {"additionalProperties": False} | keywords

    def chain_schema(self, schema: core.ChainSchema) -> JsonSchemaValue:
        options = (*schema["steps"], schema["metadata"][validation.OR_ELSE])
        return {"anyOf": [self.generate_inner(inner) for inner in options]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def json_schema() -> dict[str, Any]:
    """The keys and the kinds of value of every file that `load` reads as a model or a component."""
    files = core.union_schema(
        [grammar.system_file(), grammar.cascade_file(), grammar.component_file(), grammar.types_file()]
    )
    body = _Generator().generate(core.definitions_schema(files, grammar.definitions()))
    return {
        "$schema": _Generator.schema_dialect,
        "title": f"Sojourn model file, format {grammar.FORMAT}",
    } | body
