"""What a contrast's files hold, before it is written. `rtlib.analyse` hands it out unwritten."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from rtlib._geometry.domain import Domain
from rtlib._io.images import write_contents
from rtlib._io.storage import write_json
from rtlib._io.tables import write_table
from rtlib._results.names import ContrastFolder


@dataclass(frozen=True, eq=False)
class Map:
    """`values` are those of the analysed elements, amid `fill`, unless they are a `whole` map."""

    values: np.ndarray
    intent: str = "none"
    df: Any = None
    fill: int = 0
    whole: bool = False

    def spread(self, domain: Domain) -> np.ndarray:
        return self.values if self.whole else domain.spread(self.values, self.fill)


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, kind: type, records: Iterable[Any], columns: Sequence[str] = ()) -> Self:
        """A row for each record of a dataclass, with all its fields unless `columns` says."""
        names = columns or [field.name for field in fields(kind)]
        return cls(names, [[getattr(record, name) for name in names] for record in records])


@dataclass(frozen=True, eq=False)
class Output:
    """`kind` is its key in `names.RESULTS`. A mapping is saved as JSON."""

    kind: str
    content: Map | Table | Mapping[str, Any]
    method: str = ""


def save_outputs(folder: ContrastFolder, domain: Domain, outputs: Iterable[Output]) -> None:
    geometry = domain.geometry
    for output in outputs:
        content = output.content
        paths = folder.paths(output.kind, geometry.format, method=output.method)
        if isinstance(content, Map):
            whole = content.spread(domain)
            write_contents(
                paths, geometry.contents(whole, domain.space, content.intent, content.df)
            )
        elif isinstance(content, Table):
            write_table(paths[0], content.columns, content.rows)
        else:
            write_json(paths[0], content)
