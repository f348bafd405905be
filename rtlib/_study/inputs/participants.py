"""The participants table: joined by ID, it filters subjects and gives the design its values."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from rtlib._config.settings import Condition, Level, Range, StudySettings
from rtlib._errors import InputError, Problems, listing, suggest
from rtlib._io.tables import Row, column_key, is_missing, parse_number
from rtlib._study.inputs.ids import SESSION_COLUMNS
from rtlib._study.inputs.join import Visit, identity, join, spellings_of

_Value = TypeVar("_Value")


class Participants:
    """A subject is a row of the design: a person or, where `visits` says so, one visit."""

    def __init__(self, settings: StudySettings, visits: Mapping[str, Visit]) -> None:
        self._visits = visits
        joined = join(settings, self._visits)
        self.table, self._rows, self.without_maps = joined.table, joined.rows, joined.without_maps
        self._codes = set(map(identity, settings.missing_codes))
        self._spellings: dict[tuple[int, Level], set[str]] = {}

    def visit(self, subject: str) -> Visit:
        return self._visits[subject]

    def names_sessions(self, name: str, subjects: Sequence[str]) -> bool:
        """Whether a column tells these people's visits apart. Its numbers are then only labels."""
        repeated = len({self._visits[subject][0] for subject in subjects}) < len(subjects)
        return repeated and column_key(name) in map(column_key, SESSION_COLUMNS)

    def row(self, subject: str) -> Row:
        if subject not in self._rows:
            person, session = self._visits[subject]
            when = f", at session {session}" if session else ""
            raise InputError(
                f"{self.table.path} has no row for subject {person} in column "
                f"'{self.table.header[self.table.key]}'{when}. Add one, or `exclude` the subject."
            )
        return self._rows[subject]

    def _is_missing(self, cell: str) -> bool:
        return is_missing(cell) or identity(cell) in self._codes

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
            if not (found := spellings_of(present, level)):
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
        usual = {identity(cell): cell for cell in sorted(counts, key=lambda c: (counts[c], c))}
        return [usual[identity(cell)] for cell in cells]

    def numbers(self, name: str, subjects: Sequence[str]) -> list[float]:
        return self._cells(name, subjects, self.table.number)

    def where(self, name: str, subjects: Sequence[str], places: Sequence[int]) -> str:
        table, rows = self.table, [self.row(subjects[place]) for place in places]
        column = table.column(name)
        paths, numbers = zip(*(table.source(row, column) for row in rows), strict=True)
        pairs = zip(numbers, rows, strict=True)
        named = listing(f"row {number} ({row[table.key]})" for number, row in pairs)
        return f"{listing(dict.fromkeys(paths), 2)}, {named}, column '{table.header[column]}'"
