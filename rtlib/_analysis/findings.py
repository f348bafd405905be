"""From the methods' selections to their clusters, and to what may be claimed of each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import Describer, best_sets, containing, number_clusters
from rtlib._analysis.effect_sizes import map_sizes
from rtlib._analysis.regions import significant_regions
from rtlib._analysis.thresholds import Outcome, Runner, run_method
from rtlib._config.settings import ClusterSettings
from rtlib._io.images import read_volume
from rtlib._io.storage import plain
from rtlib._results.claims import Claim, method_claim, relabelled, shared_claims
from rtlib._results.record import Map, MethodResult, Row, Table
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
            self._claim(self.lender)
            self.claims["regions"] = relabelled(self.claims["regions"], self.lender.threshold.fit)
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

    def _significant_sets(self, outcome: Outcome) -> list[tuple[Ints, float]]:
        """What a method with p values tested and found significant, each with its p."""
        if outcome.p is None or outcome.method.tests_regions:
            return [(core.members, core.p) for core in outcome.cores]
        sets = [(one, outcome.p[one]) for one in self._connected(outcome.threshold.selected)]
        if outcome.method.forms_clusters:
            return [(members, float(p[0])) for members, p in sets]
        return [(members[[p.argmin()]], float(p.min())) for members, p in sets]

    def _connected(self, selected: Bools) -> list[Ints]:
        numbers = self._numbered(selected, replace(self._settings, min_voxels=1))
        return [np.flatnonzero(numbers == number + 1) for number in range(numbers.max())]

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

    def _claim(self, outcome: Outcome) -> Claim:
        method = outcome.method
        standing, reason = self._maps.standing(method.name)
        if standing == "valid" and method.doubt():
            standing, reason = "nominal", method.doubt()
        claim = method_claim(method.name, plain(method), self._maps.study.stat, standing, reason)
        return self.claims.setdefault(method.name, relabelled(claim, outcome.threshold.fit))

    def _result(self, outcome: Outcome) -> MethodResult:
        method, maps, z = outcome.method, self._maps, self._maps.z
        claim, reworded = self._claim(outcome), maps.domain.geometry.reworded
        numbers = self.numbers[method.name] = self._numbered(
            outcome.threshold.selected, self._settings
        )
        kept, threshold = numbers > 0, self._with_status(outcome, numbers > 0)
        source = outcome if method.corrects_p else self.lender
        if maps.withheld or threshold.status == "not_run":
            source = None
        clusters, p_from = self._add_clusters(outcome, numbers, source), None
        if source and source is not outcome and self._settings.field_test:
            p_from = f"the significant {source.method.title} clusters that each wholly contains"
            if any(row.get("p_fwe") for row in clusters):
                threshold = replace(
                    threshold, warnings=threshold.warnings + source.threshold.warnings
                )
        elif source:
            p_from = (
                method.title if method.corrects_p else "rtCluster's cores" if source.cores else None
            )
        if method.tests_regions:
            self._add_cores(outcome, numbers)
            self._add_regions(outcome)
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
            p_fwe_from=self._claim(source).worded(p_from) if source and p_from else None,
            dice_with_planted=None if planted is None else dice(kept, planted),
            p_claim=source.method.name if source else None,
            curves=tuple(plain(outcome.curves)),
        )

    def _add_clusters(self, outcome: Outcome, numbers: Ints, source: Outcome | None) -> list[Row]:
        """`source` is the test that gives the clusters their p values."""
        maps, name, describer = self._maps, outcome.method.name, self._describer
        (clusters, peaks), tested = describer.clusters(numbers), []
        in_cores = np.zeros(len(numbers), bool)
        if source:
            sets, claim, repeat = self._significant_sets(source), self._claim(source), source.repeat
            for members, _ in sets:
                in_cores[members] = True
            for number, (members, p) in sorted(best_sets(sets, numbers).items()):
                row = {"cluster": number, "p_fwe": p, "borderline": claim.is_borderline(p)}
                tested.append(describer.columns(members) | row)
                row["tested_voxels"] = len(members)
                if repeat and repeat.p is not None:
                    support = (numbers == number) & (
                        in_cores | (source is outcome and not source.cores)
                    )
                    row["p_without_flagged"] = float(repeat.p[support].min())
                clusters[number - 1] |= row
        if source is outcome:
            sizes = np.bincount(numbers[in_cores], minlength=len(clusters) + 1).tolist()
            clusters = [row | {"core_voxels": sizes[row["cluster"]]} for row in clusters]
            self.outputs.append(maps.table("near_misses", self._near_misses(outcome), name))
        # Without its own table, BIDS reads a dseg's 1 and 2 as grey and white matter.
        names = [[row["cluster"], f"cluster {row['cluster']} ({row['sign']})"] for row in clusters]
        self.outputs += [
            Map("thresholded", np.where(numbers > 0, maps.z, 0), name),
            Map("dseg", numbers, name),
            Table("dseg_names", ["index", "name"], names, name),
            maps.table("clusters", clusters, name),
            maps.table("peaks", peaks, name),
            maps.table("tested", tested, name),
            *self._runner.corrected_p(outcome),
        ]
        return clusters

    def _near_misses(self, outcome: Outcome) -> list[Row]:
        """Sets apart from the selection that another seed could well make significant."""
        claim, p, rows = self._claim(outcome), outcome.p, []
        assert p is not None
        close = [
            one for one in np.unique(p).tolist() if one <= claim.level or claim.is_borderline(one)
        ]
        for members in self._connected(np.isin(p, close)) if claim.relabellings else ():
            if (best := float(p[members].min())) > claim.level:
                row = self._describer.columns(members[p[members] == best])
                rows.append(row | {"p_fwe": best, "borderline": True})
        return sorted(rows, key=lambda row: row["p_fwe"])

    def _add_cores(self, outcome: Outcome, numbers: Ints) -> None:
        cores = outcome.cores if outcome is self.lender else ()
        rows, claim = self._describer.cores(cores, numbers), self._claim(outcome)
        rows = [row | {"borderline": claim.is_borderline(row["p_fwe"])} for row in rows]
        # Cores nest, and an element takes the label of the innermost that holds it.
        labels, names = np.zeros(len(numbers), np.intp), list[list[object]]()
        for core in reversed(cores):
            if cluster := containing(core.members, numbers):
                index = labels[core.members] = len(names) + 1
                name = f"core of cluster {cluster}, formed at p < {core.forming_p:g}"
                names.append([index, name, cluster, core.forming_p, len(core.members), core.p])
        self.outputs += [
            self._maps.table("cores", rows, outcome.method.name),
            Map("cores_dseg", labels),
            Table(
                "cores_names", ["index", "name", "cluster", "forming_p", "n_voxels", "p_fwe"], names
            ),
        ]

    def _add_regions(self, outcome: Outcome) -> None:
        rows, labels = [], np.zeros(len(self._maps.z), np.intp)
        if outcome is self.lender and outcome.regions and self.atlas:
            rows, codes = significant_regions(outcome.regions, self._describer), self.atlas.codes
            labels = np.where(np.isin(codes, [row["code"] for row in rows]), codes, 0)
        for row in rows:
            row["borderline"] = self.claims["regions"].is_borderline(row["p_fwe"])
            if again := outcome.repeat and outcome.repeat.regions:
                p = getattr(again, f"p_{row['sign']}")[again.labels == row["code"]]
                row["p_without_flagged"] = float(p.min(initial=1))
        names = sorted({row["code"]: row["region"] for row in rows}.items())
        self.outputs += [
            self._maps.table("regions", rows, outcome.method.name),
            Map("regions_dseg", labels),
            Table("regions_names", ["index", "name"], names),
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
