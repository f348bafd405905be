"""The maps that one source names. Each kind of source gives the same `Match` records."""

import os
from collections import Counter
from dataclasses import replace

from rtlib._config.settings import (
    SESSION_COLUMN,
    SUBJECT,
    BidsSource,
    Source,
    StudySettings,
    TableSource,
)
from rtlib._errors import InputError, listing
from rtlib._io import bundled
from rtlib._io.formats import image_files, split_selector, user_path, with_selector
from rtlib._io.images import open_image
from rtlib._io.tables import is_missing, read_table
from rtlib._study.inputs.bids import OF_A_RUN, match_entities
from rtlib._study.inputs.cells import factor_column
from rtlib._study.inputs.ids import (
    ID_COLUMNS,
    KINDS,
    Match,
    bare_id,
    fact_name,
    person_of,
    rows_by_id,
)
from rtlib._study.inputs.join import identity
from rtlib._study.inputs.patterns import match_pattern, single_match

MOTOR_MAP = "nilearn:motor"
_PATH_COLUMNS = ("path", "map", "file", "filename", "InputFile")


def match_source(
    source: Source, settings: StudySettings, may_be_one: bool, by_visit: bool
) -> list[Match]:
    """With bare IDs. With `runs: average`, IDs that differ only by run or session are one.

    If the source `may_be_one` map for no subject in particular, and is, its ID is "".
    """
    matches = _match(source, settings, may_be_one, by_visit)
    if by_visit:
        matches = list(map(_with_session_from_id, matches))
    person = person_of if settings.runs == "average" else str
    return [replace(match, subject=person(bare_id(match.subject))) for match in matches]


def _with_session_from_id(match: Match) -> Match:
    """For a list or a stack, whose `ids` are all that can name a visit."""
    person, _, session = match.subject.partition("_ses-")
    stated = {SESSION_COLUMN: session} if session else {}
    return replace(match, subject=person, stated={**match.stated, **stated})


def _match(
    source: Source, settings: StudySettings, may_be_one: bool, by_visit: bool
) -> list[Match]:
    if isinstance(source, BidsSource):
        filtered = any(rule.column == SESSION_COLUMN for rule in settings.filter)
        sessions = ("ses",) if by_visit or filtered else ()
        return match_entities(source, OF_A_RUN if settings.runs == "average" else sessions)
    if isinstance(source, TableSource):
        return _from_table(source, settings)
    if isinstance(source, tuple):
        return _in_order([single_match(path) for path in source], settings, "the list of files")
    if SUBJECT in source:
        return match_pattern(source)
    name = bundled.motor_map() if source == MOTOR_MAP else single_match(source)
    path, selector = split_selector(name)
    if source == settings.statmap or selector or len(volumes := open_image(path).volumes) == 1:
        if may_be_one:
            return [Match("", name)]
        raise InputError(
            f"{source} is a single map, but `maps` needs one for each subject. Put {SUBJECT} in "
            "the path, give a 4D stack, or use `statmap` for a finished t or z map."
        )
    if len({volume.kind for volume in volumes}) > 1:
        raise InputError(
            f"{source} is a bucket of statistics, not a stack of subjects. Use `statmap`."
        )
    return _in_order([with_selector(path, i) for i in range(len(volumes))], settings, source)


def _in_order(paths: list[str], settings: StudySettings, what: str) -> list[Match]:
    subjects = [bare_id(subject) for subject in settings.ids or range(1, len(paths) + 1)]
    if len(subjects) != len(paths):
        raise InputError(f"`ids` names {len(subjects)} subjects, but {what} has {len(paths)} maps.")
    repeated = [subject for subject, count in Counter(subjects).items() if count > 1]
    if repeated and settings.runs != "average":
        raise InputError(f"`ids` repeats {listing(repeated)}. For runs, set `runs: average`.")
    return [Match(subjects[row], path, row=row) for row, path in enumerate(paths)]


def _from_table(source: TableSource, settings: StudySettings) -> list[Match]:
    path = user_path(source.table)
    table = read_table(path, ID_COLUMNS)
    column = table.column(*([source.column] if source.column else _PATH_COLUMNS))
    wanted = {"session", "run", *KINDS, *(fact_name(rule.column) for rule in settings.filter)}
    facts = {fact_name(name): place for place, name in enumerate(table.header) if place != column}
    facts = {name: place for name, place in facts.items() if name in wanted}
    cell = [(factor_column(table, name), identity(level)) for name, level in source.cell]
    matches = []
    for subject, rows in rows_by_id(table).items():
        of_cell = [row for row in rows if all(identity(row[at]) == level for at, level in cell)]
        matches += [
            Match(
                subject,
                "" if is_missing(row[column]) else _locate(row[column], os.path.dirname(path)),
                {name: row[place] for name, place in facts.items() if not is_missing(row[place])},
                table=os.path.realpath(path),
                row=row.number,
                absence=f"{table.where(row, column)} is empty",
            )
            for row in of_cell
        ] or [Match(subject, "", absence=f"{path} has no such row")]
    return matches


def _locate(cell: str, folder: str) -> str:
    """A relative path in a table starts at the working directory or, failing that, the table."""
    choices = [user_path(cell), os.path.join(folder, user_path(cell))]
    files = [image_files(split_selector(choice)[0])[0] for choice in choices]
    if all(map(os.path.exists, files)) and not os.path.samefile(*files):
        raise InputError(f"{cell} may be {files[0]} or {files[1]}. Give its full path.")
    return choices[1] if os.path.lexists(files[1]) else choices[0]
