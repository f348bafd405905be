"""Join series that are one study, filed by group or by site."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from rtlib._config.settings import SUBJECT
from rtlib._errors import listing
from rtlib._init.drafts import Series
from rtlib._init.subjects import replace_word, spans
from rtlib._study.inputs.ids import loose_id, natural_key

# With one of these words, s01 in two folders is two people. "control" alone may be a condition.
_PEOPLE = re.compile(
    r"(?<![a-z])(patients?|controls|ctrls|healthy|hcs?|cases|young(er)?|adults|children|(fe)?males"
    r"|(wo)?men|td|asd|adhd|mdd|mci|ocd|ptsd|scz)(?![a-z])|(?<![a-z])(group|grp)[-_. ]?[^\W_]",
    re.IGNORECASE,
)
_REFERENCE = re.compile(r"control|ctrl|healthy|placebo|sham|(?<![a-z])(hc|td|con)s?(?![a-z])", re.I)
_BATCH = re.compile(r"(site|batch|scanner|cent(er|re)|part)[-_ ]?[^\W_]*|[\d-]+", re.IGNORECASE)
_NO_GROUP = re.compile(
    r"(model|glm|task|cond|analysis|version|stats|results|all(?![a-z])).*|.*level.*|first|second",
    re.IGNORECASE,
)


def are_groups(subjects: Mapping[str, Collection[str]]) -> bool:
    """Whether folders of these names hold different people."""
    if len(subjects) < 2 or any(map(_NO_GROUP.fullmatch, subjects)):
        return False
    if not _share_ids(subjects):
        return True
    # patients_pre and patients_post are the same people.
    words = Counter(word for name in subjects for word in set(re.findall(r"[^\W_]+", name.lower())))
    shared = {word for word, count in words.items() if count > 1} - {"group", "grp"}
    return not shared and any(map(_PEOPLE.search, subjects))


def _share_ids(subjects: Mapping[str, Collection[str]]) -> bool:
    ids = [subject for held in subjects.values() for subject in set(map(loose_id, held))]
    return len(set(ids)) < len(ids)


def compared(groups: Mapping[str, str]) -> list[str]:
    """The groups' names, with the controls last."""
    names = set(groups.values())
    return sorted(names, key=lambda name: (bool(_REFERENCE.search(name)), natural_key(name)))


def join_groups(found: list[Series], notes: list[str]) -> list[Series]:
    siblings: dict[str, dict[str, Series]] = defaultdict(dict)
    for series in found:
        # A group's name comes above the subject's, or beside it.
        above, below = series.template.split(SUBJECT, 1)
        for name in sorted(spans(f"{above}/{below.partition('/')[0]}".replace("\0", "/"))):
            siblings[replace_word(series.template, name, "*")][name] = series
    joined, left = [], {series.template: series for series in found}
    for template in sorted(siblings, key=lambda shared: (-len(siblings[shared]), len(shared))):
        parts = {
            name: series for name, series in siblings[template].items() if series.template in left
        }
        if are_groups({name: series.subjects for name, series in parts.items()}):
            joined.append(_join(template, parts, notes))
            for series in parts.values():
                del left[series.template]
    return [*joined, *left.values()]


def _join(template: str, parts: dict[str, Series], notes: list[str]) -> Series:
    ids, groups = enrol({name: series.subjects for name, series in parts.items()}, notes)
    members = [
        replace(member, subject=ids[name, member.subject])
        for name, series in parts.items()
        for member in series.members
    ]
    return Series(template, members, groups)


def enrol(
    subjects: Mapping[str, Collection[str]], notes: list[str]
) -> tuple[dict[tuple[str, str], str], dict[str, str]]:
    """An ID for each subject of each folder, and by those IDs the groups to compare, if any."""
    clash = _share_ids(subjects)
    ids = {
        (name, subject): f"{name}-{subject}" if clash else subject
        for name in subjects
        for subject in subjects[name]
    }
    groups = {subject: name for (name, _), subject in ids.items()}
    names = listing(compared(groups))
    if all(map(_BATCH.fullmatch, subjects)):
        notes.append(f"{names} hold different subjects, who are analysed together.")
        return ids, {}
    notes.append(
        f"{names} are taken for groups of different people, and compared. "
        + ("An ID that they share is taken for two people. " if clash else "")
        + "For the mean of everyone, remove `design`."
    )
    return ids, groups
