"""Exact threshold-free cluster enhancement (Smith and Nichols, 2009) on any graph.

`basins` takes the elements from the highest down, so that an element's place there is its rank, and
which of them are positive. It gives each rank's peak, with the peaks numbered from the highest.
Then, for edges that join two slopes of one sign: the two peaks, and the rank of the lower end.

An element's score is the integral of extent(h)^E h^H over the heights h below its own, where
extent(h) belongs to its cluster at that height, E = 0.5 and H = 2.

As the height falls, each peak starts a branch, which ends when it meets a higher peak's. Elements
are numbered by falling height, their rank, so that Python loops only over the peaks.
"""

import numpy as np

from rtlib._stats.neighbours import VOLUME_TO_AREA, Neighbours, lattice_steps
from rtlib._stats.result import Bools, Floats, Ints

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
        # Each voxel's highest neighbour, as seen from its own sign.
        signed = at(sign, 0).astype(np.int32)
        top *= signed
        bottom *= signed
        np.maximum(top, bottom, out=top)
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


class Enhancer:
    """Scores are all positive. One-sided, negative values score 0."""

    def __init__(self, neighbours: Neighbours, two_sided: bool) -> None:
        plain = neighbours.mask is not None and neighbours.extents is None
        self._slopes = (LatticeSlopes if plain else GraphSlopes)(neighbours)
        self._neighbours, self._two_sided = neighbours, two_sided

    def __call__(self, t: Floats) -> Floats:
        order, along, lengths, integrals, bases = self._tree(t)
        scores = np.zeros(len(t))
        scores[order[along]] = integrals + np.repeat(bases, lengths)
        return scores

    def maximum(self, t: Floats) -> float:
        _, _, lengths, integrals, bases = self._tree(t)
        return float((integrals[np.cumsum(lengths) - lengths] + bases).max(initial=0))

    def _tree(self, t: Floats) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """The elements by rank, the ranks by branch, and each branch's length. Then the score of
        each of those ranks, as a part of its own and a base that its branch shares."""
        order, heights = _by_height(np.abs(t) if self._two_sided else t)
        n, neighbours = len(order), self._neighbours
        if not n:
            return order, order, order, heights, heights
        basin, one, other, lower = self._slopes.basins(order, (t > 0).take(order))
        ends, met = _meetings(int(basin.max()) + 1, n, one, other, lower)
        branch = _branches(basin, ends, met)

        # A branch that met no other ends at n, which stands for height 0.
        parents = np.append(branch, len(ends))[ends].tolist()
        extents = None if neighbours.extents is None else neighbours.extents[order]
        lengths = np.bincount(branch)
        totals = [*(lengths if extents is None else np.bincount(branch, extents)).tolist(), 0.0]
        for child in reversed(range(len(ends))):
            totals[parents[child]] += totals[child]
        gains = np.bincount(ends, totals[:-1], n + 1)[:-1] + (1 if extents is None else extents)

        along = np.argsort(branch.astype(np.min_scalar_type(len(ends))), kind="stable")
        lasts = np.cumsum(lengths) - 1
        grown = np.cumsum(gains.take(along))
        extent = grown - np.repeat(np.append(0, grown[lasts[:-1]]), lengths)
        if neighbours.solid is not None:
            extent[neighbours.solid[order[along]]] **= VOLUME_TO_AREA
        cubes = np.append(heights * heights * heights / 3, 0)
        above = cubes.take(along)
        below = np.append(above[1:], 0)
        below[lasts] = cubes[ends]
        remaining = np.append(np.cumsum((np.sqrt(extent) * (above - below))[::-1])[::-1], 0)

        place = np.full(n + 1, n)
        place[along] = np.arange(n)
        at_end, after = remaining[place[ends]].tolist(), remaining[lasts + 1].tolist()
        bases = [0.0] * (len(ends) + 1)
        for child, parent in enumerate(parents):
            bases[child] = bases[parent] + at_end[child] - after[child]
        return order, along, lengths, remaining[:-1], np.array(bases[:-1])


def _by_height(heights: Floats) -> tuple[Ints, Floats]:
    """The positive elements from the highest down, and their heights in single precision.

    Positive floats sort as their bits do, and sorting integers is far quicker than `argsort`.
    """
    single = heights.astype(np.float32)
    keys = np.fmax(single, 0, out=single).view(np.int32).astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(keys))
    keys.sort()
    keys = keys[np.searchsorted(keys, 1 << 32) :][::-1]
    return keys & 0xFFFFFFFF, (keys >> 32).astype(np.int32).view(np.float32).astype(np.float64)


def _meetings(count: int, n: int, one: Ints, other: Ints, lower: Ints) -> tuple[Ints, Ints]:
    """The rank at which each peak's branch ends, and the peak that it meets there.

    The arguments are edges between two peaks' slopes, with the rank of each one's lower end.
    """
    pairs = np.minimum(one, other).astype(np.int64) * count + np.maximum(one, other)
    bits = n.bit_length()
    keys = np.sort(pairs << bits | lower)
    # Of a pair's edges, only the highest can join them.
    keys = keys[np.flatnonzero(np.diff(keys >> bits, prepend=-1))]
    keys = keys[np.argsort(keys & (1 << bits) - 1)]
    firsts, seconds = (peaks.tolist() for peaks in np.divmod(keys >> bits, count))
    roots, met, ends = list(range(count)), list(range(count)), [n] * count
    for a, b, saddle in zip(firsts, seconds, (keys & (1 << bits) - 1).tolist(), strict=True):
        while roots[a] != a:
            roots[a] = a = roots[roots[a]]
        while roots[b] != b:
            roots[b] = b = roots[roots[b]]
        if a != b:
            higher, lesser = (a, b) if a < b else (b, a)
            roots[lesser] = met[lesser] = higher
            ends[lesser] = saddle
    return np.array(ends), np.array(met)


def _branches(basin: Ints, ends: Ints, met: Ints) -> Ints:
    """Each rank's branch: that of its peak or, below that one's end, of those that it meets."""
    # Most elements lie below the last meeting of their peak, and go straight to its root.
    root, last = met, np.where(met == np.arange(len(met)), 0, ends)
    while (root[root] != root).any():
        root, last = root[root], np.maximum(last, last[root])
    moving = np.flatnonzero(last.take(basin) > np.arange(len(basin)))
    branch = root.take(basin)
    branch[moving] = basin[moving]
    while len(moving := moving[ends[branch[moving]] <= moving]):
        branch[moving] = met[branch[moving]]
    return branch
