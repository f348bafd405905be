"""Exact threshold-free cluster enhancement (Smith and Nichols, 2009) on any graph.

An element's score is the integral of extent(h)^E h^H over the heights h below its own, where
extent(h) belongs to its cluster at that height.
"""

from collections.abc import Callable

import numpy as np

from rtlib._stats.neighbours import VOLUME_TO_AREA, Neighbours
from rtlib._stats.result import Bools, Floats, Ints

EXTENT_POWER, HEIGHT_POWER = 0.5, 2.0


def enhancer(neighbours: Neighbours, two_sided: bool) -> Callable[[Floats], Floats]:
    """A function from a map to its scores, all positive. One-sided, negative values score 0."""
    if neighbours.mask is not None and neighbours.extents is None:
        return _on_lattice(neighbours.mask, neighbours.connectivity, two_sided)
    ends = np.ascontiguousarray(neighbours.edges().T)
    extents = np.ones(len(neighbours)) if neighbours.extents is None else neighbours.extents
    solid = np.zeros(len(neighbours), bool) if neighbours.solid is None else neighbours.solid
    powers = EXTENT_POWER * np.where(solid, VOLUME_TO_AREA, 1)
    return lambda t: _on_graph(t if two_sided else np.maximum(t, 0), ends, extents, powers)


def _on_lattice(
    mask: Bools, connectivity: int | None, two_sided: bool
) -> Callable[[Floats], Floats]:
    from tfce import tfce

    box = mask[tuple(slice(axis.min(), axis.max() + 1) for axis in np.nonzero(mask))]

    def enhance(t: Floats) -> Floats:
        volume = np.zeros(box.shape, dtype=np.float32)
        volume[box] = t
        # The library works column-major, and the transpose spares it two copies.
        enhanced = tfce(
            volume.T, connectivity=connectivity, E=EXTENT_POWER, H=HEIGHT_POWER, two_sided=two_sided
        )
        return np.abs(enhanced.T[box]).astype(np.float64)

    return enhance


def _on_graph(t: Floats, ends: Ints, extents: Floats, powers: Floats) -> Floats:
    """The `tfce` library cannot weigh elements, so this builds the tree of clusters itself.

    As the height falls, each peak starts a branch, which ends when it meets a higher peak's. From
    here on elements are numbered by falling height, so Python loops only over the peaks.
    """
    order = np.argsort(-np.abs(t))
    rank = np.empty(len(t), dtype=np.int32)
    rank[order] = np.arange(len(t))
    sign = np.sign(t).astype(np.int8)
    joined = np.flatnonzero(sign[ends[0]] * sign[ends[1]] > 0)
    first, second = rank[ends[0][joined]], rank[ends[1][joined]]
    branch, saddles = _branches(len(t), np.minimum(first, second), np.maximum(first, second))

    # A saddle at len(t) stands for height 0, where the branches that met no other end.
    parents = np.append(branch, len(saddles))[saddles].tolist()
    totals = [*np.bincount(branch, extents[order]).tolist(), 0.0]
    for child in reversed(range(len(saddles))):
        totals[parents[child]] += totals[child]
    gains = extents[order] + np.bincount(saddles, totals[:-1], len(t) + 1)[:-1]

    along = np.argsort(branch.astype(np.min_scalar_type(len(saddles))), kind="stable")
    lengths = np.bincount(branch)
    lasts = np.cumsum(lengths) - 1
    grown = np.append(0, np.cumsum(gains[along]))
    extent = grown[1:] - np.repeat(grown[lasts + 1 - lengths], lengths)
    integral = np.append(np.abs(t[order]) ** (HEIGHT_POWER + 1) / (HEIGHT_POWER + 1), 0)
    below = np.roll(along, -1)
    below[lasts] = saddles
    pieces = extent ** powers[order[along]] * (integral[along] - integral[below])
    remaining = np.append(np.cumsum(pieces[::-1])[::-1], 0)
    within = np.zeros(len(t) + 1)
    within[along] = remaining[:-1] - np.repeat(remaining[lasts + 1], lengths)

    bases = [*within[saddles].tolist(), 0.0]
    for child, parent in enumerate(parents):
        bases[child] += bases[parent]
    return (within[:-1] + np.array(bases)[branch])[rank]


def _branches(n: int, upper: np.ndarray, lower: np.ndarray) -> tuple[Ints, Ints]:
    """Each element's branch, and the element at which each branch ends, from the edges' ends."""
    summit = np.arange(n, dtype=np.int32)
    np.minimum.at(summit, lower, upper)
    peaks = summit == np.arange(n)
    while not peaks[summit].all():
        summit = summit[summit]
    branch = (np.cumsum(peaks) - 1)[summit]
    count = int(peaks.sum())

    # Of the edges between two peaks' slopes, only the highest can join them.
    left, right = branch[upper], branch[lower]
    crossing = np.flatnonzero(left != right)
    left, right = left[crossing], right[crossing]
    pairs = np.minimum(left, right) * count + np.maximum(left, right)
    pairs, passes = np.divmod(np.sort(pairs * n + lower[crossing]), n)
    highest = np.flatnonzero(np.diff(pairs, prepend=-1))
    highest = highest[np.argsort(passes[highest])]

    roots, met, ends = list(range(count)), np.arange(count), np.full(count, n)
    meetings = np.column_stack([*np.divmod(pairs[highest], count), passes[highest]])
    for one, other, saddle in meetings.tolist():
        while roots[one] != one:
            roots[one] = one = roots[roots[one]]
        while roots[other] != other:
            roots[other] = other = roots[roots[other]]
        if one != other:
            higher, lesser = (one, other) if one < other else (other, one)
            roots[lesser] = met[lesser] = higher
            ends[lesser] = saddle

    moving = np.arange(n)
    while len(moving := moving[ends[branch[moving]] <= moving]):
        branch[moving] = met[branch[moving]]
    return branch, ends
