"""Regions of interest: the test of each one's mean, and of its peak."""

from dataclasses import replace

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import highest_peak, peak_columns
from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.values import Place, SubjectMeans
from rtlib._config.settings import RoiSettings
from rtlib._geometry.domain import Domain
from rtlib._results.claims import Claim, relabelled, roi_claims
from rtlib._results.record import Row, Table
from rtlib._stats.model import GroupModel
from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Floats, Ints, toward_tail
from rtlib._study.space.placed_roi import PlacedRoi, StudyRoi
from rtlib._study.space.rois import rois_in_mask


def roi_results(
    maps: GroupMaps, settings: RoiSettings, threads: int
) -> tuple[list[Table], dict[str, Claim], int]:
    """The tables of the ROIs and of their means, their claims, and the peaks' relabellings."""
    study, domain, rois = maps.study, maps.domain, maps.study.rois
    assert study.design
    inside = rois_in_mask(rois, domain)[0]
    in_any = np.isin(np.arange(len(domain)), np.concatenate(list(inside.values())))
    data, variances = Cohort(study).matrices(domain.spread(in_any))
    column_of, means, design = np.cumsum(in_any) - 1, roi_means(maps), study.design.build()
    settings = replace(settings, tail="positive" if study.stat == "F" else settings.tail)
    p, corrected = _p_values(means, settings)

    claims = roi_claims(
        settings.tail, study.stat, study.mixed, settings.comparisons, *maps.standing()
    )
    decisive, others = _decisive_people(means, corrected, settings), maps.without_flagged
    again = None
    if isinstance(others, GroupMaps) and not others.withheld:
        again = _p_values(roi_means(others), settings)[1]

    rows, permutations = means.estimates(), 0
    for index, (row, (name, roi)) in enumerate(zip(rows, rois.items(), strict=True)):
        row |= {"roi": name, **_extent(roi, domain)}
        if "df" in row and not maps.withheld:
            row |= {"p": float(p[index]), "p_fwe": float(corrected[index])}
            row["hinges_on"] = ", ".join(decisive[index]) or None
            row["p_without_flagged"] = None if again is None else float(again[index])
        if isinstance(roi, PlacedRoi):
            chosen = column_of[inside[name]]
            within = GroupModel(
                data[..., chosen], design, None if variances is None else variances[:, chosen]
            )
            peak, fit = _peak(maps, within, inside[name], settings, threads)
            claims["roi_peak"] = relabelled(claims["roi_peak"], fit)
            permutations = fit["permutations"]
            row |= peak | {"peak_borderline": claims["roi_peak"].is_borderline(peak["peak_p_fwe"])}
    values = means.table("roi_values", ["roi"], [[name] for name in rois])
    return [maps.table("rois", rows), values], claims, permutations


def roi_means(maps: GroupMaps) -> SubjectMeans:
    def place(roi: StudyRoi) -> Place:
        if isinstance(roi, PlacedRoi):
            return roi.members(maps.domain)
        none = np.empty(0, np.intp)
        return [
            roi.own[one].members(maps.domain) if one in roi.own else none for one in maps.study.ids
        ]

    return SubjectMeans.over(maps, list(map(place, maps.study.rois.values())))


def _p_values(means: SubjectMeans, settings: RoiSettings) -> tuple[Floats, Floats]:
    """Of each ROI's mean: as it is, and corrected. `means` may hold all the ROIs many times."""
    from rtlib._stats.levels import p_values

    fit = means.model().fit
    p = np.where(fit.varies, p_values(fit.z, settings.tail), 1)
    corrected = np.concatenate(list(map(holm, p.reshape(-1, len(means.study.rois)))))
    return p, np.minimum(settings.comparisons * corrected, 1)


def _decisive_people(
    means: SubjectMeans, corrected: Floats, settings: RoiSettings
) -> list[list[str]]:
    """For each ROI, the people whose absence alone moves its corrected p across the level."""
    people = means.study.people
    absent = np.equal.outer(people, [subject.person for subject in means.study.subjects])
    values = np.where(absent[:, None, :, None], np.nan, means.values)
    each = replace(means, values=values.reshape(-1, *means.values.shape[1:]))
    found = _p_values(each, settings)[1].reshape(len(people), -1) <= _defaults.ALPHA
    changes = found != (corrected <= _defaults.ALPHA)
    return [[people[row] for row in np.flatnonzero(column)] for column in changes.T]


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
) -> tuple[Row, Row]:
    """Its columns, with a p corrected within the ROI, and that test's `fit`."""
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
    return row, small_volume.fit


def holm(p: Floats) -> Floats:
    rising = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[rising] = np.maximum.accumulate(p[rising] * np.arange(len(p), 0, -1))
    return adjusted
