"""The between-subject variance τ² of a mixed model: the global maximum of REML, as in FLAME1."""

from dataclasses import dataclass, replace

import numpy as np

from rtlib._stats.models.least_squares import WeightedFit, dot, outer_products, pivots
from rtlib._stats.result import Floats, Ints

# In the log of the variance, where the likelihood's features are about 1 wide.
_STEP = 0.5
_NEAR_ZERO = 1e-4
_REFINING_STEPS = _STEP / np.array([2, 8, 32, 128])
# The product of this many relative weights, none far below 1e-10, cannot underflow.
_FACTORS = 28


@dataclass(frozen=True, eq=False)
class _Group:
    """Subjects who share τ². It is measured by the log of (`lowest` + τ²) / `lowest`.

    `excess` is each variance less the `lowest`, and `others` holds the other groups' `sums`.
    `missing` is 1 where a variance is infinite, or None if none is.
    """

    columns: Floats
    products: Floats
    residuals: Floats
    lowest: Floats
    excess: Floats
    missing: Floats | None
    others: Floats | None = None

    @classmethod
    def of(cls, columns: Floats, residuals: Floats, variances: Floats) -> "_Group":
        lowest = variances.min(axis=0)
        products = outer_products(columns).reshape(-1, len(columns))
        infinite = np.isinf(variances)
        missing = infinite.astype(np.float64) if infinite.any() else None
        return cls(columns, products, residuals, lowest, variances - lowest, missing)

    def at(self, elements: Ints | slice) -> "_Group":
        def part(values: Floats) -> Floats:
            return (
                values[..., elements] if isinstance(elements, slice) else values.take(elements, -1)
            )

        arrays = part(self.residuals), part(self.lowest), part(self.excess)
        missing, others = (one if one is None else part(one) for one in (self.missing, self.others))
        return _Group(self.columns, self.products, *arrays, missing, others)

    def sums(self, log_ratio: Floats | float) -> tuple[Floats, Floats]:
        """[X y]'W[X y] on and above its diagonal, and the log determinant of W⁻¹."""
        total = self.lowest * np.exp(log_ratio)
        weights = self.excess + total
        np.divide(total, weights, out=weights)
        n, p = self.columns.shape
        factors = weights if self.missing is None else weights + self.missing
        count = n if self.missing is None else n - self.missing.sum(axis=0)
        log_determinant = count * np.log(total)
        for start in range(0, n, _FACTORS):
            log_determinant -= np.log(factors[start : start + _FACTORS].prod(axis=0))
        sums = np.zeros((p + 1, p + 1, len(total)))
        sums[:p, :p] = (self.products @ weights).reshape(p, p, len(total))
        weights *= self.residuals
        sums[:p, p] = self.columns.T @ weights
        sums[p, p] = dot(weights, self.residuals)
        sums /= total
        return sums, log_determinant

    def deviance(self, log_ratio: Floats | float) -> Floats:
        sums, log_determinant = self.sums(log_ratio)
        found = pivots(sums if self.others is None else sums + self.others)
        return log_determinant + np.log(found[:-1]).sum(axis=0) + found[-1]


def between_variances(
    values: Floats, variances: Floats, basis: Floats, groups: list[Ints], cycles: int = 6
) -> Floats:
    """τ² for each group and element. `basis` is orthonormal, and `variances` are positive, or
    infinite for a missing value.

    Groups that share a column are fitted in turns, `cycles` times.
    """
    if len(groups) == 1:
        return _alone(values, variances, basis)[None]
    spans = [_span(basis[group]) for group in groups]
    if sum(span.shape[1] for span in spans) == basis.shape[1]:
        alone = zip(groups, spans, strict=True)
        return np.array([_alone(values[group], variances[group], span) for group, span in alone])
    residuals, _, penalty = _unweighted(values, variances, basis)
    parts = [_Group.of(basis[group], residuals[group], variances[group]) for group in groups]
    found = [np.log1p(np.square(part.residuals).mean(axis=0) / part.lowest) for part in parts]
    generous = 10 * dot(residuals, residuals)
    for _ in range(cycles):
        for index, part in enumerate(parts):
            others = [parts[k].sums(found[k])[0] for k in range(len(parts)) if k != index]
            others += [] if penalty is None else [penalty]
            found[index] = _minimise(replace(part, others=np.sum(others, axis=0)), generous)
    return np.expm1(found) * [part.lowest for part in parts]


def _span(columns: Floats) -> Floats:
    vectors, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, singular > 1e-9]


def _unweighted(
    values: Floats, variances: Floats, basis: Floats
) -> tuple[Floats, Floats | int, Floats | None]:
    """Residuals, their df, and a term for the `sums` that stands in for any lost columns."""
    present, p = np.isfinite(variances), basis.shape[1]
    if present.all():
        return values - basis @ (basis.T @ values), len(basis) - p, None
    fit = WeightedFit(basis, present.astype(np.float64))
    penalty = np.zeros((p + 1, p + 1, values.shape[1]))
    penalty[range(p), range(p)] = fit.lost / variances.min(axis=0)
    return fit.residuals(values), fit.group_dfs[0], penalty


def _alone(values: Floats, variances: Floats, basis: Floats) -> Floats:
    residuals, df, penalty = _unweighted(values, variances, basis)
    group = replace(_Group.of(basis, residuals, variances), others=penalty)
    # The likelihood falls wherever RSS / (smallest v + τ²)² < df / (largest v + τ²).
    half = dot(residuals, residuals) / df / 2
    widest = group.excess.max(axis=0, where=np.isfinite(variances), initial=0)
    bound = half + np.sqrt(half * (half + 2 * widest))
    return group.lowest * np.expm1(_minimise(group, bound))


def _minimise(group: _Group, bound: Floats) -> Floats:
    """The global minimum of the deviance, where `lowest` + τ² is at most `bound`.

    A dip can be lower than the value at 0 although no grid point in it is. So the best dip is
    refined first, and compared afterwards.
    """
    at_zero = group.deviance(0)
    steps = np.ceil(np.log(np.maximum(bound / group.lowest, 1)) / _STEP)
    order, best = np.argsort(-steps), np.empty(len(steps))
    best[order] = _best_dip(group.at(order), at_zero[order], steps[order])
    dipping = np.flatnonzero(best)
    group = group.at(dipping)
    refined = _refine(group, best[dipping])
    best[dipping] = np.where(group.deviance(refined) < at_zero[dipping], refined, 0)
    return best


def _best_dip(group: _Group, at_zero: Floats, steps: Floats) -> Floats:
    """The lowest grid point that is below the one before it, or 0 if the deviance only rises.

    Each element has its own number of `steps`, and they come in falling order.
    """
    best, least, previous = np.zeros(len(steps)), np.full(len(steps), np.inf), at_zero
    for k in range(int(steps[0]) + 1):
        live, point = slice(np.count_nonzero(steps >= k)), max(k * _STEP, _NEAR_ZERO)
        value = group.at(live).deviance(point)
        better = np.flatnonzero(value < np.minimum(previous[live], least[live]))
        best[better], least[better], previous = point, value[better], value
    return best


def _refine(group: _Group, best: Floats) -> Floats:
    """Ever narrower parabolas. They may reach below 0, where the variances are still positive."""
    for step in _REFINING_STEPS:
        below, here, above = (group.deviance(best + offset) for offset in (-step, 0, step))
        fall, curvature = (below - above) / 2, below + above - 2 * here
        # At most two steps, and always downhill.
        move = fall / np.maximum(np.maximum(curvature, np.abs(fall) / 2), 1e-300)
        best = np.maximum(best + move * step, 0)
    return best
