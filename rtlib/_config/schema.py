"""Validate a config against the workflow's schema, in words that say what to fix."""

import copy
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from rtlib._errors import Problems, suggest
from rtlib._io.bundled import project_file
from rtlib._methods import METHODS

_TYPES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "empty",
    "number": "a number",
    "object": "a mapping",
    "string": "text",
}
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


@cache
def _schema() -> dict[str, Any]:
    schema = yaml.safe_load(project_file("workflow/schemas/config.schema.yaml").read_text("utf-8"))
    schema["properties"]["methods"]["items"]["enum"] = list(METHODS)
    return schema


def validated(config: dict[str, Any]) -> dict[str, Any]:
    """A copy of `config` with numbers read as numbers, or an error that lists all its faults."""
    tidy = _coerce(copy.deepcopy(config), _schema())
    problems = Problems()
    for error in Draft202012Validator(_schema()).iter_errors(tidy):
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error.absolute_path)
        for text in _explain(error):
            problems.add(f"{place.lstrip('.') or 'config'}: {text}")
    problems.raise_any()
    return tidy


def _coerce(value: Any, schema: dict[str, Any]) -> Any:
    """YAML reads 1e-3 as text, and `--config` passes nested values as text."""
    types = schema.get("type", [])
    if isinstance(value, dict):
        known = schema.get("properties", {})
        return {
            key: _coerce(item, known.get(key, {}))
            for key, item in value.items()
            # A key left blank is a key not given.
            if not (item is None and key in known and "null" not in known[key].get("type", []))
        }
    if isinstance(value, list):
        return [_coerce(item, schema.get("items", {})) for item in value]
    if isinstance(value, str) and not schema.get("x-text"):
        if "boolean" in types and value.lower() in ("true", "false"):
            return value.lower() == "true"
        numeric = "number" in types or "integer" in types
        if numeric and re.fullmatch(r"-?(0|[1-9]\d*)?\.?\d+([eE][-+]?\d+)?", value):
            value = float(value)
    if isinstance(value, float) and "integer" in types and value.is_integer():
        return int(value)
    # NaN passes every bound. As text it fails the type.
    return "NaN" if value != value else value


def _explain(error: ValidationError) -> Iterator[str]:
    rule, value, schema = error.validator, error.instance, error.schema
    if rule == "additionalProperties":
        for key in value:
            if key not in schema["properties"]:
                yield f"unknown key '{key}'. {suggest(key, schema['properties'])}"
    elif rule == "enum":
        yield f"{value!r} is not valid. {suggest(value, schema['enum'])}"
    elif "description" in schema and rule != "required":
        yield f"{value!r} is not valid. Give {schema['description']}."
    elif rule in _BOUNDS:
        limits = [f"{words} {schema[key]:g}" for key, words in _BOUNDS.items() if key in schema]
        yield f"{value!r} is out of range. It must be {' and '.join(limits)}."
    elif rule == "type":
        types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
        yield f"must be {' or '.join(_TYPES[name] for name in types)}, got {value!r}."
    else:
        yield f"{error.message}."
