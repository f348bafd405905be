"""What the leading method found, in sentences that can go into a paper."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low

from rtlib import _defaults
from rtlib._errors import listing
from rtlib._geometry.structure import structure_title
from rtlib._reporting.certainty import how_sure, passes, size_text
from rtlib._reporting.glossary import is_slope
from rtlib._reporting.region_names import in_region, region_words, split_side
from rtlib._results.claims import Claim
from rtlib._results.record import Record, Row
from rtlib._words import count, joined, number, p_text, place, tenths

_NAMED = 6
# Corrected d values tell peaks apart where they differ by this share of their intervals' width.
_APART = 0.25
# Dice from which agreement is called close, and partial.
_CLOSE, _PARTIAL = 0.75, 0.4


@dataclass(frozen=True)
class Answer:
    """A word or two, and the sentences behind it."""

    verdict: str
    text: str


def finding(record: Record) -> Answer:
    """In brief, to stand above tables that name the regions."""
    return Answer(verdict(record), " ".join(_sentences(record, for_paper=False)))


def results_text(record: Record) -> str:
    return " ".join(_sentences(record, for_paper=True))


def verdict(record: Record) -> str:
    """Everything that was found, in a few words."""
    lead, rois = record.lead, [row for row in record.rows("rois") if passes(row["p_fwe"])]
    counts = {
        "ROI": len(rois),
        "region": len({row["region"] for row in record.rows("regions", lead.method)}),
    }
    for row in record.rows("conjunction"):
        counts["ROI" if row["place"] == "roi" else "region"] += passes(row["p_fwe"])
    counts["cluster"] = lead.n_clusters if lead.is_reportable else 0
    if found := [count(amount, noun) for noun, amount in counts.items() if amount]:
        return joined(found)
    if not lead.is_reportable:
        return "Nothing to report"
    ruled_out = sum(row["verdict"] == "ruled_out" for row in record.rows("atlas_regions"))
    return f"Nothing found, and {count(ruled_out, 'region') if ruled_out else 'nothing'} ruled out"


def _sentences(record: Record, for_paper: bool) -> list[str]:
    lead, sentences = record.lead, roi_sentences(record) + _of_conjunction(record)
    regions = record.rows("regions", lead.method)
    if not lead.is_reportable:
        return [*sentences, f"{lead.title} gives no result. {lead.reason}"]
    if regions:
        sentences += _of_regions(record, regions, for_paper)
    elif lead.method == "rtCluster" and record.n_regions:
        none = f"None of the {record.n_regions} atlas regions was significant."
        sentences.append(record.claims["regions"].worded(none))
    if lead.method == "rtCluster" or not lead.n_selected:
        sentences += verdict_sentences(record)
    sentences += _of_clusters(record, for_paper or not regions)
    if (regions or lead.n_selected or record.rows("rois")) and (
        positive := record.description.positive
    ):
        sentences.append(f"Positive means {positive}.")
    if for_paper:
        sentences += [
            typical_peak(record, regions or record.rows("clusters", lead.method), always=True),
            *how_sure(record, False),
        ]
    return list(filter(None, sentences))


def roi_sentences(record: Record, most: int = _NAMED) -> list[str]:
    """The ROIs come first, since they are the question that was asked."""
    rois = [row for row in record.rows("rois") if row["p_fwe"] is not None]
    if not rois:
        return []
    claim, found = record.claims["rois"], sum(passes(row["p_fwe"]) for row in rois)
    sentences, effect = [], "slope of the mean" if is_slope(record) else "mean effect"
    for row in sorted(rois, key=lambda row: not passes(row["p_fwe"]))[:most]:
        parts = [
            statistic_text(record, row[record.stat], row["df"]),
            claim.worded(f"corrected p {p_text(row['p_fwe'], '= ')}"),
        ]
        if row["d"] is not None:
            parts.append(f"{_d(record, row['d'])}, {_interval(claim, row)}")
        if not passes(row["p_fwe"]):
            outcome = "was not significant"
        elif record.stat == "F":
            outcome = "was significant"
        else:
            outcome = f"was significant and {'positive' if row['t'] > 0 else 'negative'}"
        sentences.append(
            f"In the region of interest {row['roi']}, the {effect} {claim.worded(outcome)} "
            f"({'; '.join(parts)})."
        )
    if rest := len(rois[most:]):
        more = max(found - most, 0)
        sentences.append(
            claim.worded(
                f"Of {count(rest, 'further ROI')}, {more} {'was' if more == 1 else 'were'} "
                "significant."
            )
        )
    return sentences


def _of_conjunction(record: Record, most: int = _NAMED) -> list[str]:
    sentences = []
    for place_kind, noun in (("roi", "ROI"), ("region", "atlas region")):
        if claim := record.claim(f"conjunction_{place_kind}"):
            rows = [row for row in record.rows("conjunction") if row["place"] == place_kind]
            found = [row["name"] for row in rows if passes(row["p_fwe"])]
            if place_kind == "region":
                found = [region_words(name, record.atlas) for name in found]
            text = f"The conjunction was significant in {len(found)} of {count(len(rows), noun)}"
            sentences.append(claim.worded(text) + (f": {listing(found, most)}." if found else "."))
    return sentences


def _d(record: Record, size: float) -> str:
    return f"d = {number(size)}{' per SD of the predictor' if is_slope(record) else ''}"


def _interval(claim: Claim, row: Row) -> str:
    return claim.worded(f"95% CI {number(row['d_low'])} to {number(row['d_high'])}")


def _of_regions(record: Record, regions: list[Row], named: bool) -> list[str]:
    found, claim = len({row["region"] for row in regions}), record.claims["regions"]
    both = f", {twice} of them in both directions" if (twice := len(regions) - found) else ""
    level = claim.worded(f"a family-wise corrected p ≤ {claim.level:g}")
    sentences = [
        f"Of {record.n_regions} regions in {record.atlas}, {found} reached {level} for an "
        f"effect somewhere in them{both}."
    ]
    means = {row["region"]: row for row in record.rows("atlas_regions")}
    for sign in ("positive", "negative") if named else ():
        if names := _region_list(record, sign, _NAMED):
            kind = "" if record.stat == "F" else f"{sign} "
            top = max(
                (row for row in regions if row["sign"] == sign), key=lambda row: abs(row["peak_z"])
            )
            of_region = [f"the region's {claim.worded('corrected p')} {p_text(top['p_fwe'], '= ')}"]
            if (mean := means.get(top["region"], {})).get("d") is not None:
                of_region.append(f"its mean {_d(record, mean['d'])}, {_interval(claim, mean)}")
            sentences += [
                f"{f'{kind}effects'.capitalize()} lay within {names}.",
                f"The highest {kind}peak of these was in "
                f"{region_words(top['region'], record.atlas)} "
                f"({_peak(record, top, *of_region)}).",
            ]
    return sentences


def _region_list(record: Record, sign: str, most: int) -> str:
    pairs = [pair for pair in paired_regions(record) if pair.sign == sign]
    names = [pair.words for pair in pairs[:most]]
    if rest := sum(len(pair.rows) for pair in pairs[most:]):
        names.append(count(rest, "further region"))
    return joined(names)


def verdict_sentences(record: Record) -> list[str]:
    """What the regions without a finding rule out, if anything."""
    regions, limit = record.rows("atlas_regions"), record.smallest_effect
    others = [row["verdict"] for row in regions if row["verdict"] != "effect"]
    if regions and not others:
        return []
    if not regions:
        return [] if record.lead.n_selected else ["No effect is ruled out."]
    if limit is None:
        why = "" if record.description.effect_size else ", since this design has no agreed d"
        return [f"No effect is ruled out{why}."]
    effect = "slope" if is_slope(record) else "mean effect"
    them = f"the other {len(others)}" if len(others) < len(regions) else "them"
    if not (ruled_out := others.count("ruled_out")):
        return [
            f"In none of {them} could a {effect} of d = {limit:g} be ruled out, so they "
            "remain undecided."
        ]
    left = len(others) - ruled_out
    undecided = {0: "", 1: " One is undecided."}.get(left, f" The remaining {left} are undecided.")
    return [
        f"In {ruled_out} of {them}, the {effect} was shown to lie within d = ±{limit:g} "
        f"(equivalence tests, false discovery rate {_defaults.ALPHA:g}), which does not exclude a "
        f"small patch of effect.{undecided}"
    ]


def _of_clusters(record: Record, with_peaks: bool) -> list[str]:
    lead = record.lead
    if not (clusters := record.rows("clusters", lead.method)):
        return [f"{lead.title} selected nothing. {lead.reason}"]
    claim, found = record.claim("p", lead.method), count(len(clusters), "cluster")

    def extent(size: int) -> str:
        return f"{count(size, record.noun)} ({size / record.mask['n_voxels']:.1%} of the mask)"

    sentences = [f"{lead.title} selected {extent(lead.n_selected)} in {found}."]
    if (
        claim
        and lead.method == "rtCluster"
        and (in_cores := sum(row["core_voxels"] or 0 for row in clusters))
    ):
        cores = claim.worded("significant cores")
        untested = (
            f", and {rest:,} more adjoined them untested"
            if (rest := lead.n_selected - in_cores)
            else ""
        )
        sentences = [
            f"{lead.title} found {found}. {'Their' if clusters[1:] else 'Its'} {cores} held "
            f"{extent(in_cores)}{untested}."
        ]
    elif claim and lead.p_claim != lead.method:
        with_p = sum(row["p_fwe"] is not None for row in clusters)
        sentences.append(
            claim.worded(f"Of those, {with_p} held a set that was significant in ")
            + f"{claim.source}."
        )
    tested = {row["cluster"]: row for row in record.rows("tested", lead.method)}
    for sign in ("positive", "negative") if with_peaks else ():
        if row := next((row for row in clusters if row["sign"] == sign), None):
            largest = "The largest cluster" if record.stat == "F" else f"The largest {sign} cluster"
            sentences.append(_of_cluster(record, largest, row, tested.get(row["cluster"])))
    return sentences


def _of_cluster(record: Record, subject: str, row: Row, tested: Row | None) -> str:
    """A p stands beside the size of what it is for, which may be a part of the cluster."""
    claim, size = record.claim("p", record.lead.method), size_text(row)
    p = (
        claim.worded(f"corrected p {p_text(row['p_fwe'], '= ')}")
        if claim and row["p_fwe"] is not None
        else ""
    )
    if not (p and tested and claim):
        return f"{subject} ({size}) {_where(record, row)}."
    if tested["n_voxels"] == row["n_voxels"]:
        return f"{subject} ({size}, {p}) {_where(record, row)}."
    if claim.about.startswith("each voxel"):
        return f"{subject} ({size}) {_where(record, row)}. Its best {record.noun} had {p}."
    part = f"{_tested_noun(record)} ({size_text(tested)}, {p})"
    return f"{subject} held a {part} that {_where(record, tested)}."


def _tested_noun(record: Record) -> str:
    return "core" if record.lead.p_claim == "rtCluster" else "tested set"


def _shares(row: Row, atlas: str | None) -> list[str]:
    shares = re.findall(r"(?s)(.+?) \((\d+%)\)(?:; |$)", row["regions"] or "")
    return [f"{region_words(name, atlas)} ({share})" for name, share in shares]


def largest_regions(row: Row, atlas: str | None) -> str:
    """Where a cluster lies. Its peak's region alone may be a small part of it."""
    names, first = _shares(row, atlas), (row["regions"] or "").partition(" (")[0]
    if names and (rest := (row["n_regions"] or 0) - len(names)) > 0:
        names.append(count(rest, "more region"))
    peak = row["peak_label"] or ""
    text = joined(names) or region_words(peak, atlas)
    if names and peak and f"{peak.removeprefix('near ')} (" not in row["regions"]:
        text += f", peaking {in_region(peak, atlas)}"
    if row["structure"] and row["structure"] != "OTHER" and not split_side(first, atlas)[1]:
        return ": ".join(filter(None, [structure_title(row["structure"]), text]))
    return text


def _where(record: Record, row: Row) -> str:
    spans, atlas, peak = "", record.atlas, _peak(record, row)
    if (row["n_regions"] or 0) > 1:
        spans = f"spanned {row['n_regions']} regions, above all {joined(_shares(row, atlas))}, and "
    if row["peak_label"]:
        return f"{spans}peaked {in_region(row['peak_label'], atlas)} ({peak})"
    if row["structure"] and row["structure"] != "OTHER":
        return f"{spans}peaked in the {structure_title(row['structure'])} ({peak})"
    return f"{spans}peaked at {peak.replace('; ', ' (', 1)})"


def _at(row: Row) -> str:
    if row["x"] is None:
        return f"vertex {row['peak_vertex']}"
    return f"{place(*map(row.get, 'xyz'))} mm"


def _peak(record: Record, row: Row, *more: str) -> str:
    value, statistic = row["peak_F"] or row["peak_t"], f"z = {number(row['peak_z'])}"
    if value is not None and row["peak_df"] is not None:
        statistic = statistic_text(record, value, row["peak_df"])
    return "; ".join([_at(row), statistic, *more])


def degrees_text(record: Record, df: float | None) -> str:
    """As in the brackets of t(14) or F(2, 14). None stands for each element's own."""
    text = f"df by {record.noun}" if df is None else tenths(df)
    if record.stat != "F":
        return text
    # Older results have the numerator only in a finished map's pair of df.
    return f"{record.provenance.get('df_numerator') or record.provenance['df'][0]:g}, {text}"


def statistic_text(record: Record, value: float, df: float) -> str:
    return f"{record.stat}({degrees_text(record, df)}) = {number(value)}"


def typical_peak(record: Record, rows: Sequence[Row], always: bool = False) -> str:
    """The corrected d of these peaks in one sentence, where it cannot tell them apart."""
    sized = [row for row in rows if row["d_corrected"] is not None]
    by_sign = [
        peaks for sign in (1, -1) if (peaks := [row for row in sized if sign * row["peak_z"] > 0])
    ]
    parts = []
    for peaks in by_sign:
        sizes = [row["d_corrected"] for row in peaks]
        width = median(row["d_high"] - row["d_low"] for row in peaks)
        if max(sizes) - min(sizes) > _APART * width and not always:
            return ""
        middle = next(row for row in peaks if row["d_corrected"] == median_low(sizes))
        interval = f"95% posterior interval {number(middle['d_low'])} to {number(middle['d_high'])}"
        sign = "positive" if middle["peak_z"] > 0 else "negative"
        parts.append(
            f"{_d(record, middle['d_corrected'])} at a typical {sign} peak "
            f"({record.claims['sizes'].worded(interval)})"
        )
    if not parts or (len(sized) == len(parts) and not always):
        return ""
    return (
        f"Corrected for selection, the effect was {joined(parts)}. That estimate is drawn towards "
        "the whole map's values, so a region's or an ROI's own d can be larger."
    )


def findings(record: Record, whole: bool) -> dict[str, list[str]]:
    """What was found, as lines by kind. Unless `whole`, only as many as fit on a screen."""
    lead, regions = record.lead, record.rows("regions", record.lead.method)
    most, rois = sys.maxsize if whole else 2 * _NAMED, record.rows("rois")
    n_rois = max(sum(passes(row["p_fwe"]) for row in rois) if whole else 0, _NAMED)
    found = {"ROIs": roi_sentences(record, n_rois), "Conjunction": _of_conjunction(record, most)}
    if regions:
        (opening,) = _of_regions(record, regions, named=False)
        if close := sum(bool(row["borderline"]) for row in regions):
            opening += f" {close} of them {'is' if close == 1 else 'are'} borderline."
        found["Regions"] = [opening] + [
            f"Found: {names}." if record.stat == "F" else f"{sign.capitalize()}: {names}."
            for sign in ("positive", "negative")
            if (names := _region_list(record, sign, most))
        ]
    elif lead.method == "rtCluster" and record.n_regions:
        none = f"None of the {record.n_regions} regions of {record.atlas} was significant."
        found["Regions"] = [
            " ".join([record.claims["regions"].worded(none), *verdict_sentences(record)])
        ]
    if lead.is_reportable:
        summary = _of_clusters(record, with_peaks=False)
        if not (lead.n_selected or "Regions" in found):
            summary += verdict_sentences(record)
        found["Clusters"] = [
            " ".join(summary),
            *_cluster_lines(record, 2 * _NAMED if whole else _NAMED),
        ]
    else:
        found["Clusters"] = [f"{lead.title} gives no result. {lead.reason}"]
    return {kind: lines for kind, lines in found.items() if lines}


def _cluster_lines(record: Record, most: int) -> list[str]:
    """Those with a p come first, and among them those that no region's finding speaks for."""
    method = record.lead.method
    claim, clusters = record.claim("p", method), record.rows("clusters", method)
    tested = {row["cluster"]: row for row in record.rows("tested", method)}
    named = {row["region"] for row in record.rows("regions", method)}
    ranked = sorted(
        clusters,
        key=lambda row: (row["p_fwe"] is None, row["cluster"] > 2 and row["peak_label"] in named),
    )
    lines = []
    for row in sorted(ranked[:most], key=lambda row: row["cluster"]):
        sign = "" if record.stat == "F" else f", {row['sign']}"
        where = largest_regions(row, record.atlas) or f"peak at {_at(row)}"
        size, part = size_text(row), tested.get(row["cluster"])
        if claim and part:
            p = claim.worded(f"corrected p {p_text(row['p_fwe'], '= ')}")
            if claim.about.startswith("each voxel"):
                size += f", the best at {p}"
            elif part["n_voxels"] == row["n_voxels"]:
                size += f", {p}"
            else:
                size = f"Best {_tested_noun(record)}: {size_text(part)}, {p}"
        close = ", borderline" if row["borderline"] else ""
        lines.append(f"Cluster {row['cluster']}{sign}: {where}. {size}{close}.")
    if rest := len(clusters[most:]):
        lines.append(f"{count(rest, 'more cluster')}.")
    return lines


def assurances(record: Record, method: str) -> list[str]:
    """What may be concluded from a method's clusters."""
    one, clusters = record.methods[method], record.rows("clusters", method)
    if one.status == "edge":
        return [f"Do not report this. {one.reason}"]
    sentences, bound = [one.guarantee], record.claims["bound"]
    claim = record.claim("p", method)
    if claim and claim.reason not in one.guarantee:
        sentences.append(claim.caveat)
    shown = sum(bool(row["min_active"]) or row["p_fwe"] is not None for row in clusters)
    if shown and one.p_claim != method and bound.holds and (not claim or claim.holds):
        sentences.append(
            f"Whatever that leaves open, a separate test shows an effect somewhere in {shown} of "
            f"its {count(len(clusters), 'cluster')}: those with a p, or with Active ≥ above 0."
        )
    if (one.min_active or 0) > sum(row["min_active"] or 0 for row in clusters):
        sentences.append(
            f"Taken together, its clusters {'' if bound.holds else 'nominally '}hold at least "
            f"{count(one.min_active or 0, record.noun)} with a true effect. That is more than "
            "their own bounds add up to, because it need not say which cluster holds them."
        )
    return list(filter(None, sentences))


def sorted_warnings(record: Record) -> dict[str, list[str]]:
    """Warnings by where they apply: the "study", its "subjects", or the "others" of the methods."""
    others = tuple(one.title for one in record.methods.values() if one is not record.lead)
    kinds: dict[str, list[str]] = {"study": [], "subjects": [], "others": []}
    for text in record.warnings or ():
        if text.startswith(others) and record.lead.title not in text.partition(":")[0]:
            kinds["others"].append(text)
        else:
            kinds["subjects" if text.startswith("Subject ") else "study"].append(text)
    return kinds


def audit_verdict(record: Record) -> str:
    """Which methods kept to their level in the audit's null cohorts."""
    rows, groups = record.rows("audit"), dict[str, list[str]]()
    for row in rows:
        one, claim = record.methods[row["method"]], record.claims[row["method"]]
        level = one.settings.get("q", claim.level) / claim.pairs
        if not claim.control:
            sentence = "There is no level to hold for {}."
        elif row["false_alarm_low"] > level:
            sentence = f"{{}} did not hold the level of {100 * level:.3g}%."
        elif claim.holds:
            sentence = f"{{}} held the level of {100 * level:.3g}%, as far as that many can tell."
        else:
            sentence = "The audit cannot see what puts {} in doubt here."
        groups.setdefault(sentence, []).append(f"{one.title} ({row['false_alarm_rate']:.1%})")
    opening = f"They were counted in {rows[0]['n_relabellings']:,} cohorts with no effect."
    return " ".join([opening, *(text.format(joined(names)) for text, names in groups.items())])


def agreement(record: Record) -> Answer:
    """Whether the methods agree."""
    results = record.reportable
    found = [result for result in results if result.n_selected]
    empty = [result.title for result in results if not result.n_selected]
    if len(results) < 2:
        return Answer("Nothing to compare", "That takes two methods with a result to report.")
    if not found:
        return Answer("Yes", "No method selects anything.")
    nothing = f" Nothing is selected by {joined(empty)}." if empty else ""
    if len(found) == 1:
        return Answer("No", f"Only {found[0].title} selects anything.{nothing}")
    names = {result.method for result in found}
    scores = [
        row["dice"] for row in record.rows("overlap") if {row["method_a"], row["method_b"]} <= names
    ]
    verdict = "Partly" if median(scores) >= _PARTIAL else "Poorly"
    if min(scores) >= _CLOSE and not empty:
        verdict = "Closely"
    fewest, most = (pick(found, key=lambda result: result.n_selected) for pick in (min, max))
    dice = " to ".join(dict.fromkeys([number(min(scores)), number(max(scores))]))
    return Answer(
        verdict,
        f"From {count(fewest.n_selected, record.noun)} ({fewest.title}) to "
        f"{most.n_selected:,} ({most.title}), with Dice overlaps of {dice}.{nothing}",
    )


@dataclass(frozen=True)
class RegionPair:
    """`rows` are by side: "L", "R", or "" for a region that has none."""

    name: str
    sign: str
    rows: dict[str, Row]

    @property
    def words(self) -> str:
        sides = [word for side, word in (("L", "left"), ("R", "right")) if side in self.rows]
        return f"{' and '.join(sides)} {self.name}".strip()


def paired_regions(record: Record) -> list[RegionPair]:
    """The positive ones and then the negative, each from the highest peak down."""
    pairs: dict[tuple[str, str, bool], RegionPair] = {}
    for row in sorted(
        record.rows("regions", "rtCluster"),
        key=lambda row: (row["sign"] != "positive", -abs(row["peak_z"])),
    ):
        name, side = split_side(row["region"], record.atlas)
        pair = pairs.setdefault((name, row["sign"], bool(side)), RegionPair(name, row["sign"], {}))
        if pair.rows.setdefault(side, row) is not row:
            # Two names can read alike once they are put in plain words.
            pairs[row["region"], str(len(pairs)), False] = RegionPair(
                name, row["sign"], {side: row}
            )
    return list(pairs.values())
