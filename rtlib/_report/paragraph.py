"""A methods paragraph written from the settings and results of the run."""

from dataclasses import asdict

import numpy as np

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.thresholds import MethodResult
from rtlib._files.versions import package_versions
from rtlib._geometry.grid import Grid
from rtlib._report.design_text import design_text, with_article
from rtlib._report.references import Citations
from rtlib._report.surface_text import cluster_rule, extent_sentences, mesh_names
from rtlib._report.words import count, joined, number
from rtlib._stats.model import GroupFit
from rtlib._study.named_design import NamedDesign
from rtlib._study.records import Study
from rtlib._study.surface_atlas import DESIKAN, GLASSER

_ATLASES = {
    "AAL": "AAL [aal]",
    DESIKAN: "the Desikan-Killiany atlas [desikan]",
    GLASSER: "HCP-MMP1.0 [glasser]",
}


def methods_paragraph(analysis: ContrastAnalysis) -> tuple[str, list[str]]:
    """The paragraph, and its references. Users' text is never searched for [key]."""
    study, findings, versions = analysis.study, analysis.findings, package_versions()
    citations = Citations()
    sentences = []

    def cite(text: str) -> str:
        return citations.expand(study.geometry.reworded(text))

    if study.settings.localizer:
        sentences.append(
            cite("The data came from the Brainomics Localizer set [pinel] [papadopoulos].")
        )
    sentences += _data_sentences(analysis)
    sentences += map(cite, _model_sentences(study))
    sentences.append(_tail_sentence(analysis))
    for result in findings.ran:
        sentences += [cite(result.description), cite(_outcome(result))]
    sentences += map(cite, _support_sentences(analysis))
    relabelled = [result for result in findings.ran if "relabelling" in result.threshold.fit]
    if relabelled and study.design:
        sentences += map(cite, _relabelling_sentences(study, study.design, relabelled[0]))
    clusters = findings.settings
    text = cluster_rule(study, clusters.connectivity)
    if clusters.min_voxels > 1:
        text += f", and those under {clusters.min_voxels} {study.geometry.nouns} were removed"
    sentences += [text + ".", *extent_sentences(study)]
    if atlas := next(filter(None, (result.atlas for result in findings.results)), None):
        words = cite(_ATLASES[atlas]) if atlas in _ATLASES else atlas
        sentences.append(f"Peaks were labelled with {words}.")
    sentences.append(
        cite(
            f"The analysis used rtlib {versions['rtlib']} with Snakemake {versions['snakemake']} "
            f"[snakemake], NumPy {versions['numpy']}, SciPy {versions['scipy']} and NiBabel "
            f"{versions['nibabel']}."
        )
    )
    return " ".join(sentences), citations.references()


def _data_sentences(analysis: ContrastAnalysis) -> list[str]:
    study, fit = analysis.study, analysis.maps.fit
    test = with_article(design_text(study))
    voxels = count(len(analysis.maps.domain), study.geometry.noun)
    if study.parts:
        parts = [
            f"{part.name} ({design_text(part_study)})"
            for part, part_study in zip(study.settings.conjunction, study.parts, strict=True)
        ]
        return [f"“{analysis.name}” was the conjunction of {joined(parts)}, in their {voxels}."]
    within = {None: "", "mni": " within the MNI152 brain mask"}.get(
        study.settings.search_mask, " within a search mask"
    )
    if study.design is None or fit is None:
        converted = "" if study.stat == "z" else ", converted to z"
        return [f"The input for “{analysis.name}” was {test}{converted}, with {voxels}{within}."]
    kind = "Simulated contrast" if study.simulated else "Contrast"
    sentences = [
        f"{kind} maps for “{analysis.name}” from {len(study.subjects)} subjects entered {test}, "
        f"with {_degrees_of_freedom(fit)}, in the {voxels} that had data in every "
        f"subject{within}. The {fit.statistic} values were converted to z."
    ]
    if study.design.description:
        sentences.append(f"The test was of {study.design.description}.")
    if (most := max(len(runs) for one in study.subjects for runs in one.runs.values())) > 1:
        how = ", weighted by the inverse of their variances" if study.mixed else ""
        sentences.append(f"Each subject's runs (up to {most}) were first averaged{how}.")
    if dropped := sum(why.startswith(("no value", "no row")) for why in study.unused.values()):
        sentences.append(f"Missing values left out {count(dropped, 'further subject')}.")
    if resampled := len(study.resampled):
        sentences.append(f"The maps of {count(resampled, 'subject')} were first resampled.")
    if fwhm := study.settings.smoothing_fwhm:
        how = "" if isinstance(study.geometry, Grid) else " and within each structure"
        how += ", along the surface on the cortex" * bool(mesh_names(study))
        sentences.append(f"Each map was first smoothed within its mask{how} ({fwhm:g} mm FWHM).")
    return sentences


def _degrees_of_freedom(fit: GroupFit) -> str:
    numerator = f"{fit.df_numerator} and " if fit.statistic == "F" else ""
    if np.ndim(fit.df):
        return f"{numerator}a median of {np.median(fit.df):.1f} degrees of freedom"
    return f"{numerator}{fit.df} degrees of freedom"


def _model_sentences(study: Study) -> list[str]:
    design, sentences = study.design, []
    if study.parts:
        agreeing = "" if study.stat == "F" else ", or 0 where their signs differed,"
        sentences.append(
            f"At each voxel the weakest of their z values{agreeing} was tested under the "
            "conjunction null [conjunction], so a result means that all the effects are present."
        )
    if design is None:
        return sentences
    if design.kind == "repeated":
        sentences.append(
            "F came from Hotelling's T² on the differences between conditions, which does not "
            "assume sphericity."
        )
    if study.mixed:
        sentences.append(
            "Subjects were weighted by the inverse of their first-level variance plus the "
            "between-subject variance, which was estimated at each voxel by restricted maximum "
            "likelihood, as in FLAME1 [woolrich]."
        )
    if not design.equal_var:
        unit = "group" if design.kind == "groups" else "combination of the factors' levels"
        sentences.append(
            f"Each {unit} had its own {'between-subject ' * study.mixed}variance, and each voxel "
            "its own degrees of freedom [welch]."
        )
    elif design.cells:
        sentences.append("The variance was pooled over the groups.")
    return sentences


def _tail_sentence(analysis: ContrastAnalysis) -> str:
    tail = analysis.findings.lead.method.tail
    if analysis.study.stat == "F":
        return "Only the upper tail of F was tested, which says nothing of an effect's direction."
    return "Both tails were tested." if tail == "both" else f"Only {tail} effects were sought."


def _relabelling_sentences(study: Study, design: NamedDesign, result: MethodResult) -> list[str]:
    flips = "flips" in result.threshold.fit["relabelling"]
    compares = design.kind not in ("mean", "repeated")
    scheme = ""
    if flips and compares:
        scheme = ", and flipped the signs of the null model's residuals [winkler]"
    elif design.covariates:
        scheme = " and the Freedman-Lane scheme [freedman]"
    sentences = [f"Relabelling used seed {asdict(result.method)['seed']}{scheme}."]
    if study.mixed:
        sentences.append("The weights were held fixed at those of the null model.")
    if design.blocks and not flips:
        sentences.append("Subjects were shuffled only within their blocks.")
    elif design.blocks and compares and has_large_blocks(design.build()):
        sentences.append("Each block was given a mean of its own.")
    elif design.blocks:
        sentences.append("The subjects of a block were flipped together.")
    return sentences


def _support_sentences(analysis: ContrastAnalysis) -> list[str]:
    findings = analysis.findings
    if not any(result.n_selected for result in findings.results):
        return []
    bounds = "Lower bounds on the number of active voxels, valid at 95% for all sets at once, "
    if not findings.relabelled:
        return [bounds + "came from all-resolutions inference [rosenblatt]."]
    sentences = [bounds + "were calibrated on the cluster test's relabellings [andreella]."]
    if any(result.cores is None and not result.method.corrects_p for result in findings.results):
        sentences.append(
            "A cluster of a method with no p values of its own was given the smallest corrected "
            "p of a significant cluster that it wholly contained."
        )
    return sentences


def _outcome(result: MethodResult) -> str:
    if not result.n_selected:
        return "It selected no voxel."
    ends = result.threshold.threshold_positive, result.threshold.threshold_negative
    cuts = [number(end) for end in ends if end is not None]
    at = f" (z threshold{'s' * (len(cuts) > 1)} {joined(cuts)})" if cuts else ""
    caveat = {
        "edge": ", but its criterion was lowest at the end of the search range",
        "not_converged": ", but the fit had not converged",
    }.get(result.threshold.status, "")
    return (
        f"It selected {count(result.n_selected, 'voxel')} in "
        f"{count(len(result.clusters.rows), 'cluster')}{at}{caveat}."
    )
