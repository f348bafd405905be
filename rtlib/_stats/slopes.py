"""Which peak each element of a map climbs to, and where two peaks' slopes touch.

`basins` takes the elements from the highest down, so that an element's place there is its rank, and
which of them are positive. It gives each rank's peak, with the peaks numbered from the highest.
Then, for edges that join two slopes of one sign: the two peaks, and the rank of the lower end.
"""

import numpy as np

from rtlib._stats.neighbours import Neighbours, lattice_steps
from rtlib._stats.result import Bools, Ints

Basins = tuple[Ints, Ints, Ints, Ints]


class GraphSlopes:
    def __init__(self, neighbours: Neighbours) -> None:
        self._size, self._ends = len(neighbours), np.ascontiguousarray(neighbours.edges().T)

    def basins(self, order: Ints, positive: Bools) -> Basins:
        rank, sign = np.zeros(self._size, np.intp), np.zeros(self._size, np.int8)
        rank[order], sign[order] = np.arange(len(order)), np.where(positive, 1, -1)
        joined = np.flatnonzero(sign[self._ends[0]] * sign[self._ends[1]] > 0)
        first, second = (rank[end[joined]] for end in self._ends)
        upper, lower = np.minimum(first, second), np.maximum(first, second)
        higher = np.arange(len(order))
        np.minimum.at(higher, lower, upper)
        basin = _peaks(higher)
        one, other = basin[upper], basin[lower]
        crossing = np.flatnonzero(one != other)
        return basin, one[crossing], other[crossing], lower[crossing]


class LatticeSlopes:
    """Neighbours lie at fixed offsets in a flat box, so whole boxes are compared at once."""

    def __init__(self, neighbours: Neighbours) -> None:
        mask = neighbours.mask
        assert mask is not None
        box = np.pad(mask[tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(mask))], 1)
        self._cells, self._size = np.flatnonzero(box), box.size
        strides = np.array([box.shape[1] * box.shape[2], box.shape[2], 1])
        steps = lattice_steps(neighbours.connectivity or 6)
        self._offsets = [int(strides @ step) for step in steps]
        # Each edge's offset, and those of the voxels that touch both its ends.
        self._edges = [
            (offset, [int(strides @ to) for to in steps if tuple(np.subtract(to, step)) in steps])
            for step, offset in zip(steps, self._offsets, strict=True)
            if offset > 0
        ]
        self._reach = max(self._offsets)

    def basins(self, order: Ints, positive: Bools) -> Basins:
        n, cells, reach = len(order), self._cells.take(order), self._reach

        def at(box: np.ndarray, offset: int) -> np.ndarray:
            return box[reach + offset : self._size - reach + offset]

        # n for the highest element, and negative where the map is.
        level, sign = np.zeros(self._size, np.int32), np.zeros(self._size, np.int8)
        sign[cells] = signs = 2 * positive.view(np.int8) - 1
        level[cells] = signs * np.arange(n, 0, -1, dtype=np.int32)
        top, bottom = at(level, 0).copy(), at(level, 0).copy()
        for offset in self._offsets:
            np.maximum(top, at(level, offset), out=top)
            np.minimum(bottom, at(level, offset), out=bottom)
        negative = at(sign, 0) < 0
        np.negative(bottom, out=top, where=negative)
        basin = _peaks(np.subtract(n, top.take(cells - reach), dtype=np.intp))

        peak = np.zeros(self._size, np.min_scalar_type(basin.max()))
        peak[cells] = basin
        # Where the voxel at an offset is lower than this one, as seen from this one's sign.
        falls = {to: (at(level, to) < at(level, 0)) != negative for to in self._offsets}
        starts, stops = [], []
        for offset, shared in self._edges:
            crossing = (at(peak, 0) != at(peak, offset)) & (at(sign, 0) == at(sign, offset))
            crossing = crossing[:-offset]
            for to in shared:
                # Its ends are joined already by way of any voxel that is above both.
                crossing &= falls[to][:-offset] | falls[to - offset][offset:]
            starts.append(np.flatnonzero(crossing) + reach)
            stops.append(starts[-1] + offset)
        start, stop = np.concatenate(starts), np.concatenate(stops)
        lower = n - np.minimum(np.abs(level.take(start)), np.abs(level.take(stop)))
        return basin, peak.take(start), peak.take(stop), lower


def _peaks(higher: Ints) -> Ints:
    """From the rank of a higher neighbour of each rank, which for a peak is its own."""
    peaks = np.flatnonzero(higher == np.arange(len(higher)))
    while not np.array_equal(further := higher.take(higher), higher):
        higher = further
    numbers = np.empty_like(higher)
    numbers[peaks] = np.arange(len(peaks))
    return numbers.take(higher)
