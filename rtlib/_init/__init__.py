"""Find the contrasts in a folder that a first-level tool left behind.

Files are sorted into series, in which only the subject, the run and the contrast's number vary.
Each contrast of a series is a draft, and each draft becomes a config entry.
"""

from rtlib._errors import listing
from rtlib._init.derivatives import bids_drafts
from rtlib._init.drafts import Offer, all_images, first_level_files, set_aside, visible_files
from rtlib._init.entries import offers_of
from rtlib._init.fsgd import fsgd_drafts
from rtlib._init.groups import join_groups
from rtlib._init.sorting import common_pattern, drafts_of, hcp_copies
from rtlib._init.stacks import (
    are_group_models,
    subjects_as_contrasts,
    subjects_as_stack,
)
from rtlib._init.subjects import find_series
from rtlib._io.formats import split_selector
from rtlib._study.inputs.ids import natural_key

_PATTERNS_SHOWN = 12


def recognise(folder: str) -> tuple[list[Offer], list[str]]:
    """The offers, whose paths start as `folder` does, and notes on what was chosen."""
    paths = visible_files(folder)
    if aside := set_aside(folder, paths):
        note = f"Left out folders named {listing(dict.fromkeys(aside.values()))}."
        offers, notes = _layout(folder, [path for path in paths if path not in aside], [note])
        if offers:
            return offers, notes
    offers, notes = _layout(folder, paths, [])
    return offers, notes if offers else [*notes, *_patterns_seen(folder, paths)]


def _patterns_seen(folder: str, paths: list[str]) -> list[str]:
    """For the user to choose from, where no layout is known."""
    series, others = find_series(folder, all_images(paths))
    series.sort(key=lambda one: (-len(one.subjects), one.template))
    lines = [
        f"  {common_pattern([member.pattern for member in one.members])} "
        f"({len(one.subjects)} subjects: {listing(sorted(one.subjects, key=natural_key), 3)})"
        for one in series[:_PATTERNS_SHOWN]
    ]
    if len(series) > _PATTERNS_SHOWN:
        lines.append(f"  and {len(series) - _PATTERNS_SHOWN} more")
    if lines:
        return ["These patterns are there. Give one as `maps` if it is a contrast's:", *lines]
    return [f"Its images are: {listing((file.path for file in others), 4)}."] if others else []


def _layout(folder: str, paths: list[str], notes: list[str]) -> tuple[list[Offer], list[str]]:
    drafts = bids_drafts(folder, paths, notes)
    copies = hcp_copies(paths, notes)
    files = first_level_files([path for path in paths if path not in copies], bool(drafts))
    series, strays = find_series(folder, files)
    for models in list(filter(are_group_models, series)):
        series.remove(models)
        strays += [member.file for member in models.members]
    drafts += drafts_of(join_groups(series, notes), notes) + fsgd_drafts(paths, notes)
    drafts += subjects_as_contrasts([stray.path for stray in strays], guess=not drafts)
    drafts = drafts or subjects_as_stack(paths, notes)
    used = {
        split_selector(path)[0] for one in drafts for maps in one.maps.values() for path in maps
    }
    if strays := [stray for stray in strays if stray.path not in used]:
        notes.append(
            "Left out, as group results or as fitting no subject's layout: "
            f"{listing(dict.fromkeys(stray.place for stray in strays), 4)}."
        )
    return offers_of(drafts, notes), list(dict.fromkeys(notes))
