"""The report's first screen in plain words: the finding, the agreement and the doubts."""

from statistics import median

from rtlib import _defaults
from rtlib._analysis.agreement import overlaps
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.findings import Findings, MethodResult
from rtlib._reporting.finding import finding
from rtlib._reporting.overview import Answer, MethodSummary, Overview
from rtlib._study.design.description import design_text, sample_text
from rtlib._study.space.spaces import space_text
from rtlib._words import count, joined, number

# Dice from which agreement is called close, and partial.
_CLOSE, _PARTIAL = 0.75, 0.4


def overview(analysis: ContrastAnalysis, thumbnail: str) -> Overview:
    lead = analysis.findings.lead
    return Overview(
        name=analysis.name,
        simulated=analysis.study.simulated,
        facts=_facts(analysis),
        finding=finding(analysis),
        guarantee=f"{lead.method.title}: {lead.guarantee}" if lead.guarantee else "",
        agreement=_agreement(analysis.findings, analysis.study.geometry.noun),
        doubts=tuple(_doubts(analysis)),
        methods=tuple(_summary(analysis, result) for result in analysis.findings.results),
        thumbnail=thumbnail,
        hint=analysis.maps.mask.hint,
        nouns=analysis.study.geometry.nouns,
    )


def _summary(analysis: ContrastAnalysis, result: MethodResult) -> MethodSummary:
    tested = analysis.findings.relabelled or result.p_fwe_from is not None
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
        forms_clusters=result.method.forms_clusters,
    )


def _facts(analysis: ContrastAnalysis) -> tuple[str, ...]:
    study = analysis.study
    space = space_text(study.space, study.space_from)
    size = count(len(analysis.maps.domain), study.geometry.noun)
    return tuple(filter(None, [sample_text(study), design_text(study), size, space]))


def _agreement(findings: Findings, noun: str) -> Answer:
    results = findings.reportable
    found = [result for result in results if result.n_selected]
    empty = [result.method.title for result in results if not result.n_selected]
    if len(results) < 2:
        return Answer("Nothing to compare", "That takes two methods with a result to report.")
    if not found:
        return Answer("Yes", "No method selects anything.")
    nothing = f" Nothing is selected by {joined(empty)}." if empty else ""
    if len(found) == 1:
        return Answer("No", f"Only {found[0].method.title} selects anything.{nothing}")
    names = {result.method.name for result in found}
    scores = [pair.dice for pair in overlaps(findings) if {pair.method_a, pair.method_b} <= names]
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
    found += analysis.findings.warnings
    found += [
        f"{audit.method.title} selects {analysis.study.geometry.nouns} in "
        f"{audit.summary.false_alarm_rate:.0%} of relabelled cohorts, which have no effect."
        for audit in analysis.audits
        if audit.summary.false_alarm_low > _defaults.ALPHA
    ]
    return [*found, *analysis.notes]
