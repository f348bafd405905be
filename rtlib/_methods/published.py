"""The paper's methods: `rtFixed`, `rtVarying` and `ggm`."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Literal

from rtlib._methods.method import Fit, Method, MethodInput
from rtlib._stats.result import Threshold, keep_tail


@dataclass(frozen=True, kw_only=True)
class _PaperRt(Method):
    section = "rt"
    has_curves = fits_the_noise = True
    states_level = False

    window: Literal["fixed", "varying"]
    noise: str
    global_test: bool
    norm: float | Literal["max"]
    spatial: bool

    @property
    @abstractmethod
    def width(self) -> float: ...

    def run(self, evidence: MethodInput) -> Threshold:
        from scipy import special

        from rtlib._stats.rt.threshold import SPATIAL_CONNECTIVITY, paper_threshold

        z, of_f_test = evidence.z, evidence.of_f_test
        result = paper_threshold(
            # -log p is exponential under the null.
            -special.log_ndtr(-z) if of_f_test else z,
            self.window,
            self.width,
            "exponential" if of_f_test else self.noise,
            self.global_test,
            norm=None if self.norm == "max" else self.norm,
            neighbours=evidence.neighbours(SPATIAL_CONNECTIVITY) if self.spatial else None,
        )
        if of_f_test:
            cutoff = float(-special.ndtri_exp(-result.threshold)) if result.k else None
            fit = result.fit | {"null": "exponential"}
            result = replace(result, threshold_positive=cutoff, fit=fit)
        return keep_tail(result, z, self.tail)

    def describe(self, fit: Fit) -> str:
        from rtlib._stats.rt.threshold import CRITICAL_D

        symbol = "K" if self.window == "fixed" else "κ"
        values = "|z|"
        noise = f"Gaussian noise of {'unknown' if self.noise == 'gaussian' else 'unit'} variance"
        if fit.get("null") == "exponential":
            values, noise = "−log p", "its known exponential null"
        parts = [f"a {self.window} window ({symbol} = {fit['width']:,})", noise]
        if self.norm != "max":
            parts.append(f"the L{self.norm:g} norm")
        if self.spatial:
            parts.append("isolated voxels counted as noise")
        test = f"after the global test at {CRITICAL_D}" if self.global_test else "with no test"
        statistic = "" if fit["D"] is None else f" (D = {fit['D']:.2f})"
        return (
            f"The random threshold [keller] was applied to {values} with {', '.join(parts[:-1])} "
            f"and {parts[-1]}, {test}{statistic}."
        )

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return self.spatial

    def guarantee(self, has_subjects: bool) -> str:
        return "It controls no error rate on a smooth map, so any of its clusters may be noise."


@dataclass(frozen=True, kw_only=True)
class FixedWindow(_PaperRt):
    name, title = "rtFixed", "Fixed-window RT"

    window: Literal["fixed"] = field(default="fixed", init=False)
    fixed_width: float

    @property
    def width(self) -> float:
        return self.fixed_width


@dataclass(frozen=True, kw_only=True)
class VaryingWindow(_PaperRt):
    name, title = "rtVarying", "Varying-window RT"

    window: Literal["varying"] = field(default="varying", init=False)
    min_null: float

    @property
    def width(self) -> float:
        return self.min_null


@dataclass(frozen=True, kw_only=True)
class GammaGaussian(Method):
    name, title, section = "ggm", "Gamma-Gaussian mixture", "ggm"
    fits_the_noise, takes_f, states_level = True, False, False

    min_variance: float
    max_iterations: int

    def run(self, evidence: MethodInput) -> Threshold:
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
