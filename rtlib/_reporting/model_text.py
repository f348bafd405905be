"""The sentences of a methods paragraph that are about the data and the model.

`data_sentences` hold users' text. The others are rtlib's own, and cite by [key].
"""

from dataclasses import asdict

import numpy as np

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.findings import MethodResult
from rtlib._geometry.grid import Grid
from rtlib._reporting.design_text import design_text, with_article
from rtlib._reporting.surface_text import mesh_names
from rtlib._reporting.words import count, joined
from rtlib._stats.design import compares_subjects
from rtlib._stats.model import GroupFit
from rtlib._study.study import Study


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
    return sentences + _preparation(study)


def _preparation(study: Study) -> list[str]:
    sentences = []
    runs = (len(one.runs[role]) for one in study.subjects for role in study.settings.measures)
    if (most := max(runs)) > 1:
        how = ", weighted by the inverse of their variances" if study.mixed else ""
        sentences.append(f"Each subject's runs (up to {most}) were first averaged{how}.")
    unit = "visit" if study.design and study.design.persons else "subject"
    if dropped := sum(why.startswith(("no value", "no row")) for why in study.unused.values()):
        sentences.append(f"Missing values left out {count(dropped, f'further {unit}')}.")
    if resampled := len(study.resampled):
        sentences.append(f"The maps of {count(resampled, unit)} were first resampled.")
    if fwhm := study.settings.smoothing_fwhm:
        how = "" if isinstance(study.geometry, Grid) else " and within each structure"
        how += ", along the surface on the cortex" * bool(mesh_names(study))
        sentences.append(f"Each map was first smoothed within its mask{how} ({fwhm:g} mm FWHM).")
    return sentences


def _degrees_of_freedom(fit: GroupFit) -> str:
    numerator = f"{fit.df_numerator} and " if fit.statistic == "F" else ""
    df = f"{np.median(fit.df):.1f}".removesuffix(".0")
    return f"{numerator}{'a median of ' * bool(np.ptp(fit.df))}{df} degrees of freedom"


def model_sentences(study: Study) -> list[str]:
    if study.parts:
        tails = {part.tail for part in study.settings.conjunction}
        agreeing = "" if study.stat == "F" else ", or 0 where their signs differed,"
        if len(tails - {"both"}) > 1:
            agreeing = ", each taken in its own direction,"
        return [
            f"At each voxel the weakest of their z values{agreeing} was tested under the "
            "conjunction null [conjunction], so a result means that all the effects are present."
        ]
    if study.design is None:
        return []
    named, design, sentences = study.design, study.design.build(), []
    if study.mixed:
        sentences.append(
            "Maps were weighted by the inverse of their first-level variance plus the "
            "between-subject variance, estimated at each voxel by restricted maximum likelihood, "
            "as in FLAME1 [woolrich]."
        )
    if design.sites is not None:
        sentences.append("Each site was given a mean of its own.")
    if design.person_intercepts:
        sentences.append("Each person was given an intercept.")
    if design.clusters is not None:
        sentences.append(
            f"The variance was the CR2 sandwich over {'families' if named.families else 'people'}, "
            "with its small-sample degrees of freedom [pustejovsky]."
        )
    elif design.kind == "repeated":
        sentences.append(
            "F came from Hotelling's T² on the differences between conditions, which does not "
            "assume sphericity."
        )
    elif not design.equal_var:
        unit = "group" if named.kind == "groups" else "combination of the factors' levels"
        sentences.append(
            f"Each {unit} had its own {'between-subject ' * study.mixed}variance [welch]."
        )
    elif named.cells:
        sentences.append(f"The {'between-subject ' * study.mixed}variance was pooled over groups.")
    return sentences


def relabelling_sentences(study: Study, result: MethodResult) -> list[str]:
    assert study.design
    design, flips = study.design.build(), "flips" in result.threshold.fit["relabelling"]
    scheme = ""
    if flips and compares_subjects(design):
        scheme = ", and flipped the signs of the null model's residuals [winkler]"
    elif design.covariates.size or design.sites is not None:
        scheme = " and the Freedman-Lane scheme [freedman]"
    sentences = [f"Relabelling used seed {asdict(result.method)['seed']}{scheme}."]
    if study.mixed:
        sentences.append("The weights were held fixed at those of the null model.")
    if design.clusters is not None:
        together = "family" if study.design.families else "person"
        sentences.append(f"All the maps of a {together} were flipped together.")
    elif design.sites is not None and not flips:
        sentences.append("Subjects were shuffled only within their sites.")
    return sentences
