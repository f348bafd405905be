"""How large the effect is: the maps of d, and the columns that give a peak's size."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._results.columns import level_text
from rtlib._stats.result import Floats, Ints
from rtlib._study.design.effects import effective_n, level_rows, why_no_d


@dataclass(frozen=True, kw_only=True, eq=False)
class MapSizes:
    """What is known of the effect's size at each element.

    at_peak : a vector for each of the peak's columns that this study has
    levels : of an F test, the mean map of each level
    """

    at_peak: Mapping[str, np.ndarray] = field(default_factory=dict)
    levels: Mapping[str, Floats] = field(default_factory=dict)

    def columns(self, peak: int, members: Ints) -> dict[str, Any]:
        found = {name: values[peak].item() for name, values in self.at_peak.items()}
        means = {level: values[members].mean() for level, values in self.levels.items()}
        return found | {
            "n_replicate": found.get("n_replicate") or None,
            "level_means": level_text(means),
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
        return MapSizes(at_peak=at_peak, levels=_level_maps(maps))
    at_peak |= _d_columns(maps, at_peak["peak_t"], at_peak["peak_df"], at_peak["peak_n"])
    if maps.half_map:
        # The correction learns from the whole distribution of t.
        at_peak = {name: at_peak[name] for name in (*known, "d")}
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
    posterior = Posterior(t / maps.null_spread, df, n)
    sizes = posterior.sizes()
    return {
        "d": t / np.sqrt(n),
        "d_corrected": sizes.corrected,
        "d_low": sizes.low,
        "d_high": sizes.high,
        "n_replicate": posterior.replication_size(float(np.median(n / people)), lost_df),
    }


def _level_maps(maps: GroupMaps) -> dict[str, Floats]:
    levels, mask = level_rows(maps.study), maps.domain.mask
    sums, counts = np.zeros((2, len(levels), len(maps.z)))
    for row, subject in enumerate(Cohort(maps.study) if levels else ()):
        values = np.atleast_2d(subject.values[..., mask])
        for index, (rows, condition) in enumerate(levels.values()):
            if rows[row]:
                sums[index] += values[condition]
                counts[index] += subject.valid[mask]
    return dict(zip(levels, sums / np.where(counts, counts, np.nan), strict=True))
