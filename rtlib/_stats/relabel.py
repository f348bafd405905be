"""Seeded relabellings of a design, and the engine that evaluates them in blocks.

Independent subjects of equal weight are compared by shuffling them. Every other design flips signs.
Both act on the residuals of the untested columns, which is the Freedman-Lane scheme.
"""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations, islice, product
from typing import TypeVar

import numpy as np

from rtlib._errors import InputError
from rtlib._stats.design import Design, Partition, flips_signs, members
from rtlib._stats.result import Floats, Ints, Tail, toward_tail

_LOG = logging.getLogger("rtlib")
_PROGRESS_SECONDS = 10.0
_BLOCK_VALUES = 8_000_000
# Relabellings that tie in theory differ by rounding, and must count as ties.
_TIE = 1e-9

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Relabellings:
    """Rows of signs, or of subject orders. The first row is the observed labelling."""

    rows: np.ndarray
    flips: bool
    exhaustive: bool


def relabellings(design: Design, count: int, seed: int, weighted: bool = False) -> Relabellings:
    """Every relabelling if there are at most `count`, else the observed one and random ones."""
    if count < 1:
        raise InputError(f"The number of permutations must be positive, got {count!r}.")
    return (sign_flips if flips_signs(design, weighted) else _shuffles)(design, count, seed)


def sign_flips(design: Design, count: int, seed: int) -> Relabellings:
    """The rows of a family, or of a person, share a sign."""
    clusters = design.clusters
    n = design.n_subjects if clusters is None else int(clusters.max()) + 1
    exhaustive = 2**n <= count
    if exhaustive:
        flipped = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    else:
        flipped = np.random.default_rng(seed).integers(2, size=(count, n), dtype=np.int8)
        flipped[0] = 0
    signs = (1 - 2 * flipped).astype(np.int8)
    return Relabellings(signs if clusters is None else signs[:, clusters], True, exhaustive)


def _shuffles(design: Design, count: int, seed: int) -> Relabellings:
    """The subjects of a site change places only with one another."""
    sites, roles = members(design.sites, design.n_subjects), _roles(design)
    exhaustive = math.prod(_count_orders(roles[site]) for site in sites) <= count
    if exhaustive:
        each = product(*(site[_all_orders(roles[site])] for site in sites))
        orders = np.array([np.concatenate(parts) for parts in each], dtype=np.int32)
        return Relabellings(orders[:, np.argsort(np.concatenate(sites))], False, True)
    rng = np.random.default_rng(seed)
    orders = np.tile(np.arange(design.n_subjects, dtype=np.int32), (count, 1))
    for site in sites:
        orders[1:, site] = rng.permuted(orders[1:, site], axis=1)
    return Relabellings(orders, False, False)


def _roles(design: Design) -> Ints:
    """Labels for the subjects, such that a swap of two with one label is no new relabelling."""
    columns = np.column_stack([-design.tested, design.covariates])
    distinct, roles = np.unique(columns, axis=0, return_inverse=True)
    if design.statistic == "F" or len(distinct) == 2:
        return roles.ravel()
    return np.arange(design.n_subjects)


def _count_orders(roles: Ints) -> int:
    return math.factorial(len(roles)) // math.prod(map(math.factorial, np.bincount(roles)))


def _all_orders(roles: Ints) -> Ints:
    """One order for each way to share out the roles, the observed one first."""
    sizes = np.unique(roles, return_counts=True)[1].tolist()

    def splits(free: list[int], sizes: list[int]) -> Iterator[list[int]]:
        if len(sizes) == 1:
            yield sorted(free)
            return
        for chosen in combinations(free, sizes[0]):
            for rest in splits([one for one in free if one not in chosen], sizes[1:]):
                yield [*chosen, *rest]

    by_role = np.argsort(roles, kind="stable")
    return by_role[np.argsort(list(splits(by_role.tolist(), sizes)), axis=1)]


class Engine(ABC):
    """A model's statistic under relabellings, as maps of scores.

    A score is whatever is cheapest to compute. `to_t` is odd and increasing, and turns it into a
    statistic that follows Student's t with `df` under the null. Where `df` is infinite, that is z.
    """

    df: float = math.inf

    def __init__(self, design: Design, used: Relabellings, n_elements: int) -> None:
        self.relabellings = used
        self._design, self._partition = design, Partition(design)
        # The block size ignores the thread count, so results cannot depend on it.
        self._block = max(min(max(design.n_subjects, 16), _BLOCK_VALUES // n_elements), 1)

    @abstractmethod
    def scores(self, rows: np.ndarray) -> Floats:
        """A map for each of these rows of `relabellings`."""

    def observed(self) -> Floats:
        return self.scores(self.relabellings.rows[:1])[0]

    def to_t(self, scores: Floats) -> Floats:
        return scores

    def to_score(self, t: Floats) -> Floats:
        return t

    def smallest_p(self, tail: Tail) -> float:
        """The share of relabellings that tie with the observed one whatever the data."""
        rows, tested = self.relabellings.rows, self._partition.directions
        for space in (tested, self._partition.nuisance.T):
            for column in space:
                kept = np.square(self._moved(column, rows) @ space.T).sum(axis=1)
                rows = rows[kept > 1 - _TIE]
        if tail != "both" and self._design.statistic == "t":
            rows = rows[self._moved(tested[0], rows) @ tested[0] > 0]
        return len(rows) / len(self.relabellings.rows)

    def null_distribution(self, summarise: Callable[[Floats], Floats], threads: int) -> Floats:
        """`summarise` of every relabelled map. It takes a block of maps, one per row."""
        return self._by_blocks(lambda rows: summarise(self.scores(rows)), threads)

    def null_maxima(self, tail: Tail, threads: int) -> Floats:
        """The most extreme score of every relabelled map."""
        return self.null_distribution(lambda maps: toward_tail(maps, tail).max(axis=1), threads)

    def blocks(self, rows: np.ndarray) -> list[np.ndarray]:
        """These relabellings, as many at a time as `scores` should be given."""
        return [rows[start : start + self._block] for start in range(0, len(rows), self._block)]

    def _moved(self, column: Floats, rows: np.ndarray) -> Floats:
        return column * rows if self.relabellings.flips else column[rows]

    def _by_blocks(self, work: Callable[[np.ndarray], Floats], threads: int) -> Floats:
        blocks = self.blocks(self.relabellings.rows)
        return np.concatenate(in_parallel(work, blocks, len(blocks), threads, "Permutations"))


def exceedance(null: Floats, observed: Floats | float, tie: float = _TIE) -> Floats:
    """The share of `null`, which includes the observed labelling, at or above `observed`."""
    below = np.searchsorted(np.sort(null), observed - tie * np.abs(observed), side="left")
    return np.maximum(len(null) - below, 1) / len(null)


def in_parallel(
    work: Callable[[Item], Outcome], items: Iterable[Item], count: int, threads: int, title: str
) -> list[Outcome]:
    """`work` on each of about `count` items, in order, with progress logged during long runs.

    Items are drawn a few at a time, since each may be a whole cohort.
    """
    from threadpoolctl import threadpool_limits

    if threads < 1:
        raise InputError(f"threads must be 1 or more, got {threads!r}.")
    results: list[Outcome] = []
    reported, remaining = time.monotonic(), iter(items)
    # BLAS on one thread: its own pool would overrun `threads` and could reorder sums.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        pending = deque(pool.submit(work, item) for item in islice(remaining, threads))
        while pending:
            pending.extend(pool.submit(work, item) for item in islice(remaining, 1))
            results.append(pending.popleft().result())
            if time.monotonic() - reported > _PROGRESS_SECONDS:
                _LOG.info("%s: %d%% done", title, 100 * len(results) // count)
                reported = time.monotonic()
    return results
