"""What the leading method found, in sentences that can go into a paper."""

from dataclasses import dataclass
from statistics import median

from rtlib import _defaults
from rtlib._geometry.structure import structure_title
from rtlib._reporting.region_names import region_words, split_side
from rtlib._results.record import Record, Row
from rtlib._words import count, joined, number, p_text, place

_NAMED, _ON_THE_FIRST_SCREEN = 6, 42
# Dice from which agreement is called close, and partial.
_CLOSE, _PARTIAL = 0.75, 0.4


@dataclass(frozen=True)
class Answer:
    """A word or two, and the sentences behind it."""

    verdict: str
    text: str


def finding(record: Record) -> Answer:
    """For the top of the report, where a table names the regions."""
    lead = record.lead
    if regions := record.rows("regions", lead.method):
        verdict = count(len({row["region"] for row in regions}), "region")
    elif not lead.is_reportable:
        verdict = "Nothing to report"
    else:
        verdict = count(lead.n_clusters, "cluster") if lead.n_selected else "Nothing found"
    return Answer(verdict, " ".join(_sentences(record, name_regions=False)))


def results_text(record: Record) -> str:
    return " ".join(_sentences(record, name_regions=True))


def _sentences(record: Record, name_regions: bool) -> list[str]:
    lead, sentences = record.lead, []
    if not lead.is_reportable:
        return [f"{lead.title} gives no result. {lead.reason}"]
    if regions := record.rows("regions", lead.method):
        sentences += _of_regions(record, regions, name_regions)
    sentences += _of_clusters(record, with_peaks=not regions)
    if lead.method == "rtCluster" and record.n_regions and not regions:
        none = f"None of the {record.n_regions} atlas regions was significant."
        sentences.append(record.claims["regions"].worded(none))
    if (regions or lead.n_selected) and (positive := record.description.positive):
        sentences.append(f"Positive means {positive}.")
    return sentences


def _of_regions(record: Record, regions: list[Row], named: bool) -> list[str]:
    found, claim = len({row["region"] for row in regions}), record.claims["regions"]
    both = f", {twice} of them in both directions" if (twice := len(regions) - found) else ""
    level = claim.worded(f"a family-wise corrected p ≤ {_defaults.ALPHA}")
    sentences = [f"Of {record.n_regions} regions in {record.atlas}, {found} reached {level}{both}."]
    for sign in ("positive", "negative") if named else ():
        if pairs := [pair for pair in paired_regions(record) if pair.sign == sign]:
            names = [pair.words for pair in pairs[:_NAMED]]
            if rest := sum(len(pair.rows) for pair in pairs[_NAMED:]):
                names.append(count(rest, "further region"))
            kind = "Effects" if record.stat == "F" else f"{sign.capitalize()} effects"
            sentences.append(f"{kind} lay in {joined(names)}.")
    top = max(regions, key=lambda row: abs(row["peak_z"]))
    name = region_words(top["region"], record.atlas)
    peak = _peak(record, top, f"the region's p {p_text(top['p_fwe'], '= ')}")
    return [*sentences, f"The highest peak among them was in {name} ({peak})."]


def _of_clusters(record: Record, with_peaks: bool) -> list[str]:
    lead = record.lead
    if not (clusters := record.rows("clusters", lead.method)):
        return [f"{lead.title} selected nothing. {lead.reason}"]
    share = lead.n_selected / record.mask["n_voxels"]
    sentences = [
        f"{lead.title} selected {count(lead.n_selected, record.noun)} ({share:.1%} of the mask) in "
        f"{count(len(clusters), 'cluster')}."
    ]
    for sign in ("positive", "negative") if with_peaks else ():
        if row := next((row for row in clusters if row["sign"] == sign), None):
            kind = "" if record.stat == "F" else f"{sign} "
            size, where = _size(record, row), _where(row, record.atlas)
            sentences.append(f"The largest {kind}cluster ({size}) {where} ({_peak(record, row)}).")
    return sentences


def _size(record: Record, row: Row) -> str:
    size = count(row["n_voxels"], "voxel" if row["peak_vertex"] is None else "vertex")
    if row["area_mm2"] is not None:
        size += f", {number(row['area_mm2'], 0)} mm²"
    if row["p_fwe"] is not None and (claim := record.claim("p", record.lead.method)):
        size += claim.worded(f", corrected p {p_text(row['p_fwe'], '= ')}")
    return size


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
    statistic, value = f"z = {number(row['peak_z'])}", row["peak_F"] or row["peak_t"]
    if value is not None and row["peak_df"] is not None:
        df = f"{row['peak_df']:.1f}".removesuffix(".0")
        if row["peak_F"] is not None:
            df = f"{record.provenance['df_numerator']:g}, {df}"
        statistic = f"{record.stat}({df}) = {number(value)}"
    parts = [at, statistic, *more]
    if row["d_corrected"] is not None:
        interval = record.claims["sizes"].worded("95% posterior interval")
        parts.append(
            f"d = {number(row['d_corrected'])} corrected for selection, "
            f"{interval} {number(row['d_low'])} to {number(row['d_high'])}"
        )
    return "; ".join(parts)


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
