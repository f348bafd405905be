"""BIDS keeps what changes between visits in a sessions file for each subject."""

import glob
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from rtlib._config.settings import SESSION_COLUMN, StudySettings
from rtlib._io.formats import InMemory
from rtlib._io.tables import Row, Table, column_key, read_table
from rtlib._study.inputs import ids


def session_files(table: Table, settings: StudySettings) -> list[str]:
    """Those beside the participants table, if it lacks a column of the design or the filter."""
    needed = [*settings.design.columns, *(rule.column for rule in settings.filter)]
    lacking = [name for name in needed if name != SESSION_COLUMN and table.find(name) is None]
    has_visits = table.find(*ids.SESSION_COLUMNS) is not None
    if not lacking or isinstance(table.path, InMemory) or has_visits:
        return []
    folder = glob.escape(os.path.dirname(table.path))
    return sorted(glob.glob(os.path.join(folder, "sub-*", "sub-*_sessions.tsv")))


@dataclass(frozen=True)
class _Visits(Table):
    """`origins` has each row's sessions file, its row there, and its row among the participants.

    The first `n_personal` columns are those of the participants table.
    """

    n_personal: int = 0
    origins: Mapping[int, tuple[str, int, int]] = field(default_factory=dict)

    def source(self, row: Row, column: int) -> tuple[str, int]:
        file, in_file, in_table = self.origins[row.number]
        return (file, in_file) if file and column >= self.n_personal else (self.path, in_table)


def with_session_files(table: Table, settings: StudySettings) -> Table:
    """With a row for each visit, if it has `session_files` that add a column."""
    files = {
        ids.bare_id(os.path.basename(os.path.dirname(path))): read_table(path, ids.SESSION_COLUMNS)
        for path in session_files(table, settings)
        if not _lists_only_sessions(path)
    }
    added = {
        column_key(name): name
        for one in files.values()
        for place, name in enumerate(one.header)
        if name and place != one.key and table.find(name) is None
    }
    if not added:
        return table
    by_person, width = ids.rows_by_id(table), len(table.header)
    whose = ids.match_ids(by_person, files)
    rows, origins = list[Row](), {}
    for person, personal in ((one, row) for one in by_person for row in by_person[one]):
        start = [personal[column] for column in range(width)]
        if person not in whose:
            rows.append(Row.of(len(rows), start))
            origins[rows[-1].number] = "", 0, personal.number
            continue
        visits = files[whose[person]]
        columns = [visits.key, *map(visits.find, added.values())]
        for visit in visits.rows:
            cells = ["" if column is None else visit[column] for column in columns]
            rows.append(Row.of(len(rows), [*start, *cells]))
            origins[rows[-1].number] = visits.path, visit.number, personal.number
    header = [*table.header, SESSION_COLUMN, *added.values()]
    return _Visits(table.path, header, rows, table.key, "\t", n_personal=width, origins=origins)


def _lists_only_sessions(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as stream:
        return stream.readline(100).strip() == b"session_id"
    return False
