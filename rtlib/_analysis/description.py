"""An analysed study in words, for its result to keep."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Outcome
from rtlib._config.regions import ImageRoi, Roi, SphereRoi, UserAtlas
from rtlib._config.settings import SUBJECT
from rtlib._geometry.grid import Grid
from rtlib._results.record import Description
from rtlib._stats.model import GroupFit
from rtlib._study.design.description import (
    design_text,
    model_sentences,
    positive_text,
    preparation_sentences,
    relabelling_sentences,
    sample_text,
    with_article,
)
from rtlib._study.design.effects import d_meaning, why_no_d
from rtlib._study.space.description import cluster_rule, extent_sentences, mesh_credits
from rtlib._study.space.spaces import space_text
from rtlib._study.study import Study
from rtlib._words import count, joined, number, tenths

_LOCALIZER = "The data came from the Brainomics Localizer set [pinel] [papadopoulos]."


def describe(
    name: str, maps: GroupMaps, outcomes: Sequence[Outcome], connectivity: int
) -> Description:
    study, reworded = maps.study, maps.study.geometry.reworded
    # The first-level variance of a mean over voxels would take their covariances.
    of_means = replace(study, settings=replace(study.settings, variances=None))
    design, sample, no_d = design_text(study), sample_text(study), why_no_d(study)
    size, space = count(len(maps.z), study.geometry.noun), space_text(study.space, study.space_from)
    model = ([_LOCALIZER] if study.settings.localizer else []) + model_sentences(study)
    relabelling = []
    if one := next((one for one in outcomes if "relabelling" in one.threshold.fit), None):
        how, seed = one.threshold.fit["relabelling"], vars(one.method)["seed"]
        relabelling = relabelling_sentences(study, how, seed)
    return Description(
        design=design,
        design_of_means=design_text(of_means),
        sample=sample,
        positive=positive_text(study),
        facts=tuple(filter(None, [sample, design, size, space])),
        effect_size="" if no_d else d_meaning(study),
        effect_size_of_means="" if no_d else d_meaning(of_means),
        why_no_d=no_d,
        data=tuple(_data_sentences(name, maps, outcomes[0].method.tail)),
        model=tuple(map(reworded, model)),
        relabelling=tuple(map(reworded, relabelling)),
        geometry=(cluster_rule(study, connectivity) + ".", *extent_sentences(study)),
        search=_search_sentence(maps, outcomes),
        rois={name: _roi_definition(roi, study) for name, roi in study.settings.rois.items()},
        credits=tuple(mesh_credits(study)),
    )


def _data_sentences(name: str, maps: GroupMaps, tail: str) -> list[str]:
    study, fit = maps.study, maps.fit
    test = with_article(design_text(study))
    voxels = count(len(maps.z), study.geometry.noun)
    sided = "two-sided" if tail == "both" else f"for {tail} effects only"
    sided = "upper tail" if study.stat == "F" else sided
    if study.parts:
        parts = [
            f"{part.name} ({design_text(part_study)})"
            for part, part_study in zip(study.settings.conjunction, study.parts, strict=True)
        ]
        return [f"“{name}” was the conjunction of {joined(parts)}, in {voxels} ({sided})."]
    within = {None: "", "mni": " within the MNI152 brain mask"}.get(
        study.settings.search_mask, " within a search mask"
    )
    if study.design is None or fit is None:
        converted = "" if study.stat == "z" else ", converted to z"
        return [f"“{name}” was {test}{converted}, tested in {voxels}{within} ({sided})."]

    where = f"in the {voxels}{within} that every map covered"
    if maps.mask.n_incomplete:
        share = f"{100 * study.settings.min_coverage:g}% of "
        share += "each group" if study.design.cells else "the maps"
        where = f"in the {voxels}{within} that at least {share} covered, with nothing imputed"
    details = f"{_degrees_of_freedom(fit)}, {sided})"
    test = f"{test[:-1]}; {details}" if test.endswith("subjects)") else f"{test} ({details}"
    sentences = [
        f"{'Simulated maps' if study.simulated else 'Maps'} of “{name}” from "
        f"{len(study.people)} subjects entered {test}, {where}."
    ]
    if study.design.description:
        sentences.append(f"The test was of {study.design.description}.")
    return sentences + preparation_sentences(study)


def _degrees_of_freedom(fit: GroupFit) -> str:
    numerator = f"{fit.df_numerator} and " if fit.statistic == "F" else ""
    df = tenths(float(np.median(fit.df)))
    return f"{numerator}{'a median of ' if np.ptp(fit.df) else ''}{df} degrees of freedom"


def _search_sentence(maps: GroupMaps, outcomes: Sequence[Outcome]) -> str:
    if not isinstance(grid := maps.study.geometry, Grid):
        return ""
    sizes = " × ".join(
        f"{size:.3g}"
        for size in grid.voxel_sizes[np.argsort(np.abs(grid.affine[:3, :3]).argmax(axis=0))]
    )
    volume = maps.domain.volume(np.arange(len(maps.z))) / 1000
    text = f"Voxels were {sizes} mm, and the search volume {number(volume, int(volume < 100))} cm³"
    # A random-field test states the smoothness that it used.
    if maps.fwhm and not any("fwhm_mm" in one.threshold.fit for one in outcomes[:1]):
        widths = " × ".join(f"{width:.1f}" for width in maps.fwhm)
        text += f", with a residual smoothness of about {widths} mm FWHM"
    return text + "."


def _roi_definition(roi: Roi, study: Study) -> str:
    if isinstance(roi, SphereRoi):
        centre = ", ".join(f"{mm:g}".replace("-", "−") for mm in roi.centre)
        return f"a sphere of radius {roi.radius:g} mm at {centre} mm"
    if isinstance(roi, ImageRoi):
        whose = "each subject's own image" if SUBJECT in roi.image else "the image"
        return f"{whose} {os.path.basename(roi.image)}"
    atlases = roi.atlas if isinstance(roi.atlas, tuple) else (roi.atlas,)
    files = [os.path.basename(one.image) for one in atlases if isinstance(one, UserAtlas)]
    default = "AAL" if isinstance(study.geometry, Grid) else "the mesh's own atlas"
    return f"{joined(roi.labels)} in {joined(files) or default}"
