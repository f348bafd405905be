"""The subjects' maps, set aside as they are read, and given back by subject or by element."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Self

import numpy as np

from rtlib._analysis.cohort import SubjectMap
from rtlib._io.spool import Spool
from rtlib._stats.result import Bools, Floats

_BLOCK_VALUES = 2_000_000


class StoredCohort:
    """Only what a subject has within `search` is kept. What it lacks comes back as NaN."""

    def __init__(self, search: Bools, in_memory: bool) -> None:
        self._search = search
        self._values, self._variances, self._validity = (Spool(in_memory) for _ in range(3))
        self._conditions: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in (self._values, self._variances, self._validity):
            spool.close()

    def __len__(self) -> int:
        return len(self._validity)

    def add(self, subject: SubjectMap) -> None:
        valid = subject.valid & self._search
        values = subject.values[..., valid]
        self._conditions = values.shape[:-1]
        for row in np.atleast_2d(values):
            self._values.append(row)
        if subject.variances is not None:
            self._variances.append(subject.variances[valid])
        self._validity.append(np.packbits(valid))

    def subjects(self, mask: Bools) -> Iterator[tuple[Bools, Floats]]:
        """Where each has data, and its values in `mask`, averaged over any conditions."""
        each = len(self._values) // len(self)
        for index in range(len(self)):
            valid = self._valid(index, 0, mask.size).reshape(mask.shape)
            rows = [self._values.row(index * each + row)[mask[valid]] for row in range(each)]
            values = np.full(np.count_nonzero(mask), np.nan)
            values[valid[mask]] = np.mean(rows, axis=0, dtype=np.float64)
            yield valid, values

    def blocks(self, mask: Bools) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Values and variances of all subjects, for runs of the elements of `mask`."""
        width = max(_BLOCK_VALUES // len(self._values), 1)
        edges = [0, *np.flatnonzero(mask)[width::width].tolist(), mask.size]
        read = np.zeros(len(self), dtype=np.intp)
        for start, stop in pairwise(edges):
            chosen = mask.ravel()[start:stop]
            valid = [self._valid(index, start, stop) for index in range(len(self))]
            values, variances = (
                _columns(spool, read, valid, chosen) if len(spool) else None
                for spool in (self._values, self._variances)
            )
            read += [np.count_nonzero(row) for row in valid]
            assert values is not None
            yield values.reshape(len(self), *self._conditions, -1), variances

    def _valid(self, index: int, start: int, stop: int) -> Bools:
        bits = np.unpackbits(self._validity.row(index, start // 8, -(-stop // 8)))
        return bits[start % 8 :][: stop - start].view(bool)


def _columns(spool: Spool, read: np.ndarray, valid: list[Bools], chosen: Bools) -> np.ndarray:
    """The `chosen` elements of a stretch, given how many values of each subject lie before it."""
    each, rows = len(spool) // len(valid), []
    for index in range(len(spool)):
        has, first = valid[index // each], int(read[index // each])
        stored = spool.row(index, first, first + int(np.count_nonzero(has)))
        rows.append(row := np.full(np.count_nonzero(chosen), np.nan, stored.dtype))
        row[has[chosen]] = stored[chosen[has]]
    return np.array(rows)
