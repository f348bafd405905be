"""Standardised effects, corrected for selection by empirical Bayes.

An element's t is noncentral, with noncentrality d √n. The distribution of d over the map is
fitted on a grid, and gives each element a posterior, which choosing it by its t does not bias.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rtlib import _defaults
from rtlib._errors import InputError
from rtlib._stats.result import Bools, Floats, Ints, finite_vector

POWER = 0.8
LARGEST_REPLICATION = 10_000
# Grid steps, in standard errors.
_TRUE_STEP, _OBSERVED_STEP = 0.2, 0.1
# Only a map with absurd values would need more points each side of 0. It gets wider steps.
_MOST_POINTS = 500
_EM_STEPS = 500
# So many values at each end count for less in the fit. More would shrink small, real effects.
_EXTREME_VALUES = 10
# The fitted distribution errs too, since real noise shifts whole maps, and one map cannot tell by
# how much. In standard errors: intervals allow for the largest SD that such a shift can have, and
# predictions, which should not lean either way, for a usual one.
_LARGEST_SHIFT, _USUAL_SHIFT = 1.0, 0.5
# Elements whose n and df agree to about these shares have one table of likelihoods.
_SAME_N, _SAME_DF = 0.15, 0.4
# Beyond this, t is normal for our purposes.
_LARGEST_DF = 1e6


@dataclass(frozen=True, eq=False)
class EffectSizes:
    """A standardised effect for each voxel.

    Attributes
    ----------
    d : array
        t / √n, which is too large wherever a voxel was chosen for its t.
    corrected : array
        The posterior mean.
    low, high : array
        The middle 95% of the posterior, widened for the error of the prior.
    """

    d: Floats
    corrected: Floats
    low: Floats
    high: Floats


class Posterior:
    """Of each element's true d. `df` and `n` have a value for each.

    It is tabulated at a grid of observed d, for each class of elements with like n and df.
    """

    def __init__(self, t: Floats, df: Floats, n: Floats) -> None:
        self._d, df = t / np.sqrt(n), np.minimum(df, _LARGEST_DF)
        scale = float(np.abs(self._d).max()), float(np.median(n)), float(np.median(df))
        self._true, observed = _grid(_TRUE_STEP, *scale), _grid(_OBSERVED_STEP, *scale)
        classes = _classes(np.log(n) / _SAME_N, np.log(df) / _SAME_DF)

        # Each element lies between two rows of the table, and is shared out between them.
        position = np.interp(self._d, observed, np.arange(len(observed)))
        below = classes * len(observed) + position.astype(np.intp)
        used, rows = np.unique([below, below + 1], return_inverse=True)
        self._rows, self._shares = rows.reshape(2, -1), np.array([1 - position % 1, position % 1])
        of_class, of_node = np.divmod(used, len(observed))
        class_n, class_df = (
            (np.bincount(classes, values) / np.bincount(classes))[of_class, None]
            for values in (n, df)
        )
        self._observed = observed[of_node]
        root = np.sqrt(class_n)
        likelihood = _likelihood(self._observed[:, None] * root, class_df, self._true * root)

        counts = np.bincount(self._rows.ravel(), (self._shares * _trust(t)).ravel())
        posterior = likelihood * _fitted_prior(likelihood, counts / counts.sum())
        self._posterior = posterior / posterior.sum(axis=1, keepdims=True)

    def sizes(self) -> EffectSizes:
        widened, means = self._widened(_LARGEST_SHIFT), self._posterior @ self._true
        below = np.cumsum(widened, axis=1) - widened / 2
        low, high = np.array([np.interp([0.025, 0.975], row, self._true) for row in below]).T
        return EffectSizes(self._d, *map(self._at_elements, (means, low, high)))

    def power(self, n: Floats, df: Floats) -> Floats:
        """Elements × new samples: the chance that each finds the effect again, with its sign."""
        return self._at_elements(self._power(n, df).T).T

    def replication_size(self, n_per_subject: float, lost_df: int) -> Ints:
        """The fewest subjects that have `POWER`, to two digits. 0 if no number has.

        A sample of N has n = N × `n_per_subject`, and N - `lost_df` degrees of freedom.
        """
        sizes = np.r_[1:100, 100:1000:10, 1000 : LARGEST_REPLICATION + 1 : 100]
        sizes = sizes[sizes >= lost_df + 2]
        enough = self._power(sizes * n_per_subject, sizes - lost_df) >= POWER
        fewest = np.where(enough.any(axis=1), sizes[enough.argmax(axis=1)], 0)
        return fewest[np.where(self._shares[0] > 0.5, *self._rows)]

    def _power(self, n: Floats, df: Floats) -> Floats:
        """Of a one-sided t test, by the normal approximation to the noncentral t."""
        critical = -special.stdtrit(df, _defaults.ALPHA)
        margin = np.outer(self._true, np.sqrt(n)) - critical * (1 - 1 / (4 * df))
        power = special.ndtr(margin / np.sqrt(1 + critical**2 / (2 * df)))
        widened = self._widened(_USUAL_SHIFT)
        return np.where(self._observed[:, None] < 0, widened[:, ::-1], widened) @ power

    def _widened(self, shift: float) -> Floats:
        from scipy.ndimage import gaussian_filter1d

        return gaussian_filter1d(self._posterior, shift / _TRUE_STEP, axis=1)

    def _at_elements(self, table: Floats) -> Floats:
        return (table[..., self._rows] * self._shares).sum(axis=-2)


def _grid(step: float, largest: float, n: float, df: float) -> Floats:
    """Values of d that lie `step` standard errors apart, to well beyond ±`largest`.

    The standard error of t grows as √(1 + t² / 2 df), which the inverse hyperbolic sine undoes.
    """
    bend = np.sqrt(2 * df)
    reach = bend * np.arcsinh(largest * np.sqrt(n) / bend) + 4
    step = max(step, reach / _MOST_POINTS)
    count = np.ceil(reach / step)
    return bend * np.sinh(np.arange(-count, count + 1) * step / bend) / np.sqrt(n)


def _classes(first: Floats, second: Floats) -> Ints:
    """A number for each pair of rounded values."""
    major, minor = (np.rint(values - values.min()).astype(np.intp) for values in (first, second))
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


def _likelihood(t: Floats, df: Floats, noncentrality: Floats) -> Floats:
    """The noncentral t density, up to a factor for each row.

    It is an integral over s, the sample's SD as a share of the true one, and is taken by Laplace's
    method in log s. SciPy's exact density is far slower, and overflows in the tails.
    """
    curve, pull = df + t * t, t * noncentrality
    # The positive root of curve s² - pull s = df + 1, in a form that cannot cancel.
    typical = np.sqrt((df + 1) / curve)
    s = typical * np.exp(np.arcsinh(pull / (2 * curve * typical)))
    log = (df + 1) * np.log(s) - (df * s * s + np.square(t * s - noncentrality)) / 2
    log -= np.log(curve * s * s + df + 1) / 2
    # The floor keeps products clear of subnormal numbers, which are slow.
    return np.exp(np.maximum(log - log.max(axis=1, keepdims=True), -100))


def _trust(t: Floats) -> Floats:
    """Weights that fall towards both ends of the map's range.

    Otherwise a lucky peak earns a bump of its own in the prior, and so escapes correction.
    """
    ranks = np.argsort(np.argsort(t, kind="stable"))
    from_end = 1 + np.minimum(ranks, len(t) - 1 - ranks)
    return np.minimum(from_end / _EXTREME_VALUES, 1)


def _fitted_prior(likelihood: Floats, shares: Floats) -> Floats:
    """The weights on the grid that make the map most likely, by EM."""
    prior = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(_EM_STEPS):
        prior = np.maximum(prior * (shares / (likelihood @ prior) @ likelihood), 1e-100)
    return prior


def exact_interval(t: ArrayLike, df: ArrayLike, n: ArrayLike) -> tuple[Floats, Floats]:
    """The 95% interval of a d that was not selected, from the noncentral t distribution."""
    low, high = (special.nctdtrinc(df, share, t) / np.sqrt(n) for share in (0.975, 0.025))
    return low, high


def shown_smaller(t: Floats, df: Floats, n: Floats, smallest: float) -> Bools:
    """Which d are shown to lie within ±`smallest`, at a false discovery rate of 5%.

    Each p is that of two one-sided tests: the chance of so low a |t| were d at the limit.
    """
    from rtlib._stats.levels import benjamini_hochberg

    p = special.nctdtr(df, smallest * np.sqrt(n), np.abs(t))
    return benjamini_hochberg(np.nan_to_num(p, nan=1)) <= _defaults.ALPHA


def effect_sizes(t: ArrayLike, df: ArrayLike, n: ArrayLike) -> EffectSizes:
    """Cohen's d at each voxel, and the same corrected for having been selected.

    A peak is where the noise was kindest, so its d is far too large. The correction learns from
    the whole map how large true effects are, and shrinks each voxel's d accordingly.

    Parameters
    ----------
    t : array_like, one-dimensional
        Every voxel of the analysis, selected or not.
    df : float or array_like
        Degrees of freedom: one for all voxels, or one for each.
    n : float or array_like
        The number of subjects for a mean, and n₁ n₂ / (n₁ + n₂) for two groups.

    Returns
    -------
    EffectSizes

    References
    ----------
    Efron (2011), Journal of the American Statistical Association 106, 1602-1614.

    Examples
    --------
    >>> t = np.random.default_rng(0).standard_t(14, size=20_000)
    >>> sizes, peak = effect_sizes(t, df=14, n=15), t.argmax()
    >>> bool(sizes.d[peak] > 1.2), bool(sizes.corrected[peak] < 0.4)
    (True, True)
    """
    values = finite_vector(t)
    return Posterior(values, _for_each("df", df, values), _for_each("n", n, values)).sizes()


def _for_each(name: str, given: ArrayLike, t: Floats) -> Floats:
    values = np.asarray(given, dtype=np.float64)
    if values.shape not in ((), t.shape):
        raise InputError(
            f"{name} must be one number, or one for each of the {len(t)} values of t, "
            f"got shape {values.shape}."
        )
    if len(bad := values[~(np.isfinite(values) & (values > 0))]):
        raise InputError(f"{name} must be positive and finite, got {bad[0]:g}.")
    return np.broadcast_to(values, t.shape)
