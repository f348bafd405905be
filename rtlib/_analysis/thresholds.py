"""From the group's maps to each method's selection, and from that to its clusters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._analysis.calibration import calibrated, calibration_text, is_calibrated
from rtlib._analysis.clusters import find_clusters
from rtlib._analysis.cores import core_rows
from rtlib._analysis.effect_sizes import MapSizes, map_sizes
from rtlib._analysis.field_clusters import FieldClusters, field_clusters
from rtlib._analysis.findings import BoundSource, Findings, MethodResult
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.regions import find_regions
from rtlib._analysis.rois import roi_results
from rtlib._analysis.support import Support
from rtlib._analysis.values import cluster_values
from rtlib._config.regions import UserAtlas
from rtlib._config.settings import ClusterSettings, RoiSettings
from rtlib._io.images import read_volume
from rtlib._io.storage import plain
from rtlib._methods.calibrated_rt import ClusterRt
from rtlib._methods.method import Evidence, Method
from rtlib._stats.result import Bools, Floats, Threshold, separating_cutoffs
from rtlib._stats.risk import dice
from rtlib._study.inputs.sources import truth_file
from rtlib._study.space.atlas import load_atlas
from rtlib._study.space.labels import Labels

if TYPE_CHECKING:
    from rtlib._stats.rt.curves import Curves

# Times the median subject's. Real cohorts reach 2.4.
_HEAVY_WEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method selected, before small clusters are removed."""

    method: Method
    threshold: Threshold
    description: str
    curves: "tuple[Curves, ...]"
    support: Support | None = None


def run_method(method: Method, evidence: Evidence) -> Outcome:
    from rtlib._stats.rt.cluster import ClusterThreshold

    result, support = method.run(evidence), None
    # A subclass may hold working arrays, which nothing after this needs.
    shared = {field.name: getattr(result, field.name) for field in fields(Threshold)}
    threshold = Threshold(**shared | {"fit": plain(result.fit)})
    if isinstance(result, ClusterThreshold):
        support = Support(result.cores, result.bound, result.regions)
    description, curves = method.describe(threshold.fit), tuple(method.curves(result))
    return Outcome(method, threshold, description, curves, support)


def find_results(
    maps: GroupMaps,
    methods: Sequence[Method],
    settings: ClusterSettings,
    done: Iterable[Outcome] = (),
    threads: int = 1,
    roi_test: RoiSettings | None = None,
) -> Findings:
    """Run each method that is not `done` already, and describe the clusters of all."""
    finished = {outcome.method.name: outcome for outcome in done}
    remaining = [method for method in methods if method.name not in finished]
    runner = Runner(maps, remaining, settings.atlas, threads)
    outcomes = [finished.get(method.name) or runner.run(method) for method in methods]
    support, bound_from = runner.support(outcomes)
    atlas, atlas_warnings = None, list[str]()
    if support.regions or any(outcome.threshold.selected.any() for outcome in outcomes):
        atlas, atlas_warnings = runner.atlas
    sizes = map_sizes(maps)
    lent = None
    if settings.field_test:
        lent = field_clusters(settings.field_test, runner.evidence, settings.connectivity)
    describer = _Describer(
        maps, settings, support, lent, sizes, atlas, atlas_warnings, _planted(maps)
    )
    findings = Findings(
        results=tuple(map(describer.result, outcomes)),
        settings=settings,
        bound_from=bound_from,
        sizes=sizes,
        field_description=lent.description if lent else "",
    )
    if maps.study.design is None:
        return findings
    rois = roi_results(maps, roi_test, threads) if roi_test else None
    return replace(findings, rois=rois, values=cluster_values(maps, findings.lead.clusters.numbers))


def foreseen_warnings(
    maps: GroupMaps, methods: Sequence[Method], settings: ClusterSettings
) -> list[str]:
    """The methods' warnings that need no relabellings: all but those of a floored threshold."""
    quick = [
        replace(method, permutations=1) if isinstance(method, ClusterRt) else method
        for method in methods
        if isinstance(method, ClusterRt) or not (method.relabels and maps.study.design)
    ]
    if maps.study.design or maps.study.parts:
        quick = [method for method in quick if not method.trusts_z]
    found = find_results(maps, quick, settings).warnings if quick else []
    of_atlas = load_atlas(settings.atlas, maps.domain)[1] if settings.atlas != "auto" else []
    return found + [text for text in of_atlas if text not in " ".join(found)]


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs `methods`, and computes at most once what several of them need."""

    maps: GroupMaps
    methods: Sequence[Method]
    atlas_setting: UserAtlas | str
    threads: int

    @cached_property
    def atlas(self) -> tuple[Labels | None, list[str]]:
        return load_atlas(self.atlas_setting, self.maps.domain)

    @cached_property
    def evidence(self) -> Evidence:
        return self.maps.evidence(self.threads, any(method.relabels for method in self.methods))

    @cached_property
    def _flips(self) -> int:
        return max((method.calibrating_flips() for method in self.methods), default=1000)

    @cached_property
    def _calibrated_z(self) -> Floats:
        return calibrated(self.maps, self._flips, self.threads)

    def run(self, method: Method) -> Outcome:
        maps, evidence = self.maps, self.evidence
        if maps.half_map and method.fits_the_noise:
            reason = (
                "Not run: it learns the noise from the whole map, and this map's other tail was "
                "set to 0."
            )
            nothing = np.zeros(len(maps.z), dtype=bool)
            return Outcome(
                method, Threshold(selected=nothing, status="not_run", reason=reason), "", ()
            )
        if method.tests_regions and (atlas := self.atlas[0]):
            evidence = replace(evidence, regions=atlas.codes)
        if not (method.trusts_z and is_calibrated(maps.study)):
            return run_method(method, evidence)
        outcome = run_method(method, replace(evidence, z=self._calibrated_z))
        threshold = replace(
            outcome.threshold,
            **separating_cutoffs(maps.z, outcome.threshold.selected),
            fit={"calibrating_flips": self._flips, "seed": _defaults.SEED},
        )
        description = f"{outcome.description} {calibration_text(self._flips)}"
        return replace(outcome, threshold=threshold, description=description)

    def support(self, outcomes: Sequence[Outcome]) -> tuple[Support, BoundSource]:
        from rtlib._stats.discoveries import ari_bound

        tail, alpha = outcomes[0].method.tail, _defaults.ALPHA / outcomes[0].method.comparisons
        if self.maps.withheld:
            # A map of zeros shows nothing to be active.
            return Support((), ari_bound(np.zeros(len(self.maps.z)), alpha, tail)), "none"
        if found := next(filter(None, (outcome.support for outcome in outcomes)), None):
            return found, "relabellings"
        return Support((), ari_bound(self._calibrated_z, alpha, tail)), "ARI"


@dataclass(frozen=True, eq=False)
class _Describer:
    """What the clusters of all methods are described with."""

    maps: GroupMaps
    settings: ClusterSettings
    support: Support
    field: FieldClusters | None
    sizes: MapSizes
    atlas: Labels | None
    atlas_warnings: list[str]
    planted: Bools | None

    def result(self, outcome: Outcome) -> MethodResult:
        z, domain, method = self.maps.z, self.maps.domain, outcome.method
        strains = [strain for strain in self.maps.strains if method.name not in strain.spares]
        corrected_p = None if self.maps.withheld else outcome.threshold.corrected_p
        clusters = find_clusters(
            z,
            outcome.threshold.selected,
            domain,
            self.settings,
            self.support,
            atlas=self.atlas,
            effect=self.maps.fit.effect if self.maps.fit else None,
            corrected_p=corrected_p,
            sizes=self.sizes,
        )
        threshold, ran = (
            self._threshold(outcome, clusters.numbers > 0),
            outcome.threshold.status != "not_run",
        )
        p_fwe_from = "rtCluster's cores" if self.support.cores else None
        if corrected_p is not None:
            p_fwe_from = method.title if ran else None
        elif self.field:
            clusters, p_fwe_from = self.field.lend_p(clusters), self.field.source
            if any(row.p_fwe is not None for row in clusters.rows):
                threshold = replace(threshold, warnings=threshold.warnings + self.field.warnings)
        cores = regions = None
        if outcome.support:
            cores = core_rows(self.support, clusters.numbers, z, domain, self.atlas, self.sizes)
            regions = find_regions(self.support, z, domain, self.atlas, self.sizes)
        kept, reworded = clusters.numbers > 0, domain.geometry.reworded
        void = " ".join(strain.reason for strain in strains) * method.states_level
        return MethodResult(
            method=method,
            threshold=threshold,
            description=reworded(outcome.description),
            guarantee=self._guarantee(outcome, void) if ran else "",
            void=void,
            p_fwe_from=p_fwe_from,
            curves=outcome.curves,
            clusters=clusters,
            cores=cores,
            regions=regions,
            n_positive=int((kept & (z > 0)).sum()),
            n_negative=int((kept & (z < 0)).sum()),
            min_active=self.support.bound.count(np.flatnonzero(kept)),
            n_in_small_clusters=int(outcome.threshold.selected.sum() - kept.sum()),
            atlas=self.atlas.name if self.atlas and outcome.threshold.selected.any() else None,
            dice_with_planted=None if self.planted is None else dice(kept, self.planted),
        )

    def _guarantee(self, outcome: Outcome, void: str) -> str:
        if void:
            return f"No error rate can be claimed for it here. {void}"
        method, fit, study = outcome.method, outcome.threshold.fit, self.maps.study
        text = method.guarantee(study.design is not None)
        if method.states_level and method.comparisons > 1:
            text += f" That level is shared among the {method.comparisons} pairs."
        if study.parts:
            text += " A voxel counts as true only if all the effects are present there."
        elif study.design and "relabelling" in fit:
            units = "families" if study.design.families else "subjects"
            flips = "flips" in fit["relabelling"]
            assumed = (
                f"independent {units} with symmetric errors" if flips else f"exchangeable {units}"
            )
            text += f" It assumes {assumed}"
            text += ", and beside true effects rests on simulation." if fit.get("weighted") else "."
        elif method.trusts_z and not study.design:
            text += " It trusts the map's z to be standard normal where there is no effect."
        return self.maps.domain.geometry.reworded(text)

    def _threshold(self, outcome: Outcome, kept: Bools) -> Threshold:
        """With the status and the warnings that hold for this study, in its geometry's words."""
        threshold, reworded = outcome.threshold, self.maps.domain.geometry.reworded
        status, reason = threshold.status, reworded(threshold.reason)
        warnings = [*map(reworded, threshold.warnings), *self._heavy_weights(threshold)]
        if passed := int(threshold.selected.sum()):
            warnings += self.atlas_warnings
            if not kept.any():
                status = "empty"
                reason = reworded(
                    f"{passed:,} voxels pass the threshold, but no cluster reaches `min_voxels`, "
                    f"{self.settings.min_voxels:,}."
                )
            elif self.maps.withheld and outcome.method.states_level:
                status, reason = "uncalibrated", self.maps.withheld
        return replace(threshold, status=status, reason=reason, warnings=tuple(warnings))

    def _heavy_weights(self, threshold: Threshold) -> list[str]:
        weights = zip(self.maps.study.ids, threshold.fit.get("weights", ()), strict=False)
        return [
            f"Subject {subject} gets {weight:.1f} times the usual weight, since its map varies "
            "so little. If it is only on a smaller scale, check its units."
            for subject, weight in weights
            if weight >= _HEAVY_WEIGHT
        ]


def _planted(maps: GroupMaps) -> Bools | None:
    """Where a simulated cohort has its effects."""
    example, folder = maps.study.settings.example, maps.study.made_folder
    if example is None or folder is None:
        return None
    return read_volume(truth_file(folder, example.contrast))[0][maps.domain.mask] != 0
