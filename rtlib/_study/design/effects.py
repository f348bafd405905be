"""What size a design's tested effect has: its d."""

import numpy as np

from rtlib._stats.result import Floats
from rtlib._study.study import Study


def effective_n(study: Study, precision: float | Floats | None) -> Floats:
    """The n of d = t / √n, from a fit's precision. A slope is taken per SD of its variable."""
    named = study.design
    if named is None:
        return np.asarray(precision)
    variance = np.var(named.slope_on.numbers, ddof=1) if named.slope_on else 1
    return np.asarray(precision) * (named.d_unit or 1) ** 2 / variance


def has_d(study: Study) -> bool:
    return not why_no_d(study)


def why_no_d(study: Study) -> str:
    named = study.design
    if study.parts:
        return "A conjunction has no effect size: each of its contrasts has one."
    if study.stat == "F":
        return "An F test has no d, since it tests several effects at once."
    if named is None:
        if study.stat == "t" and study.settings.sample:
            return ""
        return "Effect sizes for a finished map need its t values, and its size in `sample`."
    if named.build().clusters is not None:
        return "With families or visits, d has no agreed meaning: several SDs could serve."
    if named.d_unit is None:
        return "A weighted sum of slopes has no agreed d."
    (column,) = named.tested.values()
    if named.slope_on and not np.isclose(np.corrcoef(column, named.slope_on.numbers)[0, 1] ** 2, 1):
        return "An interaction with a number has no agreed d."
    return ""


def d_meaning(study: Study) -> str:
    named = study.design
    if named is None:
        kind = "mean" if len(study.settings.sample) == 1 else "groups"
    else:
        kind = "slope" if named.slope_on else named.kind
    paired = kind == "mean" and len(study.settings.measures) > 1
    sets = named.weights[0] if named else ()
    contrast = "difference" if sorted(filter(None, sets)) == [-1, 1] else "contrast"
    effect = {
        "mean": f"the mean {contrast}" if paired else "the mean",
        "groups": "the groups' difference",
        "slope": "the change per SD of the predictor",
        "formula": "the tested difference",
    }[kind]
    if named and kind == "formula" and named.d_unit != 1:
        effect += ", with the positive weights scaled to sum to 1,"
    if study.mixed:
        return f"d, {effect} over a typical subject's total SD in the mixed model"
    if named and not named.equal_var:
        return f"d, {effect} over the SD that Welch's test uses"
    if named and (named.covariates or named.sites or kind in ("slope", "formula")):
        return f"d, {effect} over the residual SD"
    if paired:
        return f"Cohen's dz, {effect} over the SD of the {contrast}s"
    spread = "subjects' SD" if kind == "mean" else "pooled SD"
    return f"Cohen's d, {effect} over the {spread}"
