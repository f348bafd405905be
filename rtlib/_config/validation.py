"""Check a config against the schema, and which keys make sense together."""

import copy
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from rtlib._config.formula import quoted
from rtlib._config.settings import SESSION_COLUMN, SUBJECT, DesignSettings
from rtlib._config.weights import Weights
from rtlib._errors import InputError, Problems, listing, suggest
from rtlib._io.bundled import project_file
from rtlib._io.formats import HEMI
from rtlib._io.tables import column_key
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
_SOURCES = ("maps", "conditions", "statmap", "localizer", "example", "conjunction")
_CHOOSING = ("subjects", "exclude", "filter")
_TESTS = ("slope", "groups", "formula")
_Entry = dict[str, Any]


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


def check_combination(
    written: _Entry, entry: _Entry, design: DesignSettings, weights: Weights
) -> None:
    """`written` is what the contrast's entry says, and `entry` adds what it inherits."""
    sources = [key for key in _SOURCES if key in written]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {listing(_SOURCES)}. It has: {listing(sources)}.")
    (kind,) = sources
    source = next(iter(written[kind].values())) if kind == "conditions" else written[kind]
    of_files = kind in ("maps", "conditions")
    finished = kind == "statmap" or bool(written.get("per_subject"))
    of_subjects = not finished and kind != "conjunction"
    by_id = isinstance(source, dict) or (isinstance(source, str) and SUBJECT in source)
    in_order = of_files and not by_id
    several = bool({"minus", "masks", "variances", "conditions"} & set(written))
    applies = {
        "masks": of_files or kind == "statmap",
        "minus": kind == "maps",
        "weights": kind == "conditions",
        "variances": of_files,
        "standard_errors": "variances" in written,
        "contrast": kind == "maps",
        "runs": of_files,
        "null_value": of_subjects,
        "ids": in_order or (of_files and several),
        "design": of_subjects,
        "stat": finished,
        "df": finished and written.get("stat") != "z",
        "sample": kind == "statmap" and not by_id,
        "per_subject": kind == "localizer",
        "cache": kind == "localizer",
        "search_mask": kind != "conjunction",
        "mesh": of_files or kind == "statmap",
    } | dict.fromkeys(_CHOOSING, kind not in ("statmap", "conjunction") or by_id)
    if stray := [key for key, fits in applies.items() if key in written and not fits]:
        raise InputError(f"`{stray[0]}` does not apply to this kind of `{kind}`. Remove it.")
    if "variances" in written:
        _check_variances(written, entry)
    if design.within:
        _check_within(written, design)
    for name in (name for one in weights for name in one):
        if name not in (conditions := list(map(str, written["conditions"]))):
            raise InputError(
                f"`weights` names '{name}', which is not a condition. {suggest(name, conditions)}"
            )
    if design.columns or written.get("filter"):
        beyond_sessions = {*design.columns, *written.get("filter", ())} - {SESSION_COLUMN}
        if entry["participants"] is None and beyond_sessions:
            raise InputError("`design` and `filter` need a `participants` table.")
        if in_order and "ids" not in written:
            raise InputError(
                "the table is joined by ID, never by row. List the maps' subjects under `ids`."
            )
    if entry["background"] == "anatomical" and kind not in ("localizer", "conjunction"):
        raise InputError(
            "`background: anatomical` is for `localizer`. Give a pattern with {subject} instead."
        )


def check_design(written: _Entry) -> None:
    design = written.get("design", {})
    tests = [key for key in _TESTS if key in design]
    weights = written.get("weights")
    several_contrasts = len(written.get("conditions", ())) > 2
    if weights:
        several_contrasts = isinstance(weights, list) and len(weights) > 1
    if len(tests) > 1:
        raise InputError(f"`design` tests either a `{tests[0]}` or `{tests[1]}`, not both.")
    if "within" in design and (stray := [key for key in tests if key != "formula"]):
        column = design["groups"]["column"] if "groups" in design else design["slope"]
        product = " * ".join(quoted((str(name),)) for name in [column, *design["within"]])
        raise InputError(f'with `within`, write `{stray[0]}` as `formula: "{product}"`.')
    if "within" in design and "test" not in design:
        raise InputError("`within` goes with `test`: a term, or `all` for each of them.")
    if "groups" in design and len({"compare", "weights"} & set(design["groups"])) != 1:
        raise InputError("`groups` needs either `compare` or `weights`.")
    if "within" not in design and ("formula" in design) != ("test" in design):
        raise InputError("a `formula` goes with `test`, which names the term to test.")
    if "formula" in design and design.get("covariates"):
        raise InputError("add the `covariates` to the `formula`, as in `group + age`.")
    if "blocks" in design and {"families", "sites"} & set(design):
        raise InputError("`blocks` stands for `families` or `sites`. Give only those two.")
    if "families" in design and design["families"] == design.get("sites"):
        raise InputError("`families` and `sites` name the same column. It is one or the other.")
    if "variance" in design and "formula" not in design:
        raise InputError("`variance` goes beside `formula`, or inside `groups`.")
    if written.get("null_value") and (tests or several_contrasts or "within" in design):
        raise InputError("`null_value` is for a test of the mean. It cancels in this design.")
    if design.get("pairwise") and ("within" in design or (tests and several_contrasts)):
        raise InputError(
            "`pairwise` compares the levels of one factor, and this design has several. Give each "
            "comparison an entry, with weights."
        )


def _check_within(written: _Entry, design: DesignSettings) -> None:
    maps = written.get("maps")
    has_cells = (isinstance(maps, str) and SUBJECT in maps) or (
        isinstance(maps, dict) and "table" in maps
    )
    if not (has_cells or "conditions" in written):
        raise InputError(
            "`within` needs `maps` as a pattern with {subject} and each {factor}, or as a table "
            "with a column for each factor. Or give `conditions` that are named by their levels."
        )
    if "weights" in written:
        raise InputError(
            'with `within`, weights go in `test`, as in `test: {"load[high]": 1, "load[low]": -1}`.'
        )
    if stray := [key for key in ("minus", "contrast", "variances") if key in written]:
        why = "The cells' variances do not give that of their contrast. "
        raise InputError(
            f"`{stray[0]}` cannot join `within`. {why if stray[0] == 'variances' else ''}Remove it."
        )
    filtered = set(map(column_key, written.get("filter", ())))
    for name in (factor.name for factor in design.within):
        if column_key(name) in filtered:
            raise InputError(
                f"`filter` cannot choose among the levels of '{name}'. List each factor's, as in "
                f"`within: {{{name}: [a, b]}}`."
            )
        if f"{{{name}}}" in (SUBJECT, HEMI):
            raise InputError(f"{{{name}}} has its own meaning in a path. Rename that factor.")


def _check_variances(written: _Entry, entry: _Entry) -> None:
    if "minus" in written or "conditions" in written:
        raise InputError(
            "`variances` cannot join `minus` or `conditions`: the variances of two maps do not "
            "give that of their difference. Test a first-level contrast with its own variance."
        )
    if entry["smoothing_fwhm"]:
        raise InputError(
            "`variances` are those of the unsmoothed maps. Set `smoothing_fwhm: 0` on this entry."
        )
