"""The sentences of a methods paragraph that are about the data and the model.

`data_sentences` hold users' text. The others are rtlib's own, and cite by [key].
"""

import numpy as np

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._stats.model import GroupFit
from rtlib._study.design.description import design_text, preparation_sentences, with_article
from rtlib._words import count, joined


def data_sentences(analysis: ContrastAnalysis) -> list[str]:
    study, fit, tail = analysis.study, analysis.maps.fit, analysis.findings.lead.method.tail
    test, voxels = (
        with_article(design_text(study)),
        count(len(analysis.maps.z), study.geometry.noun),
    )
    sided = "two-sided" if tail == "both" else f"for {tail} effects only"
    sided = "upper tail" if study.stat == "F" else sided
    if study.parts:
        parts = [
            f"{part.name} ({design_text(part_study)})"
            for part, part_study in zip(study.settings.conjunction, study.parts, strict=True)
        ]
        return [f"“{analysis.name}” was the conjunction of {joined(parts)}, in {voxels} ({sided})."]
    within = {None: "", "mni": " within the MNI152 brain mask"}.get(
        study.settings.search_mask, " within a search mask"
    )
    if study.design is None or fit is None:
        converted = "" if study.stat == "z" else ", converted to z"
        return [f"“{analysis.name}” was {test}{converted}, tested in {voxels}{within} ({sided})."]

    where = f"in the {voxels}{within} that every map covered"
    if analysis.maps.mask.n_incomplete:
        share = f"{100 * study.settings.min_coverage:g}% of "
        share += "each group" if study.design.cells else "the maps"
        where = f"in the {voxels}{within} that at least {share} covered, with nothing imputed"
    sentences = [
        f"{'Simulated maps' if study.simulated else 'Maps'} of “{analysis.name}” from "
        f"{len(study.people)} subjects entered {test} ({_degrees_of_freedom(fit)}, {sided}), "
        f"{where}."
    ]
    if study.design.description:
        sentences.append(f"The test was of {study.design.description}.")
    return sentences + preparation_sentences(study)


def _degrees_of_freedom(fit: GroupFit) -> str:
    numerator = f"{fit.df_numerator} and " if fit.statistic == "F" else ""
    df = f"{np.median(fit.df):.1f}".removesuffix(".0")
    return f"{numerator}{'a median of ' * bool(np.ptp(fit.df))}{df} degrees of freedom"
