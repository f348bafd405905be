"""What the subjects' values say against the model's assumptions, and which claims that voids."""

from dataclasses import dataclass

import numpy as np

from rtlib._methods.calibrated_rt import ClusterRt
from rtlib._stats.design import Partition, flips_signs, level_doubt
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats
from rtlib._stats.variance_ratio import variance_ratio
from rtlib._study.design.named_design import NamedDesign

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
    """The mean over elements of the subjects' sample skewness, about the fitted model."""
    if model.design.kind == "repeated":
        return None
    found = []
    for _, raw, weights in model.residuals():
        # Unweighted, the few noisiest subjects would pass for skew.
        residuals = raw * np.sqrt(weights)
        # A missing value has a residual of 0.
        squared = np.square(residuals)
        squares, cubes = squared.sum(axis=0), (squared * residuals).sum(axis=0)
        counts, varies = np.count_nonzero(residuals, axis=0), squares > 0
        found.append(np.sqrt(counts[varies]) * cubes[varies] / squares[varies] ** 1.5)
    each = np.concatenate(found)
    return float(each.mean()) if len(each) else None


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
    chance = 2 * np.sqrt(6 * _ELEMENTS_PER_VALUE / model.data.size)
    if skew is None or abs(skew) < max(_SKEWED, chance):
        return None
    if abs(skew) * _uncancelled_share(model) < _SKEWED:
        return None
    is_mean = model.design.kind == "mean"
    spares = (ClusterRt.name,) * (is_mean and abs(skew) < _SKEWED_FOR_CLUSTERS)
    size = f"{skew:.2f}".replace("-", "−")
    exception = f", apart from those of {ClusterRt.name}'s clusters" if spares else ""
    why, remedy = "a test of the mean assumes 0", ", or compare two conditions or groups"
    if not is_mean:
        why, remedy = "this comparison is too unbalanced to cancel it", ""
    return AssumptionViolation(
        f"The subjects' maps are skewed (skewness {size}).",
        f"The subjects' maps are skewed: their mean skewness is {size}, and {why}. That voids "
        f"every p value, error rate and bound in this result{exception}. Squared, rectified and "
        f"thresholded measures do this: transform the maps{remedy}.",
        spares,
    )


def _uncancelled_share(model: GroupModel) -> float:
    """The skewness of the tested estimate, over that of a mean of as many subjects, up to 1.

    It is 0 for groups of one size and variance. A shuffle assumes no symmetry.
    """
    if model.design.kind == "mean":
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
        median = f"{middle:.2f}".replace("-", "−")
        found.append(
            f"The whole map is shifted: its median z is {median}. Methods that expect noise "
            "around zero may report the shift as an effect, or miss real ones."
        )
    if not _USUAL_SPREAD[0] < (spread := (high - low) / 1.349) < _USUAL_SPREAD[1]:
        found.append(
            f"The bulk of the map has a standard deviation of {spread:.2f}, where z would have "
            "about 1. Check that the input is what the config says."
        )
    return found
