"""Which row of the participants table goes with each subject or visit: by ID, never by order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rtlib._config.settings import SESSION_COLUMN, Condition, Level, Range, StudySettings
from rtlib._errors import InputError, Problems
from rtlib._io.formats import user_path
from rtlib._io.storage import MAX_SUBJECTS
from rtlib._io.tables import Row, Table, level_key, parse_number, read_table
from rtlib._study.inputs import ids
from rtlib._study.inputs.session_files import session_files, with_session_files

_BOOLEANS = {True: {"true", "yes", "y", "on", "1"}, False: {"false", "no", "n", "off", "0"}}
# The words that YAML takes for true and false.
_BOOLEAN_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# A person and a session, which is "" where the source names none.
Visit = tuple[str, str]


def meets(cell: str, condition: Condition) -> bool:
    if isinstance(condition.accepts, Range):
        number = parse_number(cell)
        return number is not None and condition.accepts.min <= number <= condition.accepts.max
    return any(spellings_of({cell}, level) for level in condition.accepts)


def spellings_of(cells: set[str], level: Level) -> set[str]:
    """As typed if the table has that. Failing that, `yes` also means Y, true or 1."""
    found = {cell for cell in cells if identity(cell) == identity(level)}
    if found and not isinstance(level, bool):
        return found
    meaning = _BOOLEAN_WORDS.get(str(level).casefold())
    return set() if meaning is None else {c for c in cells if c.casefold() in _BOOLEANS[meaning]}


def identity(cell: Level) -> str | float:
    """What stays the same however a level or a number is written."""
    number = parse_number(str(cell))
    return level_key(str(cell)) if number is None else number


@dataclass(frozen=True)
class Join:
    """`rows` lacks those who have none. `without_maps` are the table's other people and visits."""

    table: Table
    rows: Mapping[str, Row]
    without_maps: list[str]


def design_uses_sessions(settings: StudySettings) -> bool:
    """Whether anything in the design changes from one of a person's visits to the next."""
    modelled = settings.design.modelled
    if not modelled:
        return False
    if SESSION_COLUMN in modelled and not table_has_sessions(settings):
        return True
    table = _read(settings)
    columns = [column for column in map(table.find, modelled) if column is not None]
    seen: dict[str, list[str]] = {}
    for row in table.rows:
        if _passes(table, row, settings.filter):
            values = [row[column] for column in columns]
            if seen.setdefault(ids.bare_id(row[table.key]), values) != values:
                return True
    return False


def table_has_sessions(settings: StudySettings) -> bool:
    return bool(settings.participants) and _read(settings).find(SESSION_COLUMN) is not None


def join(settings: StudySettings, visits: Mapping[str, Visit]) -> Join:
    """The table may have a row for each person or for each visit."""
    counts = Counter(person for person, _ in visits.values())
    table = _table(settings, list(counts))
    column, repeated = table.find(*ids.SESSION_COLUMNS), len(counts) < len(visits)
    by_person = ids.rows_by_id(table)
    known = ids.match_ids(counts, by_person)
    problems, rows, paired = Problems(), {}, set()
    for subject, (person, session) in visits.items():
        found = by_person[known[person]] if person in known else []
        if session and column is not None and (repeated or len(found) > 1):
            found = [
                row for row in found if ids.session_key(row[column]) == ids.session_key(session)
            ]
        if found:
            rows[subject], *repeats = _filtered(table, found, settings.filter)
            paired.add(rows[subject].number)
            problems.add(_conflict(table, rows[subject], repeats, settings))
    problems.raise_any()
    without_maps = sorted(set(by_person) - set(known.values()))
    if repeated and column is not None:
        without_maps += [
            ids.visit_id(person, ids.bare_session(row[column]))
            for person in known
            for row in by_person[known[person]]
            if row.number not in paired and _passes(table, row, settings.filter)
        ]
    joined = Join(table, rows, without_maps)
    named = any(session for _, session in visits.values())
    return (
        _with_sessions(joined, visits) if named and table.find(SESSION_COLUMN) is None else joined
    )


def _conflict(table: Table, first: Row, repeats: list[Row], settings: StudySettings) -> str:
    """A subject may have a row for each visit or cell, if they agree on what the design reads."""
    columns = [column for column in map(table.find, settings.design.columns) if column is not None]
    for row in repeats:
        differing = [at for at in columns if identity(row[at]) != identity(first[at])]
        if differing or row.cells() == first.cells():
            how = f", with another '{table.header[differing[0]]}'" if differing else ""
            return (
                f"{table.where(row, table.key)} is a duplicate of row "
                f"{table.source(first, table.key)[1]}{how}. Keep one row for each subject or "
                "`session`, or choose among them with `filter`."
            )
    return ""


def _table(settings: StudySettings, persons: list[str]) -> Table:
    if settings.participants is None:
        rows = [Row.of(number, [person]) for number, person in enumerate(persons, 1)]
        return Table("the list of maps", ["subject"], rows, 0, "\t")
    table = _read(settings)
    if len(table.rows) > MAX_SUBJECTS:
        # A biobank's table: listing everyone who has no map would help nobody.
        return table.with_rows(ids.rows_of(table, [*persons, *settings.exclude]))
    return table


def joined_files(settings: StudySettings) -> list[str]:
    """The files that are read besides the participants table. None if that cannot be read."""
    with suppress(InputError):
        return session_files(_participants(settings), settings) if settings.participants else []
    return []


def _read(settings: StudySettings) -> Table:
    return with_session_files(_participants(settings), settings)


def _participants(settings: StudySettings) -> Table:
    source = settings.participants
    assert source is not None
    keys = [source.id_column] if source.id_column else ids.ID_COLUMNS
    return read_table(user_path(source.table), keys)


def _with_sessions(joined: Join, visits: Mapping[str, Visit]) -> Join:
    """With a row for each visit, whose first cell is its session."""
    table = joined.table
    rows = {
        subject: Row.of(row.number, [visits[subject][1], *row.cells()])
        for subject, row in joined.rows.items()
    }
    others = [Row.of(row.number, ["", *row.cells()]) for row in table.rows]
    header = [SESSION_COLUMN, *table.header]
    wider = Table(table.path, header, [*rows.values(), *others], table.key + 1, table.delimiter)
    return replace(joined, table=wider, rows=rows)


def _filtered(table: Table, rows: list[Row], conditions: Sequence[Condition]) -> list[Row]:
    """Those that the filter leaves. Failing any, one, so that the filter can say why."""
    return [row for row in rows if _passes(table, row, conditions)] or rows[:1]


def _passes(table: Table, row: Row, conditions: Sequence[Condition]) -> bool:
    columns = ((table.find(condition.column), condition) for condition in conditions)
    return all(meets(row[column], condition) for column, condition in columns if column is not None)
