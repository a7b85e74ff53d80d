"""YAML as people write it: numbers are decimal, and whatever else looks like one stays text."""

import re
from pathlib import Path
from typing import Any

import yaml

from saeflow.core.errors import InputError
from saeflow.io.delimited import read_text
from saeflow.io.files import check_file

_TAG = "tag:yaml.org,2002:"
_WHOLE = r"[-+]?(0|[1-9]\d*|[1-9]\d{0,2}(_\d{3})+)"
_DECIMAL = rf"({_WHOLE}(\.\d*)?|[-+]?\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)"


class WrittenFloat(float):
    """Keeps its `text`, for a key that takes a name: the sheet 3.10 is not the sheet 3.1."""

    text: str


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and keeps `no`, `0101`, `2024_03` and `12:30` as the text they are."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(
                    None, None, f"'{key.value}' is given twice", key.start_mark
                )
            if key.tag in (f"{_TAG}int", f"{_TAG}float"):
                key.tag = f"{_TAG}str"
        return super().construct_mapping(node, deep)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        tag = str(super().resolve(kind, value, implicit))
        if kind is not yaml.ScalarNode or not implicit[0] or tag.endswith(("null", "merge")):
            return tag
        if re.fullmatch(_WHOLE, value, re.ASCII):
            return f"{_TAG}int"
        if re.fullmatch(_DECIMAL, value, re.ASCII):
            return f"{_TAG}float"
        return tag if value.lower() in ("true", "false") else f"{_TAG}str"

    def construct_written_float(self, node: yaml.ScalarNode) -> WrittenFloat:
        number = WrittenFloat(self.construct_yaml_float(node))
        number.text = node.value
        return number


_Loader.add_constructor(f"{_TAG}float", _Loader.construct_written_float)


def as_written(value: Any, is_name: bool) -> Any:
    """Each decimal number in it as its text, or as a plain float."""
    if isinstance(value, WrittenFloat):
        return value.text if is_name else float(value)
    if isinstance(value, list):
        return [as_written(each, is_name) for each in value]
    if isinstance(value, dict):
        return {key: as_written(each, is_name) for key, each in value.items()}
    return value


def unquoted(value: Any) -> Any:
    """For a key that takes a number or a column. Only a year is likely to name a column."""
    if isinstance(value, list):
        return [unquoted(each) for each in value]
    is_number = isinstance(value, str) and re.fullmatch(
        rf"(?!(19|20)\d\d$)(?=.*\d)({_DECIMAL})", value
    )
    return float(value) if is_number else value


def read_settings_file(path: Path) -> dict[str, Any]:
    check_file(path)
    try:
        settings = yaml.load(read_text(path), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path.name}{f', line {mark.line + 1}' if mark else ''}: "
            f"{getattr(error, 'problem', error)}. Check the indentation, colons and quotes there."
        ) from None
    if not isinstance(settings, dict):
        raise InputError(f"{path.name} must hold keys such as name, area and models.")
    return settings
