"""The random threshold behind a permutation test: `rtCalibrated` and `rtCluster`."""

from dataclasses import dataclass

from rtlib import _defaults
from rtlib._methods.method import Fit, Method, MethodInput
from rtlib._stats.result import Threshold


@dataclass(frozen=True, kw_only=True)
class Calibrated(Method):
    name, title, section = "rtCalibrated", "Calibrated RT", "calibrated"
    test, about = "a test", "the map as a whole"
    relabels = has_curves = fits_the_noise = True

    seed: int
    permutations: int

    @property
    def _alpha(self) -> float:
        return _defaults.ALPHA / self.comparisons

    def run(self, evidence: MethodInput) -> Threshold:
        from rtlib._stats.rt.calibrated import calibrated_test, simes_gated

        if evidence.model is None:
            return simes_gated(evidence.z, self.tail, self._alpha)
        return calibrated_test(
            evidence.model,
            evidence.neighbours(_defaults.CONNECTIVITY),
            seed=self.seed,
            tail=self.tail,
            permutations=self.permutations,
            threads=evidence.threads,
            alpha=self._alpha,
        )

    def describe(self, fit: Fit) -> str:
        from rtlib._stats.rt.extent import LARGEST_OFFSET

        gate, tails, median = "the Simes test [simes]", fit["tails"], fit["median"]
        centred, limit = "median-centred z map", ""
        if abs(median) > LARGEST_OFFSET:
            limit = f", limited to ±{LARGEST_OFFSET:g}"
            centred = f"z map, whose median of {median:.2f} was offset by no more than "
            centred = f"{centred}{LARGEST_OFFSET:g}".replace("-", "−")
        if fit["gate"] != "Simes":
            gate = (
                f"a permutation test on the largest cluster mass above the map's median{limit} "
                f"(voxel p < {_defaults.VOXEL_P}, {fit['permutations']:,} {fit['relabelling']}) "
                "[nichols]"
            )
        outcomes = ", ".join(f"{name} p = {tail['gate_p']:.3g}" for name, tail in tails.items())
        text = (
            f"The varying-window random threshold [keller] was applied to each tail of the "
            f"{centred}, provided that {gate} rejected at {self._alpha:.3g} ({outcomes})."
        )
        if any(tail["rule"] == "fallback" for tail in tails.values()):
            text += (
                " Where its criterion had no clear minimum, the threshold minimised the estimated "
                "number of misclassified voxels while keeping what that test had detected."
            )
        return text

    def guarantee(self, has_subjects: bool) -> str:
        trusting = "" if has_subjects else ", provided z is then standard normal"
        return (
            "If there is no effect anywhere, the chance that it selects anything is at most "
            f"5%{trusting}. It guarantees nothing about any one cluster, and small ones are "
            "often noise."
        )

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return has_subjects

    def cost(self) -> int:
        return self.permutations


@dataclass(frozen=True, kw_only=True)
class ClusterRt(Method):
    name, title, section = "rtCluster", "Cluster RT", "calibrated"
    test, about = "Cluster RT's permutation test", "each core as a whole"
    relabels = is_slow = needs_subjects = has_curves = tests_regions = True

    seed: int
    permutations: int
    connectivity: int

    def run(self, evidence: MethodInput) -> Threshold:
        from rtlib._stats.rt.cluster import cluster_test

        assert evidence.model is not None
        return cluster_test(
            evidence.model,
            evidence.neighbours(self.connectivity),
            seed=self.seed,
            tail=self.tail,
            permutations=self.permutations,
            threads=evidence.threads,
            regions=evidence.regions,
            comparisons=self.comparisons,
        )

    def describe(self, fit: Fit) -> str:
        from rtlib._stats.rt.cluster import describe_cluster_test

        return describe_cluster_test(dict(fit))

    def guarantee(self, has_subjects: bool) -> str:
        return (
            "The chance that any of its clusters is wholly false is at most 5%. That does not "
            "make each voxel of a cluster active: the cores say where the evidence lies."
        )

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return True

    def cost(self) -> int:
        return 2 * self.permutations
