"""Leave out the methods that have no meaning for a contrast, and say so."""

from collections.abc import Callable
from dataclasses import replace

from rtlib._errors import InputError, listing
from rtlib._methods.base import Method
from rtlib._settings.records import Contrast


def _without(contrast: Contrast, unfit: Callable[[Method], bool], because: str) -> Contrast:
    """A method that the user listed is missed with a warning, and a default one with a remark."""
    names = [method.name for method in contrast.methods if unfit(method)]
    if not names:
        return contrast
    kept = tuple(method for method in contrast.methods if not unfit(method))
    if not kept:
        raise InputError(f"{listing(names)} cannot run, since {because}. List other `methods`.")
    text = (f"Not run, since {because}: {listing(names)}.",)
    if contrast.default_methods:
        return replace(contrast, methods=kept, remarks=contrast.remarks + text)
    return replace(contrast, methods=kept, notes=contrast.notes + text)


def for_statistic(contrast: Contrast, statistic: str) -> Contrast:
    if statistic != "F":
        return contrast
    if contrast.methods[0].tail == "negative":
        raise InputError("an F test has no negative tail. Set `tail: positive` on this entry.")
    one_tailed = tuple(replace(method, tail="positive") for method in contrast.methods)
    contrast = replace(contrast, methods=one_tailed, statistic="F")
    return _without(contrast, lambda method: not method.takes_f, "an F test has no sign to model")


def without_mesh(contrast: Contrast) -> Contrast:
    if contrast.clusters.min_voxels > 1:
        raise InputError("`min_voxels` needs clusters, and so a mesh. Give `mesh`.")
    subjects = contrast.study.has_subjects
    because = "the maps have no `mesh` to form clusters on"
    return _without(contrast, lambda method: method.needs_neighbours(subjects), because)


def without_subjects(contrast: Contrast, written_keys: set[str], conjunction: bool) -> Contrast:
    """Set for the whole run, what needs subjects passes by. Set on the entry, it is an error."""
    what = "a conjunction" if conjunction else "a finished map"
    needy = [method.name for method in contrast.methods if method.needs_subjects]
    asked = {
        "methods": [] if contrast.default_methods else needy,
        "audit": ["the audit"] * bool(contrast.audit),
        "smoothing_fwhm": ["smoothing"] * bool(contrast.study.smoothing_fwhm),
    }
    for key, names in asked.items():
        if names and key in written_keys:
            raise InputError(f"{listing(names)} cannot run on {what}, which has no subjects.")
    contrast = _without(contrast, lambda method: method.needs_subjects, f"{what} has no subjects")
    if conjunction:
        because = "a minimum of several z maps is not the noise that they model"
        contrast = _without(contrast, lambda method: method.fits_the_noise, because)
    passed = asked["audit"] + ([] if conjunction else asked["smoothing_fwhm"])
    notes = tuple(f"Not run, since {what} has no subjects: {name}." for name in passed)
    study = replace(contrast.study, smoothing_fwhm=0)
    return replace(contrast, study=study, audit=None, notes=contrast.notes + notes)
