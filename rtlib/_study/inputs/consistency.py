"""Whether a study's files belong together: one contrast, one map for each person, matched by ID.

`spaces.py` does the same for where they lie.
"""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rtlib._config.settings import StudySettings
from rtlib._errors import CheckLog, Problems, listing
from rtlib._io.map_file import MapFile, VolumeInfo
from rtlib._study.inputs.contrast_names import contrast_name, same_contrast
from rtlib._study.inputs.ids import label_in_path, loose_id, person_of
from rtlib._study.inputs.sources import is_by_position
from rtlib._study.study import Input, Subject

_STATISTIC_NAME = re.compile(r"spmT_|[tz]stat|stat-[tz]_|_[tz]map", re.IGNORECASE)
_SPREAD_NAME = re.compile(
    r"(?<![^\W_])(sem?|sd|std|std?[-_]?(err(or)?|dev)|standard[-_ ]?(error|deviation))(?![a-z])",
    re.I,
)
_VARIANCE_NAME = re.compile("varcope|variance", re.IGNORECASE)
_COUNTED = re.compile(r"(cope|run|ses|contrast(?=-))[-_]?0*((?<=-)[^\W_]+|\d+)")
_NUMBERED_PART = re.compile(r"(.*\d)(?:[_.-](\d)|[_.-]?([A-Za-z]\d?))")


@dataclass(frozen=True)
class OpenMap:
    """One of a subject's images. `role` is a key of `Subject.runs`."""

    subject: str
    role: str
    image: MapFile
    index: int

    @property
    def info(self) -> VolumeInfo:
        return self.image.volumes[self.index]


def review_inputs(
    settings: StudySettings, subjects: Sequence[Subject], maps: Sequence[OpenMap], log: CheckLog
) -> dict[str, str]:
    """Refuse or doubt the subjects' inputs. Returns, by role, the contrast that the files name."""
    subjects = [subject for subject in subjects if subject.inputs]
    _require_contrast_maps(maps, log)
    names = _shared_contrast_names(maps, log)
    _require_one_map_a_person(subjects, log)
    _require_matching_ids(subjects, not is_by_position(settings.maps, settings), log)
    _require_matching_variances([row for subject in subjects for row in subject.inputs], log)
    _require_variance_maps(maps, settings.standard_errors, log)
    return names


def _require_contrast_maps(maps: Sequence[OpenMap], log: CheckLog) -> None:
    problems, statistics = Problems(), []
    for one in maps:
        if one.role == "variance":
            continue
        if one.info.kind not in (None, "t", "z"):
            problems.add(
                f"{one.image.path} is {one.info.what}, says its header. Give contrast maps."
            )
        elif one.info.kind or _STATISTIC_NAME.search(os.path.basename(one.image.path)):
            statistics.append(one.subject)
    problems.raise_any()
    if statistics:
        log.warn(
            f"The maps of subject {listing(dict.fromkeys(statistics), 4)} look like t or z maps. "
            "A group test should use contrast estimates (con_*, cope*, stat-effect)."
        )


def _shared_contrast_names(maps: Sequence[OpenMap], log: CheckLog) -> dict[str, str]:
    """By role, the contrast that the files name. All the subjects' must name the same one."""
    names = {}
    for role in dict.fromkeys(one.role for one in maps):
        of_role = [one for one in maps if one.role == role]
        # The labels of a stack name its subjects.
        if len({one.image.path for one in of_role}) < len({one.subject for one in of_role}):
            continue
        holders = _holders(of_role)
        if len(holders) > 1:
            (usual, _), *others = holders.items()
            log.refuse(
                "mixed_contrasts",
                f"The subjects' files do not hold the same contrast: it is '{usual}' in "
                f"{len(holders[usual])}, but "
                + ", and ".join(
                    f"'{name}' for subject {listing(dict.fromkeys(one.subject for one in held))} "
                    f"({held[0].image.path})"
                    for name, held in others[:4]
                )
                + f'. Choose it by name, with `contrast: "{usual}"`.',
            )
        if holders:
            names[role] = listing(holders, 4)
    return names


def _holders(maps: Sequence[OpenMap]) -> dict[str, list[OpenMap]]:
    """The maps under each name, the commonest first."""
    named = [(name, one) for one in maps if (name := contrast_name(one.image, one.index))]
    without_ids = [
        (re.sub(rf"(sub-?)?(?<!\d){re.escape(one.subject)}(?!\d)", "", name).strip(" _-"), one)
        for name, one in named
    ]
    groupings = []
    for pairs in (named, without_ids):
        holders: dict[str, list[OpenMap]] = {}
        for name, one in pairs:
            key = next((seen for seen in list(holders)[:20] if same_contrast(seen, name)), name)
            holders.setdefault(key, []).append(one)
        groupings.append(holders)
    # Some people put the subject's ID into each name.
    fewest = min(groupings, key=len)
    return {
        name: fewest[name] for name in sorted(fewest, key=lambda name: -len(fewest[name])) if name
    }


def _require_one_map_a_person(subjects: Sequence[Subject], log: CheckLog) -> None:
    keys = {
        "ID": lambda one: (person_of(one.person).casefold(), one.session),
        "file name": lambda one: (
            os.path.dirname(one.first),
            _id_in_name(one.first) or one.person,
            one.session,
        ),
        "file": lambda one: os.path.realpath(one.first),
    }
    for clue, key in keys.items():
        people = defaultdict(list)
        for subject in subjects:
            people[key(subject)].append(subject)
        if len(people) < len(subjects):
            repeated = max(people.values(), key=len)
            shown = listing((one.id if clue == "ID" else one.first for one in repeated), 4)
            log.refuse(
                "repeated_subjects",
                f"The {len(subjects)} maps come from {len(people)} people, judging by the {clue}: "
                f"{shown} are one person. Runs and sessions are not independent subjects. Combine "
                "them with `runs: average`, as in `maps: sub-{subject}_run-*_cope.nii.gz`, or "
                "compare two sessions with `minus`. For visits, put {session} in the pattern.",
            )
            return
    _doubt_numbered_repeats(list(dict.fromkeys(one.person for one in subjects)), log)


def _doubt_numbered_repeats(ids: list[str], log: CheckLog) -> None:
    """01_1, 01_2, 02_1, 02_2 and so on may be repeats, or else members of families."""
    endings = defaultdict(set)
    for subject in ids:
        if not (parts := _NUMBERED_PART.fullmatch(subject)):
            return
        endings[parts[1]].add(parts[2] or parts[3])
    repeated = [found for found in endings.values() if len(found) > 1]
    crossed = len(set.union(set(), *endings.values())) < len(endings) < 2 * len(repeated)
    if crossed and not log.allows("repeated_subjects"):
        log.warn(
            f"The IDs {listing(ids, 4)} look like several maps from each of {len(endings)} "
            "people, yet each counts as a subject. If so, match the ending with * and set "
            "`runs: average`. If not, `allow: [repeated_subjects]` ends this warning."
        )


def _require_matching_ids(subjects: Sequence[Subject], named: bool, log: CheckLog) -> None:
    """Where paths carry `sub-` labels, a list or a table must not give one to another subject."""
    known = {loose_id(subject.person) for subject in subjects}
    owners = {label for one in subjects if (label := _id_in_path(one.first))}
    wrong, one_mask = [], subjects[0].runs.get("mask") == subjects[-1].runs.get("mask")
    for subject in subjects:
        labelled = {
            name: label
            for role, names in subject.runs.items()
            for name in names
            if (label := _id_in_path(name)) and not (role == "mask" and one_mask)
        }
        labels = set(labelled.values())
        # With no `ids`, a list's subjects are numbered, and the numbers mean nothing.
        misnamed = named and owners == known and labels - {loose_id(subject.person)}
        if len(labels) > 1 or misnamed:
            wrong.append(f"subject {subject.id} has {' and '.join(labelled)}")
    if wrong:
        log.refuse(
            "mismatched_ids",
            f"The files' names do not match their subjects: {listing(wrong, 3)}. "
            "Check the order of the lists, or the table's rows.",
        )


def _require_matching_variances(inputs: Sequence[Input], log: CheckLog) -> None:
    """A row may give a map the variance of another contrast or run."""
    wrong = []
    for row in inputs:
        first, second = (dict(_COUNTED.findall(name)) for name in (row.effect, row.variance or ""))
        if any(first[key] != second[key] for key in first.keys() & second.keys()):
            wrong.append(f"{row.effect} and {row.variance}")
    if wrong:
        log.refuse(
            "mixed_contrasts",
            f"Maps and their variances are of different contrasts or runs: {listing(wrong, 2)}.",
        )


def _require_variance_maps(maps: Sequence[OpenMap], standard_errors: bool, log: CheckLog) -> None:
    """A word that the effect's name has too, such as the initials SD, says nothing."""

    def words(one: OpenMap) -> str:
        return f"{os.path.basename(one.image.path)} {one.info.label} {one.image.description}"

    effects = {one.subject: words(one) for one in maps if one.role != "variance"}
    clues = {_STATISTIC_NAME: "t or z maps. Give the variances of the contrast"}
    if standard_errors:
        clues[_VARIANCE_NAME] = "variances, which must not be squared. Remove `standard_errors`"
    else:
        clues[_SPREAD_NAME] = "standard errors. To square them, set `standard_errors: true`"
    for clue, verdict in clues.items():
        if wrong := [
            one.image.path
            for one in maps
            if one.role == "variance"
            and (
                len(clue.findall(words(one))) > len(clue.findall(effects.get(one.subject, "")))
                or (clue is _STATISTIC_NAME and one.info.kind in ("t", "z"))
            )
        ]:
            log.refuse(
                "unusual_maps",
                f"The `variances` {listing(dict.fromkeys(wrong), 2)} are, by their names or "
                f"headers, {verdict}.",
            )


def _id_in_path(path: str) -> str | None:
    label = label_in_path(path)
    return label and loose_id(person_of(label))


def _id_in_name(path: str) -> str | None:
    """Only where the name goes on to a run or a session: sub-a_1 and sub-a_2 may be two people."""
    name = os.path.basename(path)
    return _id_in_path(name) if person_of(name) != name else None
