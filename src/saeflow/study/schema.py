"""The study file's JSON Schema, with which an editor completes and checks it."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from saeflow.io.files import to_json
from saeflow.models.registry import MODELS, model_named
from saeflow.study import spec
from saeflow.study.loading import SUPPLIED

FILE_NAME = "study.schema.json"
MODELINE = f"# yaml-language-server: $schema={FILE_NAME}"
_NAME = {"type": ["string", "number"]}


class _AsWritten(GenerateJsonSchema):
    def str_schema(self, schema: Any) -> dict[str, Any]:
        # A column or a period may be called 2024.
        return dict(_NAME)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text() -> str:
    schema = spec.Study.model_json_schema(schema_generator=_AsWritten)
    sections = schema["$defs"]
    for name, keys in spec.INTERNAL.items():
        for key in keys:
            del sections.get(name, schema)["properties"][key]
    for name, section in sections.items():
        if issubclass(getattr(spec, name), spec.Shorthand):
            first = next(iter(section["properties"].values()))
            sections[name] = {"anyOf": [first, section]}
    model = sections["Model"]
    model["properties"]["type"] = {"enum": list(MODELS)}
    model["allOf"] = [_keys_of(name, list(model["properties"])) for name in MODELS]
    return to_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}) + "\n"


def _keys_of(name: str, shared: list[str]) -> dict[str, Any]:
    own = {
        key: TypeAdapter(option.annotation).json_schema(schema_generator=_AsWritten)
        for key, option in model_named(name).options.items()
        if key not in (*SUPPLIED, *shared)
    }
    return {
        "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
        "then": {"properties": dict.fromkeys(shared, True) | own, "additionalProperties": False},
    }
