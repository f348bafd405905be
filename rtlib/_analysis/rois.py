"""Regions of interest: the test of each one's mean, and of its peak."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import highest_peak, peak_columns
from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.values import mean_of_known, values_table
from rtlib._config.settings import RoiSettings
from rtlib._geometry.domain import Domain
from rtlib._results.columns import level_text
from rtlib._results.record import Row, Table
from rtlib._stats.model import GroupFit, GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Floats, Ints, toward_tail
from rtlib._study.design.effects import effective_n, has_d, level_rows
from rtlib._study.space.placed_roi import PlacedRoi, StudyRoi
from rtlib._study.space.rois import rois_in_mask
from rtlib._study.study import Study


def roi_results(maps: GroupMaps, settings: RoiSettings, threads: int) -> tuple[list[Table], int]:
    """The tables of the ROIs and of the subjects' means, and how many relabellings were made."""
    from rtlib._stats.levels import p_values

    study, domain, rois = maps.study, maps.domain, maps.study.rois
    assert study.design
    inside = rois_in_mask(rois, domain)[0]
    in_any = np.isin(np.arange(len(domain)), np.concatenate(list(inside.values())))
    data, variances = Cohort(study).matrices(domain.spread(in_any))
    column_of = np.cumsum(in_any) - 1
    # For each ROI and subject, the elements that its mean is taken over.
    averaged = [_averaged(roi, study, domain) for roi in rois.values()]
    tested_means = [
        [
            mean_of_known(row[..., column_of[members]])
            for row, members in zip(data, each, strict=True)
        ]
        for each in averaged
    ]
    # The first-level variance of a mean would take the covariances of its elements.
    model = GroupModel(np.stack(tested_means, axis=-1), study.design.build())
    fit = model.fit
    settings = replace(settings, tail=model.tested_tail(settings.tail))
    p = np.where(fit.varies, p_values(fit.z, settings.tail), 1)
    corrected = np.minimum(settings.comparisons * _holm(p), 1)
    means = _condition_means(study, domain, averaged)

    rows, permutations = [], 0
    for index, (name, roi) in enumerate(rois.items()):
        tested = fit.varies[index] and not maps.withheld
        levels = {
            level: float(mean_of_known(means[index][picked]))
            for level, picked in level_rows(study).items()
        }
        row = {
            "roi": name,
            "p": float(p[index]) if tested else None,
            "p_fwe": float(corrected[index]) if tested else None,
            "n": int(np.broadcast_to(fit.n, len(p))[index]),
            "level_means": level_text(levels),
            **_extent(roi, domain),
            **_estimates(study, fit, index),
        }
        if isinstance(roi, PlacedRoi):
            chosen = column_of[inside[name]]
            within = GroupModel(
                data[..., chosen], model.design, None if variances is None else variances[:, chosen]
            )
            peak, permutations = _peak(maps, within, inside[name], settings, threads)
            row |= peak
        rows.append(row)
    values = values_table("roi_values", study, ["roi"], [[name] for name in rois], means)
    return [maps.table("rois", rows), values], permutations


def _averaged(roi: StudyRoi, study: Study, domain: Domain) -> list[Ints]:
    if isinstance(roi, PlacedRoi):
        return [roi.members(domain)] * len(study.subjects)
    none = np.empty(0, np.intp)
    return [roi.own[one].members(domain) if one in roi.own else none for one in study.ids]


def _condition_means(study: Study, domain: Domain, averaged: list[list[Ints]]) -> Floats:
    """ROIs × subjects × conditions, before any subtraction."""
    cohort = Cohort(study)
    means = np.empty((len(averaged), len(study.subjects), len(study.settings.measures)))
    for row, subject in enumerate(study.subjects):
        wholes = np.array(cohort.conditions(subject)).reshape(means.shape[-1], -1)
        means[:, row] = [mean_of_known(wholes[:, domain.elements[each[row]]]) for each in averaged]
    return means


def _extent(roi: StudyRoi, domain: Domain) -> Row:
    """Of subjects' own ROIs, the averages."""
    each = [roi] if isinstance(roi, PlacedRoi) else list(roi.within(domain).values())
    volumes = [one.mm3 for one in each if one.mm3 is not None]
    return {
        "n_voxels": round(np.mean([len(one.members(domain)) for one in each])),
        "coverage": roi.coverage(domain),
        "drawn_mm3": float(np.mean(volumes)) if volumes else None,
    }


def _peak(
    maps: GroupMaps, within: GroupModel, members: Ints, settings: RoiSettings, threads: int
) -> tuple[Row, int]:
    """Its columns, with a p corrected within the ROI, and how many relabellings that took."""
    from rtlib._stats.permutation import permutation_test

    small_volume = permutation_test(
        within,
        Neighbours.of_edges(len(members), np.empty((0, 2), np.intp)),
        "voxel",
        tail=settings.tail,
        alpha=_defaults.ALPHA,
        permutations=settings.permutations,
        seed=settings.seed,
        threads=threads,
        comparisons=settings.comparisons,
    )
    assert small_volume.corrected_p is not None
    heights = toward_tail(maps.z[members], settings.tail)
    peak = highest_peak(members[heights == heights.max()], maps.z, maps.domain)
    p = None if maps.withheld else float(small_volume.corrected_p[members == peak][0])
    row = {"peak_p_fwe": p} | peak_columns(peak, maps.z, maps.domain)
    return row, small_volume.fit["permutations"]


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
