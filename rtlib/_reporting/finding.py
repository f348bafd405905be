"""What the leading method found, in sentences that can go into a paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low

from rtlib import _defaults
from rtlib._errors import listing
from rtlib._geometry.structure import structure_title
from rtlib._reporting.certainty import how_sure, passes, size_text
from rtlib._reporting.region_names import region_words, split_side
from rtlib._results.claims import Claim
from rtlib._results.record import Record, Row
from rtlib._words import count, joined, number, p_text, place

_NAMED, _ON_THE_FIRST_SCREEN = 6, 42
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
    """For the top of the report, where tables name the regions."""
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


def roi_sentences(record: Record) -> list[str]:
    """The ROIs come first, since they are the question that was asked."""
    rois = [row for row in record.rows("rois") if row["p_fwe"] is not None]
    if not rois:
        return []
    claim, found = record.claims["rois"], sum(passes(row["p_fwe"]) for row in rois)
    sentences = []
    for row in sorted(rois, key=lambda row: not passes(row["p_fwe"]))[:_NAMED]:
        parts = [
            _statistic(record, row[record.stat], row["df"]),
            claim.worded(f"corrected p {p_text(row['p_fwe'], '= ')}"),
        ]
        if row["d"] is not None:
            parts.append(f"d = {number(row['d'])}, {_interval(claim, row)}")
        if not passes(row["p_fwe"]):
            outcome = "was not significant"
        elif record.stat == "F":
            outcome = "was significant"
        else:
            outcome = f"was significant and {'positive' if row['t'] > 0 else 'negative'}"
        sentences.append(
            f"In the region of interest {row['roi']}, the mean effect {claim.worded(outcome)} "
            f"({'; '.join(parts)})."
        )
    if rest := len(rois[_NAMED:]):
        more = max(found - _NAMED, 0)
        sentences.append(
            claim.worded(
                f"Of {count(rest, 'further ROI')}, {more} {'was' if more == 1 else 'were'} "
                "significant."
            )
        )
    return sentences


def _of_conjunction(record: Record) -> list[str]:
    sentences = []
    for place_kind, noun in (("roi", "ROI"), ("region", "atlas region")):
        if claim := record.claim(f"conjunction_{place_kind}"):
            rows = [row for row in record.rows("conjunction") if row["place"] == place_kind]
            found = [row["name"] for row in rows if passes(row["p_fwe"])]
            text = f"The conjunction was significant in {len(found)} of {count(len(rows), noun)}"
            sentences.append(
                claim.worded(text) + (f": {listing(found, _NAMED)}." if found else ".")
            )
    return sentences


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
        if pairs := [pair for pair in paired_regions(record) if pair.sign == sign]:
            names = [pair.words for pair in pairs[:_NAMED]]
            if rest := sum(len(pair.rows) for pair in pairs[_NAMED:]):
                names.append(count(rest, "further region"))
            kind = "" if record.stat == "F" else f"{sign} "
            top = max(
                (row for row in regions if row["sign"] == sign), key=lambda row: abs(row["peak_z"])
            )
            of_region = [f"the region's {claim.worded('corrected p')} {p_text(top['p_fwe'], '= ')}"]
            if (mean := means.get(top["region"], {})).get("d") is not None:
                of_region.append(f"its mean d = {number(mean['d'])}, {_interval(claim, mean)}")
            sentences += [
                f"{f'{kind}effects'.capitalize()} lay within {joined(names)}.",
                f"The highest {kind}peak was in {region_words(top['region'], record.atlas)} "
                f"({_peak(record, top, *of_region)}).",
            ]
    return sentences


def verdict_sentences(record: Record) -> list[str]:
    """What the regions without a finding rule out, if anything."""
    regions, limit = record.rows("atlas_regions"), record.smallest_effect
    others = [row["verdict"] for row in regions if row["verdict"] != "effect"]
    if regions and not others:
        return []
    if not regions or limit is None:
        why = (
            ""
            if not regions or record.description.effect_size
            else ", since this design has no agreed d"
        )
        return [] if record.lead.n_selected and not regions else [f"No effect is ruled out{why}."]
    them = f"the other {len(others)}" if len(others) < len(regions) else "them"
    if not (ruled_out := others.count("ruled_out")):
        return [
            f"In none of {them} could a mean effect of d = {limit:g} be ruled out, so they "
            "remain undecided."
        ]
    undecided = (
        f" The remaining {left} are undecided."
        if (left := len(others) - ruled_out) > 1
        else " One is undecided."
        if left
        else ""
    )
    return [
        f"In {ruled_out} of {them}, the mean effect was shown to lie within d = ±{limit:g} "
        "(equivalence "
        f"tests, false discovery rate {_defaults.ALPHA:g}), which does not exclude a small "
        f"patch of effect.{undecided}"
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
        return f"{subject} ({size}) {_where(row, record.atlas)} ({_peak(record, row)})."
    if tested["n_voxels"] == row["n_voxels"]:
        return f"{subject} ({size}, {p}) {_where(row, record.atlas)} ({_peak(record, row)})."
    if claim.about.startswith("each voxel"):
        return (
            f"{subject} ({size}) {_where(row, record.atlas)} ({_peak(record, row)}). Its best "
            f"{record.noun} had {p}."
        )
    part = "core" if record.lead.p_claim == "rtCluster" else "tested set"
    return (
        f"{subject} held a {part} ({size_text(tested)}, {p}) that {_where(tested, record.atlas)} "
        f"({_peak(record, tested)})."
    )


def _where(row: Row, atlas: str | None) -> str:
    spans = f"spanned {row['n_regions']} regions, and " if (row["n_regions"] or 0) > 1 else ""
    if row["peak_label"]:
        words = region_words(row["peak_label"], atlas)
        return f"{spans}peaked {'' if words.startswith('near ') else 'in '}{words}"
    if row["structure"] and row["structure"] != "OTHER":
        return f"{spans}peaked in the {structure_title(row['structure'])}"
    return f"{spans}had its peak"


def _peak(record: Record, row: Row, *more: str) -> str:
    at = f"vertex {row['peak_vertex']}" if row["x"] is None else f"{place(*map(row.get, 'xyz'))} mm"
    value, statistic = row["peak_F"] or row["peak_t"], f"z = {number(row['peak_z'])}"
    if value is not None and row["peak_df"] is not None:
        statistic = _statistic(record, value, row["peak_df"])
    return "; ".join([at, statistic, *more])


def _statistic(record: Record, value: float, df: float) -> str:
    degrees = f"{df:.1f}".removesuffix(".0")
    if record.stat == "F":
        degrees = f"{record.provenance['df_numerator']:g}, {degrees}"
    return f"{record.stat}({degrees}) = {number(value)}"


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
            f"d = {number(middle['d_corrected'])} at a typical {sign} peak "
            f"({record.claims['sizes'].worded(interval)})"
        )
    if not parts or (len(sized) == len(parts) and not always):
        return ""
    return (
        f"Corrected for selection, the effect was {joined(parts)}. That estimate is drawn towards "
        "the whole map's values, so a region's or an ROI's own d can be larger."
    )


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
            # A user's atlas may give two regions one name.
            pairs[row["region"], str(len(pairs)), False] = RegionPair(
                name, row["sign"], {side: row}
            )
    return list(pairs.values())


def strongest_pairs(record: Record) -> list[RegionPair]:
    """As many as fit on the first screen."""
    pairs = paired_regions(record)
    by_height = sorted(
        pairs, key=lambda pair: -max(abs(row["peak_z"]) for row in pair.rows.values())
    )
    return [pair for pair in pairs if pair in by_height[:_ON_THE_FIRST_SCREEN]]
