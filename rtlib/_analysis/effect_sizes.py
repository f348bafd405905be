"""How large the effect is: the maps of d, and the columns that give a peak's size."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtlib._analysis.maps import GroupMaps
from rtlib._stats.result import Floats, Ints
from rtlib._study.design.effects import effective_n, why_no_d


@dataclass(frozen=True, kw_only=True, eq=False)
class MapSizes:
    """What is known of the effect's size at each element.

    at_peak : a vector for each of the peak's columns that this study has
    has_levels : whether a row gets `level_means`. It holds its elements until `with_level_means`
    """

    at_peak: Mapping[str, np.ndarray] = field(default_factory=dict)
    has_levels: bool = False

    def columns(self, peak: int, members: Ints) -> dict[str, Any]:
        found = {name: values[peak].item() for name, values in self.at_peak.items()}
        return found | {
            "n_replicate": found.get("n_replicate") or None,
            "level_means": members if self.has_levels else None,
        }


def map_sizes(maps: GroupMaps) -> MapSizes:
    study, fit = maps.study, maps.fit
    df = fit.df if fit else study.df[1] if isinstance(study.df, tuple) else study.df
    known = {
        f"peak_{study.stat}": maps.statistic,
        "peak_df": None if df is None else np.asarray(df, dtype=float),
        "peak_n": fit.n if fit else sum(study.settings.sample) or None,
    }
    at_peak = {
        name: np.broadcast_to(values, len(maps.z))
        for name, values in known.items()
        if values is not None
    }
    if why_no_d(study):
        return MapSizes(at_peak=at_peak, has_levels=study.stat == "F" and study.design is not None)
    at_peak |= _d_columns(maps, at_peak["peak_t"], at_peak["peak_df"], at_peak["peak_n"])
    return MapSizes(at_peak=at_peak)


def _d_columns(maps: GroupMaps, t: Floats, df: Floats, people: Ints) -> dict[str, np.ndarray]:
    from rtlib._stats.effect_sizes import Posterior

    named, sample = maps.study.design, maps.study.settings.sample
    if named and maps.fit:
        design = named.build()
        n, lost_df = effective_n(maps.study, maps.fit.precision), design.n_subjects - design.df
    else:
        n, lost_df = np.asarray(1 / sum(1 / size for size in sample)), len(sample)
    n = np.broadcast_to(n, len(t))
    # The correction learns from the whole distribution of t, and takes it to be noncentral t.
    if maps.half_map or maps.study.mixed:
        return {"d": t / np.sqrt(n)}
    posterior = Posterior(t, df, n)
    sizes = posterior.sizes()
    return {
        "d": sizes.d,
        "d_corrected": sizes.corrected,
        "d_low": sizes.low,
        "d_high": sizes.high,
        "n_replicate": posterior.replication_size(float(np.median(n / people)), lost_df),
    }
