"""Rows of numbers kept on disk once they are many, so that memory need not grow with a cohort."""

import os
from tempfile import SpooledTemporaryFile

import numpy as np

_IN_MEMORY_BYTES = 32_000_000


def compact(values: np.ndarray) -> np.ndarray:
    """`values` in single precision if that loses nothing, as for most images."""
    if values.dtype != np.float64:
        return values
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


class Spool:
    def __init__(self, in_memory: bool = False) -> None:
        self._file = SpooledTemporaryFile(0 if in_memory else _IN_MEMORY_BYTES)  # noqa: SIM115
        self._rows: list[tuple[int, np.dtype, int]] = []

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._rows)

    def append(self, values: np.ndarray) -> None:
        stored = compact(values)
        self._rows.append((self._file.seek(0, os.SEEK_END), stored.dtype, len(stored)))
        self._file.write(stored.tobytes())

    def row(self, index: int, start: int = 0, stop: int | None = None) -> np.ndarray:
        offset, dtype, length = self._rows[index]
        self._file.seek(offset + start * dtype.itemsize)
        count = (length if stop is None else min(stop, length)) - start
        return np.frombuffer(self._file.read(count * dtype.itemsize), dtype)
