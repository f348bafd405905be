"""The report's first screen in plain words: the finding, the agreement and the doubts."""

from statistics import median

import numpy as np

from rtlib import _defaults
from rtlib._analysis.agreement import overlaps
from rtlib._analysis.clusters import Cluster
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.thresholds import Findings, MethodResult
from rtlib._geometry.structure import structure_title
from rtlib._report.design_text import design_text
from rtlib._report.overview import Answer, MethodSummary, Overview
from rtlib._report.words import count, joined, number, place
from rtlib._stats.result import Floats
from rtlib._study.records import Study
from rtlib._study.spaces import space_text

_OFF_CENTRE = 0.5
_USUAL_SPREAD = (0.5, 3.0)
# Dice from which agreement is called close, and partial.
_CLOSE, _PARTIAL = 0.75, 0.4


def overview(analysis: ContrastAnalysis, thumbnail: str) -> Overview:
    return Overview(
        name=analysis.name,
        simulated=analysis.study.simulated,
        facts=_facts(analysis),
        finding=_finding(analysis),
        guarantee=analysis.study.geometry.reworded(_guarantee(analysis)),
        agreement=_agreement(analysis.findings, analysis.study.geometry.noun),
        doubts=tuple(_doubts(analysis)),
        methods=tuple(_summary(analysis, result) for result in analysis.findings.results),
        thumbnail=thumbnail,
        nouns=analysis.study.geometry.nouns,
    )


def _summary(analysis: ContrastAnalysis, result: MethodResult) -> MethodSummary:
    tested = analysis.findings.relabelled or result.method.corrects_p
    supported = sum(row.p_fwe is not None for row in result.clusters.rows)
    return MethodSummary(
        contrast=analysis.name,
        method=result.method.name,
        title=result.method.title,
        status=result.threshold.status,
        reason=result.threshold.reason,
        threshold_positive=result.threshold.threshold_positive,
        threshold_negative=result.threshold.threshold_negative,
        n_positive=result.n_positive,
        n_negative=result.n_negative,
        n_clusters=len(result.clusters.rows),
        n_supported=supported if tested else None,
        min_active=result.min_active,
        dice_with_planted=result.dice_with_planted,
    )


def _guarantee(analysis: ContrastAnalysis) -> str:
    lead, has_subjects = analysis.findings.lead, analysis.study.design is not None
    text, fit = f"{lead.method.title}: {lead.method.guarantee(has_subjects)}", lead.threshold.fit
    if analysis.study.parts:
        text += " A voxel counts as true only if all the effects are present there."
    elif not has_subjects:
        text += " No cluster here has a corrected p: that takes the subjects' own maps, to relabel."
    elif "relabelling" in fit:
        flips = "flips" in fit["relabelling"]
        assumed = "independent subjects with symmetric errors" if flips else "exchangeable subjects"
        text += f" Its {fit['permutations']:,} {fit['relabelling']} assume {assumed}."
        if fit.get("weighted"):
            text += " Beside true effects, its 5% rests on simulation and not on proof."
    elif (strain := _strain_on_z(analysis.study)) and not lead.method.fits_the_noise:
        text += (
            f" That trusts the far tail of z, which is too heavy when {strain}. "
            "A permutation method such as rtCluster does not."
        )
    return text


def _strain_on_z(study: Study) -> str:
    """When this model's z is not standard normal under the null, if ever."""
    design = study.design
    cases = {
        "a few subjects carry most of the weight": study.mixed,
        "a small group is the noisy one": design and not design.equal_var,
        "the subjects of a block are alike": design and design.blocks,
    }
    return ", or ".join(case for case, applies in cases.items() if applies)


def _facts(analysis: ContrastAnalysis) -> tuple[str, ...]:
    study = analysis.study
    space = space_text(study.space, study.space_from)
    subjects = [count(len(study.subjects), "subject")] if study.design else []
    size = count(len(analysis.maps.domain), study.geometry.noun)
    return *subjects, design_text(study), size, space


def _finding(analysis: ContrastAnalysis) -> Answer:
    lead, noun = analysis.findings.lead, analysis.study.geometry.noun
    title, clusters = lead.method.title, lead.clusters.rows
    if not clusters:
        return Answer("Nothing selected", f"{title}, the leading method: {lead.threshold.reason}")
    share = lead.n_selected / len(analysis.maps.domain)
    text = f"{title} selects {count(lead.n_selected, noun)} ({share:.1%} of the mask)"
    text += f", of which at least {lead.min_active:,} are active." if lead.min_active else "."
    for sign in ("positive", "negative"):
        if row := next((row for row in clusters if row.sign == sign), None):
            kind = "" if analysis.study.stat == "F" else f"{sign} "
            text += f" The largest {kind}cluster {_size_and_peak(row)}, z = {number(row.peak_z)}."
    if design := analysis.study.design:
        meaning = design.description.partition("; a positive effect means ")[2]
        text += f" Positive means {meaning}." if meaning else ""
    return Answer(count(len(clusters), "cluster"), text)


def _size_and_peak(row: Cluster) -> str:
    size = count(row.n_voxels, "voxel" if row.peak_vertex is None else "vertex")
    if row.area_mm2 is not None:
        size += f" ({number(row.area_mm2, 0)} mm²)"
    region = row.peak_label
    if not region and row.structure and row.structure != "OTHER":
        region = f"the {structure_title(row.structure)}"
    at = f"vertex {row.peak_vertex}" if np.isnan(row.x) else f"({place(row.x, row.y, row.z)})"
    return f"has {size} and peaks{f' in {region}' if region else ''} at {at}"


def _agreement(findings: Findings, noun: str) -> Answer:
    results = findings.ran
    found = [result for result in results if result.n_selected]
    empty = [result.method.title for result in results if not result.n_selected]
    if len(results) == 1:
        return Answer("One method was run", "List more under methods to compare them.")
    if not found:
        return Answer("Yes", "No method selects anything.")
    nothing = f" Nothing is selected by {joined(empty)}." if empty else ""
    if len(found) == 1:
        return Answer("No", f"Only {found[0].method.title} selects anything.{nothing}")
    scores = [pair.dice for pair in overlaps(findings) if pair.n_a and pair.n_b]
    verdict = "Partly" if median(scores) >= _PARTIAL else "Poorly"
    if min(scores) >= _CLOSE and not empty:
        verdict = "Closely"
    fewest, most = (pick(found, key=lambda result: result.n_selected) for pick in (min, max))
    dice = " to ".join(dict.fromkeys([number(min(scores)), number(max(scores))]))
    return Answer(
        verdict,
        f"From {count(fewest.n_selected, noun)} ({fewest.method.title}) to "
        f"{most.n_selected:,} ({most.method.title}), with Dice overlaps of {dice}.{nothing}",
    )


def _doubts(analysis: ContrastAnalysis) -> list[str]:
    found = analysis.maps.warnings
    if not (analysis.maps.half_map or analysis.study.parts):
        found += _doubts_about_z(analysis.maps.z)
    found += analysis.findings.warnings
    found += [
        f"{audit.method.title} selects {analysis.study.geometry.nouns} in "
        f"{audit.summary.false_alarm_rate:.0%} of relabelled cohorts, which have no effect."
        for audit in analysis.audits
        if audit.summary.false_alarm_low > _defaults.ALPHA
    ]
    return [*found, *analysis.notes]


def _doubts_about_z(z: Floats) -> list[str]:
    found = []
    low, middle, high = np.quantile(z, [0.25, 0.5, 0.75])
    if abs(middle) > _OFF_CENTRE:
        found.append(
            f"The whole map is shifted: its median z is {number(middle)}. Methods that "
            "expect noise around zero may report the shift as an effect, or miss real ones."
        )
    if not _USUAL_SPREAD[0] < (spread := (high - low) / 1.349) < _USUAL_SPREAD[1]:
        found.append(
            f"The bulk of the map has a standard deviation of {number(spread)}, where z "
            "would have about 1. Check that the input is what the config says."
        )
    return found
