"""rtlib's frozen records as text and as files, to pass them from one job to the next.

Unlike a pickle, the text can be compared, and reading it can make nothing but those records.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pkgutil import resolve_name
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from rtlib._errors import InputError
from rtlib._io.storage import SCALARS, write_bytes

Record = TypeVar("Record")


def as_text(value: Any) -> str:
    """Records without arrays, and tuples of them. Equal values give equal text."""
    return json.dumps(_encode(value, {}))


def from_text(text: str) -> Any:
    return _decode(json.loads(text), {})


def save_job_file(path: str, record: Any) -> None:
    arrays: dict[str, Any] = {}
    text = json.dumps(_encode(record, arrays))
    packed = io.BytesIO()
    np.savez(packed, record=np.frombuffer(text.encode(), np.uint8), **arrays)
    write_bytes(path, packed.getvalue())


def load_job_file(kind: type[Record], path: str) -> Record:
    try:
        with np.load(path) as stored:
            record = _decode(json.loads(stored["record"].tobytes()), stored)
    except (BadZipFile, EOFError, ValueError, TypeError, KeyError, AttributeError, ImportError):
        record = None
    if not isinstance(record, kind):
        raise InputError(
            f"{path} is damaged, or was written by another version. Run again with --forceall."
        )
    return record


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if type(value) in SCALARS:
        return value
    if isinstance(value, np.ndarray):
        arrays[key := f"a{len(arrays)}"] = value
        return {"array": key}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {"mapping": [[key, _encode(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if is_dataclass(value):
        given = [field.name for field in fields(value) if field.init]
        return {
            "record": f"{type(value).__module__}:{type(value).__name__}",
            "fields": {name: _encode(getattr(value, name), arrays) for name in given},
        }
    return value


def _decode(value: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "mapping" in value:
        return {key: _decode(item, arrays) for key, item in value["mapping"]}
    name = value["record"]
    kind = resolve_name(name) if name.startswith("rtlib._") and "__" not in name else None
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise TypeError(f"{name} is not one of rtlib's records.")
    return kind(**{key: _decode(item, arrays) for key, item in value["fields"].items()})


def fingerprint(*settings: Any) -> str:
    """Equal for equal settings, within one release."""
    return hashlib.sha256(as_text(settings).encode()).hexdigest()
