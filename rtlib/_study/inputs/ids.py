"""Whose a map is, and of which session and run. IDs are always text, in natural order."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rtlib._errors import InputError
from rtlib._io.storage import MAX_SUBJECTS
from rtlib._io.tables import Row, Table, column_key

ID_COLUMNS = ("participant_id", "subject_id", "subject", "participant", "sub", "subj", "id")
SESSION_COLUMNS = ("session", "session_id", "ses", "visit")
_SUB_ENTITY = re.compile(r"(?<![^\W_])sub-([^\W_]+)", re.IGNORECASE)
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_OCCASION = re.compile(
    r"(?:[-_. /]|(?<=\d)|^)"
    r"(?:(?:run|ses|sess|session|visit|scan|wave|timepoint|tp)[-_ ]?\d+"
    r"|(?:run|ses|session|visit|task|acq|dir|echo)-[^\W_]+"
    r"|(?:(?<=\d[-_. ])|(?<=\d))(?:pre|post|baseline|follow-?up|test|retest)(?![^\W_])"
    # After a number only, and with one digit: site_MR012 and ctl_V3 are people.
    r"|(?:(?<=\d[-_. ])|(?<=\d))(?:(?:mr|v|fu|time)\d|bl|(?:day|week|month|year)\d+)(?![^\W_]))"
    # FreeSurfer's <visit>.long.<person>, and OASIS's days since entry.
    r"|^.+\.long\.|_MR_d\d+",
    re.IGNORECASE,
)
_OF_HALFPIPE = ("taskcontrast", "feature", "seed", "map", "component")
# Maps that differ in one of these entities are not of one thing.
KINDS = ("task", "contrast", "space", "res", "desc", "node", "den", *_OF_HALFPIPE)
_KIND = re.compile(rf"(?<![^\W_])({'|'.join(KINDS)})-([^_/.]+)")
OCCASION = re.compile(r"(?<![a-z])(run|ses|sess|session|visit)(?:-([^\W_]+)|_?(\d+))", re.I)


def person_of(subject: str) -> str:
    """An ID without its run or session. One that is nothing else, such as scan12, stays whole."""
    person = bare_id(_OCCASION.sub("", subject).strip("-_. "))
    return person if person != subject and any(map(str.isalnum, person)) else subject


def label_in_path(path: str) -> str | None:
    """What follows the last `sub-`."""
    return next(reversed(_SUB_ENTITY.findall(path)), None)


def bare_id(subject: object) -> str:
    text = str(subject).strip()
    return text[4:] if text[:4].lower() == "sub-" and text[4:] else text


def bare_session(session: str) -> str:
    return session.removeprefix("ses-")


def session_key(session: str) -> str:
    return loose_id(bare_session(session))


def visit_id(person: str, session: str) -> str:
    return f"{person}_ses-{session}" if session else person


def natural_key(subject: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"(\d+)", subject.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], subject


def loose_id(subject: str) -> str:
    if subject.isdecimal():
        return subject.lstrip("0") or "0"
    return _LEADING_ZEROS.sub("", subject.casefold())


def match_ids(wanted: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Pair bare IDs. Leading zeros, which spreadsheets drop, may differ if no doubt results."""
    wanted, known = set(wanted), set(known)
    wanted_counts, known_counts = Counter(map(loose_id, wanted)), Counter(map(loose_id, known))
    by_loose = {loose_id(subject): subject for subject in known}
    pairs = {}
    for subject in wanted:
        if subject in known:
            pairs[subject] = subject
        elif wanted_counts[loose_id(subject)] == known_counts[loose_id(subject)] == 1:
            pairs[subject] = by_loose[loose_id(subject)]
    return pairs


def refuse_octal(number: int, known: Iterable[str]) -> None:
    """For an ID that arrives as a number, with no config file to show how it was typed."""
    for subject in known:
        if re.fullmatch("0[0-7]+", subject) and int(subject, 8) == number != int(subject):
            raise InputError(
                f"Subject {number} may have been typed {subject}, which YAML reads as {number}. "
                "Put the IDs in quotes."
            )


def rows_by_id(table: Table) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        if subject := bare_id(row[table.key]):
            rows.setdefault(subject, []).append(row)
        if len(rows) > MAX_SUBJECTS:
            raise InputError(f"{table.path} has too many subjects. The limit is {MAX_SUBJECTS:,}.")
    return rows


def rows_of(table: Table, subjects: Iterable[object]) -> list[Row]:
    wanted = {loose_id(bare_id(subject)) for subject in subjects}
    return [row for row in table.rows if loose_id(bare_id(row[table.key])) in wanted]


@dataclass(frozen=True)
class Match:
    """One map of a source. With no `path`, a subject whom it knows, and `absence` says how.

    stated : what a table's columns say of it, by `fact_name`
    row : in its `table`, or in a list
    """

    subject: str
    path: str
    stated: Mapping[str, str] = field(default_factory=dict)
    table: str = ""
    row: int | None = None
    absence: str = ""

    @cached_property
    def facts(self) -> dict[str, str]:
        """What is stated and, failing that, what its path says."""
        facts = dict(_KIND.findall(self.path))
        for name, label, number in OCCASION.findall(self.path):
            facts["run" if name.lower() == "run" else "session"] = label or number
        return facts | dict(self.stated)

    def fact(self, column: str) -> str:
        return self.facts.get(fact_name(column), "n/a")

    @property
    def session(self) -> str:
        return bare_session(self.facts.get("session", ""))

    @property
    def run(self) -> str:
        return self.facts.get("run", "").removeprefix("run-")


def fact_name(column: str) -> str:
    key = column_key(column)
    return "session" if key in map(column_key, SESSION_COLUMNS) else key
