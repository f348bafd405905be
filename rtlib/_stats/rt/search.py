"""The first minimiser of eta, by branch and bound. The answer is the direct sum's.

With u = a / sigma, x = u² / 2 + h(u), where h = -log erfcx(u / √2) varies slowly. h is expanded
in Chebyshev polynomials of log sigma and of log(a + 2 sigma_low). Any partial sum of x is then a
short dot product, and the coefficients that were dropped bound its error.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import special

from rtlib._stats.result import Floats, Ints
from rtlib._stats.rt.criterion import Criterion, suffix_sums

_SIGMA_NODES, _VALUE_NODES = 24, 64
# Coefficients are dropped if, summed over all values, they stay near this. It is far below the
# step in T - Q from one k to the next, so few candidates fall within the margin.
_NEGLIGIBLE_SUM = 1e-4
# Rows handled at a time: few enough to stay in cache, so time is linear in n.
_ROWS = 4096
# One table serves candidates whose sigma lies within this factor.
_SIGMA_RANGE = 4.0
_PROBES_AT_ONCE = 8192
_NO_RANKS = np.empty(0, dtype=np.intp)
_EPS = float(np.finfo(np.float64).eps)
_SCOUTS, _SCOUT_PROBES = 128, 32


class SumTable(Protocol):
    """`sums[i] @ weights(sigma)` is x[i:].sum(), to within `error` per term."""

    sums: Floats
    error: float

    def weights(self, sigma: Floats) -> Floats: ...


class KnownTable:
    def __init__(self, x: Floats) -> None:
        self.sums = suffix_sums(x)[:, None]
        self.error = 0.0

    def weights(self, sigma: Floats) -> Floats:
        return np.ones((len(sigma), 1))


class GaussianTable:
    def __init__(self, a: Floats, low: float, high: float) -> None:
        self._low = low
        self._sigma_span = max(np.log(high / low), 1e-3)
        value_span = max(np.log1p(a[0] / (2 * low)), 1e-3)
        negligible = min(_NEGLIGIBLE_SUM / len(a), 1e-8)
        coefficients, self.error = _expand(self._sigma_span, value_span, negligible)
        # The expansion has a low numerical rank, and every probe pays for each column.
        left, singular, self._mixing = np.linalg.svd(coefficients, full_matrices=False)
        rank = max(int((singular > negligible).sum()), 1)
        factors, self._mixing = left[:, :rank] * singular[:rank], self._mixing[:rank]
        self.error += float(np.abs(coefficients - factors @ self._mixing).sum())

        self.sums = np.empty((len(a) + 1, rank + 1))
        self.sums[-1] = 0
        for stop in range(len(a), 0, -_ROWS):
            start = max(stop - _ROWS, 0)
            u = a[start:stop][::-1] / low
            terms = np.empty((rank + 1, len(u)))
            basis = _chebyshev(2 * np.log1p(u / 2) / value_span - 1, len(factors))
            np.matmul(factors.T, basis, out=terms[:-1])
            terms[-1] = u * u / 2
            np.cumsum(terms, axis=1, out=terms)
            np.add(terms.T[::-1], self.sums[stop], out=self.sums[start:stop])

    def weights(self, sigma: Floats) -> Floats:
        ratio = sigma / self._low
        basis = _chebyshev(2 * np.log(ratio) / self._sigma_span - 1, self._mixing.shape[1])
        weights = np.empty((len(sigma), len(self._mixing) + 1))
        weights[:, :-1] = basis.T @ self._mixing.T
        weights[:, -1] = 1 / (ratio * ratio)
        return weights


def _chebyshev(points: Floats, count: int) -> Floats:
    """The first `count` polynomials, one per row, without `chebvander`'s temporaries."""
    basis = np.empty((max(count, 2), len(points)))
    basis[0], basis[1] = 1, points
    twice = 2 * points
    for degree in range(2, count):
        row = np.multiply(twice, basis[degree - 1], out=basis[degree])
        row -= basis[degree - 2]
    return basis[:count]


def _nodes_and_transform(count: int) -> tuple[Floats, Floats]:
    """Chebyshev nodes on [0, 1], and the matrix that takes values there to coefficients."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    transform = np.cos(np.outer(np.arange(count), angles)) * 2 / count
    transform[0] /= 2
    return (np.cos(angles) + 1) / 2, transform


_SIGMA_GRID, _SIGMA_TRANSFORM = _nodes_and_transform(_SIGMA_NODES)
_VALUE_GRID, _VALUE_TRANSFORM = _nodes_and_transform(_VALUE_NODES)


def _expand(sigma_span: float, value_span: float, negligible: float) -> tuple[Floats, float]:
    """h's coefficients (value degree × sigma degree), and a bound on their error."""
    u = np.outer(2 * np.expm1(value_span * _VALUE_GRID), np.exp(-sigma_span * _SIGMA_GRID))
    h = -np.log(special.erfcx(u / np.sqrt(2)))
    coefficients = _VALUE_TRANSFORM @ h @ _SIGMA_TRANSFORM.T
    size = np.abs(coefficients)
    rows, columns = (int(index.max()) + 1 for index in np.nonzero(size > negligible))
    dropped = size[rows:].sum() + size[:rows, columns:].sum()
    # The last computed terms stand for those beyond. If they are not small the margin widens,
    # and the search gets slower rather than wrong.
    beyond = 10 * (size[-4:].sum() + size[:, -2:].sum())
    return coefficients[:rows, :columns], float(dropped + beyond)


def bounded_groups(criterion: Criterion, ks: Ints) -> Iterator["Bounds"]:
    """Split increasing candidates into groups that share a table. Undefined ones are left out."""
    if criterion.x is not None:
        ks = ks[np.isfinite(criterion.x[ks])]
        if len(ks):
            yield Bounds(criterion, ks, np.ones(len(ks)))
        return
    squares = np.square(criterion.scaled)
    total, m = suffix_sums(squares)[ks], len(squares) - ks
    if criterion.joins is not None:
        total += np.maximum(_isolated_sums(criterion.joins, squares, ks), 0)
        m = m + _isolated_sums(criterion.joins, np.ones(len(squares)), ks).astype(np.intp)
    sigma = np.sqrt(total / m)
    pending = sigma > 0
    while pending.any():
        group = pending & (sigma <= _SIGMA_RANGE * sigma[pending].min())
        yield Bounds(criterion, ks[group], sigma[group])
        pending &= ~group


def _isolated_sums(joins: Ints, terms: Floats, ks: Ints) -> Floats:
    """For each k, the sum of `terms` over ranks i with i < k <= joins[i]."""
    ranks = np.flatnonzero(joins > np.arange(len(joins)))
    changes = np.zeros((len(joins) + 2, *terms.shape[1:]))
    changes[ranks + 1] = terms[ranks]
    np.subtract.at(changes, joins[ranks] + 1, terms[ranks])
    return np.cumsum(changes[: ks[-1] + 1], axis=0)[ks]


class Bounds:
    """Candidates `ks` that share one table of suffix sums."""

    def __init__(self, criterion: Criterion, ks: Ints, sigma: Floats) -> None:
        self.criterion, self.ks, self.sigma = criterion, ks, sigma
        joins, first = criterion.joins, int(ks[0])
        if joins is not None:
            first = int(np.flatnonzero(joins[:first] >= first).min(initial=first))
        self._table: SumTable
        if criterion.x is None:
            self._table = GaussianTable(criterion.scaled[first:], sigma.min(), sigma.max())
        else:
            # An isolated infinite x only makes eta larger, so 0 in its place is safe.
            self._table = KnownTable(np.nan_to_num(criterion.x[first:], posinf=0.0))
        self._first, self._rows = first, ks - first
        self._isolated: tuple[Ints, Floats] | None = None
        if joins is not None:
            joins, terms = joins[first:] - first, -np.diff(self._table.sums, axis=0)
            counts = _isolated_sums(joins, np.ones(len(joins)), self._rows).astype(np.intp)
            self._isolated = counts, _isolated_sums(joins, terms, self._rows)

    def lower(self, members: Ints, probes: int, ranks: Ints = _NO_RANKS) -> Floats:
        """Values that eta cannot be below, at `ks[members]`. More probes make them tighter.

        T - Q is probed at `probes` places in the window and, for the maximum, at `ranks`.
        """
        # T - Q bends most at small j, so the probes crowd there. The last one is W itself.
        places = np.square(np.arange(1, probes + 2) / (probes + 1))
        anchors = ranks - self._first if self.criterion.norm is None else _NO_RANKS
        step = max(_PROBES_AT_ONCE // (len(places) + len(anchors)), 1)
        parts = [members[start : start + step] for start in range(0, len(members), step)]
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            bounds = np.concatenate([self._lower(part, places, anchors) for part in parts])
        return np.where(np.isfinite(bounds), bounds, 0)

    def _lower(self, members: Ints, places: Floats, anchors: Ints) -> Floats:
        criterion, sums = self.criterion, self._table.sums
        rows, weights = self._rows[members], self._table.weights(self.sigma[members])
        total = np.einsum("kr,kr->k", sums.take(rows, axis=0), weights)
        lead: Ints | int = 0
        largest = total
        if self._isolated is not None:
            lead = self._isolated[0][members]
            total = total + np.einsum("kr,kr->k", self._isolated[1][members], weights)
            largest = np.abs(weights) @ np.abs(sums[0])
        m = len(sums) - 1 - rows + lead
        width = m if criterion.width is None else np.full(len(m), criterion.width)

        room = np.maximum(width - lead, 0)
        ahead = np.concatenate(
            [
                np.clip(anchors[:, None] - rows, 0, room),
                np.ceil(places[:, None] * room).astype(np.intp),
            ]
        )
        j = lead + ahead
        partial = total - np.einsum("jkr,kr->jk", sums.take(rows + ahead, axis=0), weights)
        expected = j * (1 + criterion.harmonic[m] - criterion.harmonic.take(j))
        expected *= partial[-1] / expected[-1]
        # Interpolation error, and the worst rounding of a running sum here or in `eta`.
        margin = 2 * m * self._table.error + _EPS * (m + 100) * (largest + m)

        if criterion.norm is None:
            bound = np.maximum(np.abs(partial - expected).max(axis=0) - margin, 0)
        else:
            bound = _lp_bound(j, partial, expected, margin, criterion.norm)
        return np.where(lead < width, bound, 0) / criterion.divisor(m)


def _lp_bound(j: Ints, partial: Floats, expected: Floats, margin: Floats, p: float) -> Floats:
    """Jensen's inequality between probes. T and Q are concave, so each stays near its chord."""
    length = np.diff(j, axis=0)
    inner = length[1:-1]

    def above_chord(curve: Floats) -> Floats:
        slope = np.diff(curve, axis=0) / length
        slack = 2 * margin * (1 / length[:-2] + 1 / length[2:])
        return inner * (slope[:-2] - slope[2:] + slack) / 4

    gaps = partial - expected
    mean = (gaps[1:-2] * (inner - 1) + gaps[2:-1] * (inner + 1)) / (2 * inner)
    least = np.maximum(mean - above_chord(expected), -mean - above_chord(partial)) - margin
    return (inner * np.where(least > 0, least, 0) ** p).sum(axis=0)


def minimise(criterion: Criterion, last: int, first: int = 0) -> tuple[float, int]:
    """The least eta over first <= k <= last, and the first k that has it."""
    best = (np.inf, first)
    for bounds in bounded_groups(criterion, np.arange(first, last + 1)):
        best = _improve(bounds, best)
    return best


def _improve(bounds: Bounds, best: tuple[float, int]) -> tuple[float, int]:
    criterion, ks = bounds.criterion, bounds.ks
    width = criterion.width or len(criterion.a)
    live, lower = np.arange(len(ks)), np.zeros(len(ks))
    scouts = live[:: max(len(live) // _SCOUTS, 1)]
    pick = scouts[np.argmin(bounds.lower(scouts, _SCOUT_PROBES))]
    probes = 0 if criterion.norm is None else 4
    while True:
        # Where T - Q peaks for one k, it nearly peaks for its neighbours: probe there next.
        eta, extremes = criterion.eta_and_extremes(int(ks[pick]))
        best = min(best, (eta, int(ks[pick])))
        could_win = (lower < best[0]) | ((lower == best[0]) & (ks[live] < best[1]))
        could_win &= live != pick
        live, lower = live[could_win], lower[could_win]
        if len(live) and (8 * probes < width or len(live) < width // 8):
            # Each round may cost about one full evaluation. An Lp bound needs ever more probes.
            least = 1 if criterion.norm is None else 4 * probes
            probes = min(max(least, width // (8 * len(live))), width // 8 + 1)
            lower = np.maximum(lower, bounds.lower(live, probes, extremes))
        promising = lower <= best[0]
        live, lower = live[promising], lower[promising]
        if not len(live):
            return best
        pick = live[np.argmin(lower)]


def trace(criterion: Criterion, ks: Ints, probes: int = 512) -> Floats:
    """eta at increasing `ks` from a fixed number of probes: a close lower bound, in linear time."""
    eta = np.full(len(ks), np.inf)
    for bounds in bounded_groups(criterion, ks):
        eta[np.searchsorted(ks, bounds.ks)] = bounds.lower(np.arange(len(bounds.ks)), probes)
    return eta


def spread(last: int, count: int) -> Ints:
    """About `count` candidates from 0 to `last`, closer together at small k."""
    return np.unique(np.round(np.linspace(0, 1, count) ** 2 * last).astype(np.intp))
