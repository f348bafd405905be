"""`permVoxel`, `permCluster` and `permTfce`."""

from dataclasses import dataclass, field, replace
from typing import Literal

from rtlib import _defaults
from rtlib._methods.method import Fit, Method, MethodInput
from rtlib._stats.result import Threshold

# TFCE of one map takes about as long as this many maps take to compute.
_TFCE_COST = 30


@dataclass(frozen=True, kw_only=True)
class _Permutation(Method):
    section, test = "permutation", "a permutation test"
    relabels = is_slow = needs_subjects = corrects_p = True

    seed: int
    n: int
    alpha: float

    def _test(
        self,
        evidence: MethodInput,
        statistic: Literal["voxel", "mass", "size", "tfce"],
        connectivity: int = _defaults.CONNECTIVITY,
        cluster_p: float = _defaults.VOXEL_P,
    ) -> Threshold:
        from rtlib._stats.permutation import permutation_test

        assert evidence.model is not None
        return permutation_test(
            evidence.model,
            evidence.neighbours(connectivity),
            statistic,
            tail=self.tail,
            alpha=self.alpha,
            permutations=self.n,
            cluster_p=cluster_p,
            seed=self.seed,
            threads=evidence.threads,
            comparisons=self.comparisons,
        )

    def _sentence(self, statistic: str, fit: Fit) -> str:
        return (
            f"The family-wise error rate was controlled at {self.alpha:g} by a permutation "
            f"test [nichols] on {statistic}, with {'all ' if fit['exhaustive'] else ''}"
            f"{fit['permutations']:,} {fit['relabelling']}."
        )

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return True

    def cost(self) -> int:
        return self.n


@dataclass(frozen=True, kw_only=True)
class VoxelPermutation(_Permutation):
    name, title = "permVoxel", "Voxel permutation"

    level: str = field(default="voxel", init=False)

    def run(self, evidence: MethodInput) -> Threshold:
        result = self._test(evidence, "voxel")
        return replace(result, fit=result.fit | {"of": "F"}) if evidence.of_f_test else result

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return False

    def describe(self, fit: Fit) -> str:
        return self._sentence("the maximum " + fit.get("of", "t"), fit)

    def guarantee(self, has_subjects: bool) -> str:
        return f"The chance that any voxel it selects is false is at most {100 * self.alpha:g}%."


@dataclass(frozen=True, kw_only=True)
class ClusterPermutation(_Permutation):
    name, title = "permCluster", "Cluster permutation"
    forms_clusters, about = True, "each cluster as a whole"

    level: str = field(default="cluster", init=False)
    cluster_p: float
    cluster_statistic: Literal["mass", "size"]
    connectivity: int

    def run(self, evidence: MethodInput) -> Threshold:
        return self._test(evidence, self.cluster_statistic, self.connectivity, self.cluster_p)

    def describe(self, fit: Fit) -> str:
        formed = f"clusters formed at p < {self.cluster_p:g}"
        return self._sentence(f"the largest cluster {self.cluster_statistic} ({formed})", fit)

    def guarantee(self, has_subjects: bool) -> str:
        return (
            "The chance that any of its clusters is wholly false is at most "
            f"{100 * self.alpha:g}%. That does not make each voxel of a cluster active."
        )


@dataclass(frozen=True, kw_only=True)
class TfcePermutation(_Permutation):
    name, title = "permTfce", "TFCE permutation"
    about = "each voxel with its neighbours"

    level: str = field(default="tfce", init=False)
    connectivity: int

    def run(self, evidence: MethodInput) -> Threshold:
        return self._test(evidence, "tfce", self.connectivity)

    def describe(self, fit: Fit) -> str:
        enhancement = "the maximum threshold-free cluster enhancement (E = 0.5, H = 2) [smith]"
        return self._sentence(enhancement, fit)

    def guarantee(self, has_subjects: bool) -> str:
        return (
            "If there is no effect anywhere, the chance that it selects anything is at most "
            f"{100 * self.alpha:g}%. Strong neighbours can lift a voxel that is not active."
        )

    def cost(self) -> int:
        return _TFCE_COST * self.n
