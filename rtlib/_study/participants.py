"""The participants table: joined by ID, it filters subjects and gives the design its values."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from rtlib._errors import InputError, Problems, listing, suggest
from rtlib._files.formats import user_path
from rtlib._files.limits import MAX_SUBJECTS
from rtlib._files.tables import Row, Table, is_missing, level_key, parse_number, read_table
from rtlib._settings.records import Condition, Level, Range, StudySettings
from rtlib._study.ids import ID_COLUMNS, match_ids, rows_by_id, rows_of

_Value = TypeVar("_Value")
_BOOLEANS = {True: {"true", "yes", "y", "on", "1"}, False: {"false", "no", "n", "off", "0"}}
# The words that YAML takes for true and false.
_BOOLEAN_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Participants:
    def __init__(self, settings: StudySettings, subjects: list[str]) -> None:
        source = settings.participants
        assert source is not None
        keys = [source.id_column] if source.id_column else ID_COLUMNS
        self.table = read_table(user_path(source.table), keys)
        if len(self.table.rows) > MAX_SUBJECTS:
            # A biobank's table: listing everyone who has no map would help nobody.
            self.table = self.table.with_rows(rows_of(self.table, [*subjects, *settings.exclude]))
        self._codes = set(map(_identity, settings.missing_codes))
        self._spellings: dict[tuple[int, Level], set[str]] = {}
        rows = rows_by_id(self.table)
        pairs = match_ids(subjects, rows)
        self._rows = {
            one: _one_row(self.table, rows[pairs[one]], settings.filter)
            for one in subjects
            if one in pairs
        }
        self.without_maps = sorted(set(rows) - set(pairs.values()))

    def row(self, subject: str) -> Row:
        if subject not in self._rows:
            raise InputError(
                f"{self.table.path} has no row for subject {subject} in column "
                f"'{self.table.header[self.table.key]}'. Add one, or `exclude` the subject."
            )
        return self._rows[subject]

    def _is_missing(self, cell: str) -> bool:
        return is_missing(cell) or _identity(cell) in self._codes

    def lacks(self, subject: str, columns: Sequence[str]) -> str:
        """Which of these values a subject does not have, if any."""
        if subject not in self._rows:
            return "no row in the participants table"
        row = self._rows[subject]
        absent = [name for name in columns if self._is_missing(row[self.table.column(name)])]
        return f"no value for {listing(absent)}" if absent else ""

    def _text(self, row: Row, column: int) -> str:
        if self._is_missing(cell := row[column]):
            coded = "" if is_missing(cell) else ", one of the `missing_codes`"
            raise InputError(
                f"{self.table.where(row, column)} is {repr(cell) if cell else 'empty'}{coded}. "
                "Fill it in, `exclude` that subject, or set `drop_missing: true`."
            )
        return cell

    def spellings(self, name: str, level: Level) -> set[str]:
        """The cells that stand for a level. A misspelt one would quietly leave subjects out."""
        key = self.table.column(name), level
        if key not in self._spellings:
            present = self.table.distinct(key[0]) - {""}
            if not (found := _spellings(present, level)):
                raise InputError(
                    f"No row of {self.table.path} has '{level}' in column '{name}'. "
                    + suggest(level, sorted(present))
                )
            self._spellings[key] = found
        return self._spellings[key]

    def fails(self, subject: str, condition: Condition) -> str:
        """Why a subject does not meet a condition, if it does not."""
        row, column = self.row(subject), self.table.column(condition.column)
        cell, accepts = self._text(row, column), condition.accepts
        if isinstance(accepts, Range):
            met = accepts.min <= self.table.number(row, column) <= accepts.max
        else:
            met = any(cell in self.spellings(condition.column, level) for level in accepts)
        return "" if met else f"{condition.column} is {cell}"

    def holds_numbers(self, name: str, subjects: Sequence[str]) -> bool:
        cells = set(self._cells(name, subjects, self._text))
        # "12 years" or "5%" is a number written wrongly, not a level.
        misspelt = sum(cell.lstrip("-+$€£(")[:1].isdecimal() for cell in cells) > 4
        return misspelt or any(parse_number(cell) is not None for cell in cells)

    def _cells(
        self, name: str, subjects: Sequence[str], read: Callable[[Row, int], _Value]
    ) -> list[_Value]:
        column, problems, values = self.table.column(name), Problems(), []
        for subject in subjects:
            with problems.catch():
                self._text(row := self.row(subject), column)
                values.append(read(row, column))
        problems.raise_any()
        return values

    def texts(self, name: str, subjects: Sequence[str]) -> list[str]:
        """Levels that differ only in case, or in how a number is written, are spelt as one."""
        cells = self._cells(name, subjects, self._text)
        counts = Counter(cells)
        # The spelling orders a formula's levels, and so sets a sign: the commonest decides, and
        # then the one in lower case, never the order of the rows.
        usual = {_identity(cell): cell for cell in sorted(counts, key=lambda c: (counts[c], c))}
        return [usual[_identity(cell)] for cell in cells]

    def numbers(self, name: str, subjects: Sequence[str]) -> list[float]:
        return self._cells(name, subjects, self.table.number)

    def where(self, name: str, subjects: Sequence[str], places: Sequence[int]) -> str:
        table, rows = self.table, [self.row(subjects[place]) for place in places]
        named = listing(f"row {row.number} ({row[table.key]})" for row in rows)
        return f"{table.path}, {named}, column '{table.header[table.column(name)]}'"


def _one_row(table: Table, rows: list[Row], conditions: Sequence[Condition]) -> Row:
    """A subject may have a row for each session, if the filter leaves one."""
    for condition in conditions:
        if (column := table.find(condition.column)) is not None:
            rows = [row for row in rows if meets(row[column], condition)] or rows[:1]
    if len(rows) > 1:
        raise InputError(
            f"{table.where(rows[1], table.key)} is a duplicate of row {rows[0].number}. "
            "Keep one row for each subject, or choose among them with `filter`."
        )
    return rows[0]


def meets(cell: str, condition: Condition) -> bool:
    if isinstance(condition.accepts, Range):
        number = parse_number(cell)
        return number is not None and condition.accepts.min <= number <= condition.accepts.max
    return any(_spellings({cell}, level) for level in condition.accepts)


def _spellings(cells: set[str], level: Level) -> set[str]:
    """As typed if the table has that. Failing that, `yes` also means Y, true or 1."""
    found = {cell for cell in cells if _identity(cell) == _identity(level)}
    if found and not isinstance(level, bool):
        return found
    meaning = _BOOLEAN_WORDS.get(str(level).casefold())
    return set() if meaning is None else {c for c in cells if c.casefold() in _BOOLEANS[meaning]}


def _identity(cell: Level) -> str | float:
    """What stays the same however a level or a number is written."""
    number = parse_number(str(cell))
    return level_key(str(cell)) if number is None else number
