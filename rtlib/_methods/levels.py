"""`fdr`, `bonferroni` and `uncorrected`."""

import math
from dataclasses import dataclass, field

from rtlib._methods.method import Fit, Method, MethodInput
from rtlib._stats.result import Threshold


def _flips_for(level: float) -> int:
    """Enough that 20 relabelled values lie beyond the level, once it is shared by the voxels."""
    return min(max(math.ceil(20 / level), 1000), 100_000)


@dataclass(frozen=True, kw_only=True)
class Fdr(Method):
    name, title, section = "fdr", "FDR", "fdr"
    test, control = "Benjamini and Hochberg's test", "false discovery rate"
    trusts_z = True

    level: str = field(default="fdr", init=False)
    q: float

    def run(self, evidence: MethodInput) -> Threshold:
        from rtlib._stats.levels import fdr_threshold

        return fdr_threshold(evidence.z, self.q / self.comparisons, tail=self.tail)

    def calibrating_flips(self) -> int:
        return _flips_for(self.q / self.comparisons)

    def describe(self, fit: Fit) -> str:
        return f"The false discovery rate was controlled at q = {self.q:g} [benjamini]."

    def guarantee(self, has_subjects: bool) -> str:
        return (
            f"On average at most {100 * self.q:g}% of the voxels that it selects are false. "
            "Whole clusters may be, above all small ones."
        )


@dataclass(frozen=True, kw_only=True)
class Bonferroni(Method):
    name, title, section = "bonferroni", "Bonferroni", "bonferroni"
    test = "Bonferroni's test"
    trusts_z = True

    level: str = field(default="bonferroni", init=False)
    alpha: float

    def run(self, evidence: MethodInput) -> Threshold:
        from rtlib._stats.levels import bonferroni_threshold

        return bonferroni_threshold(evidence.z, self.alpha / self.comparisons, tail=self.tail)

    def calibrating_flips(self) -> int:
        return _flips_for(self.alpha / self.comparisons)

    def describe(self, fit: Fit) -> str:
        return (
            f"The family-wise error rate was controlled at {self.alpha:g} by Bonferroni correction."
        )

    def guarantee(self, has_subjects: bool) -> str:
        return f"The chance that any voxel it selects is false is at most {100 * self.alpha:g}%."


@dataclass(frozen=True, kw_only=True)
class Uncorrected(Method):
    name, title, section = "uncorrected", "Uncorrected", "uncorrected"
    test, control = "a test", ""
    trusts_z = True

    level: str = field(default="uncorrected", init=False)
    p: float

    def run(self, evidence: MethodInput) -> Threshold:
        from rtlib._stats.levels import uncorrected_threshold

        return uncorrected_threshold(evidence.z, self.p, tail=self.tail)

    def describe(self, fit: Fit) -> str:
        return f"Voxels were tested at p < {self.p:g}, uncorrected."

    def guarantee(self, has_subjects: bool) -> str:
        return "It corrects for nothing, so expect clusters of pure noise."
