"""What a source says of each map: whose it is, and of which session, run and task."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from rtlib._io.tables import column_key
from rtlib._study.inputs.ids import SESSION_COLUMNS, bare_session

_OF_HALFPIPE = ("taskcontrast", "feature", "seed", "map", "component")
# Maps that differ in one of these entities are not of one thing.
KINDS = ("task", "contrast", "space", "res", "desc", "node", "den", *_OF_HALFPIPE)
_KIND = re.compile(rf"(?<![^\W_])({'|'.join(KINDS)})-([^_/.]+)")
OCCASION = re.compile(r"(?<![a-z])(run|ses|sess|session|visit)(?:-([^\W_]+)|_?(\d+))", re.I)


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
