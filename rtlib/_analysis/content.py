"""What a map's values show: its background, and whether it is the kind of map that is needed."""

from dataclasses import dataclass

import numpy as np

from rtlib._errors import CheckLog, InputError
from rtlib._io.formats import split_selector
from rtlib._stats.model import GroupFit
from rtlib._stats.result import Bools, Floats
from rtlib._study.study import Study

# Relative to the largest value: what a conversion leaves of an exact zero.
_RESIDUE = 1e-12
# Fewer values than this show no shape of distribution.
ENOUGH = 100
SAMPLE = 20_000
# A background is at least this share of an image.
_LEAST_BACKGROUND = 0.02
_OVERRIDE = "unusual_maps"
# The largest gap between a p map's distribution and the uniform one.
_NEARLY_UNIFORM = 0.2
# A median mean over SD that raw BOLD signal always exceeds and contrast maps never reach.
_TIME_SERIES_SNR = 10
_NEARLY_ALL = 0.98


def background(volume: Floats) -> dict[str, Bools]:
    """Voxels without data, by cause."""
    missing = ~np.isfinite(volume)
    zero = volume == 0
    size = np.abs(volume)
    largest = size.max(where=~missing, initial=0)
    tiny = (size < _RESIDUE * largest) & ~zero
    if tiny.any():
        # One wild value must not turn the whole brain into residue.
        top = size[~missing & ~zero]
        tiny &= size < _RESIDUE * np.quantile(top[:: max(len(top) // SAMPLE, 1)], 0.99)
        # Scattered tiny values are the fringe of an interpolated map, and count as data.
        if tiny.mean() < 0.1:
            values, counts = np.unique(volume[tiny], return_counts=True)
            tiny[tiny] = np.isin(volume[tiny], values[counts >= ENOUGH])
    if not (zero.any() or tiny.any() or missing.all()):
        tiny = _rounded_zero(volume, np.where(missing, np.inf, size))
    return {"nan_or_infinite": missing, "zero": zero, "near_zero": tiny}


def _rounded_zero(volume: Floats, size: Floats) -> Bools:
    """Scaled integers may have no exact 0. The background is then their value nearest to it."""
    nearest = volume.flat[np.argmin(size)]
    level = volume == nearest
    if level.sum() < max(_LEAST_BACKGROUND * volume.size, ENOUGH) or level.all():
        return np.zeros_like(level)
    gaps = np.where(level | np.isinf(size), np.inf, np.abs(volume - nearest))
    step = gaps.min()
    # Coarsely rounded data has as many at the next level, and a mask has no finer levels.
    crowded = level.sum() > 5 * np.count_nonzero(gaps < 1.5 * step)
    if not (crowded and abs(nearest) <= 0.51 * step):
        return np.zeros_like(level)
    return _reaches_the_edge(level)


def _reaches_the_edge(level: Bools) -> Bools:
    """A few true values round to that level too, but those lie inside the brain."""
    if level.ndim != 3:
        return level
    from scipy import ndimage

    labels = ndimage.label(np.pad(level, 1, constant_values=True))[0]
    sizes = np.bincount(labels.ravel())
    return level & (sizes >= ENOUGH // 10)[labels[1:-1, 1:-1, 1:-1]]


def mask_inside(mask: Floats, threshold: float | None) -> Bools:
    """A mask of one value has no use for a threshold, which may be meant for another mask."""
    inside = np.isfinite(mask) & (mask != 0)
    if threshold is None or not inside.any() or np.ptp(mask[inside]) == 0:
        return inside
    return inside & (mask >= np.float32(threshold).clip(max=threshold))


def is_graded(mask: Floats) -> bool:
    """Whether it holds probabilities or weights, as opposed to one value or regions' numbers."""
    inside = mask_inside(mask, None)
    values = mask[inside]
    if not len(values) or np.ptp(values) == 0:
        return False
    levels = np.unique(values)
    if np.any(levels != levels.round()):
        return len(levels) > 2 and np.ptp(levels) > 0.01 * np.abs(levels).max()
    # Regions are flat inside.
    return len(levels) > 5 and np.mean(values[1:] == values[:-1]) < 0.5


@dataclass(frozen=True)
class Values:
    """A summary of one file's non-zero values."""

    name: str
    count: int
    low: float
    high: float
    least: float
    share_positive: float
    uniform: bool
    cut_edge: bool

    @classmethod
    def of(cls, name: str, values: Floats) -> "Values":
        if not len(values):
            raise InputError(
                f"{name} has no data: every value is zero or NaN. Check how it was made."
            )
        sample, least = values[:: max(len(values) // SAMPLE, 1)], float(np.abs(values).min())
        low, high, deciles = float(values.min()), float(values.max()), np.linspace(0.1, 0.9, 9)
        uniform = 0 < low < 0.01 < 0.99 < high <= 1 and bool(
            np.abs(np.quantile(sample, deciles) - deciles).max() < _NEARLY_UNIFORM
        )
        share, cut = float(np.mean(sample > 0)), _has_cut_edge(np.abs(sample), least)
        return cls(name, len(values), low, high, least, share, uniform, cut)

    @property
    def one_signed(self) -> bool:
        return self.count >= ENOUGH and (self.low > 0 or self.high < 0)

    @property
    def like_a_mask(self) -> str:
        constant = self.count >= ENOUGH and self.low == self.high
        return f"a mask: all its non-zero values are {self.low:g}" if constant else ""

    @property
    def like_thresholded(self) -> str:
        return (
            f"a map that is already thresholded: it has no value nearer to 0 than {self.least:.3g}"
        )


_LIKE_P = "a p map: all its values lie between 0 and 1"


def _has_cut_edge(sizes: Floats, least: float) -> bool:
    """A gap around zero, at whose edge the values crowd. Rounded data has only a step there."""
    if len(sizes) < ENOUGH or least < 0.25 * np.median(sizes):
        return False
    steps = np.diff(np.unique(sizes))
    near, middle = np.quantile(sizes, [0.05, 0.5]) - least
    return bool(len(steps) > 0 and least > 3 * steps.min() and near < 0.2 * middle)


def _tests_against_zero(study: Study) -> bool:
    settings, design = study.settings, study.design
    plain = len(settings.measures) == 1 and not settings.null_value
    return plain and design is not None and design.kind == "mean"


def review_subject_maps(study: Study, files: list[Values], log: CheckLog) -> None:
    # Grey matter, anisotropy and accuracy are positive, often below 1, and may have a floor.
    a_measure = all(values.low > 0 for values in files) and not _tests_against_zero(study)
    for values in files:
        looks = values.like_a_mask
        if not (looks or a_measure):
            alone = (
                values.one_signed
                and 0 < values.low < values.high <= 1
                and any(o.low < 0 for o in files)
            )
            if values.count >= ENOUGH and (values.uniform or (alone and values.low < 0.01)):
                looks = _LIKE_P
            elif values.cut_edge:
                looks = values.like_thresholded
        if looks:
            log.refuse(
                _OVERRIDE, f"{values.name} looks like {looks}. Give the subject's contrast map."
            )
    share = float(np.mean([values.share_positive for values in files]))
    if (
        _tests_against_zero(study)
        and max(share, 1 - share) > _NEARLY_ALL
        and files[0].count >= ENOUGH
    ):
        log.warn(
            f"Nearly all of the subjects' values are {'above' if share > 0.5 else 'below'} 0, so a "
            "test against 0 will select the whole brain. For accuracies and other measures whose "
            "chance level is not 0, set `null_value`, for example to 0.5."
        )


def review_finished_map(study: Study, values: Values, log: CheckLog) -> bool:
    """Returns whether it is half a map, whose other tail was set to 0."""
    settings, looks = study.settings, values.like_a_mask
    if study.stat == "F":
        _review_f_map(values, log)
        return False
    advice = "Give an unthresholded t or z map."
    half = values.one_signed and settings.tail == ("positive" if values.low > 0 else "negative")
    if not looks and values.one_signed and values.low > 0 and values.high <= 1:
        looks = _LIKE_P
    elif not looks and (values.least > 1 or values.cut_edge):
        looks = values.like_thresholded
    elif not looks and values.one_signed and not (half and settings.masks):
        looks = "an F map, a log p map or a thresholded map: all its values have one sign"
        advice += (
            " For F, set `stat: F` and `df`. If only its other tail was set to 0, set `tail`, "
            "and give the brain as `masks`."
        )
    if looks:
        log.refuse(_OVERRIDE, f"{values.name} looks like {looks}. {advice}")
    return values.one_signed and (half or values.least < 0.5)


def _review_f_map(values: Values, log: CheckLog) -> None:
    if values.low < 0:
        raise InputError(
            f"{values.name} is taken as an F map, but has values down to {values.low:.3g}."
        )
    if looks := values.like_a_mask or (values.like_thresholded if values.least > 1.5 else ""):
        log.refuse(_OVERRIDE, f"{values.name} looks like {looks}. Give an unthresholded F map.")


def review_stack(study: Study, fit: GroupFit, log: CheckLog) -> None:
    effect, t = fit.effect, fit.t
    if effect is None or t is None:
        return
    files = {split_selector(subject.first)[0] for subject in study.subjects}
    ratio = np.median(t) / np.sqrt(len(study.subjects))
    alike = ratio > _TIME_SERIES_SNR and np.quantile(t, 0.01) > 0 and np.median(effect) > 1
    if len(files) == 1 and alike and _tests_against_zero(study):
        log.refuse(
            _OVERRIDE,
            f"{files.pop()} looks like a time series: its volumes are positive and nearly alike "
            f"(mean over SD {ratio:.0f}). Give one contrast map per subject, or set `null_value`.",
        )
