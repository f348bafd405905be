"""The methods of a run in words: a paragraph for the leading method, and the rest apart."""

from dataclasses import dataclass

from rtlib import _defaults
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.findings import MethodResult
from rtlib._io.bundled import package_versions
from rtlib._reporting.model_text import data_sentences
from rtlib._reporting.references import Citations, Reference
from rtlib._study.design.description import model_sentences, relabelling_sentences
from rtlib._study.space.atlas import DESIKAN, GLASSER
from rtlib._study.space.description import cluster_rule, extent_sentences
from rtlib._words import count, joined, number

_ATLASES = {
    "AAL": "the AAL atlas [aal]",
    DESIKAN: "the Desikan-Killiany atlas [desikan]",
    GLASSER: "the HCP-MMP1.0 atlas [glasser]",
}


@dataclass(frozen=True)
class Paragraphs:
    """`details` are for a supplement. `others` has a title and a text for each further method."""

    leading: str
    details: str
    others: list[tuple[str, str]]
    references: list[Reference]
    further_references: list[Reference]


def methods_paragraphs(analysis: ContrastAnalysis, by_workflow: bool) -> Paragraphs:
    writer, findings, versions = _Writer(analysis), analysis.findings, package_versions()
    software = f"The analysis used rtlib {versions['rtlib']}."
    leading = [*writer.model(), *writer.method(findings.lead), *writer.sizes(), software]
    references = set(writer.citations.cited)
    packages = [f"{name} {versions[name.lower()]}" for name in ("NumPy", "SciPy", "NiBabel")]
    if by_workflow:
        packages.append(writer.cite(f"Snakemake {versions['snakemake']} [snakemake]"))
    details = [*writer.details(), f"rtlib ran with {joined(packages)}."]
    others = [
        (result.method.title, " ".join([*writer.method(result), writer.cite(_outcome(result))]))
        for result in findings.ran
        if result is not findings.lead
    ]
    further = writer.citations.cited - references
    return Paragraphs(
        " ".join(leading), " ".join(details), others, sorted(references), sorted(further)
    )


class _Writer:
    """Users' text is never passed to `cite`."""

    def __init__(self, analysis: ContrastAnalysis) -> None:
        self._analysis, self._study = analysis, analysis.study
        self._findings, self.citations = analysis.findings, Citations()

    def cite(self, text: str) -> str:
        return self.citations.expand(self._study.geometry.reworded(text))

    def model(self) -> list[str]:
        source = "The data came from the Brainomics Localizer set [pinel] [papadopoulos]."
        sentences = [self.cite(source)] if self._study.settings.localizer else []
        sentences += data_sentences(self._analysis)
        return sentences + list(map(self.cite, model_sentences(self._study)))

    def method(self, result: MethodResult) -> list[str]:
        if result.threshold.status == "not_run":
            return [f"{result.method.title} did not apply."]
        sentences, pairs = [self.cite(result.description)], result.method.comparisons
        if (least := self._findings.settings.min_voxels) > 1:
            sentences.append(self.cite(f"Clusters of under {least:,} voxels were removed."))
        if regions := result.regions:
            sentences.append(
                f"Each of {len(regions.tested)} regions of {self._atlas(regions.atlas)} "
                f"was tested on the same relabellings, at a separate family-wise {_defaults.ALPHA}."
            )
        elif result.atlas and result is self._findings.lead:
            sentences.append(f"Peaks were labelled with {self._atlas(result.atlas)}.")
        if pairs > 1 and result.method.states_level:
            sentences.append(f"Each level was shared equally among {pairs} pairwise contrasts.")
        if result.void:
            sentences.append(f"No stated level is assured here. {result.void}")
        elif result.regions and self._analysis.maps.void:
            sentences.append(f"The regions' level is not assured here. {self._analysis.maps.void}")
        return sentences

    def _atlas(self, name: str) -> str:
        return self.cite(_ATLASES[name]) if name in _ATLASES else name

    def sizes(self) -> list[str]:
        findings, sentences = self._findings, []
        lead = findings.lead
        has_peaks = lead.n_selected or (lead.regions and lead.regions.rows)
        if has_peaks and findings.sizes.corrected is not None:
            text = "Effect sizes at peaks were corrected for selection by empirical Bayes [efron]."
            sentences.append(self.cite(text))
        if rois := findings.rois:
            ordinary = " by least squares" * self._study.mixed
            holm = ", with Holm's correction" * (len(rois.rows) > 1)
            sentences.append(
                f"In {count(len(rois.rows), 'region')} of interest, the subjects' means were "
                f"tested{ordinary}{holm}, and the peak by {rois.permutations:,} relabellings "
                "within the region."
            )
        return sentences

    def details(self) -> list[str]:
        findings, study, sentences = self._findings, self._study, list[str]()
        if relabelled := [one for one in findings.ran if "relabelling" in one.threshold.fit]:
            how, seed = (
                relabelled[0].threshold.fit["relabelling"],
                vars(relabelled[0].method)["seed"],
            )
            sentences += map(self.cite, relabelling_sentences(study, how, seed))
        sentences += [cluster_rule(study, findings.settings.connectivity) + "."]
        sentences += extent_sentences(study)
        if findings.sizes.meaning:
            sentences.append(f"The effect size was {findings.sizes.meaning}.")
        if any(result.n_selected for result in findings.results):
            sentences += map(self.cite, self._support())
        return sentences

    def _support(self) -> list[str]:
        findings = self._findings
        if findings.bound_from == "none":
            return []
        level = "nominally at" if self._analysis.maps.void else "at"
        bounds = f"Lower bounds on the number of active voxels, {level} 95% for all sets at once, "
        if findings.relabelled:
            sentences = [bounds + "were calibrated on the cluster test's relabellings [andreella]."]
        else:
            sentences = [bounds + "came from all-resolutions inference [rosenblatt]."]
        lent = any(
            result.cores is None and not result.method.corrects_p and row.p_fwe is not None
            for result in findings.results
            for row in result.clusters.rows
        )
        if lent:
            test = "another test" if findings.field_description else "rtCluster's test"
            sentences.append(
                "A cluster of a method with no p values of its own was given the smallest "
                f"corrected p of a significant cluster of {test} that it wholly contained."
            )
            if findings.field_description:
                sentences.append(f"That test was as follows. {findings.field_description}")
        return sentences


def _outcome(result: MethodResult) -> str:
    if not result.n_selected:
        return "It selected no voxel."
    ends = result.threshold.threshold_positive, result.threshold.threshold_negative
    cuts = [number(end) for end in ends if end is not None]
    kind = (
        "formed at z of" if result.method.forms_clusters else f"z threshold{'s' * (len(cuts) > 1)}"
    )
    at = f" ({kind} {joined(cuts)})" if cuts else ""
    caveat = {
        "edge": ", but its criterion was lowest at the end of the search range",
        "not_converged": ", but the fit had not converged",
    }.get(result.threshold.status, "")
    return (
        f"It selected {count(result.n_selected, 'voxel')} in "
        f"{count(len(result.clusters.rows), 'cluster')}{at}{caveat}."
    )
