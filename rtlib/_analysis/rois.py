"""Regions of interest: the test of each one's mean, and of its peak."""

from typing import Any

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import highest_peak, peak_columns
from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.values import mean_of_known, means_in, values_table
from rtlib._config.settings import RoiSettings
from rtlib._results.columns import level_text
from rtlib._results.record import Table
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Floats, toward_tail
from rtlib._study.design.effects import effective_n, has_d, level_rows
from rtlib._study.space.rois import rois_in_mask
from rtlib._study.study import Study


def roi_results(maps: GroupMaps, settings: RoiSettings, threads: int) -> tuple[list[Table], int]:
    """The tables of the ROIs and of the subjects' means, and how many relabellings were made."""
    from rtlib._stats.levels import p_values
    from rtlib._stats.permutation import permutation_test

    study, domain = maps.study, maps.domain
    assert study.design
    design = study.design.build()
    rois, comparisons = study.rois, settings.comparisons
    inside = list(rois_in_mask(rois, domain)[0].values())
    in_any = np.isin(np.arange(len(domain)), np.concatenate(inside))
    data, variances = Cohort(study).matrices(domain.spread(in_any))
    columns = [np.cumsum(in_any)[members] - 1 for members in inside]

    # The first-level variance of a mean would take the covariances of its elements.
    model = GroupModel(
        np.stack([mean_of_known(data[..., chosen]) for chosen in columns], axis=-1), design
    )
    fit, tail = model.fit, model.tested_tail(settings.tail)
    p = np.where(fit.varies, p_values(fit.z, tail), 1)
    corrected = np.minimum(comparisons * _holm(p), 1)
    means = means_in(study, [domain.elements[members] for members in inside])

    rows = []
    for index, (name, members, chosen) in enumerate(zip(rois, inside, columns, strict=True)):
        small_volume = permutation_test(
            GroupModel(
                data[..., chosen], design, None if variances is None else variances[:, chosen]
            ),
            Neighbours.of_edges(len(members), np.empty((0, 2), np.intp)),
            "voxel",
            tail=tail,
            alpha=_defaults.ALPHA,
            permutations=settings.permutations,
            seed=settings.seed,
            threads=threads,
            comparisons=comparisons,
        )
        assert small_volume.corrected_p is not None
        heights = toward_tail(maps.z[members], tail)
        peak = highest_peak(members[heights == heights.max()], maps.z, domain)
        peak_p = float(small_volume.corrected_p[members == peak][0])
        tested = fit.varies[index] and not maps.withheld
        levels = {
            level: float(mean_of_known(means[index][picked]))
            for level, picked in level_rows(study).items()
        }
        rows.append(
            {
                "roi": name,
                "n_voxels": len(members),
                "p": float(p[index]) if tested else None,
                "p_fwe": float(corrected[index]) if tested else None,
                "peak_p_fwe": None if maps.withheld else peak_p,
                "n": int(np.broadcast_to(fit.n, len(p))[index]),
                "coverage": len(members) / len(rois[name]),
                "level_means": level_text(levels),
                **_estimates(study, fit, index),
                **peak_columns(peak, maps.z, domain),
            }
        )
    values = values_table("roi_values", study, ["roi"], [[name] for name in rois], means)
    return [maps.table("rois", rows), values], small_volume.fit["permutations"]


def _estimates(study: Study, fit: GroupFit, index: int) -> dict[str, Any]:
    from rtlib._stats.effect_sizes import exact_interval

    def at_roi(values: Any) -> float:
        return float(np.broadcast_to(values, len(fit.varies))[index])

    if not fit.varies[index]:
        return {}
    df = at_roi(fit.df)
    if fit.t is None:
        return {"F": at_roi(fit.f), "df": df}
    found = {"mean_effect": at_roi(fit.effect), "t": at_roi(fit.t), "df": df}
    if has_d(study):
        n = at_roi(effective_n(study, fit.precision))
        found["d"] = found["t"] / n**0.5
        found["d_low"], found["d_high"] = exact_interval(found["t"], df, n)
    return found


def _holm(p: Floats) -> Floats:
    rising = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[rising] = np.maximum.accumulate(p[rising] * np.arange(len(p), 0, -1))
    return adjusted
