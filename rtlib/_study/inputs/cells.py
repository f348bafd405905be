"""The cells of factors within subjects. Each becomes a condition, with a source of its own."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

from rtlib._config.settings import SESSION_COLUMN, Factor, Source, StudySettings, TableSource
from rtlib._errors import InputError, listing, suggest
from rtlib._io.formats import split_selector, user_path
from rtlib._io.tables import Row, Table, is_missing, read_table
from rtlib._study.inputs.ids import ID_COLUMNS, SESSION_COLUMNS, bare_id, fact_name, natural_key
from rtlib._study.inputs.join import identity
from rtlib._study.inputs.patterns import match_pattern

Cell = tuple[str, ...]
_MOST_CELLS = 256


def cell_names(factors: Sequence[Factor]) -> list[str]:
    """The last factor changes fastest."""
    return [", ".join(cell) for cell in product(*(factor.levels for factor in factors))]


def with_cells(settings: StudySettings) -> StudySettings:
    """With every factor's levels, and a condition for each cell in the order of `cell_names`."""
    factors, maps = settings.design.within, settings.maps
    if not factors or (settings.conditions and list(settings.conditions) == cell_names(factors)):
        return settings
    names = [factor.name for factor in factors]
    named = {_cell_of(name, names): source for name, source in settings.conditions.items()}
    if isinstance(maps, TableSource):
        found = _in_table(maps, names)
    elif isinstance(maps, str):
        found = _in_pattern(maps, factors)
    else:
        found = list(named)
    factors = tuple(
        _with_levels(factor, [cell[place] for cell in found], keep_order=bool(named))
        for place, factor in enumerate(factors)
    )
    cells = _crossing(factors, found)

    def source(cell: Cell) -> Source:
        if isinstance(maps, TableSource):
            return replace(maps, cell=tuple(zip(names, cell, strict=True)))
        if not isinstance(maps, str):
            return next(one for name, one in named.items() if _key(name) == _key(cell))
        pattern = maps
        for name, level in zip(names, cell, strict=True):
            pattern = pattern.replace(f"{{{name}}}", level)
        return pattern

    conditions = dict(zip(cell_names(factors), map(source, cells), strict=True))
    design = replace(settings.design, within=factors)
    return replace(settings, maps=None, conditions=conditions, design=design)


def _key(cell: Cell) -> tuple[str | float, ...]:
    return tuple(map(identity, cell))


def _cell_of(condition: str, factors: list[str]) -> Cell:
    cell = tuple(map(str.strip, condition.split(","))) if len(factors) > 1 else (condition,)
    if len(cell) != len(factors):
        raise InputError(
            f"The condition '{condition}' is not named by its levels. With `within`, name each as "
            f'"{", ".join(f"<{factor}>" for factor in factors)}".'
        )
    return cell


def _in_pattern(pattern: str, factors: Sequence[Factor]) -> list[Cell]:
    """Levels that are all listed need no search, and may then stand in a [volume] too."""
    listed = all(factor.levels for factor in factors)
    for factor in factors:
        if f"{{{factor.name}}}" not in (pattern if listed else split_selector(pattern)[0]):
            raise InputError(
                f"`within` names '{factor.name}', but the path {pattern} has no "
                f"{{{factor.name}}}. Put it where the level is. If that is in a [volume], list "
                f"each factor's levels, as in `within: {{{factor.name}: [a, b]}}`."
            )
    if listed:
        return list(product(*(factor.levels for factor in factors)))
    names = [factor.name for factor in factors]
    matches = match_pattern(pattern, names)
    return [tuple(match.stated[name] for name in names) for match in matches if match.path]


def factor_column(table: Table, name: str) -> int:
    return table.column(name, *(SESSION_COLUMNS if name == SESSION_COLUMN else ()))


def _in_table(source: TableSource, factors: list[str]) -> list[Cell]:
    table = read_table(user_path(source.table), ID_COLUMNS)
    columns = [factor_column(table, name) for name in factors]
    rows = (row for row in table.rows if row[table.key])
    return [tuple(table.text(row, column) for column in columns) for row in rows]


def _with_levels(factor: Factor, found: list[str], keep_order: bool) -> Factor:
    # One spelling for each level, whatever the order of the rows.
    spellings = {identity(level): level for level in (found if keep_order else sorted(found))}
    for level in factor.levels:
        if identity(level) not in spellings:
            raise InputError(
                f"No map has the level '{level}' of '{factor.name}'. "
                + suggest(level, spellings.values())
            )
    levels = list(spellings.values()) if keep_order else sorted(spellings.values(), key=natural_key)
    levels = list(factor.levels) or levels
    if len(set(map(identity, levels))) < max(len(levels), 2):
        raise InputError(
            f"A factor needs two or more different levels, but '{factor.name}' has "
            f"{listing(levels)}."
        )
    return Factor(factor.name, tuple(levels))


def _crossing(factors: Sequence[Factor], found: list[Cell]) -> list[Cell]:
    levels = "; ".join(f"{factor.name}: {listing(factor.levels)}" for factor in factors)
    advice = (
        f"The levels are {levels}. To use only some, list each factor's, as in "
        f"`within: {{{factors[0].name}: [a, b]}}`."
    )
    if (size := math.prod(len(factor.levels) for factor in factors)) > _MOST_CELLS:
        raise InputError(f"The factors have {size:,} cells. The limit is {_MOST_CELLS}. {advice}")
    cells, present = list(product(*(factor.levels for factor in factors))), set(map(_key, found))
    if empty := [f"'{', '.join(cell)}'" for cell in cells if _key(cell) not in present]:
        raise InputError(
            f"Factors within subjects must be fully crossed, but nobody has {listing(empty, 4)}. "
            + advice
        )
    return cells


def require_no_unnamed_factors(settings: StudySettings) -> None:
    """A long table has a row for each cell. Taken for runs, the cells would be averaged."""
    if not isinstance(settings.maps, TableSource):
        return
    table = read_table(user_path(settings.maps.table), ID_COLUMNS)
    columns = [table.find(name) for name in settings.design.modelled]
    chosen = {fact_name(rule.column) for rule in settings.filter}
    occasion = [table.find(*SESSION_COLUMNS), table.find("run")]
    rows: dict[Cell, list[Row]] = defaultdict(list)
    for row in table.rows:
        when = (row[column] for column in occasion if column is not None)
        rows[bare_id(row[table.key]), *when].append(row)
    if settings.runs != "average" and not (chosen or settings.contrast):
        columns = [*columns, *range(len(table.header))]
    crossed = [
        table.header[column]
        for column in sorted({column for column in columns if column is not None})
        if fact_name(table.header[column]) not in chosen and _is_crossed(rows.values(), column)
    ]
    if crossed:
        raise InputError(
            f"{table.path} gives each subject a map for every level of {listing(crossed)}. For "
            f"factors within subjects, add `within: [{', '.join(crossed)}]` to `design`. For the "
            "maps of one level, set `filter`."
        )


def _is_crossed(subjects: Iterable[list[Row]], column: int) -> bool:
    """Whether most subjects have all of a column's several levels."""
    each = [
        {identity(row[column]) for row in rows if not is_missing(row[column])} for rows in subjects
    ]
    levels = set.union(*each)
    return len(levels) > 1 and 2 * sum(found == levels for found in each) > max(len(each), 2)
