"""The methods of a run in words: a paragraph for the leading method, and the rest apart."""

import re
from dataclasses import dataclass

from rtlib import _defaults
from rtlib._methods import METHODS
from rtlib._reporting.references import Citations, Reference
from rtlib._results.record import MethodResult, Record
from rtlib._study.space.atlas import DESIKAN, GLASSER
from rtlib._words import count, joined, number, reworded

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


def methods_paragraphs(record: Record) -> Paragraphs:
    writer, words, versions = _Writer(record), record.description, record.versions
    leading = [
        *words.data,
        words.search,
        *map(writer.cite, words.model),
        *writer.rois(),
        *writer.method(record.lead),
    ]
    leading += [*writer.sizes(), f"The analysis used rtlib {versions['rtlib']}."]
    references = set(writer.citations.cited)

    packages = [f"{name} {versions[name.lower()]}" for name in ("NumPy", "SciPy", "NiBabel")]
    if record.by_workflow:
        packages.append(writer.cite(f"Snakemake {versions['snakemake']} [snakemake]"))
    details = [*writer.details(), f"rtlib ran with {joined(packages)}."]
    others = [
        (method.title, " ".join([*writer.method(method), writer.cite(_outcome(method))]))
        for method in record.ran
        if method is not record.lead
    ]
    further = writer.citations.cited - references
    return Paragraphs(
        " ".join(filter(None, leading)),
        " ".join(details),
        others,
        sorted(references),
        sorted(further),
    )


class _Writer:
    """Users' text is never passed to `cite`."""

    def __init__(self, record: Record) -> None:
        self._record, self.citations = record, Citations()

    def cite(self, text: str) -> str:
        return self.citations.expand(reworded(text, self._record.noun))

    def method(self, method: MethodResult) -> list[str]:
        record, pairs = self._record, method.settings["comparisons"]
        if method.status == "not_run":
            return [f"{method.title} did not apply."]
        sentences = [self.cite(method.description)]
        states_level = METHODS[method.method].states_level
        if (least := method.clusters["min_voxels"]) > 1:
            sentences.append(self.cite(f"Clusters of under {least:,} voxels were removed."))
        claims = [record.claims[method.method]] if states_level else []
        if method.p_claim not in (None, method.method) and method is record.lead:
            sentences += self._borrowing(method)
        if record.n_regions and METHODS[method.method].tests_regions:
            claims.append(record.claims["regions"])
            level = claims[-1].worded(f"at a separate family-wise {_defaults.ALPHA}")
            sentences.append(
                f"Each of {record.n_regions:,} regions of {self._atlas()} was tested on the same "
                f"relabellings, {level}."
            )
            sentences += [*record.atlas_choices, *_untested_regions(record)]
            if limit := record.smallest_effect:
                sentences.append(
                    f"Each region's mean was tested for equivalence within d = ±{limit:g}."
                )
        elif method.atlas and method is record.lead:
            sentences.append(f"Peaks were labelled with {self._atlas()}.")
            sentences += record.atlas_choices
        if pairs > 1 and states_level:
            sentences.append(f"Each level was shared equally among {pairs} pairwise contrasts.")
        if doubted := [claim for claim in claims if not claim.holds]:
            partly = f"The regions' level is not assured here. {doubted[0].reason}"
            sentences.append(doubted[0].caveat if len(doubted) == len(claims) else partly)
        return sentences

    def _borrowing(self, method: MethodResult) -> list[str]:
        """Name the test behind p values that are not the method's own, if it shows any."""
        record, claim = self._record, self._record.claim("p", method.method)
        if not claim or all(row["p_fwe"] is None for row in record.rows("clusters", method.method)):
            return []
        text = claim.worded(
            f"A cluster of {method.title}, which has no p values of its own, was given the "
            "smallest corrected p of the significant sets that it wholly contained, from "
        )
        lender = record.description.lender or record.methods["rtCluster"].description
        text = self.cite(f"{text}{claim.note}. That test was as follows. {lender}")
        return [f"{text} {claim.caveat}".strip()]

    def _atlas(self) -> str:
        # A family's name lists its atlases.
        parts = re.split("(, | and )", str(self._record.atlas))
        return "".join(self.cite(_ATLASES[part]) if part in _ATLASES else part for part in parts)

    def sizes(self) -> list[str]:
        record, lead, sentences = self._record, self._record.lead.method, []
        peaks = [*record.rows("clusters", lead), *record.rows("regions", lead)]
        if any(row["d_corrected"] is not None for row in peaks):
            text = "Effect sizes at peaks were corrected for selection by empirical Bayes [efron]."
            sentences.append(self.cite(text))
        if record.flagged:
            sentences.append(
                "No subject was dropped, but the test was repeated without those flagged for "
                "their data quality."
            )
        return sentences

    def rois(self) -> list[str]:
        record, sentences = self._record, []
        if rois := record.rows("rois"):
            defined = [f"{name} ({text})" for name, text in record.description.rois.items()]
            sentences.append(f"The regions of interest (ROIs) were {joined(defined)}.")
            means, peak = record.claims["rois"], record.claims["roi_peak"]
            sentences.append(f"Their p values came from {means.note}.")
            if own := [row["roi"] for row in rois if row["peak_z"] is None]:
                sentences.append(f"For {joined(own)}, each subject's mean was over its own ROI.")
            if len(own) < len(rois):
                sentences.append(
                    f"Each peak's p came from {peak.note}, with {record.roi_permutations:,} "
                    "relabellings."
                )
        return sentences

    def details(self) -> list[str]:
        record, words = self._record, self._record.description
        sentences = [*map(self.cite, words.relabelling), *words.geometry]
        if words.effect_size:
            sentences.append(f"The effect size was {words.effect_size}.")
        bound = record.claims["bound"]
        if bound.standing != "withheld" and any(one.n_selected for one in record.ran):
            text = "Lower bounds on the number of active voxels, at 95% for all sets at once, came"
            sentences.append(self.cite(f"{bound.worded(text)} from {bound.source}."))
        borrowers = [one for one in record.ran if one.p_claim not in (None, one.method)]
        if record.lead not in borrowers:
            sentences += next(filter(None, map(self._borrowing, borrowers)), [])
        return sentences


def _untested_regions(record: Record) -> list[str]:
    if (outside := record.n_regions_outside) is None:
        return []
    if not outside:
        return ["No region lay outside the mask."]
    # Another region may be likelier, or come first, at each of its voxels.
    cause = " or kept no voxel" if record.atlas_choices else ""
    return [f"A further {count(outside, 'region')} lay outside the mask{cause}."]


def _outcome(method: MethodResult) -> str:
    if not method.n_selected:
        return "It selected no voxel."
    ends = method.threshold_positive, method.threshold_negative
    cuts = [number(end) for end in ends if end is not None]
    kind = "z thresholds" if cuts[1:] else "z threshold"
    if METHODS[method.method].forms_clusters:
        kind = "formed at z of"
    at = f" ({kind} {joined(cuts)})" if cuts else ""
    caveat = {
        "edge": ", but its criterion was lowest at the end of the search range",
        "not_converged": ", but the fit had not converged",
    }.get(method.status, "")
    selected = f"{count(method.n_selected, 'voxel')} in {count(method.n_clusters, 'cluster')}"
    return f"It selected {selected}{at}{caveat}."
