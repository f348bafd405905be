"""Which subjects are used, and why the others are not."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from rtlib._config.settings import SESSION_COLUMN, Condition, RandomDraw, Range, StudySettings
from rtlib._errors import InputError, Problems, listing
from rtlib._study.inputs.ids import bare_id, match_ids, natural_key, refuse_octal
from rtlib._study.inputs.join import table_has_sessions
from rtlib._study.inputs.participants import Participants
from rtlib._study.inputs.sources import UNPAIRED
from rtlib._study.study import Subject

_NO_MAP = "in the participants table, but has no map"
_FILTERED = "filtered out: "


@dataclass(frozen=True)
class Selection:
    used: list[str]
    unused: dict[str, str]
    participants: Participants | None

    def warnings(self, settings: StudySettings) -> list[str]:
        """Who was left out, or taken in, without the config saying so."""
        found = []
        for reason, words in (
            (_NO_MAP, "In the participants table but without a map"),
            (UNPAIRED, "Left out, with a file under `minus` but none under `maps`"),
        ):
            absent = [subject for subject in self.unused if self.unused[subject] == reason]
            if absent and settings.subjects is None:
                found.append(f"{words}: {listing(absent)}.")
        if groups := settings.design.groups:
            start = f"{_FILTERED}{groups.column} is "
            others = [
                f"{subject} ({reason.removeprefix(start)})"
                for subject, reason in self.unused.items()
                if reason.startswith(start)
                and all(rule.column != groups.column for rule in settings.filter)
            ]
            if others:
                found.append(f"In neither group, and left out: subject {listing(others)}.")
        # con_{subject}.nii also matches con_mean.nii.
        wordy = [subject for subject in self.used if not any(map(str.isdigit, subject))]
        if 0 < 2 * len(wordy) < len(self.used):
            found.append(f"Used as a subject, but named unlike the others: {listing(wordy)}.")
        return found


def select(settings: StudySettings, candidates: Mapping[str, Subject]) -> Selection:
    """Exclusions, filter and groups apply first, so `subjects: 15` always means 15 people."""
    # Failing a column of the table, the filter has already chosen among the maps' own sessions.
    conditions = [
        rule
        for rule in settings.filter
        if rule.column != SESSION_COLUMN or table_has_sessions(settings)
    ]
    if groups := settings.design.groups:
        conditions.append(Condition(groups.column, groups.compare))
    participants = None
    if settings.participants or settings.design.columns:
        visits = {one.id: (one.person, one.session) for one in candidates.values()}
        participants = Participants(settings, visits)
        for condition in conditions:
            for level in () if isinstance(condition.accepts, Range) else condition.accepts:
                participants.spellings(condition.column, level)
    needed = list(dict.fromkeys([*(rule.column for rule in conditions), *settings.design.columns]))

    def why_not(subject: Subject) -> str:
        if participants:
            if settings.drop_missing and (lacks := participants.lacks(subject.id, needed)):
                return lacks
            if any(failed := [participants.fails(subject.id, rule) for rule in conditions]):
                return _FILTERED + ", ".join(filter(None, failed))
        return left_out.get(subject.id, "")

    people: dict[str, list[Subject]] = {}
    for subject in candidates.values():
        people.setdefault(subject.person, []).append(subject)
    unused = dict.fromkeys(participants.without_maps if participants else [], _NO_MAP)
    # Whoever is asked for by name is not passed over: the check says what they lack.
    listed = isinstance(settings.subjects, tuple)
    left_out = {} if listed else {one.id: one.left_out for one in candidates.values()}
    unused |= {one: UNPAIRED for one in left_out if left_out[one] == UNPAIRED}
    for name in _resolve(settings.exclude, list({**people, **candidates, **unused}), "exclude"):
        rows = [one.id for one in people[name]] if name in people else [name]
        rows += [one for one in unused if one.startswith(f"{name}_ses-")]
        unused |= dict.fromkeys(rows, "listed under exclude")

    queue, count, passed_over = _queue(settings.subjects, list(people))
    used, n_used, problems = list[str](), 0, Problems()
    for person in queue:
        if n_used == count:
            break
        before = len(used)
        for subject in (one for one in people[person] if one.id not in unused):
            with problems.catch():
                if reason := why_not(subject):
                    unused[subject.id] = reason
                else:
                    used.append(subject.id)
        n_used += len(used) > before
    problems.raise_any()

    if n_used < (count or 1):
        left = f", and {n_used} are left after exclusions" if n_used < len(people) else ""
        raise InputError(
            f"Too few subjects: asked for {count or 'at least 1'}, but found {len(people)} "
            f"({listing(people, 4)}){left}."
        )
    unused = dict.fromkeys(set(candidates) - set(used), passed_over) | unused
    ordered = {subject: unused[subject] for subject in sorted(unused, key=natural_key)}
    return Selection(sorted(used, key=natural_key), ordered, participants)


def _queue(
    choice: int | tuple[str | int, ...] | RandomDraw | None, found: list[str]
) -> tuple[list[str], int | None, str]:
    """Subjects in the order they are taken, how many to take, and the reason for the rest."""
    if isinstance(choice, tuple):
        return _resolve(choice, found, "subjects"), None, "not listed under subjects"
    if isinstance(choice, RandomDraw):
        # A hash, unlike a random generator, gives the same draw in every version of everything.
        drawn = sorted(found, key=lambda s: hashlib.sha256(f"{choice.seed}/{s}".encode()).digest())
        return drawn, choice.count, f"not among the random {choice.count}"
    return found, choice, f"not among the first {choice}"


def _resolve(listed: tuple[str | int, ...], known: list[str], key: str) -> list[str]:
    for subject in listed:
        if isinstance(subject, int):
            refuse_octal(subject, known)
    wanted = [bare_id(subject) for subject in listed]
    if len(set(wanted)) < len(wanted):
        twice = sorted({subject for subject in wanted if wanted.count(subject) > 1})
        raise InputError(f"`{key}` lists {listing(twice)} more than once.")
    pairs = match_ids(wanted, known)
    if unknown := [subject for subject in wanted if subject not in pairs]:
        raise InputError(
            f"`{key}` lists {listing(unknown)}, but the subjects are {listing(known)}."
        )
    return [pairs[subject] for subject in wanted]
