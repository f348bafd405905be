"""From the methods' selections to their clusters, and to what may be claimed of each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import Describer, borrowed_p, number_clusters
from rtlib._analysis.effect_sizes import map_sizes
from rtlib._analysis.regions import significant_regions
from rtlib._analysis.thresholds import Outcome, Runner, run_method
from rtlib._config.settings import ClusterSettings
from rtlib._io.images import read_volume
from rtlib._io.storage import plain
from rtlib._methods.method import Method
from rtlib._results.claims import Claim, method_claim, shared_claims
from rtlib._results.record import Map, MethodResult, Table
from rtlib._stats.result import Bools, Ints, Threshold
from rtlib._stats.risk import dice
from rtlib._study.inputs.sources import truth_file

# Times the median subject's. Real cohorts reach 2.4.
_HEAVY_WEIGHT = 3.0


class Findings:
    """Gathers each method's `results`, its `outputs`, and the `claims` of both.

    One test lends its p values to the methods that have none: rtCluster's or, for a finished
    map, the random-field test of clusters. Its outcome is `lender`.
    """

    def __init__(
        self, runner: Runner, outcomes: Sequence[Outcome], settings: ClusterSettings
    ) -> None:
        self._runner, self._maps, self._settings = runner, runner.maps, settings
        self._outcomes, self.claims = outcomes, dict[str, Claim]()
        self.outputs: list[Map | Table] = []
        self.lender = self._lender()
        self.sizes = map_sizes(self._maps)
        self.atlas, self._atlas_warnings = None, list[str]()
        if any(one.regions or one.threshold.selected.any() for one in outcomes):
            self.atlas, self._atlas_warnings = runner.atlas
        self._describer, self._bound_from = self._describer_and_bound()
        self.claims |= shared_claims(
            plain(outcomes[0].method),
            self._maps.study.stat,
            self._bound_from,
            *self._maps.standing(),
        )
        if self.lender:
            self._claim(self.lender.method)
        self.numbers: dict[str, Ints] = {}
        self.results = {one.method.name: self._result(one) for one in outcomes}
        self._compare_methods()

    def _lender(self) -> Outcome | None:
        if self._maps.withheld:
            return None
        if test := self._settings.field_test:
            outcome = run_method(test, self._runner.evidence)
            return None if outcome.threshold.status == "not_run" else outcome
        return next((one for one in self._outcomes if one.bound), None)

    @cached_property
    def _lent(self) -> list[tuple[Ints, float]]:
        """The lender's significant sets, each with its p."""
        if self.lender is None or (p := self.lender.threshold.corrected_p) is None:
            return [(core.members, core.p) for core in self.lender.cores] if self.lender else []
        every = replace(self._settings, min_voxels=1)
        numbers = self._numbered(self.lender.threshold.selected, every)
        sets = (np.flatnonzero(numbers == number + 1) for number in range(numbers.max()))
        return [(members, float(p[members[0]])) for members in sets]

    def _describer_and_bound(self) -> tuple[Describer, str]:
        from rtlib._stats.discoveries import ari_bound

        maps, first = self._maps, self._outcomes[0].method
        if self.lender and self.lender.bound:
            bound, source = self.lender.bound, "relabellings"
        else:
            # A map of zeros shows nothing to be active.
            z = np.zeros(len(maps.z)) if maps.withheld else self._runner.calibrated_z
            bound = ari_bound(z, _defaults.ALPHA / first.comparisons, first.tail)
            source = "none" if maps.withheld else "ARI"
        effect, connectivity = maps.fit.effect if maps.fit else None, self._settings.connectivity
        return Describer(
            maps.z, maps.domain, connectivity, bound, self.sizes, self.atlas, effect
        ), source

    def _numbered(self, selected: Bools, settings: ClusterSettings) -> Ints:
        return number_clusters(self._maps.z, selected, self._maps.domain, settings)

    def _claim(self, method: Method) -> Claim:
        standing, reason = self._maps.standing(method.name)
        if standing == "valid" and method.doubt():
            standing, reason = "nominal", method.doubt()
        claim = method_claim(method.name, plain(method), self._maps.study.stat, standing, reason)
        return self.claims.setdefault(method.name, claim)

    def _result(self, outcome: Outcome) -> MethodResult:
        method, maps, z = outcome.method, self._maps, self._maps.z
        claim, reworded = self._claim(method), maps.domain.geometry.reworded
        numbers = self.numbers[method.name] = self._numbered(
            outcome.threshold.selected, self._settings
        )
        kept, threshold = numbers > 0, self._with_status(outcome, numbers > 0)
        p, p_source = self._cluster_p(outcome, numbers)
        p_from = p_source.title if p_source is method and method.corrects_p else None
        if p_source and not p_from and self.lender:
            p_from = "rtCluster's cores" if self.lender.cores else None
            if self._settings.field_test:
                p_from = f"the significant {p_source.title} clusters that each wholly contains"
                lent = self.lender.threshold.warnings if p else ()
                threshold = replace(threshold, warnings=threshold.warnings + lent)
            p_from = p_from and self._claim(p_source).worded(p_from)
        self._add_outputs(outcome, numbers, p)
        void = claim.reason if method.states_level else ""
        planted = self._planted
        return MethodResult(
            method=method.name,
            settings=plain(method),
            status=threshold.status,
            reason=claim.worded(threshold.reason) if method.states_level else threshold.reason,
            threshold_positive=threshold.threshold_positive,
            threshold_negative=threshold.threshold_negative,
            fit=threshold.fit,
            warnings=threshold.warnings,
            description=claim.worded(reworded(outcome.description)),
            n_positive=int((kept & (z > 0)).sum()),
            n_negative=int((kept & (z < 0)).sum()),
            n_clusters=int(numbers.max()),
            n_in_small_clusters=int(threshold.selected.sum() - kept.sum()),
            clusters={key: getattr(self._settings, key) for key in ("connectivity", "min_voxels")},
            atlas=self.atlas.name if self.atlas and threshold.selected.any() else None,
            simulated=maps.study.simulated,
            min_active=self._describer.bound.count(np.flatnonzero(kept)),
            min_active_from=self._bound_from,
            title=method.title,
            guarantee="" if threshold.status == "not_run" else self._guarantee(outcome, void),
            void=void,
            p_fwe_from=p_from,
            dice_with_planted=None if planted is None else dice(kept, planted),
            p_claim=p_source.name if p_source else None,
            curves=tuple(plain(outcome.curves)),
        )

    def _cluster_p(self, outcome: Outcome, numbers: Ints) -> tuple[dict[int, float], Method | None]:
        """Each cluster's corrected p, and the method whose test gives it."""
        own = outcome.threshold.corrected_p
        if self._maps.withheld or outcome.threshold.status == "not_run":
            return {}, None
        if own is not None:
            smallest = np.ones(numbers.max() + 1)
            np.minimum.at(smallest, numbers, own)
            return dict(enumerate(smallest.tolist())), outcome.method
        return borrowed_p(self._lent, numbers), self.lender.method if self.lender else None

    def _add_outputs(self, outcome: Outcome, numbers: Ints, p: dict[int, float]) -> None:
        maps, name = self._maps, outcome.method.name
        clusters, peaks = self._describer.clusters(numbers, p)
        # Without its own table, BIDS reads a dseg's 1 and 2 as grey and white matter.
        names = [[row["cluster"], f"cluster {row['cluster']} ({row['sign']})"] for row in clusters]
        self.outputs += [
            Map("thresholded", np.where(numbers > 0, maps.z, 0), name),
            Map("dseg", numbers, name),
            Table("dseg_names", ["index", "name"], names, name),
            maps.table("clusters", clusters, name),
            maps.table("peaks", peaks, name),
            *self._runner.corrected_p(outcome),
        ]
        if outcome.method.tests_regions:
            tested = outcome is self.lender
            cores = self._describer.cores(outcome.cores if tested else (), numbers)
            regions = []
            if tested and outcome.regions:
                regions = significant_regions(outcome.regions, self._describer)
            inside = np.zeros(len(numbers), np.intp)
            if regions and self.atlas:
                codes = self.atlas.codes
                inside = np.where(np.isin(codes, [row["code"] for row in regions]), codes, 0)
            listed = sorted({row["code"]: row["region"] for row in regions}.items())
            self.outputs += [
                maps.table("cores", cores, name),
                maps.table("regions", regions, name),
                Map("regions_dseg", inside),
                Table("regions_names", ["index", "name"], listed),
            ]

    def _compare_methods(self) -> None:
        selections = {name: numbers > 0 for name, numbers in self.numbers.items()}
        overlaps = [
            {"method_a": name_a, "method_b": name_b, "dice": dice(a, b)}
            | {"n_a": int(a.sum()), "n_b": int(b.sum()), "n_both": int((a & b).sum())}
            for (name_a, a), (name_b, b) in combinations(selections.items(), 2)
        ]
        agreement = np.sum(list(selections.values()), axis=0)
        self.outputs += [Map("agreement", agreement), self._maps.table("overlap", overlaps)]

    def _guarantee(self, outcome: Outcome, void: str) -> str:
        if void:
            return f"No error rate can be claimed for it here. {void}"
        method, fit, study = outcome.method, outcome.threshold.fit, self._maps.study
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
        return study.geometry.reworded(text)

    def _with_status(self, outcome: Outcome, kept: Bools) -> Threshold:
        """With the status and the warnings that hold for this study, in its geometry's words."""
        threshold, reworded = outcome.threshold, self._maps.domain.geometry.reworded
        status, reason = threshold.status, reworded(threshold.reason)
        warnings = list(map(reworded, threshold.warnings))
        weights = zip(self._maps.study.ids, threshold.fit.get("weights", ()), strict=False)
        warnings += [
            f"Subject {subject} gets {weight:.1f} times the usual weight, since its map varies "
            "so little. If it is only on a smaller scale, check its units."
            for subject, weight in weights
            if weight >= _HEAVY_WEIGHT
        ]
        if passed := int(threshold.selected.sum()):
            warnings += self._atlas_warnings
            if not kept.any():
                status = "empty"
                reason = reworded(
                    f"{passed:,} voxels pass the threshold, but no cluster reaches `min_voxels`, "
                    f"{self._settings.min_voxels:,}."
                )
            elif self._maps.withheld and outcome.method.states_level:
                status, reason = "uncalibrated", self._maps.withheld
        return replace(threshold, status=status, reason=reason, warnings=tuple(warnings))

    @cached_property
    def _planted(self) -> Bools | None:
        """Where a simulated cohort has its effects."""
        example, folder = self._maps.study.settings.example, self._maps.study.made_folder
        if example is None or folder is None:
            return None
        return read_volume(truth_file(folder, example.contrast))[0][self._maps.domain.mask] != 0
