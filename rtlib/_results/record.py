"""A contrast's results as its public files have them, whether or not those were ever written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rtlib._analysis.audit import AuditSummary
from rtlib._analysis.clusters import Cluster, Peak
from rtlib._analysis.cores import CoreRow
from rtlib._analysis.regions import RegionRow
from rtlib._analysis.rois import RoiRow
from rtlib._errors import InputError, suggest
from rtlib._geometry.domain import Domain
from rtlib._io.storage import plain
from rtlib._reporting.overview import MethodSummary
from rtlib._results.outputs import Map, Table

if TYPE_CHECKING:
    from rtlib._analysis.contrast import ContrastAnalysis
    from rtlib._config.settings import Contrast

# The tables that a record has, each with the class of its rows.
ROWS: dict[str, type] = {
    "thresholds": MethodSummary,
    "audit": AuditSummary,
    "clusters": Cluster,
    "peaks": Peak,
    "cores": CoreRow,
    "regions": RegionRow,
    "rois": RoiRow,
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Scenery:
    """The settings that name what a figure is drawn on. Their paths start from `directory`."""

    background: str
    mesh: Any = None
    directory: str = "."
    made_folder: str | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """`about` is the contrast's entry in the provenance. `contents` is by kind and method.

    What the analysis or its release does not have is absent from both.
    """

    about: Mapping[str, Any]
    domain: Domain
    contents: Mapping[tuple[str, str], Any]
    scenery: Scenery

    @property
    def name(self) -> str:
        return self.about["name"]

    @property
    def methods(self) -> list[str]:
        return [row["method"] for row in self.rows("thresholds")]

    @property
    def lead(self) -> str:
        ran = (row["method"] for row in self.rows("thresholds") if row["status"] != "not_run")
        return self.about.get("lead") or next(ran, self.methods[0])

    def map(self, kind: str, method: str = "") -> Map | None:
        return self.contents.get((kind, method))

    def table(self, kind: str, method: str = "") -> Table | None:
        return self.contents.get((kind, method))

    def rows(self, kind: str, method: str = "") -> list[Row]:
        table = self.table(kind, method) or Table((), ())
        return [dict(zip(table.columns, row, strict=True)) for row in table.rows]

    def sidecar(self, method: str) -> Mapping[str, Any]:
        if method not in self.methods:
            raise InputError(f"{method} was not run. {suggest(method, self.methods)}")
        return self.contents["sidecar", method]


def record_of(contrast: "Contrast", analysis: "ContrastAnalysis") -> Record:
    from rtlib._reporting.summary import overview
    from rtlib._results.contrast import all_outputs
    from rtlib._results.digest import digest_of
    from rtlib._results.summary import THRESHOLD_COLUMNS

    digest = digest_of(contrast.label, analysis, overview(analysis, thumbnail=""))
    contents: dict[tuple[str, str], Any] = {
        (output.kind, output.method): plain(output.content)
        if output.kind == "sidecar"
        else output.content
        for output in all_outputs(analysis)
    }
    contents["thresholds", ""] = Table.of(MethodSummary, digest.overview.methods, THRESHOLD_COLUMNS)
    if analysis.audits:
        contents["audit", ""] = Table.of(AuditSummary, [audit.summary for audit in analysis.audits])
    scenery = Scenery(contrast.background, directory=os.getcwd())
    return Record(plain(digest.provenance), analysis.maps.domain, contents, scenery)
