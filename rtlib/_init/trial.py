"""Put what `rtlib init` found through `rtlib check`, before it is written."""

import os
from collections.abc import Sequence
from itertools import count
from tempfile import TemporaryDirectory

from rtlib._config.resolve import resolve
from rtlib._errors import listing
from rtlib._init.drafts import Offer
from rtlib._init.entries import GROUP_COLUMN
from rtlib._io.formats import HEMI, image_files, split_selector
from rtlib._io.tables import write_table
from rtlib._study.contrasts import listed_contrasts
from rtlib._study.inputs.ids import natural_key
from rtlib._workflow.checks import check_contrasts


def try_offers(offers: Sequence[Offer]) -> None:
    """Mend each offer, add its warnings, or give it a `refusal`."""
    sound = [offer for offer in offers if not offer.refusal]
    for offer, (problems, warnings) in zip(sound, _verdicts(sound), strict=True):
        if problems and (mended := _mend(offer, problems)) is not None:
            problems, warnings = [], mended
        offer.refusal = " ".join(problems[:2])
        offer.remarks += [f"WARNING: {text}" for text in warnings]


def _mend(offer: Offer, problems: list[str]) -> list[str] | None:
    """Do without a few subjects whose files are at fault, or without the variances.

    Gives the warnings that remain, or None if nothing helps.
    """
    text, entry = "\n".join(problems), offer.entry
    blamed = [
        subject
        for subject, names in offer.draft.maps.items()
        if any(_is_named(split_selector(name)[0], text) for name in names)
    ]
    trials = []
    excluded = sorted({*entry.get("exclude", ()), *blamed}, key=natural_key)
    lost = offer.draft.maps.keys() & excluded
    if len(excluded) > len(entry.get("exclude", ())) and 4 * len(lost) <= len(offer.draft.maps):
        trials.append((entry | {"exclude": excluded}, f"Excluded subject {listing(blamed)}."))
    if "variances" in entry:
        plain = {key: value for key, value in entry.items() if key != "variances"}
        trials.append((plain, "No mixed effects."))
    for changed, remark in trials:
        trial = Offer(changed, offer.draft, [f"{remark} {' '.join(problems[:3])}"])
        ((remaining, warnings),) = _verdicts([trial])
        # A message names only the first few subjects who share its cause.
        mended = _mend(trial, remaining) if remaining else warnings
        if mended is not None:
            offer.entry = trial.entry
            offer.remarks += trial.remarks
            return mended
    return None


def _is_named(path: str, text: str) -> bool:
    files = [path, *image_files(path)] if HEMI in path else image_files(path)
    return any(start + file in f" {text}" for file in files for start in (" ", "\n", "(", "./"))


def _verdicts(offers: Sequence[Offer]) -> list[tuple[list[str], list[str]]]:
    """Each offer's problems and warnings."""
    if not offers:
        return []
    with TemporaryDirectory() as scratch:
        copies = [Offer(dict(offer.entry), offer.draft, []) for offer in offers]
        write_groups(copies, scratch)
        for place, copy in enumerate(copies):
            copy.entry |= {"name": str(place), "label": str(place)}
            if "participants" in copy.entry:
                copy.entry["participants"] = os.path.join(scratch, copy.entry["participants"])
        config = resolve({"contrasts": [copy.entry for copy in copies]})
        problems, remarks = check_contrasts(listed_contrasts(config), scratch)

    def after(start: str, lines: list[str]) -> list[str]:
        return [line.removeprefix(start) for line in lines if line.startswith(start)]

    return [
        (after(f"{place}: ", problems), after(f"{place}: WARNING: ", remarks))
        for place in range(len(offers))
    ]


def write_groups(offers: Sequence[Offer], folder: str) -> list[str]:
    """A participants table for each set of groups, under a name that is free."""
    names = (f"groups{number if number > 1 else ''}.tsv" for number in count(1))
    tables: dict[str, str] = {}
    for offer in offers:
        if "design" in offer.entry:
            draft = offer.draft
            columns = ({GROUP_COLUMN: draft.groups} if draft.groups else {}) | draft.covariates
            subjects = sorted(draft.groups or draft.maps, key=natural_key)
            rows = [[one, *(column[one] for column in columns.values())] for one in subjects]
            if (content := repr((list(columns), rows))) not in tables:
                free = (name for name in names if not os.path.lexists(os.path.join(folder, name)))
                tables[content] = name = next(free)
                write_table(os.path.join(folder, name), ["participant_id", *columns], rows)
            offer.entry["participants"] = tables[content]
    return list(tables.values())
