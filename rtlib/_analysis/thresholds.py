"""From the group's maps to each method's selection, and from that to its clusters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import Clusters, find_clusters
from rtlib._analysis.cores import CoreRow, core_rows
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.support import Support
from rtlib._analysis.values import ClusterValues, cluster_values
from rtlib._files.images import read_volume
from rtlib._files.storage import plain
from rtlib._methods.base import Evidence, Method
from rtlib._settings.records import ClusterSettings
from rtlib._stats.result import Bools, Threshold
from rtlib._stats.risk import dice
from rtlib._study.atlas import load_atlas
from rtlib._study.labels import Labels
from rtlib._study.sources import truth_file

if TYPE_CHECKING:
    from rtlib._stats.rt.curves import Curves


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method selected, before small clusters are removed."""

    method: Method
    threshold: Threshold
    description: str
    curves: "tuple[Curves, ...]"
    support: Support | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodResult:
    """One method's result. Its image, its labels and its tables all come from `clusters`."""

    method: Method
    threshold: Threshold
    description: str
    curves: "tuple[Curves, ...]"
    clusters: Clusters
    # None but for the method that finds them.
    cores: tuple[CoreRow, ...] | None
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
    # Whether rtCluster's permutations were run, which give `p_fwe` and calibrate `min_active`.
    relabelled: bool
    # In the leading method's clusters. None without subjects.
    values: ClusterValues | None = None

    @property
    def ran(self) -> list[MethodResult]:
        return [result for result in self.results if result.threshold.status != "not_run"]

    @property
    def lead(self) -> MethodResult:
        """The first method that ran, whatever it found: the report does not shop."""
        return (self.ran or self.results)[0]

    @property
    def warnings(self) -> list[str]:
        """Each once, after the methods that give it."""
        titles: dict[str, list[str]] = {}
        for result in self.results:
            threshold = result.threshold
            reasons = [threshold.reason] * (threshold.status not in ("ok", "empty"))
            for text in (*reasons, *threshold.warnings):
                titles.setdefault(text, []).append(result.method.title)
        return [f"{', '.join(methods)}: {text}" for text, methods in titles.items()]

    def agreement(self) -> np.ndarray:
        """How many methods select each element."""
        return np.sum([result.selected for result in self.results], axis=0)


def run_method(method: Method, evidence: Evidence) -> Outcome:
    from rtlib._stats.rt.cluster import ClusterThreshold

    result = method.run(evidence)
    # A subclass may hold working arrays, which nothing after this needs.
    shared = {field.name: getattr(result, field.name) for field in fields(Threshold)}
    threshold = Threshold(**shared | {"fit": plain(result.fit)})
    support = Support(result.cores, result.bound) if isinstance(result, ClusterThreshold) else None
    description, curves = method.describe(threshold.fit), tuple(method.curves(result))
    return Outcome(method, threshold, description, curves, support)


def _not_run(method: Method, maps: GroupMaps) -> Outcome:
    reason = (
        "Not run: it learns the noise from the whole map, and this map's other tail was set to 0."
    )
    nothing = Threshold(selected=np.zeros(len(maps.z), dtype=bool), status="not_run", reason=reason)
    return Outcome(method, nothing, "", ())


def find_results(
    maps: GroupMaps,
    methods: Sequence[Method],
    settings: ClusterSettings,
    done: Iterable[Outcome] = (),
    threads: int = 1,
) -> Findings:
    """Run each method that is not `done` already, and describe the clusters of all."""
    from rtlib._stats.discoveries import ari_bound

    outcomes = {outcome.method.name: outcome for outcome in done}
    remaining = [method for method in methods if method.name not in outcomes]
    evidence = maps.evidence(threads, with_subjects=any(method.relabels for method in remaining))
    for method in remaining:
        defined = not (maps.half_map and method.fits_the_noise)
        outcomes[method.name] = run_method(method, evidence) if defined else _not_run(method, maps)
    ordered = [outcomes[method.name] for method in methods]

    support = next(filter(None, (outcome.support for outcome in ordered)), None)
    relabelled = support is not None
    support = support or Support((), ari_bound(maps.z, _defaults.ALPHA, methods[0].tail))
    atlas, atlas_warnings = None, list[str]()
    if any(outcome.threshold.selected.any() for outcome in ordered):
        atlas, atlas_warnings = load_atlas(settings.atlas, maps.domain)
    describer = _Describer(maps, settings, support, atlas, atlas_warnings, _planted(maps))
    findings = Findings(tuple(map(describer.result, ordered)), settings, relabelled)
    if maps.study.design is None:
        return findings
    return replace(findings, values=cluster_values(maps, findings.lead.clusters.numbers))


@dataclass(frozen=True, eq=False)
class _Describer:
    """What the clusters of all methods are described with."""

    maps: GroupMaps
    settings: ClusterSettings
    support: Support
    atlas: Labels | None
    atlas_warnings: list[str]
    planted: Bools | None

    def result(self, outcome: Outcome) -> MethodResult:
        z, domain, threshold = self.maps.z, self.maps.domain, outcome.threshold
        clusters = find_clusters(
            z,
            threshold.selected,
            domain,
            self.settings,
            self.support,
            atlas=self.atlas,
            effect=self.maps.fit.effect if self.maps.fit else None,
            corrected_p=threshold.corrected_p,
        )
        cores = None
        if outcome.support:
            cores = core_rows(outcome.support, clusters.numbers, z, domain, self.atlas)
        kept, any_selected = clusters.numbers > 0, bool(threshold.selected.any())
        removed = int(threshold.selected.sum() - kept.sum())
        if removed and not kept.any():
            reason = (
                f"{removed:,} voxels pass the threshold, but no cluster reaches `min_voxels`, "
                f"{self.settings.min_voxels:,}."
            )
            threshold = replace(threshold, status="empty", reason=reason)
        reworded = domain.geometry.reworded
        warnings = tuple(map(reworded, threshold.warnings))
        threshold = replace(threshold, reason=reworded(threshold.reason), warnings=warnings)
        if any_selected:
            threshold = replace(threshold, warnings=(*warnings, *self.atlas_warnings))
        return MethodResult(
            method=outcome.method,
            threshold=threshold,
            description=reworded(outcome.description),
            curves=outcome.curves,
            clusters=clusters,
            cores=cores,
            n_positive=int((kept & (z > 0)).sum()),
            n_negative=int((kept & (z < 0)).sum()),
            min_active=self.support.bound.count(np.flatnonzero(kept)),
            n_in_small_clusters=removed,
            atlas=self.atlas.name if self.atlas and any_selected else None,
            dice_with_planted=None if self.planted is None else dice(kept, self.planted),
        )


def _planted(maps: GroupMaps) -> Bools | None:
    """Where a simulated cohort has its effects."""
    example, folder = maps.study.settings.example, maps.study.made_folder
    if example is None or folder is None:
        return None
    return read_volume(truth_file(folder, example.contrast))[0][maps.domain.mask] != 0
