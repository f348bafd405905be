"""Files as bytes: whole-or-nothing writes, JSON, checksums, size limits and unreadable files."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from rtlib._errors import InputError

MAX_VOXELS = 64_000_000
# An atlas or an ROI at 0.5 mm has 69 million, and is read alone.
MAX_LABEL_VOXELS = 200_000_000
MAX_LABEL_BYTES = 10_000_000
MAX_SUBJECTS = 20_000
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_ROWS = 600_000
MAX_LINE_CHARACTERS = 2_000_000
MAX_CONFIG_VALUES = 500_000
MAX_SURFACE_VALUES = 2_000_000_000
FORMAT_VERSION = 2
_LONGEST_NAME_BYTES = 255


def require_writable(folder: str | Path) -> None:
    """Whether files can be made in a folder, which need not exist yet. It leaves none."""
    path = Path(folder).absolute()
    existing = next(place for place in (path, *path.parents) if os.path.exists(place))
    try:
        TemporaryFile(dir=existing).close()
    except OSError as error:
        cause = "is a file" if existing.is_file() else f"takes no new file ({error.strerror})"
        raise InputError(
            f"The folder {folder} cannot be written: {existing} {cause}. Choose another."
        ) from None


def write_bytes(path: str | Path, content: bytes) -> None:
    """Write beside the target and rename, so that no reader ever sees half a file."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # A fixed name, so that the rerun of a killed job takes over what it left.
    short = len(os.fsencode(target.name)) < _LONGEST_NAME_BYTES - len("..part")
    stem = target.name if short else hashlib.sha256(os.fsencode(target.name)).hexdigest()
    partial = target.with_name(f".{stem}.part")
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


# Most of a record. They are told first, since the other tests cost ten times as much.
SCALARS = frozenset({str, int, float, bool, type(None)})


def plain(value: Any) -> Any:
    """`value` in JSON's types. NaN and infinities become None."""
    if type(value) not in SCALARS:
        if is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in fields(value)}
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: str | Path, value: Any) -> None:
    write_bytes(path, (json.dumps(plain(value), indent=1, ensure_ascii=False) + "\n").encode())


def read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_bytes())


def checksum(path: str) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def require_content(path: str) -> bytes:
    """The first bytes of an input file, or an error that says why there are none."""
    if os.path.islink(path) and not os.path.exists(path):
        target = os.readlink(path)
        if "annex" in target:
            raise InputError(
                f"{path} is a git-annex link whose content is not here. "
                "Fetch it with `datalad get` or `git annex get`."
            )
        raise InputError(f"{path} is a broken link to {target}. Restore that file.")
    try:
        with open(path, "rb") as stream:
            start = stream.read(512)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeEncodeError:
        raise InputError(f"{path} cannot be spelt in this locale. Set LC_ALL=C.UTF-8.") from None
    if not start:
        raise InputError(f"{path} is empty. Copy or compute it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer. Fetch its content with `git lfs pull`.")
    if start.startswith(b"/annex/objects/"):
        raise InputError(
            f"{path} is a git-annex pointer. Fetch it with `datalad get` or `git annex get`."
        )
    return start


@contextmanager
def reading(path: str, advice: str = "") -> Iterator[None]:
    """A library's reader raises a dozen kinds of error on a damaged file. This names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        advice = advice or "It may be cut off or not an image: copy or convert it again."
        raise InputError(f"{path} cannot be read ({cause}). {advice}") from None


def require_length(path: str, found: int, expected: int) -> None:
    if found < expected:
        raise InputError(
            f"{path} is cut off: it has {found:,} of {expected:,} bytes. Copy it again."
        )
