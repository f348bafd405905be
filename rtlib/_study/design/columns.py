"""Faults in a table's column that leave the design valid, and the result wrong."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from rtlib._errors import CheckLog, InputError, listing
from rtlib._io.tables import fold

# Names the rows, by their places among the values, and the column.
Where = Callable[[Sequence[int]], str]

_CODE = re.compile(r"-?(9+[6-9]|([5-8])\2\2+|111+)(\.9+)?")
_SMALL_CODES = (-1, -7, -8, -9)
_SITE_NAME = re.compile(
    r"site|scanner|cent(er|re)s?($|[\W_]|id)|batch|cohort|hospital|clinic($|[\W_])|vendor|"
    r"group|diagnos|(^|[\W_])(dx|arm)($|[\W_])|location|"
    r"institut|dataset|(^|[\W_])lab($|[\W_])",
    re.IGNORECASE,
)
_IMAGE_NAME = re.compile(
    r"(\.(nii(\.gz)?|img|hdr|gii|mg[hz]|head|brik(\.gz)?)|\+(tlrc|orig)\.?)(\[.*\])?$",
    re.IGNORECASE,
)
# In standard deviations of the other values.
_DOMINANT = 6
# A difference between groups in the share of people who missed a visit.
_UNEVEN_DROPOUT = 0.2


def review_numbers(values: Sequence[float], where: Where, log: CheckLog) -> None:
    numbers = np.array(values)
    if log.allows("extreme_values") or len(numbers) < 4:
        return
    suspect = np.array([bool(_CODE.fullmatch(f"{value:.12g}")) for value in numbers])
    if (~suspect).sum() >= 3:
        low, high = numbers[~suspect].min(), numbers[~suspect].max()
        beyond = np.maximum(low - numbers, numbers - high)
        if len(coded := np.flatnonzero(suspect & (beyond > 2 * (high - low)))):
            codes = listing(f"{code:.12g}" for code in np.unique(numbers[coded]))
            log.refuse(
                "extreme_values",
                f"{where(coded.tolist())}: {codes} looks like a code for a missing value, since "
                f"the others run from {low:g} to {high:g}. Set `missing_codes: [{codes}]`, and "
                "`drop_missing: true` to leave those subjects out.",
            )
            return
    small = np.isin(numbers, _SMALL_CODES)
    if (
        0 < 2 * small.sum() < len(numbers)
        and numbers[~small].min() > np.ptp(numbers[~small]) / 2 > 1
    ):
        log.warn(
            f"{where(np.flatnonzero(small).tolist())}: {numbers[small][0]:g} may be a code for a "
            "missing value, since the others are well above 0. If so, set `missing_codes`."
        )
        return
    farthest = int(np.argmax(np.abs(numbers - np.median(numbers))))
    rest = np.delete(numbers, farthest)
    share = (numbers[farthest] - numbers.mean()) ** 2 / (len(numbers) * numbers.var() or 1)
    if (
        share > 0.5
        and len(rest) > 5
        and abs(numbers[farthest] - rest.mean()) > _DOMINANT * rest.std()
    ):
        log.warn(
            f"{where([farthest])}: {numbers[farthest]:g} dominates the slope on this column, "
            f"since the others run from {rest.min():g} to {rest.max():g}. Check it, or `exclude` "
            "that subject."
        )


def refuse_files(name: str, values: Sequence[str]) -> None:
    if all(_IMAGE_NAME.search(value) for value in values):
        raise InputError(
            f"The column '{name}' holds the names of image files, such as {values[0]}. A covariate "
            "is one value for each subject, and cannot vary by voxel. Put a summary of each image "
            "in the table, such as its mean over a region."
        )


def review_site_code(name: str, values: Sequence[float], log: CheckLog) -> None:
    counts = Counter(values)
    if not (3 <= len(counts) <= len(values) / 2 and all(float(v).is_integer() for v in counts)):
        return
    # Subjects are mostly numbered site by site.
    in_stretches = len(list(groupby(values))) == len(counts) and min(counts.values()) >= 3
    if _SITE_NAME.search(name) or (in_stretches and max(counts) <= len(counts)):
        log.warn(
            f"The column '{name}' looks like a code for {len(counts)} sites or groups "
            f"({listing(f'{value:g}' for value in sorted(counts))}), but is used as one continuous "
            f"number. To give each a mean, set `factors: [{name}]` under `design`."
        )


def review_levels(values: Sequence[str], where: Where, log: CheckLog) -> None:
    if log.allows("rare_levels"):
        return
    counts = Counter(map(fold, values))
    for level, count in counts.items():
        rows = [index for index, value in enumerate(values) if fold(value) == level]
        alike = [
            other for other in counts if _abbreviates(other, level) or _abbreviates(level, other)
        ]
        if usual := [other for other in alike if (counts[other], other) > (count, level)]:
            shown = next(value for value in values if fold(value) == usual[0])
            log.refuse(
                "rare_levels",
                f"{where(rows)}: '{values[rows[0]]}' looks like another spelling of '{shown}', and "
                "would be a level of its own. Spell them alike.",
            )
        elif count == 1 and len(counts) < len(values):
            log.warn(
                f"{where(rows)}: no other subject has '{values[rows[0]]}', so the model fits this "
                "one exactly and it adds nothing to the test. Check the spelling."
            )


def review_dropout(persons: Sequence[str], groups: Sequence[str], log: CheckLog) -> None:
    """Both have a label for each visit."""
    visits = Counter(zip(groups, persons, strict=True))
    # A few people with an extra visit do not make all the others dropouts.
    planned = sorted(visits.values())[3 * len(visits) // 4]
    sizes = Counter(group for group, _ in visits)
    missed = Counter(group for (group, _), count in visits.items() if count < planned)
    shares = {group: missed[group] / size for group, size in sizes.items()}
    most, least = max(shares, key=shares.__getitem__), min(shares, key=shares.__getitem__)
    if shares[most] - shares[least] < _UNEVEN_DROPOUT:
        return
    from scipy.stats import fisher_exact

    counts = [[missed[group], sizes[group] - missed[group]] for group in (most, least)]
    if fisher_exact(counts).pvalue * math.comb(len(sizes), 2) < 0.05:
        log.warn(
            f"The groups differ in who missed visits: {missed[most]} of {sizes[most]} in '{most}', "
            f"and {missed[least]} of {sizes[least]} in '{least}'. The test assumes that missing a "
            "visit has nothing to do with what its map would have shown. If those who did worse "
            "stayed away, the result is biased."
        )


def _abbreviates(short: str, word: str) -> bool:
    return len(short) == 1 and len(word) > 2 and word.isalpha() and word.startswith(short)
