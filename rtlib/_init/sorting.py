"""Sort a series' files into contrasts, by the names that they hold or else by their numbers."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rtlib._config.settings import SUBJECT
from rtlib._errors import InputError
from rtlib._init.drafts import Draft, Member, Series
from rtlib._init.files import AFNI, FEATURE, FSL, NO_EFFECT
from rtlib._init.hcp import hcp_title
from rtlib._init.subjects import is_date
from rtlib._init.versions import best_version, registration_doubt, without_superseded
from rtlib._io.formats import HEMI, with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.contrast_names import contrast_name, same_contrast
from rtlib._study.inputs.ids import natural_key

_SPM_TITLE = re.compile(r"(?:SPM contrast - |Contrast )\d+: (.+)")
_SPM_ADDITION = re.compile(r"( - All Sessions)?( ?- ?conv ?\([\d., ]*\)?)*\s*$")
_POSITIVE = re.compile(r"[-_](f?alff|reho)[_.]")
_ALWAYS_POSITIVE = "Unless it was standardised, its mean is above 0 everywhere. Give it a `design`."


def drafts_of(found: Sequence[Series], notes: list[str]) -> list[Draft]:
    drafts = []
    for series in found:
        maps = _named([effect for member in series.members for effect in _maps(member, notes)])
        for contrast in _by_contrast(maps):
            drafts += [_draft(series, session, notes) for session in _by_session(contrast, notes)]
    drafts.sort(key=lambda draft: natural_key(str(draft.source).partition("[")[0]))
    return without_superseded(drafts, notes)


def _maps(member: Member, notes: list[str]) -> Iterator[Member]:
    """One for each effect that the file holds."""
    try:
        image = open_image(member.file.path)
    except InputError as error:
        # The check of the entry says why, unless the file never reaches an entry.
        if member.file.tool == AFNI:
            notes.append(str(error))
        else:
            yield member
        return
    if member.file.tool != AFNI and len(image.volumes) == 1:
        name = hcp_title(image.path) or contrast_name(image)
        spm = _SPM_TITLE.match(image.description)
        if image.volumes[0].kind in (None, "t", "z"):
            yield replace(member, name=name, title=_SPM_ADDITION.sub("", spm[1]) if spm else name)
        return
    for label in (volume.label for volume in image.volumes if not volume.kind):
        if member.file.tool == AFNI:
            if label.endswith("_Coef") and not re.match(r"Run#\d+Pol#", label):
                title = label.removesuffix("_Coef").removesuffix("#0")
                yield replace(member, selector=label, name=title, title=title)
        elif label and not NO_EFFECT.search(label):
            yield replace(member, selector=label, name=label, title=label)


def _named(maps: list[Member]) -> list[Member]:
    """Normalising wipes SPM's name, which the original still has. Some names hold the ID."""
    names = {effect.slot: (effect.name, effect.title) for effect in maps if effect.name}
    named, without_id = [], []
    for effect in maps:
        texts = names.get(effect.slot, (None, None))
        word = rf"(?<![^\W_])(sub-?)?{re.escape(effect.subject)}(?![^\W_])"
        name, title = (text and re.sub(word, "", text).strip(" _-") for text in texts)
        named.append(replace(effect, name=texts[0], title=texts[1]))
        without_id.append(replace(effect, name=name, title=title))
    pairs = zip(named, without_id, strict=True)
    return without_id if all(old.name != new.name for old, new in pairs if old.name) else named


def _by_contrast(maps: list[Member]) -> list[list[Member]]:
    classes: dict[str, str] = {}
    for name in dict.fromkeys(effect.name for effect in maps if effect.name):
        classes[name] = next((seen for seen in classes.values() if same_contrast(seen, name)), name)
    of_number: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for effect in maps:
        of_number[effect.number] |= {classes[effect.name]} if effect.name else set()
    contrasts = defaultdict(list)
    for effect in sorted(maps, key=lambda effect: natural_key(" ".join(effect.number))):
        # A map without a name belongs with its number, if that always means one contrast.
        usual = of_number[effect.number]
        key = classes[effect.name] if effect.name else min(usual) if len(usual) == 1 else None
        # In a .gfeat folder, the second number is that of the contrast across runs.
        inner = effect.number[1:] if ".gfeat/" in effect.pattern else ()
        contrasts[key or effect.number, inner].append(effect)
    return [part for contrast in contrasts.values() for part in _told_apart(contrast)]


def _told_apart(maps: list[Member]) -> list[list[Member]]:
    """One model may have a name twice, or "faces - Session 1" beside "faces - Session 2"."""
    if len({effect.slot for effect in maps}) == len({effect.slot[:3] for effect in maps}):
        return [maps]
    slots: dict[object, list[object]] = defaultdict(list)
    parts = defaultdict(list)
    for effect in maps:
        earlier = slots[effect.slot[:3], effect.title]
        earlier += [effect.slot] * (effect.slot not in earlier)
        parts[effect.title, earlier.index(effect.slot)].append(effect)
    return list(parts.values())


def _by_session(maps: list[Member], notes: list[str]) -> list[list[Member]]:
    """Sessions may be before and after a treatment, so they are never averaged unasked."""
    sessions = defaultdict(list)
    for effect in maps:
        sessions[effect.session].append(effect)
    visits = {(effect.subject, effect.session) for effect in maps}
    once_each = len(visits) == len({subject for subject, _ in visits})
    if once_each and all(any(map(is_date, session)) for session in sessions):
        return [maps]
    if len(sessions) > 1:
        notes.append(
            "Each session has its own entry. To compare two, give one as `minus`. To combine "
            "them, match them all and set `runs: average`."
        )
    return list(sessions.values())


def _draft(series: Series, maps: list[Member], notes: list[str]) -> Draft:
    version = best_version(maps, notes)
    formats = Counter(os.path.splitext(effect.file.path)[1] for effect in maps)
    maps = sorted(maps, key=lambda effect: formats[os.path.splitext(effect.file.path)[1]])
    # Of a map that is there in two formats, the commoner.
    maps = list({effect.slot: effect for effect in maps if effect.file.version == version}.values())
    files = defaultdict(list)
    for effect in maps:
        files[effect.subject].append(with_selector(effect.file.path, effect.selector))
    pattern = _common_pattern([effect.pattern for effect in maps])
    titles = Counter(effect.title for effect in maps if effect.title)
    title = titles.most_common(1)[0][0] if titles else None
    renumbered = len({effect.number for effect in maps}) > 1
    return Draft(
        name=_name(maps[0], title, renumbered),
        maps=dict(files),
        source=with_selector(pattern, maps[0].selector),
        title=title,
        by_title=renumbered,
        groups=series.groups,
        remarks=(_ALWAYS_POSITIVE,) * bool(_POSITIVE.search(os.path.basename(pattern))),
        doubt=registration_doubt([effect.file for effect in maps]),
    )


def _name(member: Member, title: str | None, renumbered: bool) -> str:
    name = os.path.basename(member.pattern)
    if member.file.tool == FEATURE:
        words = re.findall(r"_(?:feature|seed|stat|desc)-([^_]+)", name)
        suffix = name.rpartition("_")[2].partition(".")[0]
        return " ".join(words + [suffix] * (suffix not in ["boldmap", *map(str.lower, words)]))
    numbered = member.file.tool == FSL and member.number and not hcp_title(member.file.path)
    if title and (renumbered or not numbered):
        return title
    if copes := re.search(r"(cope\d+)\.feat", member.pattern):
        return copes[1]
    for part in (f"sub-{SUBJECT}", SUBJECT, f"hemi-{HEMI}", HEMI, *member.run, *member.session):
        name = name.replace(part, "")
    name = re.sub(r"(\.(nii|gz|img|dscalar|func|shape|gii|mg[hz]))+$", "", name, flags=re.I)
    return (
        re.sub(r"([-_.])[-_.]+", r"\1", name.removeprefix(member.file.version)).strip("-_.")
        or "maps"
    )


def _common_pattern(patterns: list[str]) -> str:
    """With `*` for each number or name in which they differ."""
    names = []
    for variants in zip(*(pattern.split("/") for pattern in set(patterns)), strict=False):
        pieces = [re.split(r"(\d+)", name) for name in variants]
        if len({tuple(name[::2]) for name in pieces}) > 1:
            pieces = [re.split(r"([-_.]|\{subject\})", name) for name in variants]
        if len(set(map(len, pieces))) > 1:
            names.append("*")
        else:
            columns = zip(*pieces, strict=True)
            names.append("".join(one[0] if len(set(one)) == 1 else "*" for one in columns))
    return "/".join(names)
