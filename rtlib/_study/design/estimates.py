"""The estimands of a tested effect, estimated from the subjects' means over places.

`means` are subjects × conditions, or places × those, with NaN for a subject who is left out.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rtlib._errors import InputError
from rtlib._stats.design import Design, mean_at_zero
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats
from rtlib._study.design.estimands import Estimand, TestedEffect
from rtlib._study.design.hypothesis import recombined


@dataclass(frozen=True, eq=False)
class Interval:
    """Estimates with their 95% confidence intervals. NaN where the subjects allow none."""

    estimate: Floats
    low: Floats
    high: Floats


def estimates(effect: TestedEffect, estimand: Estimand, means: Floats) -> Interval:
    """At each place, a cell's mean or a line's slope at the mean of its number.

    Where cells are compared within subjects, the interval leaves out each subject's own level
    (Cousineau, 2005), and is widened for the degree of freedom that this takes (Morey, 2008).
    """
    weights = np.array(estimand.powers[0 if estimand.x is None else 1])
    estimate, margin = _fitted(effect, weights, means @ estimand.conditions)
    if effect.compares_cells:
        cells = _cells(effect)
        deviations = means @ (estimand.conditions - cells.mean(axis=0))
        margin = _fitted(effect, weights, deviations)[1] * np.sqrt(len(cells) / (len(cells) - 1))
    return Interval(estimate, estimate - margin, estimate + margin)


def _cells(effect: TestedEffect) -> Floats:
    """The weights of each cell within subjects."""
    cells = [one.conditions for one in effect.estimands]
    return np.array(list(dict.fromkeys(cells)))


def line(effect: TestedEffect, estimand: Estimand, means: Floats, x: Floats) -> Interval:
    """The fitted line at one place, with its band."""
    values = (means @ estimand.conditions)[None]
    margin = np.array([_fitted(effect, weights, values)[1][0] for weights in _along(estimand, x)])
    # Power by power, since with visits a slope is fitted within people and a height is not.
    coefficients = [_fitted(effect, np.array(power), values)[0][0] for power in estimand.powers]
    assert estimand.x is not None
    estimate = np.polynomial.Polynomial(coefficients)(x - np.mean(estimand.x.numbers))
    return Interval(estimate, estimate - margin, estimate + margin)


def _along(estimand: Estimand, x: Floats) -> Floats:
    """The weights that give the line's height at each x."""
    assert estimand.x is not None
    powers = np.vander(x - np.mean(estimand.x.numbers), len(estimand.powers), increasing=True)
    return powers @ np.array(estimand.powers)


def _fitted(effect: TestedEffect, weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For places × subjects: a weighted sum of the coefficients, and its interval's half width."""
    tested, untested, _ = recombined(np.array(effect.model), weights[None])
    ties: dict[str, Any] = {"families": effect.families, "persons": effect.persons}
    groups = effect.variance_groups
    # The tested effect can be fitted where one of its parts cannot, as a group of one family.
    with suppress(InputError):
        if weights[0]:
            design = mean_at_zero(tested[:, 0], untested, groups, **ties)
        else:
            design = Design.linear(tested, untested[:, 1:], variance_groups=groups, **ties)
        fit = GroupModel(np.ascontiguousarray(values.T), design).fit
        assert fit.effect is not None
        assert fit.t is not None
        error = np.abs(fit.effect / np.where(fit.varies & (fit.t != 0), fit.t, np.nan))
        return np.where(fit.varies, fit.effect, np.nan), error * special.stdtrit(fit.df, 0.975)
    model = np.array(effect.model)
    estimate = np.array([weights @ _coefficients(model, one) for one in values])
    return estimate, np.full(len(values), np.nan)


def _coefficients(model: Floats, values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.asarray(np.linalg.lstsq(model[known], values[known])[0], dtype=np.float64)


def points(effect: TestedEffect, estimand: Estimand, means: Floats) -> Floats:
    """The values of an estimand's subjects at one place, as the test sees them.

    Each is the model's value for this cell or line, plus the subject's residual. Where cells are
    compared within subjects, that residual leaves out the subject's own level.
    """
    model, rows = np.array(effect.model), list(estimand.rows)
    values = deviations = means @ estimand.conditions
    if effect.compares_cells:
        cells = _cells(effect)
        deviations = values - means @ cells.mean(axis=0)
    residuals = deviations - model @ _coefficients(model, deviations)
    weights = np.array(estimand.powers[0])
    if estimand.x:
        weights = _along(estimand, np.array(estimand.x.numbers)[rows])
    return weights @ _coefficients(model, values) + residuals[rows]


def correlation(effect: TestedEffect, estimand: Estimand, means: Floats) -> float:
    """Of a straight line's subjects, given the model's other columns. NaN if it has no meaning."""
    if estimand.x is None or len(estimand.powers) > 2 or effect.persons:
        return np.nan
    values = means @ estimand.conditions
    rows = [row for row in estimand.rows if np.isfinite(values[row])]
    model = np.array(effect.model)[rows]
    pair = np.column_stack([np.array(estimand.x.numbers)[rows], values[rows]])
    # Among these subjects, the columns of this slope and of other groups' are multiples of x.
    lines = [one.powers[1] for one in effect.estimands if one.x == estimand.x]
    others = model[:, ~np.any(lines, axis=0)]
    if len(rows) < 3 or len(rows) < np.linalg.matrix_rank(others) + 2:
        return np.nan
    x, y = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
    if np.linalg.norm(x) <= 1e-9 * np.linalg.norm(pair[:, 0]) or not y.any():
        return np.nan
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))
