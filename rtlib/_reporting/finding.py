"""What the leading method found, in sentences that can go into a paper."""

import numpy as np

from rtlib import _defaults
from rtlib._analysis.clusters import Cluster
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.regions import RegionRow, Regions
from rtlib._geometry.structure import structure_title
from rtlib._reporting.overview import Answer
from rtlib._reporting.region_names import region_words
from rtlib._reporting.region_table import paired_regions
from rtlib._study.design.description import positive_text
from rtlib._words import count, joined, number, p_text, place

_NAMED = 6


def finding(analysis: ContrastAnalysis) -> Answer:
    """For the top of the report, where a table names the regions."""
    lead = analysis.findings.lead
    if lead.regions and lead.regions.rows:
        verdict = count(len({row.region for row in lead.regions.rows}), "region")
    elif lead.threshold.status in ("edge", "not_run"):
        verdict = "Nothing to report"
    else:
        verdict = count(len(lead.clusters.rows), "cluster") if lead.n_selected else "Nothing found"
    return Answer(verdict, " ".join(_sentences(analysis, name_regions=False)))


def results_text(analysis: ContrastAnalysis) -> str:
    return " ".join(_sentences(analysis, name_regions=True))


def _sentences(analysis: ContrastAnalysis, name_regions: bool) -> list[str]:
    lead, sentences = analysis.findings.lead, []
    if lead.threshold.status in ("edge", "not_run"):
        return [f"{lead.method.title} gives no result. {lead.threshold.reason}"]
    regions = lead.regions if lead.regions and lead.regions.rows else None
    if regions:
        sentences += _of_regions(analysis, regions, name_regions)
    sentences += _of_clusters(analysis, with_peaks=regions is None)
    if lead.regions and not regions:
        sentences.append(f"None of the {len(lead.regions.tested)} atlas regions was significant.")
    if (regions or lead.n_selected) and (positive := positive_text(analysis.study)):
        sentences.append(f"Positive means {positive}.")
    return sentences


def _of_regions(analysis: ContrastAnalysis, regions: Regions, named: bool) -> list[str]:
    found, void = len({row.region for row in regions.rows}), analysis.maps.void
    claim = "reached a nominal" if void else "held an effect at a family-wise corrected"
    twice = len(regions.rows) - found
    both = f", {twice} of them in both directions" * bool(twice)
    sentences = [
        f"Of {len(regions.tested)} regions in {regions.atlas}, {found} {claim} "
        f"p ≤ {_defaults.ALPHA}{both}."
    ]
    for sign in ("positive", "negative") if named else ():
        if pairs := [pair for pair in paired_regions(regions) if pair.sign == sign]:
            names = [pair.words for pair in pairs[:_NAMED]]
            if rest := sum(len(pair.rows) for pair in pairs[_NAMED:]):
                names.append(count(rest, "further region"))
            kind = "Effects" if analysis.study.stat == "F" else f"{sign.capitalize()} effects"
            sentences.append(f"{kind} lay in {joined(names)}.")
    top = max(regions.rows, key=lambda row: abs(row.peak_z))
    name = region_words(top.region, regions.atlas)
    peak = _peak(analysis, top, f"the region's p {p_text(top.p_fwe, '= ')}")
    return [*sentences, f"The highest peak among them was in {name} ({peak})."]


def _of_clusters(analysis: ContrastAnalysis, with_peaks: bool) -> list[str]:
    lead, noun = analysis.findings.lead, analysis.study.geometry.noun
    title, clusters = lead.method.title, lead.clusters.rows
    if not clusters:
        return [f"{title} selected nothing. {lead.threshold.reason}"]
    share = lead.n_selected / len(analysis.maps.domain)
    sentences = [
        f"{title} selected {count(lead.n_selected, noun)} ({share:.1%} of the mask) in "
        f"{count(len(clusters), 'cluster')}."
    ]
    for sign in ("positive", "negative") if with_peaks else ():
        if row := next((row for row in clusters if row.sign == sign), None):
            kind = "" if analysis.study.stat == "F" else f"{sign} "
            peak = _peak(analysis, row)
            size, where = _size(row, bool(lead.void)), _where(row, lead.atlas)
            sentences.append(f"The largest {kind}cluster ({size}) {where} ({peak}).")
    return sentences


def _size(row: Cluster, void: bool) -> str:
    size = count(row.n_voxels, "voxel" if row.peak_vertex is None else "vertex")
    if row.area_mm2 is not None:
        size += f", {number(row.area_mm2, 0)} mm²"
    if row.p_fwe is not None:
        size += f", {'nominal' if void else 'corrected'} p {p_text(row.p_fwe, '= ')}"
    return size


def _where(row: Cluster, atlas: str | None) -> str:
    spans = f"spanned {row.n_regions} regions, and " if (row.n_regions or 0) > 1 else ""
    if row.peak_label:
        words = region_words(row.peak_label, atlas)
        return f"{spans}peaked {'' if words.startswith('near ') else 'in '}{words}"
    if row.structure and row.structure != "OTHER":
        return f"{spans}peaked in the {structure_title(row.structure)}"
    return f"{spans}had its peak"


def _peak(analysis: ContrastAnalysis, row: Cluster | RegionRow, *more: str) -> str:
    at = f"vertex {row.peak_vertex}" if np.isnan(row.x) else f"{place(row.x, row.y, row.z)} mm"
    statistic, value = f"z = {number(row.peak_z)}", row.peak_F or row.peak_t
    if value is not None and row.peak_df is not None:
        df = f"{row.peak_df:.1f}".removesuffix(".0")
        if row.peak_F is not None:
            df = f"{analysis.maps.df_numerator:g}, {df}"
        statistic = f"{analysis.study.stat}({df}) = {number(value)}"
    parts = [at, statistic, *more]
    if row.d_corrected is not None:
        parts.append(
            f"d = {number(row.d_corrected)} corrected for selection, "
            f"{analysis.findings.sizes.interval} {number(row.d_low)} to {number(row.d_high)}"
        )
    return "; ".join(parts)
