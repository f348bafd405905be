"""Whether a table's cell stands for a value that the config names."""

from rtlib._config.settings import Condition, Level, Range
from rtlib._io.tables import level_key, parse_number

_BOOLEANS = {True: {"true", "yes", "y", "on", "1"}, False: {"false", "no", "n", "off", "0"}}
# The words that YAML takes for true and false.
_BOOLEAN_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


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
