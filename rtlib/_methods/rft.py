"""`rftVoxel` and `rftCluster`."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rtlib._methods.method import Fit, Method, MethodInput
from rtlib._stats.result import Floats, Threshold, signed_cutoffs, tail_signs

if TYPE_CHECKING:
    from rtlib._stats.rft import RandomField

# "auto", or in mm.
Fwhm = str | float | tuple[float, ...]
_SAFE_FORMING_P = 0.001
_LEAST_FWHM_VOXELS = 3


@dataclass(frozen=True, kw_only=True)
class _RandomFieldTest(Method):
    section, test = "rft", "a random-field test"
    corrects_p = True

    alpha: float
    fwhm: Fwhm

    @abstractmethod
    def _test(self, noise: "RandomField", evidence: MethodInput) -> tuple[Floats, float]:
        """Each voxel's corrected p, and the z at which the map is cut."""

    def run(self, evidence: MethodInput) -> Threshold:
        smoothness = evidence.smoothness(self.fwhm)
        if isinstance(smoothness, str):
            return Threshold(
                selected=np.zeros(len(evidence.z), dtype=bool),
                status="not_run",
                reason=f"Not run: {smoothness}",
                corrected_p=np.ones(len(evidence.z)),
            )
        noise = smoothness.field
        p, cutoff = self._test(noise, evidence)
        p = np.minimum(p * self.comparisons, 1)
        selected = p <= self.alpha
        warnings = [f"{self.doubt()} Lower `rft.cluster_p`."] if self.doubt() else []
        if (width := np.cbrt(noise.voxels_per_resel)) < _LEAST_FWHM_VOXELS:
            warnings.append(
                f"The smoothness is {width:.1f} voxels. Under about {_LEAST_FWHM_VOXELS}, the "
                "grid is too coarse for random field theory, and its p values are inexact."
            )
        fit: dict[str, Any] = {"fwhm_mm": smoothness.fwhm_mm, "smoothness_from": smoothness.source}
        fit |= {"resels": noise.resels, "df": noise.df, "height": float(noise.height(cutoff))}
        reason = f"The smallest corrected p is {p.min():.3g}, above {self.alpha:g}."
        return Threshold(
            selected=selected,
            status="ok" if selected.any() else "empty",
            reason="" if selected.any() else reason,
            fit=fit,
            warnings=tuple(warnings),
            corrected_p=p,
            **signed_cutoffs(cutoff, self.tail),
        )

    def _sentences(self, how: str, fit: Fit) -> str:
        if not fit:
            return ""
        widths = " × ".join(f"{width:.1f}" for width in fit["fwhm_mm"])
        return (
            f"The family-wise error rate was controlled at {self.alpha:g} by random field theory "
            f"{how}. The smoothness (FWHM {widths} mm) was {fit['smoothness_from']}."
        )


@dataclass(frozen=True, kw_only=True)
class VoxelField(_RandomFieldTest):
    name, title = "rftVoxel", "Voxel RFT"

    level: str = field(default="voxel", init=False)

    def _test(self, noise: "RandomField", evidence: MethodInput) -> tuple[Floats, float]:
        from rtlib._stats.rft import voxelwise_p

        per_search = self.alpha / self.comparisons / len(tail_signs(self.tail))
        return voxelwise_p(noise, evidence.z, self.tail), noise.critical_z(per_search)

    def describe(self, fit: Fit) -> str:
        return self._sentences("on each voxel's height [worsley]", fit)

    def guarantee(self, has_subjects: bool) -> str:
        return (
            "If the noise is a Gaussian field of this smoothness, the chance that any voxel it "
            f"selects is false is at most about {100 * self.alpha:g}%."
        )


@dataclass(frozen=True, kw_only=True)
class ClusterField(_RandomFieldTest):
    name, title = "rftCluster", "Cluster RFT"
    forms_clusters, about = True, "each cluster as a whole"

    level: str = field(default="cluster", init=False)
    cluster_p: float
    connectivity: int

    def _test(self, noise: "RandomField", evidence: MethodInput) -> tuple[Floats, float]:
        from scipy.special import ndtri

        from rtlib._stats.rft import clusterwise_p

        forming_z = float(-ndtri(self.cluster_p / len(tail_signs(self.tail))))
        neighbours = evidence.neighbours(self.connectivity)
        return clusterwise_p(noise, evidence.z, neighbours, self.tail, forming_z), forming_z

    def doubt(self) -> str:
        if self.cluster_p <= _SAFE_FORMING_P:
            return ""
        return (
            f"Clusters are formed at p < {self.cluster_p:g}. Above {_SAFE_FORMING_P:g}, random "
            "field theory gives p values that are too small."
        )

    def describe(self, fit: Fit) -> str:
        formed = f"clusters formed at p < {self.cluster_p:g}"
        return self._sentences(f"on the extent of {formed} [friston]", fit)

    def guarantee(self, has_subjects: bool) -> str:
        return (
            "If the noise is a Gaussian field, equally smooth everywhere, the chance that any of "
            f"its clusters is wholly false is about {100 * self.alpha:g}%. Real noise can raise "
            "that. It does not make each voxel of a cluster active."
        )
