"""What the methods found in one contrast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from rtlib._analysis.clusters import Clusters
from rtlib._analysis.cores import CoreRow
from rtlib._analysis.effect_sizes import MapSizes
from rtlib._analysis.regions import Regions
from rtlib._analysis.rois import Rois
from rtlib._analysis.values import ClusterValues
from rtlib._config.settings import ClusterSettings
from rtlib._methods.method import Method
from rtlib._stats.result import Bools, Threshold

if TYPE_CHECKING:
    from rtlib._stats.rt.curves import Curves

# The fallback rule is the usual case on real maps, and `GroupMaps` warns of a doubtful design.
_UNREMARKABLE = ("ok", "empty", "fallback", "uncalibrated")
BoundSource = Literal["relabellings", "ARI", "none"]


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodResult:
    """One method's result. Its image, its labels and its tables all come from `clusters`.

    `guarantee` is what may be concluded in this run. `void` says why its stated level does not
    hold here, if it does not. `p_fwe_from` names the test behind its clusters' corrected p.
    """

    method: Method
    threshold: Threshold
    description: str
    guarantee: str
    void: str
    p_fwe_from: str | None
    curves: "tuple[Curves, ...]"
    clusters: Clusters
    # None but for the method that finds them.
    cores: tuple[CoreRow, ...] | None
    regions: Regions | None
    n_positive: int
    n_negative: int
    min_active: int
    n_in_small_clusters: int
    atlas: str | None
    dice_with_planted: float | None

    @property
    def selected(self) -> Bools:
        return self.clusters.numbers > 0

    @property
    def n_selected(self) -> int:
        return self.n_positive + self.n_negative


@dataclass(frozen=True, eq=False)
class Findings:
    """Every method's result, in the config's order."""

    results: tuple[MethodResult, ...]
    settings: ClusterSettings
    bound_from: BoundSource
    sizes: MapSizes
    # Of the random-field test that gives a finished map its `p_fwe`.
    field_description: str = ""
    rois: Rois | None = None
    # In the leading method's clusters. None without subjects.
    values: ClusterValues | None = None

    @property
    def relabelled(self) -> bool:
        """Whether rtCluster's permutations give `p_fwe` and calibrate `min_active`."""
        return self.bound_from == "relabellings"

    @property
    def ran(self) -> list[MethodResult]:
        return [result for result in self.results if result.threshold.status != "not_run"]

    @property
    def reportable(self) -> list[MethodResult]:
        """At the edge of its range, RT's threshold is only that of its window."""
        return [result for result in self.ran if result.threshold.status != "edge"]

    @property
    def lead(self) -> MethodResult:
        """The first method that can be reported, whatever it found: the report does not shop."""
        return (self.reportable or self.ran or self.results)[0]

    @property
    def warnings(self) -> list[str]:
        """Each once, after the methods that give it."""
        titles: dict[str, list[str]] = {}
        for result in self.results:
            threshold = result.threshold
            reasons = [threshold.reason] * (threshold.status not in _UNREMARKABLE)
            for text in (*reasons, *threshold.warnings):
                titles.setdefault(text, []).append(result.method.title)
        return [f"{', '.join(methods)}: {text}" for text, methods in titles.items()]

    def agreement(self) -> np.ndarray:
        """How many methods select each element."""
        return np.sum([result.selected for result in self.results], axis=0)
