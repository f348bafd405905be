"""The contrasts that `pairwise` adds to an F test."""

from dataclasses import replace
from itertools import combinations

from rtlib._config.applicable import with_tail
from rtlib._config.contrast_labels import spelled_label
from rtlib._config.settings import Condition, Contrast, RandomDraw, StudySettings
from rtlib._errors import InputError


def pair_contrasts(contrast: Contrast) -> list[Contrast]:
    """An ordinary two-sided t test for each pair of levels. They share one level of error."""
    pairs = _pairs(contrast.study)
    if len(pairs) < 3:
        raise InputError("`pairwise` needs three or more `groups` or `conditions`.")
    if isinstance(contrast.study.subjects, int | RandomDraw) and contrast.study.design.groups:
        raise InputError(
            "with `pairwise`, list the `subjects` by ID. A count would take other subjects for "
            "each pair of groups."
        )
    shared = with_tail(contrast, "both")
    methods = tuple(replace(method, comparisons=len(pairs)) for method in shared.methods)
    roi_test = replace(shared.roi_test, comparisons=len(pairs)) if shared.roi_test else None
    remark = (
        f"This is one of the {len(pairs)} pairs of {contrast.name}. They share each method's "
        f"level, so corrected p values are multiplied by {len(pairs)}."
    )
    return [
        replace(
            shared,
            name=f"{contrast.name}: {first} minus {second}",
            label=spelled_label(f"{contrast.label} {_capital(first)} Minus {_capital(second)}"),
            study=study,
            methods=methods,
            roi_test=roi_test,
            remarks=(*contrast.remarks, remark),
        )
        for first, second, study in pairs
    ]


def _pairs(study: StudySettings) -> list[tuple[str, str, StudySettings]]:
    groups = study.design.groups
    if groups is None:
        return [
            (first[0], second[0], replace(study, conditions=dict([first, second])))
            for first, second in combinations(study.conditions.items(), 2)
        ]
    # As a filter, the other groups are left out on purpose, and with no warning.
    return [
        (
            str(pair[0]),
            str(pair[1]),
            replace(
                study,
                design=replace(study.design, groups=replace(groups, compare=pair)),
                filter=(*study.filter, Condition(groups.column, groups.compare)),
            ),
        )
        for pair in combinations(groups.compare, 2)
    ]


def _capital(level: str) -> str:
    return level[:1].upper() + level[1:]
