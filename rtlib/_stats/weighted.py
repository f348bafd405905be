"""A one-sample statistic with more power than t: weighted subjects, and a smoothed spread.

No sign flip changes the weights, the smoothing or the levels. So the test is exact when there is
no effect, and a relabelling stays one matrix product.
"""

import math

import numpy as np
from scipy import special

from rtlib._stats.model import GroupModel
from rtlib._stats.models.least_squares import chunks
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.relabel import Engine, Relabellings
from rtlib._stats.result import Bools, Floats
from rtlib._stats.zscore import allow_for_holes, t_to_z

# A map that is nearly blank, or in the wrong unit, must not outvote the cohort.
_LARGEST_WEIGHT = 4.0
# With this many degrees of freedom, a variance has little to gain from its neighbours.
_ENOUGH_DF = 30
_MOST_STEPS = 50
_CHUNK_VALUES = 4_000_000
_SCALE_QUANTILES = (np.arange(64) + 0.5) / 64


class WeightedMean(Engine):
    """The model's own scores, as correlations r, and beside them the weighted statistic.

    `scores` gives 2 × maps × elements: first the weighted sum over the root of its smoothed sum
    of squares, then r. They are in single precision, which halves the time and the memory.

    weights : each subject's precision, relative to the median subject's
    steps : how many times the spread was averaged over neighbours
    z : the map of the weighted mean without that smoothing, which would sharpen no boundary
    """

    def __init__(self, model: GroupModel, neighbours: Neighbours, used: Relabellings) -> None:
        from threadpoolctl import threadpool_limits

        data, varies, df = model.zero_filled, model.fit.varies, model.design.df
        self._counts = np.where(varies, model.fit.n, len(data))
        super().__init__(model.design, used, data.shape[1])
        lengths = np.where(varies, _root_squares(data, np.ones(len(data))), np.inf)
        self._unit = np.empty(data.shape, dtype=np.float32)
        products = np.zeros((len(data), len(data)))
        with threadpool_limits(1):
            for chunk in chunks(data.shape[1], len(data), _CHUNK_VALUES):
                self._unit[:, chunk] = scaled = data[:, chunk] / lengths[chunk]
                products += scaled @ scaled.T
            if model.has_holes:
                # A map is no quieter for having holes.
                sizes = np.array([np.count_nonzero(varies & ~np.isnan(row)) for row in model.data])
                shares = np.maximum(sizes, 1) / max(varies.sum(), 1)
                products /= np.sqrt(np.outer(shares, shares))
            self.weights = _subject_weights(products)

        spread = np.where(varies, _root_squares(data, self.weights), 0)
        self.steps = _smoothing_steps(self._unit, df, neighbours, varies)
        # Fewer subjects have a smaller sum of squares, which must not spread to the neighbours.
        covered = np.sqrt(self._counts / len(data))
        smoothed = covered * _smoothed(spread / covered, varies, neighbours, self.steps)
        smoothed = np.where(varies, smoothed, np.inf)
        self._factor = (np.where(varies, lengths, 0) / smoothed).astype(np.float32)
        self._scales = np.quantile(
            (spread / smoothed)[varies] if varies.any() else 1, _SCALE_QUANTILES
        )
        # Kish's effective number of subjects.
        variances = np.square(self.weights) * np.maximum(products.diagonal(), 1e-12)
        self._count = max(float(variances.sum() ** 2 / np.square(variances).sum()), 2.0)

        total = sum(weight * values for weight, values in zip(self.weights, data, strict=True))
        r = total / np.where(varies, spread, np.inf) / np.sqrt(self._counts)
        dfs = self._counts - 1
        self.z = t_to_z(r * np.sqrt(dfs / np.maximum(1 - r * r, 1e-15)), dfs)

    def scores(self, rows: np.ndarray) -> np.ndarray:
        columns = np.concatenate([rows * self.weights, rows / math.sqrt(len(self.weights))])
        both = (columns.astype(np.float32) @ self._unit).reshape(2, len(rows), -1)
        both[0] *= self._factor
        allow_for_holes(both[1], self._counts, len(self.weights))
        return both

    def cuts(self, p: Floats) -> Floats:
        """The values that a null map exceeds at these shares of its elements, for Gaussian noise.

        Quantiles of the relabelled maps would make the levels depend on the observed signs.
        """
        reach = self._scales * math.sqrt(self._count)
        low, high = np.zeros(len(p)), np.full(len(p), reach.max())
        for _ in range(30):
            middle = (low + high) / 2
            unexplained = np.maximum(1 - np.square(middle[:, None] / reach), 0)
            beyond = special.betainc((self._count - 1) / 2, 0.5, unexplained).mean(axis=1) / 2
            low, high = np.where(beyond > p, middle, low), np.where(beyond > p, high, middle)
        return low


def _subject_weights(products: Floats) -> Floats:
    """The inverse of the mean square that each map keeps after a ridge regression on the others.

    A map's whole mean square would do under the null. But it includes any true effect, and is
    larger where the noise has that effect's sign. Such weights pull the mean the other way all
    over the map, by more standard errors the more subjects there are. The regression takes out
    what the maps share, and gives the same result whatever their signs.
    """
    squares = products.diagonal()
    if not squares.any():
        return np.ones(len(squares))
    ridge = np.median(squares[squares > 0])
    unshared = 1 / np.linalg.inv(products + ridge * np.eye(len(squares))).diagonal() - ridge
    return 1 / np.maximum(unshared / np.median(unshared[squares > 0]), 1 / _LARGEST_WEIGHT)


def _root_squares(data: np.ndarray, weights: Floats) -> Floats:
    squares = np.zeros(data.shape[1])
    for weight, values in zip(weights, data, strict=True):
        squares += np.square(np.multiply(weight, values, dtype=np.float64))
    return np.sqrt(squares)


def _smoothing_steps(unit: np.ndarray, df: int, neighbours: Neighbours, varies: Bools) -> int:
    """How many averages over neighbours give a variance `_ENOUGH_DF` degrees of freedom.

    A kernel that is w times as wide as the noise's own multiplies them by (1 + 2 w²)^1.5
    (Worsley et al., 2002). Noise whose neighbours correlate by rho is -0.75 / log(rho) steps wide.
    """
    if df >= _ENOUGH_DF:
        return 0
    first, second = np.ascontiguousarray(neighbours.edges().T)
    pairs = np.count_nonzero(varies[first] & varies[second])
    products = sum(float((row[first] * row[second]).sum(dtype=np.float64)) for row in unit)
    if products <= 0:
        return 0
    squared_width = ((_ENOUGH_DF / df) ** (2 / 3) - 1) / 2
    decay = max(-math.log(products / pairs), 1e-9)
    return min(math.ceil(squared_width * 0.75 / decay), _MOST_STEPS)


def _smoothed(values: Floats, valid: Bools, neighbours: Neighbours, steps: int) -> Floats:
    """Each step replaces a valid element by the mean of itself and its valid neighbours."""
    if not steps:
        return values
    share = valid / np.maximum(neighbours.local_sums(valid.astype(np.float64)), 1)
    for _ in range(steps):
        values = share * neighbours.local_sums(values)
    return values
