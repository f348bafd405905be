"""Sort a series' files into contrasts, and choose the version that belongs in a group test."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtlib._config.settings import SUBJECT
from rtlib._errors import InputError, listing
from rtlib._init.drafts import (
    AFNI,
    FEATURE,
    FSL,
    IN_GFEAT,
    NO_EFFECT,
    REGISTERED,
    SPM,
    Draft,
    FirstLevelFile,
    Member,
    Series,
)
from rtlib._init.subjects import is_date
from rtlib._io.formats import HEMI, with_selector
from rtlib._io.images import open_image
from rtlib._study.inputs.contrast_names import contrast_name, same_contrast
from rtlib._study.inputs.ids import natural_key

_SPM_TITLE = re.compile(r"(?:SPM contrast - |Contrast )\d+: (.+)")
_SPM_ADDITION = re.compile(r"( - All Sessions)?( ?- ?conv ?\([\d., ]*\)?)*\s*$")
_POSITIVE = re.compile(r"[-_](f?alff|reho)[_.]")
_ALWAYS_POSITIVE = "Unless it was standardised, its mean is above 0 everywhere. Give it a `design`."
_FOLDER = re.compile(r"[^/]*_hp\d+_s\d+[^/]*level([12])[^/]*\.feat(?=/)")
_SCALARS = r"_level2_{}hp\d+_s\d+[^/]*\.[dp]scalar\.nii$"
_FEAT_END = re.compile(rf"\.g?feat/|{IN_GFEAT.pattern}")
_IN_STATS = re.compile(r"Stats/cope(\d+)\.feat/cope1\.[^/]+$")
# A file for each contrast, the same from FLAME's folders, and all contrasts in one file.
_EFFECTS = (
    re.compile(_SCALARS.format("(cope|beta)_[^/]+_")),
    _IN_STATS,
    re.compile(_SCALARS.format("(cope|beta)_")),
)
_ANY_SCALARS = re.compile(_SCALARS.format("([^/]+_)?"))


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
        inner = effect.number[1:] if IN_GFEAT.search(effect.pattern) else ()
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
        if effect.slot not in earlier:
            earlier.append(effect.slot)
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
    pattern = common_pattern([effect.pattern for effect in maps])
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
        remarks=(_ALWAYS_POSITIVE,) if _POSITIVE.search(os.path.basename(pattern)) else (),
        doubt=registration_doubt([effect.file for effect in maps]),
    )


def _name(member: Member, title: str | None, renumbered: bool) -> str:
    name = os.path.basename(member.pattern)
    if member.file.tool == FEATURE:
        words = re.findall(r"_(?:feature|seed|stat|desc)-([^_]+)", name)
        suffix = name.rpartition("_")[2].partition(".")[0]
        if suffix not in ["boldmap", *map(str.lower, words)]:
            words.append(suffix)
        return " ".join(words)
    numbered = member.file.tool == FSL and member.number and not hcp_title(member.file.path)
    if title and (renumbered or not numbered):
        return title
    if copes := re.search(r"(cope\d+)\.feat", member.pattern):
        return copes[1]
    name = re.sub(rf"(?i)sub(j|ject)?[-_]?(?={re.escape(SUBJECT)})", "", name)
    for part in (SUBJECT, f"hemi-{HEMI}", HEMI, *member.run, *member.session):
        name = name.replace(part, "")
    name = re.sub(r"(\.(nii|gz|img|dscalar|func|shape|gii|mg[hz]))+$", "", name, flags=re.I)
    return (
        re.sub(r"([-_.])[-_.]+", r"\1", name.removeprefix(member.file.version)).strip("-_.")
        or "maps"
    )


def common_pattern(patterns: list[str]) -> str:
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


def best_version(members: Sequence[Member], notes: list[str]) -> str:
    """Registered, then there for most subjects, then smoothed."""
    subjects = defaultdict(set)
    for member in members:
        subjects[member.file.version].add(member.subject)

    def rank(version: str) -> tuple[bool, bool, int, bool]:
        registered = version == REGISTERED or "w" in version
        return registered, version != "orig", len(subjects[version]), "s" in version

    best = max(sorted(subjects), key=rank)
    if len(subjects) > 1 and members[0].file.tool == SPM:
        others = listing(f"{version}con_*" for version in sorted(subjects) if version != best)
        notes.append(
            f"Took {best}con_*, not {others}: normalised maps go first, then smoothed ones."
        )
    elif len(subjects) > 1 and best == REGISTERED:
        notes.append(f"Took the copes in {REGISTERED}, since those in stats are not registered.")
    return best


def registration_doubt(files: Sequence[FirstLevelFile]) -> str:
    """Headers cannot tell where all subjects were scanned with the same slices."""
    if files[0].version == "orig":
        return (
            "These +orig maps are unregistered: each lies where the head lay in the scanner. "
            "Register them to a template first, as afni_proc.py's tlrc block does."
        )
    if files[0].tool == FSL and not files[0].version and any(map(_needs_moving, files)):
        return (
            "These copes are unregistered: each lies where the head lay in the scanner. Run "
            f"`featregapply` on each .feat folder, which writes {REGISTERED}/stats/cope*."
        )
    return ""


def _needs_moving(file: FirstLevelFile) -> bool:
    """Those who give FEAT data in template space put the identity there, or nothing."""
    if file.place.endswith(".feat"):
        with (
            suppress(OSError, ValueError),
            open(f"{file.place}/reg/example_func2standard.mat") as f,
        ):
            return not np.allclose(np.array(f.read().split(), float), np.eye(4).ravel(), atol=0.01)
    return False


def without_superseded(drafts: list[Draft], notes: list[str]) -> list[Draft]:
    """A subject's .gfeat folder has combined the runs in the .feat folders."""
    combined = [one for one in drafts if IN_GFEAT.search(str(one.source)) and len(one.maps) > 2]
    kept = [draft for draft in drafts if not any(_combines(whole, draft) for whole in combined)]
    if len(kept) < len(drafts):
        notes.append("Took the subjects' .gfeat folders, not the .feat folders of their runs.")
    return kept


def _combines(whole: Draft, part: Draft) -> bool:
    source = str(part.source)
    if (
        IN_GFEAT.search(source)
        or ".feat/" not in source
        or not whole.maps.keys() & part.maps.keys()
    ):
        return False
    same = whole.title == part.title if whole.title and part.title else whole.name == part.name
    of_part, of_whole = (
        set(re.findall(r"[^\W\d_]+", os.path.basename(_FEAT_END.split(str(one.source))[0])))
        for one in (part, whole)
    )
    # houses_run1.feat is no part of faces.gfeat, while run1.feat may be part of anything.
    neutral = {"run", "sub", "subject", "task", "level", "first", "second", "fixed", "ffx", "fe"}
    of_part, of_whole = (
        {word.lower() for word in words} - neutral for words in (of_part, of_whole)
    )
    return same and (bool(part.doubt) or not of_part or not of_whole or bool(of_part & of_whole))


def hcp_copies(paths: Sequence[str], notes: list[str]) -> set[str]:
    """Of each analysis, all but one form of its effects. Those of single runs count as copies."""
    analyses, runs = defaultdict(list), set()
    for path in paths:
        folder = _FOLDER.search(path)
        if folder and folder[1] == "1":
            runs.add(path)
        elif _ANY_SCALARS.search(path) or (folder and "Stats/" in path[folder.end() :]):
            analyses[folder and folder[0]].append(path)
    copies: set[str] = set()
    for files in analyses.values():
        forms = (set(filter(form.search, files)) for form in _EFFECTS)
        effects = next(filter(None, forms), set())
        copies |= set(files) - effects
        if effects:
            copies |= runs
            notes.append("Took each of the HCP's contrasts once, from its copes across runs.")
        else:
            notes.append("Left out the HCP's files without `cope` in their names: they hold z.")
    return copies


def hcp_title(path: str) -> str | None:
    """FLAME's folders are numbered by the lines of Contrasts.txt."""
    if numbered := _IN_STATS.search(path):
        with suppress(OSError, ValueError, IndexError):
            names = Path(os.path.dirname(path[: numbered.start()]), "Contrasts.txt").read_text()
            return names.split()[int(numbered[1]) - 1]
    return None
