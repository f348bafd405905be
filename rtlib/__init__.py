"""Threshold group fMRI maps. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.3.0"

# Loaded on first use, since every workflow job pays for what it imports.
_HOMES = {
    "analyse": "_api",
    "analyse_all": "_api",
    "Analysis": "_api.analysis",
    "load": "_api.results",
    "InputError": "_errors",
    "Design": "_stats.design",
    "GroupFit": "_stats.model",
    "group_fit": "_stats.model",
    "t_to_z": "_stats.zscore",
    "Threshold": "_stats.result",
    "GlobalTest": "_stats.rt.threshold",
    "RandomThreshold": "_stats.rt.threshold",
    "global_test": "_stats.rt.threshold",
    "random_threshold": "_stats.rt.threshold",
    "calibrated_threshold": "_stats.rt.calibrated",
    "calibrated_map_threshold": "_stats.rt.calibrated",
    "ClusterThreshold": "_stats.rt.cluster",
    "cluster_threshold": "_stats.rt.cluster",
    "RegionTest": "_stats.regions",
    "region_test": "_stats.regions",
    "EffectSizes": "_stats.effect_sizes",
    "effect_sizes": "_stats.effect_sizes",
    "true_discoveries": "_stats.discoveries",
    "MixtureThreshold": "_stats.ggm",
    "gamma_gaussian_threshold": "_stats.ggm",
    "gaussian_mixture_threshold": "_stats.gmm",
    "bonferroni_threshold": "_stats.levels",
    "fdr_threshold": "_stats.levels",
    "uncorrected_threshold": "_stats.levels",
    "permutation_threshold": "_stats.permutation",
    "binary_risk": "_stats.risk",
    "oracle_threshold": "_stats.risk",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from rtlib._api import analyse as analyse
    from rtlib._api import analyse_all as analyse_all
    from rtlib._api.analysis import Analysis as Analysis
    from rtlib._api.results import load as load
    from rtlib._errors import InputError as InputError
    from rtlib._stats.design import Design as Design
    from rtlib._stats.discoveries import true_discoveries as true_discoveries
    from rtlib._stats.effect_sizes import EffectSizes as EffectSizes
    from rtlib._stats.effect_sizes import effect_sizes as effect_sizes
    from rtlib._stats.ggm import MixtureThreshold as MixtureThreshold
    from rtlib._stats.ggm import gamma_gaussian_threshold as gamma_gaussian_threshold
    from rtlib._stats.gmm import gaussian_mixture_threshold as gaussian_mixture_threshold
    from rtlib._stats.levels import bonferroni_threshold as bonferroni_threshold
    from rtlib._stats.levels import fdr_threshold as fdr_threshold
    from rtlib._stats.levels import uncorrected_threshold as uncorrected_threshold
    from rtlib._stats.model import GroupFit as GroupFit
    from rtlib._stats.model import group_fit as group_fit
    from rtlib._stats.permutation import permutation_threshold as permutation_threshold
    from rtlib._stats.regions import RegionTest as RegionTest
    from rtlib._stats.regions import region_test as region_test
    from rtlib._stats.result import Threshold as Threshold
    from rtlib._stats.risk import binary_risk as binary_risk
    from rtlib._stats.risk import oracle_threshold as oracle_threshold
    from rtlib._stats.rt.calibrated import calibrated_map_threshold as calibrated_map_threshold
    from rtlib._stats.rt.calibrated import calibrated_threshold as calibrated_threshold
    from rtlib._stats.rt.cluster import ClusterThreshold as ClusterThreshold
    from rtlib._stats.rt.cluster import cluster_threshold as cluster_threshold
    from rtlib._stats.rt.threshold import GlobalTest as GlobalTest
    from rtlib._stats.rt.threshold import RandomThreshold as RandomThreshold
    from rtlib._stats.rt.threshold import global_test as global_test
    from rtlib._stats.rt.threshold import random_threshold as random_threshold
    from rtlib._stats.zscore import t_to_z as t_to_z
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'rtlib' has no attribute {name!r}")
        return getattr(import_module(f"rtlib.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
