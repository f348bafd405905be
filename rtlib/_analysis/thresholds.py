"""Run the methods on the group's maps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._analysis.maps import GroupMaps, conjoined
from rtlib._config.regions import AtlasSetting
from rtlib._io.storage import plain
from rtlib._methods.method import Method, MethodInput
from rtlib._results.record import Map
from rtlib._stats.design import needs_calibration
from rtlib._stats.result import Bools, Floats, Threshold, separating_cutoffs
from rtlib._study.space.atlas import load_atlas
from rtlib._study.space.labels import Labels
from rtlib._study.study import Study

if TYPE_CHECKING:
    from rtlib._stats.cores import Core
    from rtlib._stats.discoveries import DiscoveryBound
    from rtlib._stats.regions import RegionTest
    from rtlib._stats.rt.curves import Curves


@dataclass(frozen=True, eq=False)
class Repeat:
    """A method's result without the flagged subjects, at the main analysis's elements."""

    selected: Bools
    p: Floats | None
    regions: "RegionTest | None"


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method selected, before small clusters are removed.

    p : at each element, the smallest corrected p of a tested set that holds it
    cores, bound, regions : from rtCluster
    """

    method: Method
    threshold: Threshold
    description: str
    curves: "tuple[Curves, ...]"
    p: Floats | None = None
    repeat: Repeat | None = None
    cores: "tuple[Core, ...]" = ()
    bound: "DiscoveryBound | None" = None
    regions: "RegionTest | None" = None


def run_method(method: Method, evidence: MethodInput) -> Outcome:
    from rtlib._stats.rt.cluster import ClusterThreshold

    result = method.run(evidence)
    # A subclass may hold working arrays, which nothing after this needs.
    shared = {field.name: getattr(result, field.name) for field in fields(Threshold)}
    threshold = Threshold(**shared | {"fit": plain(result.fit)})
    outcome = Outcome(
        method,
        threshold,
        method.describe(threshold.fit),
        tuple(method.curves(result)),
        result.corrected_p,
    )
    if isinstance(result, ClusterThreshold):
        return replace(
            outcome,
            p=result.cluster_p,
            cores=result.cores,
            bound=result.bound,
            regions=result.regions,
        )
    return outcome


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs `methods`, and computes at most once what several of them need."""

    maps: GroupMaps
    methods: Sequence[Method]
    atlas_setting: AtlasSetting
    threads: int

    @cached_property
    def atlas(self) -> tuple[Labels | None, list[str]]:
        return load_atlas(self.atlas_setting, self.maps.domain)

    @cached_property
    def evidence(self) -> MethodInput:
        return self.maps.method_input(self.threads, any(method.relabels for method in self.methods))

    @cached_property
    def _flips(self) -> int:
        return max((method.calibrating_flips() for method in self.methods), default=1000)

    @cached_property
    def calibrated_z(self) -> Floats:
        return _calibrated(self.maps, self._flips, self.threads)

    def corrected_p(self, outcome: Outcome) -> list[Map]:
        """The method's map of corrected p values, if it gives one."""
        if not outcome.method.corrects_p or (p := outcome.threshold.corrected_p) is None:
            return []
        p = np.full(len(p), np.nan) if self.maps.withheld else p
        return [Map("corrected_p", p, outcome.method.name)]

    def run(self, method: Method) -> Outcome:
        """Run a method. One that gives p values is repeated without any flagged subjects."""
        outcome = self.run_once(method)
        return outcome if outcome.p is None else replace(outcome, repeat=self.repeat(method))

    def repeat(self, method: Method) -> Repeat | None:
        maps, others = self.maps, self.maps.without_flagged
        if isinstance(others, str) or others is None or others.withheld:
            return None
        outcome = Runner(others, [method], self.atlas_setting, self.threads).run_once(method)
        if outcome.threshold.status == "not_run":
            return None

        def moved(values: np.ndarray) -> Floats:
            whole, source = others.domain.spread(values.astype(float)), others.study.geometry
            return maps.study.geometry.take_map(whole, others.domain.mask, source)[0][
                maps.domain.mask
            ]

        # An effect of the other sign is another finding. Where nothing was tested, p is 1.
        same = moved(others.z) * maps.z > 0
        p = None if outcome.p is None else np.where(same, moved(outcome.p), 1)
        return Repeat(same & (moved(outcome.threshold.selected) > 0), p, outcome.regions)

    def run_once(self, method: Method) -> Outcome:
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
        if not (method.trusts_z and _needs_calibration(maps.study)):
            return run_method(method, evidence)
        outcome = run_method(method, replace(evidence, z=self.calibrated_z))
        threshold = replace(
            outcome.threshold,
            **separating_cutoffs(maps.z, outcome.threshold.selected),
            fit={"calibrating_flips": self._flips, "seed": _defaults.SEED},
        )
        description = (
            f"{outcome.description} Since this model's z is not standard normal in its far tail, "
            f"each p value was raised to its share among up to {self._flips:,} sign flips, pooled "
            "over voxels, where that was larger."
        )
        return replace(outcome, threshold=threshold, description=description)


def _needs_calibration(study: Study) -> bool:
    """Whether the far tail of its z map is too heavy to be taken at face value."""
    if study.parts:
        return any(map(_needs_calibration, study.parts))
    return study.design is not None and needs_calibration(study.design.build(), study.mixed)


def _calibrated(maps: GroupMaps, flips: int, threads: int) -> Floats:
    from rtlib._stats.null_p import calibrated_z

    if not _needs_calibration(maps.study):
        return maps.z
    if maps.parts:
        each = [_calibrated(part, flips, threads) for part in maps.parts]
        return conjoined(maps.study, maps.parts, each)[maps.domain.mask]
    return calibrated_z(maps.model(), flips, _defaults.SEED, threads)
