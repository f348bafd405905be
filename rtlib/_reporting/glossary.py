"""A page's terms, each explained where it first stands, and its settings set as code."""

import re
from html import unescape

from markupsafe import Markup, escape

from rtlib._results.record import Record
from rtlib._words import reworded

# A term's pattern, its heading and its meaning, which must hold whatever a run may claim.
_TERMS = [
    (
        r"Cluster RT",
        "Cluster RT",
        "a permutation test of clusters, formed at several thresholds. Those that pass are then "
        "extended, by RT or a fallback rule",
    ),
    (r"Calibrated RT", "Calibrated RT", "RT, applied only if a test finds signal in the map"),
    (r"-window RT", "Fixed and varying window", "the two published forms of RT"),
    (
        r"\bRT\b",
        "RT",
        "the random threshold, which sets aside the largest values until the rest look like noise",
    ),
    (r"\bFDR\b", "FDR", "the false discovery rate, or expected share of false selected voxels"),
    (r"\bTFCE\b", "TFCE", "threshold-free cluster enhancement, where neighbours lift a voxel"),
    (r"\bRFT\b", "RFT", "random field theory, as in SPM, which takes p from the map's smoothness"),
    (
        r"Gamma-Gaussian",
        "Gamma-Gaussian mixture",
        "fits noise and two tails to the map's histogram, and selects the tails",
    ),
    (r"\bAAL\b", "AAL", "the Automated Anatomical Labeling atlas, which names the regions"),
    (r"Desikan-Killiany", "Desikan-Killiany", "FreeSurfer's atlas of the gyri"),
    (r"HCP-MMP1", "HCP-MMP1.0", "the Human Connectome Project's atlas of cortical areas"),
    (r"[Gg]reyordinate", "Greyordinate", "a point of the cortex, or of the grey matter below it"),
    (r"\bROIs?\b", "ROI", "a region of interest, named in the analysis's settings"),
    (r"\b[Cc]ores?\b", "Core", "a part of a cluster that passed the permutation test by itself"),
    (
        r"(?<!no )(?<!No )\b[Cc]orrected p\b",
        "Corrected p",
        "allows for all the places that were tested together (family-wise)",
    ),
    (
        r"\b[Nn]ominal",
        "Nominal",
        "computed as usual, but this run does not meet what it assumes, so it may be too hopeful",
    ),
    (
        r"\b[Rr]uled out\b",
        "Ruled out",
        "a region's mean effect is shown to be small. Otherwise, finding nothing leaves it open",
    ),
    (
        r"\b[Bb]orderline\b",
        "Borderline",
        "so near the level that other random permutations could tip it",
    ),
    (r"\bseed\b", "Seed", "the number that fixes which random relabellings are drawn"),
    (
        r"\b[Rr]elabell",
        "Relabelling",
        "a permutation, which flips or shuffles the subjects' maps to make one with no effect",
    ),
    (
        r"posterior interval",
        "Posterior interval",
        "where the true size probably lies, given the peak and the rest of the map (Bayesian)",
    ),
    (r"\bDice\b", "Dice", "the overlap of two selections: 1 for the same voxels, 0 for none"),
]
_OF_D = r"\bd(?: =|\b(?![-'.]))"
_SETTING = r"`([-A-Za-z_.]+(?:[: ][^`]*)?)`"


class Glossary:
    """It remembers what its page has explained so far."""

    def __init__(self) -> None:
        self._explained: set[str] = set()

    def new_terms(self, html: str, record: Record, folded: bool = False) -> list[tuple[str, str]]:
        """The terms of a passage, with their meanings. A `folded` one may never be read."""
        text = unescape(re.sub(r"<[^>]*>", " ", html))
        terms, found = [*_TERMS, *_size_term(record)], dict[str, str]()
        # A meaning may use a further term.
        while fresh := {
            term: reworded(meaning, record.noun)
            for pattern, term, meaning in terms
            if term not in self._explained and term not in found and re.search(pattern, text)
        }:
            found |= fresh
            text = " ".join(fresh.values())
        if not folded:
            self._explained.update(found)
        return [(term, found[term]) for _, term, _ in terms if term in found]


def _size_term(record: Record) -> list[tuple[str, str, str]]:
    if not (size := record.description.effect_size):
        return []
    slope = ". It is a slope, not a difference of means" if is_slope(record) else ""
    return [(_OF_D, "d", f"the effect size, here {size.removeprefix('d, ')}{slope}")]


def is_slope(record: Record) -> bool:
    return bool(record.tested_effect and record.tested_effect.has_lines)


def prose(text: str, record: Record) -> Markup:
    """A message as HTML, with settings as code and methods by their titles. Users' names stay."""
    # A method that was not run is only known by its key, and a key in a path is no method.
    keys = "|".join(name for name in record.methods if not name.islower()) or "(?!)"
    own = rf"{_SETTING}|(?<![\w/-])({keys})(?![\w/-]|\.\w)"
    names = [record.name, *record.description.rois, *record.region_runs]
    names += [row["subject"] for row in record.rows("subjects")]
    if effect := record.tested_effect:
        names += [*effect.factors, *(level for one in effect.estimands for level in one.levels)]
    kept = [re.escape(name) for name in names if re.search(own, name)]
    html, end = Markup(), 0
    for match in re.finditer("|".join([*kept, own]), text):
        setting, method = match.groups()
        html += text[end : match.start()]
        if setting:
            html += Markup("<code>{}</code>").format(setting)
        else:
            html += record.methods[method].title if method else match[0]
        end = match.end()
    return html + escape(text[end:])
