"""`rtCluster`."""

from dataclasses import dataclass

from rtlib._methods.method import Evidence, Fit, Method
from rtlib._stats.result import Threshold


@dataclass(frozen=True, kw_only=True)
class ClusterRt(Method):
    name, title, section = "rtCluster", "Cluster RT", "calibrated"
    relabels = is_slow = needs_subjects = has_curves = tests_regions = True

    seed: int
    permutations: int
    connectivity: int

    def run(self, evidence: Evidence) -> Threshold:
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
