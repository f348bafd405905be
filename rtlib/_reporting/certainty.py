"""What could change a result's findings, in sentences: another seed, or fewer subjects."""

import math
from collections.abc import Sequence
from statistics import median_high

from rtlib import _defaults
from rtlib._reporting.region_names import in_region, region_words
from rtlib._results.record import Record, Row
from rtlib._words import count, joined, number, p_text

_MOST_RELABELLINGS = 100_000


def passes(p: float | None, level: float = _defaults.ALPHA) -> bool:
    return p is not None and p <= level


def size_text(row: Row) -> str:
    size = count(row["n_voxels"], "voxel" if row["peak_vertex"] is None else "vertex")
    return size if row["area_mm2"] is None else f"{size}, {number(row['area_mm2'], 0)} mm²"


def how_sure(record: Record, advise: bool = True) -> list[str]:
    """What could change the findings: another seed, or doing without some subjects."""
    return [
        *borderline_sentences(record, advise),
        *flagged_sentences(record),
        *hinge_sentences(record),
    ]


def borderline_sentences(record: Record, advise: bool) -> list[str]:
    lead, sentences, close = record.lead, [], list[float]()
    claim, of_regions = record.claim("p", lead.method), record.claims["regions"]
    if not (claim and claim.relabellings):
        return []
    regions = [row for row in record.rows("regions", lead.method) if row["borderline"]]
    clusters = [row for row in record.rows("clusters", lead.method) if row["borderline"]]
    if names := [
        *_region_names(record, regions),
        *(f"cluster {row['cluster']}" for row in clusters),
    ]:
        close += [row["p_fwe"] for row in (*regions, *clusters)]
        sentences.append(
            "Borderline, in that another seed could well remove "
            f"{'them' if names[1:] else 'it'}: {_few(names)}."
        )
    missed = [
        row | {"p_fwe": p}
        for row in (record.rows("atlas_regions") if lead.method == "rtCluster" else ())
        if (p := min(row["p_positive"], row["p_negative"])) > of_regions.level
        and of_regions.is_borderline(p)
    ]
    names = _region_names(record, sorted(missed, key=lambda row: row["p_fwe"]))
    for row in (sets := record.rows("near_misses", lead.method))[:2]:
        size = "" if claim.about.startswith("each voxel") else f"{size_text(row)}, "
        label = row["peak_label"]
        where = f" peaking {in_region(label, record.atlas)}" if label else ""
        sign = "" if record.stat == "F" else f"{row['sign']} "
        names.insert(0, f"a {sign}cluster{where} ({size}p {p_text(row['p_fwe'], '= ')})")
    if names:
        close += [row["p_fwe"] for row in (*missed, *sets)]
        sentences.append(
            "Narrowly missed, in that another seed could well find "
            f"{'them' if names[1:] else 'it'}: {_few(names)}."
        )
    if close and advise:
        needed = min(median_high(map(claim.relabellings_to_settle, close)), _MOST_RELABELLINGS)
        unit = 10 ** math.floor(math.log10(needed))
        amount = (
            f"About {math.ceil(needed / unit) * unit:,}"
            if needed < _MOST_RELABELLINGS
            else f"It would take over {needed:,}"
        )
        key = "calibrated.permutations" if lead.p_claim == "rtCluster" else "permutation.n"
        settle = "would probably settle" if needed < _MOST_RELABELLINGS else "to settle"
        sentences.append(
            f"{amount} relabellings ({key}) {settle} "
            f"{'at least half of these' if close[1:] else 'this'}."
        )
    return sentences


def _region_names(record: Record, rows: Sequence[Row]) -> list[str]:
    return [
        f"{region_words(row['region'], record.atlas)} (p {p_text(row['p_fwe'], '= ')})"
        for row in rows
    ]


def _few(names: Sequence[str]) -> str:
    return joined([*names[:3], f"{len(names) - 3} more"] if names[4:] else names)


def flagged_sentences(record: Record) -> list[str]:
    if not record.flagged:
        return []
    lead, held, lost = record.lead, [], []
    claim = record.claim("p", lead.method)
    kinds = {
        "ROI": record.rows("rois"),
        "region": record.rows("regions", lead.method),
        "cluster": record.rows("clusters", lead.method),
    }
    gained = [
        row["roi"]
        for row in kinds["ROI"]
        if passes(row["p_without_flagged"]) and not passes(row["p_fwe"])
    ]
    for noun, rows in kinds.items():
        level = claim.level if claim and noun == "cluster" else _defaults.ALPHA
        if found := [
            row
            for row in rows
            if passes(row["p_fwe"], level) and row["p_without_flagged"] is not None
        ]:
            gone = [row for row in found if not passes(row["p_without_flagged"], level)]
            held.append(f"{len(found) - len(gone)} of {count(len(found), noun)}")
            for row in gone:
                name = row.get("roi") or (
                    region_words(row["region"], record.atlas)
                    if noun == "region"
                    else f"cluster {row['cluster']}"
                )
                lost.append(f"{name} (p = {row['p_without_flagged']:.3f})")
    if lead.n_selected and not any(text.endswith(("cluster", "clusters")) for text in held):
        held.append(f"{lead.n_without_flagged} of {count(lead.n_clusters, 'cluster')}")
    who = f"{'subjects' if record.flagged[1:] else 'subject'} {_few(record.flagged)}"
    opening = (
        f"Repeated without {who}, flagged for {'their' if record.flagged[1:] else 'its'} data "
        "quality, the analysis"
    )
    sentences = [f"{opening} kept {joined(held)}."] if held else []
    if lost:
        sentences.append(f"It lost {_few(lost)}.")
    if gained:
        sentences.append(f"{'It' if held else opening} also found {_few(gained)}.")
    return sentences


def hinge_sentences(record: Record) -> list[str]:
    sentences = []
    for row in (row for row in record.rows("rois") if row["hinges_on"]):
        people = row["hinges_on"].split(", ")
        who = f"any one of subjects {_few(people)}" if people[1:] else f"subject {people[0]} alone"
        change = "undo the" if passes(row["p_fwe"]) else "give a"
        sentences.append(f"Leaving out {who} would {change} finding in {row['roi']}.")
    return sentences
