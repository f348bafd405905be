"""The journal's figure of the tested effect in one ROI, region or cluster, and its caption."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rtlib._errors import InputError, suggest
from rtlib._reporting.finding import statistic_text
from rtlib._results.claims import Claim
from rtlib._results.record import Record, Row
from rtlib._stats.result import Floats
from rtlib._words import joined, p_text, plural

if TYPE_CHECKING:
    from rtlib._plotting.journal_figure import JournalFigure


@dataclass(frozen=True, eq=False)
class _Place:
    """`test` is its row of the ROIs, whose mean alone has a p that no selection has biased."""

    kind: str
    title: str
    phrase: str
    means: Floats
    selection: str
    test: Row | None = None


def effect_figure(record: Record, name: str | int, width: float) -> "JournalFigure":
    from rtlib._plotting.subject_values import effect_page

    found, words = _place(record, str(name)), record.description
    figure = effect_page(record, found.title, found.means, width)
    sentences = [
        f"“{record.name}” in {found.phrase}, from {words.sample}: {words.design_of_means}.",
        effect_key(record, f"the {found.kind}"),
        _test_sentence(record, found.test, record.claim("rois")),
        found.selection,
        "The data are simulated." if record.simulated else "",
    ]
    figure.caption = " ".join(filter(None, sentences))
    return figure


def _place(record: Record, name: str) -> _Place:
    """An ROI goes before a region of the same name, since the user named it."""
    if record.tested_effect is None:
        raise InputError(
            f"'{record.name}' has no subjects' values to plot. They are kept since release 1.3, "
            "for a test of subjects, and not for a finished map or a conjunction."
        )
    nouns, means = plural(record.noun), record.subject_means()
    if ("roi", name) in means:
        test = next(row for row in record.rows("rois") if row["roi"] == name)
        return _Place("ROI", name, f"the region of interest {name}", means["roi", name], "", test)
    if ("region", name) in means:
        selection = (
            f"The atlas fixed these {nouns}. If the region was chosen for its result in this "
            "test, the effect shown is biased upwards."
        )
        phrase = f"the region {name} of {record.atlas}"
        return _Place("region", name, phrase, means["region", name], selection)
    numbered = re.fullmatch(r"(?:cluster ?)?([0-9]{1,6})", name, re.IGNORECASE)
    if numbered and ("cluster", cluster := int(numbered[1])) in means:
        selection = (
            f"These {nouns} were selected by the same test, so the effect shown is biased upwards, "
            "and its intervals are only descriptive."
        )
        phrase = f"cluster {cluster} of {record.lead.title}"
        return _Place("cluster", f"Cluster {cluster}", phrase, means["cluster", cluster], selection)
    names = [f"cluster {one}" if kind == "cluster" else one for kind, one in means]
    hint = (
        suggest(name, names)
        if names
        else "It has none. Set `rois`, or run rtCluster with an atlas."
    )
    raise InputError(f"'{record.name}' has no ROI, region or large cluster '{name}'. {hint}")


def effect_key(record: Record, place: str) -> str:
    """What the marks of the plot are. `place` names what the subjects' means are over."""
    if (effect := record.tested_effect) is None:
        return ""
    unit = "visit" if effect.persons else "subject"
    dots = f"Each dot is one {unit}'s mean over {place}"
    if effect.contrast:
        dots += f" ({effect.contrast})"
    if effect.adjusted_for:
        dots += f", adjusted for {joined(effect.adjusted_for)}"
    if effect.compares_cells:
        dots += f", with the {unit}'s own level removed"
        marks = (
            "Large marks are the cells' means, with 95% within-subject confidence intervals "
            "(Cousineau-Morey), which serve to compare cells within subjects only."
        )
    elif effect.has_lines:
        marks = "Lines are the model's, with 95% confidence bands."
        if effect.persons:
            marks += " Their slopes lie within people, where the number changes between visits."
        elif len(effect.estimands[0].powers) == 2:
            marks += f" r is the {'partial ' if effect.adjusted_for else ''}correlation."
    else:
        marks = "Large marks are the means, with 95% confidence intervals."
    if record.description.design != record.description.design_of_means:
        marks += " These are least-squares estimates, which use no first-level variances."
    visits = " Thin lines join a person's visits." if effect.persons else ""
    return f"{dots}.{visits} {record.claims['region_means'].worded(marks)}"


def _test_sentence(record: Record, row: Row | None, claim: Claim | None) -> str:
    if row is None or claim is None or row[record.stat] is None:
        return ""
    numbers = statistic_text(record, row[record.stat], row["df"])
    if row["p_fwe"] is not None:
        numbers += f", p {p_text(row['p_fwe'], '= ')} ({claim.note})"
    return f"The test gave {numbers}. {claim.caveat}".strip()
