"""The table of inputs: each source of a contrast is matched once, and joined by subject and run."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import reduce

from rtlib._config.settings import (
    SESSION,
    SESSION_COLUMN,
    SUBJECT,
    Source,
    StudySettings,
    TableSource,
    names_subjects,
)
from rtlib._errors import CheckLog, InputError, listing
from rtlib._io.formats import InMemory, split_selector, user_path, with_selector
from rtlib._io.storage import MAX_SUBJECTS
from rtlib._study.inputs.cells import require_no_unnamed_factors, with_cells
from rtlib._study.inputs.contrast_names import is_numbered, named
from rtlib._study.inputs.ids import (
    KINDS,
    OCCASION,
    Match,
    loose_id,
    match_ids,
    natural_key,
    session_key,
    visit_id,
)
from rtlib._study.inputs.join import design_uses_sessions, joined_files, meets, table_has_sessions
from rtlib._study.inputs.matching import match_source
from rtlib._study.study import Input, Subject

EXAMPLE_SUBJECTS = [f"{number:02}" for number in range(1, 16)]
LOCALIZER_SUBJECTS = [f"S{number:02}" for number in range(1, 95)]
AUTO = "auto"
UNPAIRED = "has a file under minus, but none under maps"
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
# Words that tell a run from its repeats: the phase encoding, the occasion and the file's format.
_OF_A_REPEAT = re.compile(
    r".|\d+|ap|pa|lr|rl|pre|post|baseline|follow|up|followup|test|retest|first|second|third"
    r"|run.?|sess?(ion)?.?|visit|dir|acq|nii|gz|img|hdr"
)


def made_file(folder: str, subject: str, role: str) -> str:
    return os.path.join(folder, f"sub-{subject}_{role}.nii.gz")


def truth_file(folder: str, contrast: str) -> str:
    return os.path.join(folder, f"truth_{contrast}.nii.gz")


class _Found:
    """A source's maps by subject. A finished group map, or one mask for all, has the ID ""."""

    def __init__(
        self, role: str, source: Source, settings: StudySettings, by_visit: bool = False
    ) -> None:
        self._contrast = settings.contrast if role in ("map", "variance") else None
        if isinstance(source, str) and SUBJECT in source:
            # A name in brackets chooses among numbered files, as it does among sub-bricks.
            path, selector = split_selector(source)
            if selector and not selector.isdecimal() and is_numbered(path):
                source, self._contrast = path, selector
        self.role, self.source, self._settings = role, source, settings
        matches = match_source(source, settings, role == "mask" or settings.finished, by_visit)
        self.by_id: dict[str, list[Match]] = {}
        for match in matches:
            self.by_id.setdefault(match.subject, []).append(match)
        self._ids: dict[str, str] = {}
        # A column that is the same for all these maps is meant for the table, if that has it.
        self._filter = [
            rule
            for rule in settings.filter
            if len({match.fact(rule.column) for match in matches if match.path}) > 1
            or (
                rule.column == SESSION_COLUMN and role == "map" and not table_has_sessions(settings)
            )
        ]

    def join(self, subjects: Iterable[str]) -> None:
        """Learn how this source spells their IDs."""
        self._ids = match_ids(subjects, self.by_id)

    def of(self, subject: str) -> list[Match]:
        return self.by_id.get(self._ids.get(subject, ""), [])

    def accepted(self, subject: str, session: str = "") -> tuple[list[Match], str]:
        """A subject's maps that meet the filter and, if it took them all, why."""
        runs = [match for match in self.of(subject) if match.path]
        if session and (self.role != "mask" or any(run.session for run in runs)):
            runs = [run for run in runs if session_key(run.session) == session_key(session)]
        for rule in self._filter if runs else ():
            values = [run.fact(rule.column) for run in runs]
            if not (runs := [run for run in runs if meets(run.fact(rule.column), rule)]):
                return [], f"has a {self.role} only for {rule.column} {listing(values)}"
        return runs, ""

    def runs(self, subject: str, session: str, log: CheckLog) -> list[Match]:
        """A subject's maps in this role, or an error that says why there are none to use."""
        role, source, (runs, unmet) = self.role, self.source, self.accepted(subject, session)
        if unmet:
            raise InputError(
                f"Subject {subject} {unmet}, which `filter` does not accept. "
                "`exclude` the subject, or set `drop_missing: true`."
            )
        if not runs:
            place = next((match.absence for match in self.of(subject)), "") or str(source)
            if isinstance(source, str):
                place = source.replace(SUBJECT, subject).replace(SESSION, session or SESSION)
            remedy = "Restore it, or list the subject under `exclude`"
            if role in self._settings.measures and len(self._settings.measures) > 1:
                remedy += ", or set `drop_missing: true`"
            raise InputError(
                f"Subject {visit_id(subject, session)}'s {role} is missing: {place}. {remedy}."
            )
        runs = named(runs, self._contrast, subject) if self._contrast else runs
        runs = sorted({run.path: run for run in runs}.values(), key=lambda r: natural_key(r.path))
        if len(runs) > 1 and self._settings.runs != "average":
            visits = " To compare visits, put `session` or a time into the `design`."
            raise InputError(
                f"{source} matches {len(runs)} files for subject {subject}: "
                f"{listing(_paths(runs))}. Narrow it to one, or combine runs with `runs: average`."
                + visits
                * (len({run.session for run in runs}) > 1)
            )
        if len(runs) > 1 and role in self._settings.measures and (unlike := differences(runs)):
            log.refuse(
                "mixed_contrasts",
                f"Subject {subject}'s maps differ in more than their run or session "
                f"({listing(unlike, 4)}), yet would be averaged: {listing(_paths(runs), 4)}. "
                f"Narrow {source} to the runs of one contrast.",
            )
        return runs


def discover(settings: StudySettings, made_folder: str | None = None) -> dict[str, Subject]:
    """All who could be analysed, by ID in natural order. A finished group map has the ID "".

    `made_folder` is where simulated or downloaded input is.
    """
    settings = with_cells(settings)
    if not (given := _sources(settings)):
        return _made(settings, made_folder or "")
    require_no_unnamed_factors(settings)
    by_visit = design_uses_sessions(settings)
    sources = [_Found(*pair, settings, by_visit) for pair in given.items()]
    if by_visit and not _share_a_session([one for one in sources if one.role in settings.measures]):
        by_visit, sources = False, [_Found(*pair, settings) for pair in given.items()]
    first, *others = sources
    ids = set(first.by_id)
    for found in others:
        _require_same_subjects(first, found, settings)
        if found.role in settings.measures:
            # Whoever has any condition is a subject, and must not vanish for lack of the first.
            present = {one for one, runs in found.by_id.items() if any(run.path for run in runs)}
            ids |= present - set(match_ids(ids, found.by_id).values())
    if len(ids) > MAX_SUBJECTS:
        raise InputError(f"Found {len(ids):,} subjects. The limit is {MAX_SUBJECTS:,}.")
    for found in sources:
        found.join(ids)
    subjects = [
        _subject(person, session, sources, settings)
        for person in sorted(ids, key=natural_key)
        for session in (_sessions(person, sources, settings) if by_visit else [""])
    ]
    return {subject.id: subject for subject in subjects}


def _share_a_session(conditions: Sequence[_Found]) -> bool:
    """They do not where the sessions are what is compared, as in post minus pre."""
    sessions = [
        {session_key(match.session) for runs in one.by_id.values() for match in runs if match.path}
        for one in conditions
    ]
    return len(sessions) == 1 or bool(set.intersection(*sessions))


def _sessions(person: str, sources: Sequence[_Found], settings: StudySettings) -> list[str]:
    """Those at which a person has any condition. One who has none still gets a row."""
    effects = [found for found in sources if found.role in settings.measures]
    named = {session_key(m.session): m.session for one in effects for m in one.accepted(person)[0]}
    return sorted(named.values(), key=natural_key) or [""]


def _subject(
    subject: str, session: str, sources: Sequence[_Found], settings: StudySettings
) -> Subject:
    log, runs, inputs = CheckLog(settings.allow), dict[str, list[Match]](), list[Input]()
    for found in sources:
        with log.problems.catch():
            runs[found.role] = found.runs(subject, session, log)
    for condition in filter(runs.__contains__, settings.measures):
        effects, masks = runs[condition], runs.get("mask", [])
        # Runs are averaged where all have data, so masks that do not pair apply to each run.
        each = [[mask] for mask in paired(effects, masks) or ()] or [masks] * len(effects)
        with log.problems.catch():
            variances = _variances(effects, runs.get("variance"), settings.variances == AUTO)
            inputs += [
                Input(subject, m.session, m.run, condition, m.path, variance, _paths(run_masks))
                for m, variance, run_masks in zip(effects, variances, each, strict=True)
            ]
    left_out = _lacks(subject, session, sources, settings) if settings.drop_missing else ""
    if settings.minus and not sources[0].of(subject):
        left_out = UNPAIRED
    return Subject(subject, tuple(inputs), tuple(log.problems.messages), left_out, session)


def _lacks(subject: str, session: str, sources: Sequence[_Found], settings: StudySettings) -> str:
    """What `drop_missing` leaves this subject out for, if anything."""
    accepted = {found.role: found.accepted(subject, session) for found in sources}
    if unmet := max(reason for _, reason in accepted.values()):
        return unmet
    absent = [name for role, name in settings.measures.items() if not accepted[role][0]]
    return f"no map for {'; '.join(absent)}" if absent and len(settings.measures) > 1 else ""


def _paths(matches: Iterable[Match]) -> tuple[str, ...]:
    return tuple(match.path for match in matches)


def _variances(effects: list[Match], given: list[Match] | None, auto: bool) -> Sequence[str | None]:
    """In the order of `effects`."""
    maps = _paths(effects)
    if auto and (unknown := [name for name in maps if not variance_beside(name)]):
        raise InputError(
            f"`variances: auto` knows only cope and stat-effect files, and {unknown[0]} is "
            "neither. Give the variances as you give `maps`."
        )
    if not given:
        return [variance_beside(name) if auto else None for name in maps]
    if not (in_order := paired(effects, given)) or set(maps) & set(_paths(given)):
        raise InputError(
            f"Each map needs a variance of its own, but those of {listing(maps, 4)} are "
            f"{listing(_paths(given), 4)}. They are of different contrasts or runs, or their names "
            "do not say which belong together. A table can, with a row for each run."
        )
    return _paths(in_order)


def variance_beside(name: str) -> str | None:
    """The name that FEAT or a BIDS tool gives to this map's variance."""
    path, selector = split_selector(name)
    if isinstance(path, InMemory):
        path = getattr(path.content, "get_filename", str)() or ""
    folder, file = os.path.split(path)
    sibling = re.sub(r"(?<![a-z])cope", "varcope", file).replace("_stat-effect_", "_stat-variance_")
    return None if sibling == file else with_selector(os.path.join(folder, sibling), selector)


def _sources(settings: StudySettings) -> dict[str, Source]:
    """By role: each condition, "variance" and "mask"."""
    effects = settings.conditions.values() or (settings.statmap or settings.maps, settings.minus)
    sources: dict[str, Source | None] = dict(zip(settings.measures, effects, strict=False))
    sources |= {"variance": settings.variances, "mask": settings.masks}
    return {role: source for role, source in sources.items() if source and source != AUTO}


def is_by_position(source: Source | None, settings: StudySettings) -> bool:
    """Whether its subjects' IDs are only their places in a stack or a list."""
    return source is not None and not names_subjects(source) and settings.ids is None


def _require_same_subjects(first: _Found, other: _Found, settings: StudySettings) -> None:
    """Position pairs two stacks only if they are equally long, and never a stack with IDs."""
    if "" in other.by_id:
        return
    names = [
        one.source if isinstance(one.source, str) else f"the list of {one.role} files"
        for one in (first, other)
    ]
    numbered = [is_by_position(one.source, settings) for one in (first, other)]
    if all(numbered) and len(first.by_id) != len(other.by_id):
        raise InputError(
            f"{names[0]} has {len(first.by_id)} maps, but {names[1]} has {len(other.by_id)}. "
            "They are paired by position, so each needs the same subjects in the same order."
        )
    if numbered[0] != numbered[1]:
        raise InputError(
            f"{names[numbered[1]]} does not say whose its maps are, so they cannot be matched "
            "with files that have IDs. List their subjects, in order, under `ids`."
        )


def _made(settings: StudySettings, folder: str) -> dict[str, Subject]:
    subjects = {}
    for one in EXAMPLE_SUBJECTS if settings.example else LOCALIZER_SUBJECTS:
        effect = made_file(folder, one, settings.example.contrast if settings.example else "map")
        row = Input(one, "", "", "map", effect, None, (made_file(folder, one, "mask"),))
        subjects[one] = Subject(one, (row,))
    return subjects


def table_files(settings: StudySettings) -> list[str]:
    sources = _sources(settings).values()
    tables = [source.table for source in sources if isinstance(source, TableSource)]
    tables += [settings.participants.table] if settings.participants else []
    files = [user_path(path) for path in dict.fromkeys(tables) if not isinstance(path, InMemory)]
    return files + joined_files(settings)


def subject_files(pattern: str, subjects: list[str]) -> list[str]:
    """One file for each subject, from a pattern with `{subject}`."""
    found = _Found("image", pattern, StudySettings())
    found.join(subjects)
    return [found.runs(subject, "", CheckLog(()))[0].path for subject in subjects]


def differences(runs: Sequence[Match]) -> list[str]:
    """What these maps differ in, besides their run or session."""
    for kind in KINDS:
        if len(values := {run.facts[kind] for run in runs if kind in run.facts}) > 1:
            return [f"{kind} {value}" for value in sorted(values, key=natural_key)]
    # A wildcard may gather anything. In a list or a table, someone chose each map.
    words = [set(_tokens(OCCASION.sub("/", run.path))) for run in runs if run.row is None]
    differing = set.union(*words) - set.intersection(*words) if words else set()
    return sorted(word for word in differing if not _OF_A_REPEAT.fullmatch(word))


def paired(effects: Sequence[Match], others: Sequence[Match]) -> list[Match] | None:
    """`others` in the order of `effects`. None if neither their rows nor their names say."""
    if len(effects) != len(others):
        return None
    one_table = effects[0].table and effects[0].table == others[0].table
    for labels in (_rows,) if one_table else (_occasions, _rows, _varying_parts):
        wanted, offered = labels(effects), dict(zip(labels(others), others, strict=True))
        if len(offered) == len(others) and set(wanted) == set(offered):
            return [offered[label] for label in wanted]
    return None


def _rows(runs: Sequence[Match]) -> list[Hashable]:
    return [(run.table, run.row) for run in runs]


def _occasions(runs: Sequence[Match]) -> list[Hashable]:
    return [(loose_id(run.session), loose_id(run.run)) for run in runs]


def _varying_parts(runs: Sequence[Match]) -> list[Hashable]:
    """What tells each path from the others, as a and b do in a/cope1 and b/cope1."""
    names = [_tokens(run.path) for run in runs]
    if len(set(map(len, names))) > 1:
        common = reduce(Counter.__and__, map(Counter, names))
        return [frozenset(Counter(name) - common) for name in names]
    # A folder and its file may both have the label, so equal columns count once.
    columns = dict.fromkeys(column for column in zip(*names, strict=True) if len(set(column)) > 1)
    return [tuple(column[place] for column in columns) for place in range(len(names))]


def _tokens(path: str) -> list[str]:
    return list(map(loose_id, _TOKEN.findall(path)))
