"""From drafts to config entries that match exactly the drafts' files, under distinct names."""

import copy
import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from rtlib._config.contrast_labels import contrast_label, contrast_labels
from rtlib._config.settings import BidsSource, StudySettings
from rtlib._errors import InputError, listing
from rtlib._init.drafts import Draft, Offer
from rtlib._init.groups import compared
from rtlib._io.formats import image_files, split_selector
from rtlib._study.inputs.ids import natural_key
from rtlib._study.inputs.sources import discover, variance_beside

GROUP_COLUMN = "group"
# The schema's limit.
_LONGEST_NAME = 120


def offers_of(drafts: Sequence[Draft], notes: list[str]) -> list[Offer]:
    if lone := [draft for draft in drafts if len(draft.maps) < 2]:
        shown = (f"{draft.title or draft.name} ({min(draft.maps)})" for draft in lone)
        notes.append(f"Left out, since only one subject has it: {listing(shown, 4)}.")
    offers = [_offer(draft) for draft in drafts if len(draft.maps) > 1]
    _name(offers)
    return offers


def _offer(draft: Draft) -> Offer:
    entry: dict[str, Any] = {"name": draft.name, "maps": draft.source}
    remarks = [f"FEAT calls it {draft.title}."] if draft.title not in (None, draft.name) else []
    remarks += draft.remarks
    if draft.by_title:
        entry["contrast"] = draft.title
        remarks.append("Its number differs among subjects or runs, so it is chosen by name.")
    if any(len(paths) > 1 for paths in draft.maps.values()):
        entry["runs"] = "average"
    others: set[str] | None = None
    if draft.stacked:
        entry["ids"] = list(draft.maps)
    elif (others := _others_matched(entry, draft)) is None:
        subjects = sorted(draft.maps, key=natural_key)
        pairs = [(one, path) for one in subjects for path in sorted(draft.maps[one])]
        entry.pop("contrast", None)
        entry |= {"maps": [path for _, path in pairs], "ids": [subject for subject, _ in pairs]}
    names = compared({one: draft.groups[one] for one in draft.maps if draft.groups})
    if absent := {*(others or ()), *(draft.groups if len(names) > 1 else ())} - set(draft.maps):
        entry["exclude"] = sorted(absent, key=natural_key)
        remarks.append(f"Excluded, as lacking this map or no subject: {listing(entry['exclude'])}.")
    with_variance = [
        subject for subject, paths in draft.maps.items() if all(map(_has_variance, paths))
    ]
    if draft.variances or len(with_variance) == len(draft.maps):
        entry["variances"] = draft.variances or "auto"
    elif with_variance:
        lacking = sorted(set(draft.maps) - set(with_variance), key=natural_key)
        remarks.append(f"No mixed effects, since subject {listing(lacking)} has no variance map.")
    if draft.design:
        entry["design"] = copy.deepcopy(draft.design)
    elif len(names) > 1:
        entry["name"] += ": " + " vs ".join(names)
        groups = {"column": GROUP_COLUMN, "compare": names, "variance": "unequal"}
        entry["design"] = {"groups": groups}
    elif names:
        remarks.append(f"Only {names[0]} has it.")
    return Offer(entry, draft, remarks, draft.doubt)


def _others_matched(entry: dict[str, Any], draft: Draft) -> set[str] | None:
    """Who else the entry's source finds. None if it does not give each subject just their maps."""
    source = entry["maps"]
    if isinstance(source, dict):
        source = BidsSource(source["bids"], {key: source[key] for key in source if key != "bids"})
    settings = StudySettings(
        maps=source, contrast=entry.get("contrast"), runs=entry.get("runs", "one")
    )
    try:
        candidates = discover(settings)
    except InputError:
        return None
    for subject, paths in draft.maps.items():
        matched = candidates[subject].runs.get("map", []) if subject in candidates else []
        if sorted(map(os.path.normpath, matched)) != sorted(paths):
            return None
    return set(candidates) - set(draft.maps)


def _has_variance(name: str) -> bool:
    variance = variance_beside(split_selector(name)[0])
    return variance is not None and all(map(os.path.lexists, image_files(variance)))


def _name(offers: Sequence[Offer]) -> None:
    """A name that recurs gains what tells its entries apart, and its label gains a number."""
    names = [offer.entry["name"][:_LONGEST_NAME] for offer in offers]
    words = [_words(offer.draft) for offer in offers]
    labels = contrast_labels(names, [None] * len(names))
    uses, taken = Counter(label.casefold() for label in labels), set()
    for place, (offer, name, label) in enumerate(zip(offers, names, labels, strict=True)):
        alike = [set(theirs) for theirs, other in zip(words, names, strict=True) if other == name]
        if not label or uses[label.casefold()] > 1:
            label = f"{contrast_label(name)[:40] or 'contrast'}{place + 1}"
            while uses[label.casefold()]:
                label += "b"
            uses[label.casefold()] += 1
        if distinct := [word for word in words[place] if word not in set.intersection(*alike)]:
            name = f"{name[:70]} ({' '.join(distinct)[-45:]})"
        taken.add(name := f"{name[:110]} {place + 1}" if name in taken else name)
        # Also where it could be derived, so that removing another entry does not change it.
        given = {"label": label} if label != contrast_label(name) else {}
        offer.entry = {"name": name} | given | (offer.entry | {"name": name})


def _words(draft: Draft) -> list[str]:
    if isinstance(draft.source, str):
        text = re.sub(r"(sub-)?\{\w+\}|\*|\[.*\]$|(?<=con)_(?=\d)", "", draft.source)
        return list(dict.fromkeys(re.findall(r"[^\W_]+(?:-[^\W_]+)*", text)))
    entities = [f"{key}-{value}" for key, value in draft.source.items() if value and key != "bids"]
    return [*str(draft.source["bids"]).split("/"), *entities]
