"""`ggm`."""

from dataclasses import dataclass

from rtlib._methods.method import Evidence, Fit, Method
from rtlib._stats.result import Threshold, keep_tail


@dataclass(frozen=True, kw_only=True)
class GammaGaussian(Method):
    name, title, section = "ggm", "Gamma-Gaussian mixture", "ggm"
    fits_the_noise, takes_f, states_level = True, False, False

    min_variance: float
    max_iterations: int

    def run(self, evidence: Evidence) -> Threshold:
        from rtlib._stats.ggm import gamma_gaussian_threshold

        result = gamma_gaussian_threshold(
            evidence.z, min_variance=self.min_variance, max_iterations=self.max_iterations
        )
        return keep_tail(result, evidence.z, self.tail)

    def describe(self, fit: Fit) -> str:
        return (
            f"A mixture of a Gaussian (variance at least {self.min_variance:g}) and two Gamma "
            "classes was fitted to z by EM and thresholded at a posterior of 0.5 [keller]."
        )

    def guarantee(self, has_subjects: bool) -> str:
        return "It controls no error rate on a smooth map, so any of its clusters may be noise."
