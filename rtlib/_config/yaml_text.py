"""Config files read so that IDs stay as typed. Plain YAML turns 010 into 8, and 1_2 into 12."""

import json
import math
import os
import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from rtlib._errors import InputError
from rtlib._io.storage import MAX_CONFIG_VALUES, require_content

_ID_LISTS = (
    "subjects",
    "exclude",
    "ids",
    "covariates",
    "factors",
    "conjunction",
    "labels",
    "within",
)
_NAMES = (
    "name",
    "label",
    "contrast",
    "column",
    "slope",
    "blocks",
    "families",
    "sites",
    "id_column",
)
# These hold a table's levels, such as ON, no or 1.0.
_LEVELS = ("compare", "filter", "missing_codes", "within")
_ESCAPED_PAIR = re.compile(r"(?i)(?<!\\)\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}")


def read_config(path: str) -> dict[str, Any]:
    config = _load(path)[1]
    if not isinstance(config, dict):
        raise InputError(f"{path} must hold keys such as `contrasts:`.")
    return config


def restore_text(contrasts: Any, files: Iterable[Any]) -> Any:
    """Snakemake has parsed `contrasts` already. Find it in the files, and take it as typed."""
    for file in reversed([os.fspath(file) for file in files]):
        if os.path.isfile(file) and (typed := _counterpart(contrasts, *_load(file))) is not None:
            return typed
    return contrasts


def _counterpart(wanted: Any, parsed: Any, typed: Any) -> Any:
    if parsed == wanted:
        return typed
    if isinstance(parsed, dict):
        for pair in zip(parsed.values(), typed.values(), strict=False):
            if (found := _counterpart(wanted, *pair)) is not None:
                return found
    return None


def _load(path: str) -> tuple[Any, Any]:
    """The document as YAML reads it, and with ID-like scalars kept as text."""
    require_content(path)
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8, which Snakemake needs. Save it so.") from None
    if text.lstrip().startswith("{"):
        # JSON may be indented with tabs and write one character as two escapes. YAML may not.
        text = _ESCAPED_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
    try:
        loader = yaml.SafeLoader(text)
        if (root := loader.get_single_node()) is None:
            return None, None
        if _unfolded_size(root, {}) > MAX_CONFIG_VALUES:
            raise InputError(
                f"{path} has more than {MAX_CONFIG_VALUES:,} values once its aliases (*name) are "
                "unfolded, which is the limit. Remove the aliases that hold other aliases."
            )
        parsed = yaml.safe_load(text)
        _mark_text(root, path, is_id=False)
        return parsed, loader.construct_document(root)
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(
            f"{path} is not valid YAML: {cause}. Indent with spaces, and quote paths that hold "
            "{subject} or *."
        ) from None


def _unfolded_size(node: yaml.Node, sizes: dict[yaml.Node, float]) -> float:
    if isinstance(node, yaml.ScalarNode):
        return 1
    if node not in sizes:
        # An alias inside what it names never ends.
        sizes[node] = math.inf
        items = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
        sizes[node] = 1 + sum(_unfolded_size(item, sizes) for item in items)
    return sizes[node]


def _mark_text(node: yaml.Node, path: str, is_id: bool, is_level: bool = False) -> None:
    if isinstance(node, yaml.ScalarNode):
        odd_integer = node.tag.endswith(":int") and not _is_plain_integer(node.value)
        reworded = is_level and node.tag.endswith((":bool", ":float"))
        if is_id or odd_integer or reworded or node.tag.endswith(":timestamp"):
            node.tag = "tag:yaml.org,2002:str"
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _mark_text(item, path, is_id, is_level)
    else:
        seen = set()
        for key, value in node.value:
            if str(key.value) in seen:
                raise InputError(
                    f"{path}, line {key.start_mark.line + 1}: '{key.value}' is set a second time, "
                    "and would replace the first. Keep one."
                )
            seen.add(str(key.value))
            listed = key.value in _ID_LISTS and isinstance(value, yaml.SequenceNode)
            named = key.value == "name" or (key.value in _NAMES and not value.tag.endswith(":null"))
            of_levels = (is_level and key.value not in ("min", "max")) or key.value in _LEVELS
            _mark_text(key, path, is_id=not key.tag.endswith(":merge"))
            _mark_text(value, path, listed or named, of_levels)


def _is_plain_integer(text: str) -> bool:
    digits = text.removeprefix("-")
    return digits.isdecimal() and (digits == "0" or digits[0] != "0")
