"""What the subjects' values say against the model's assumptions, and which claims that voids."""

from dataclasses import dataclass

import numpy as np

from rtlib._methods.calibrated_rt import ClusterRt
from rtlib._stats.design import Partition, compares_subjects, flips_signs, level_doubt
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats
from rtlib._stats.variance_ratio import variance_ratio
from rtlib._study.design.named_design import NamedDesign
from rtlib._words import number

# Real contrasts lie within 0.3. In simulations rtCluster alone held its level up to the second.
_SKEWED, _SKEWED_FOR_CLUSTERS = 0.5, 0.7
# Elements of a smooth map that are worth one independent value, roughly.
_ELEMENTS_PER_VALUE = 30
# Most real maps are shifted by 0.5 to 1.5, which the report's diagnostics say without a warning.
_OFF_CENTRE, _USUAL_SPREAD = 2.0, (0.5, 3.0)


@dataclass(frozen=True)
class AssumptionViolation:
    """`reason` is a sentence on why stated levels do not hold, but for the methods it `spares`.

    One that is `certain` comes from the design and not from a guess about the values.
    """

    reason: str
    warning: str
    spares: tuple[str, ...] = ()
    certain: bool = False


def skewness(model: GroupModel) -> float | None:
    """The mean over elements of the subjects' sample skewness, about the fitted model.

    In an F test of conditions, it is the largest among the contrasts that single out each one.
    """
    if model.design.contrasts is not None:
        each = (skewness(model.of_contrasts(weights)) for weights in _isolating(model))
        return max((one for one in each if one is not None), key=abs, default=None)
    found = []
    for _, raw, weights in model.residuals():
        # Unweighted, the few noisiest subjects would pass for skew.
        residuals = raw * np.sqrt(weights)
        # A missing value has a residual of 0.
        squares, cubes = (np.sum(residuals**power, axis=0) for power in (2, 3))
        counts, varies = np.count_nonzero(residuals, axis=0), squares > 0
        found.append(np.sqrt(counts[varies]) * cubes[varies] / squares[varies] ** 1.5)
    skews = np.concatenate(found)
    return float(skews.mean()) if len(skews) else None


def _isolating(model: GroupModel) -> list[Floats]:
    """For each condition in the test, the tested contrast that shows most of its own noise."""
    contrasts = model.design.contrasts
    assert contrasts is not None
    raw = np.hstack([raw for _, raw, _ in model.contrasts_side_by_side().residuals()])
    residuals = raw.reshape(len(raw), contrasts.shape[1], -1)
    lengths = np.linalg.norm(residuals, axis=(0, 1))
    residuals /= np.where(lengths > 0, lengths, np.inf)
    precision = np.linalg.pinv(np.einsum("siv,sjv->ij", residuals, residuals))
    return [contrasts @ precision @ row for row in contrasts if np.abs(row).max() > 1e-9]


def violations(
    model: GroupModel, named: NamedDesign | None, skew: float | None
) -> tuple[AssumptionViolation, ...]:
    return tuple(filter(None, [_too_few(model), _pooling(model, named), _asymmetry(model, skew)]))


def _too_few(model: GroupModel) -> AssumptionViolation | None:
    reason = level_doubt(model.design)
    warning = f"{reason} No corrected p, region or bound is given, and no error rate is claimed."
    return AssumptionViolation(reason, warning, certain=True) if reason else None


def _pooling(model: GroupModel, named: NamedDesign | None) -> AssumptionViolation | None:
    found = variance_ratio(model, named.cells.labels if named and named.cells else None)
    if found is None or not found.differs:
        return None
    # Only a formula has a description of its coding.
    where = "beside `formula`" if named and named.description else "inside `groups`"
    return AssumptionViolation(
        "The test pools groups whose variances differ.",
        f"The groups' variances differ: the SD of '{found.larger}' is {found.ratio:.1f} times that "
        f"of '{found.smaller}'. A test that pools them can report pure noise, whatever the method. "
        f"Set `variance: unequal` {where}.",
    )


def _asymmetry(model: GroupModel, skew: float | None) -> AssumptionViolation | None:
    # In a mask of a few elements, symmetric values reach any skewness by chance.
    chance = 2 * np.sqrt(6 * _ELEMENTS_PER_VALUE * model.design.n_conditions / model.data.size)
    if skew is None or abs(skew) < max(_SKEWED, chance):
        return None
    if abs(skew) * _uncancelled_share(model) < _SKEWED:
        return None
    kind = model.design.kind
    spares = (ClusterRt.name,) if kind == "mean" and abs(skew) < _SKEWED_FOR_CLUSTERS else ()
    exception = f", apart from those of {ClusterRt.name}'s clusters" if spares else ""
    why, remedy = {
        "mean": ("a test of the mean assumes 0", ", or compare two conditions or groups"),
        "repeated": ("an F test of conditions assumes 0", ""),
    }.get(kind, ("this comparison is too unbalanced to cancel it", ""))
    found = f"their mean skewness is {number(skew)}"
    if model.design.contrasts is not None:
        found += " in a contrast of the conditions"
    return AssumptionViolation(
        f"The subjects' maps are skewed (skewness {number(skew)}).",
        f"The subjects' maps are skewed: {found}, and {why}. That voids "
        f"every p value, error rate and bound in this result{exception}. Squared, rectified and "
        f"thresholded measures do this: transform the maps{remedy}.",
        spares,
    )


def _uncancelled_share(model: GroupModel) -> float:
    """The skewness of the tested estimate, over that of a mean of as many subjects, up to 1.

    It is 0 for groups of one size and variance. A shuffle assumes no symmetry.
    """
    if not compares_subjects(model.design):
        return 1
    if not flips_signs(model.design, model.variances is not None):
        return 0
    squares = sum(np.square(raw * weights).sum(axis=1) for _, raw, weights in model.residuals())
    parts = np.linalg.qr((Partition(model.design).directions * np.sqrt(squares)).T).Q
    # For one tested column, this sum is the square of the sum of its cubes.
    cubes = np.sum((parts @ parts.T) ** 3)
    return float(np.sqrt(np.clip(len(parts) * cubes, 0, 1)))


def doubts_about_z(z: Floats) -> list[str]:
    found = []
    low, middle, high = np.quantile(z, [0.25, 0.5, 0.75])
    if abs(middle) > _OFF_CENTRE:
        found.append(
            f"The whole map is shifted: its median z is {number(middle)}. Methods that expect "
            "noise around zero may report the shift as an effect, or miss real ones."
        )
    if not _USUAL_SPREAD[0] < (spread := (high - low) / 1.349) < _USUAL_SPREAD[1]:
        found.append(
            f"The bulk of the map has a standard deviation of {spread:.2f}, where z would have "
            "about 1. Check that the input is what the config says."
        )
    return found
