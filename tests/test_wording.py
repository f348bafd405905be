"""No output claims more than the record does."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from support import BLOB, BRAIN, PATTERN, volumes, write_cohort, write_participants

import rtlib
from rtlib._methods import METHODS
from rtlib._reporting import report
from rtlib._reporting.finding import results_text
from rtlib._reporting.manuscript import captioned_figure, journal_table
from rtlib._reporting.markup import as_markdown, as_text
from rtlib._reporting.notebook import summary_text
from rtlib._reporting.pages import save_index
from rtlib._reporting.paragraph import methods_paragraphs
from rtlib._results.claims import Claim
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_sidecars
from rtlib._workflow.console.summary import summary

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]
ROIS = {"blob": {"sphere": [-30, -24, 55], "radius": 12}}
QUICK = {"calibrated": {"permutations": 100}, "permutation": {"n": 100}, "background": "none"}
CLAIMING = re.compile(
    r"(?<!un)(?<!no )corrected(?! for| d\b| d's)|(?<!nominally )significant|controlled"
    r"|(?<!nominal )(?<!nominal family-wise )(?<!nominal separate )(?<!the )(?<!no )"
    r"(?:family-wise|95%)(?! error rate was set to a nominal)|at most (?:about )?\d+%",
    re.IGNORECASE,
)


def skewed(strength, effect):
    noise = volumes(20, effect=0)
    return (np.exp(strength * noise) - np.exp(strength**2 / 2) + effect * BLOB).astype("f4") * BRAIN


def analysed(standing, methods, **settings):
    if standing == "withheld":
        write_cohort(np.concatenate([volumes(4, effect=12), volumes(16, 1, effect=0)]))
        groups = {"column": "group", "compare": ["a", "b"], "variance": "unequal"}
        settings |= {"participants": write_participants(group=list("a" * 4 + "b" * 16))}
        settings |= {"design": {"groups": groups}}
    else:
        write_cohort(skewed({"valid": 0.05, "spared": 0.27, "nominal": 0.6}[standing], effect=2))
    return rtlib.analyse(PATTERN, methods=list(methods), **QUICK, **settings)


def page_text(html):
    """What a reader sees or hears."""
    html = re.sub(
        r'(?s)<(script|style|pre|ul class="references").*?</(script|style|pre|ul)>', "", html
    )
    spoken = " ".join(re.findall(r'(?:alt|title|aria-label)="([^"]*)"', html))
    return " ".join(unescape(re.sub("<[^>]+>", " ", html) + spoken).split())


def outputs(analysis, method, with_pages):
    """Every text about one method, with that method in the lead."""
    result = analysis._result
    result = replace(result, methods={method: result.methods[method], **result.methods})
    paragraphs, folder = methods_paragraphs(result), ContrastFolder("out", result.label)
    save_sidecars(folder, result)
    save_index("out", [result])
    with open(folder.path("sidecar", method=method)) as sidecar, open("out/index.html") as index:
        stored, texts = json.load(sidecar), {"index": page_text(index.read())}
    assert stored["claims"]["selection"]["standing"] == result.claims[method].standing
    keys = ("reason", "warnings", "description", "guarantee", "p_fwe_from")
    texts |= {
        "JSON": " ".join(str(stored[key]) for key in keys),
        "console": " ".join(summary("out", [result])),
        "notebook": summary_text(result, analysis.thresholds),
        "results": results_text(result),
        "methods": " ".join(
            [paragraphs.leading, paragraphs.details, *dict(paragraphs.others).values()]
        ),
    }
    for rows in ("clusters", "rois", *(["regions"] if method == "rtCluster" else [])):
        texts[f"table of {rows}"] = as_text(journal_table(result, method, rows))
    if result.methods[method].status != "not_run":
        texts["caption"] = captioned_figure(result, method, {"z": 55}, 85, None, None).caption
    if with_pages:
        texts["report"] = page_text(report.contrast_report(result).html)
    return texts


def overstatements(analysis, method, with_pages=True):
    return {
        f"{name}: {text[max(found.start() - 40, 0) : found.end() + 20]}"
        for name, text in outputs(analysis, method, with_pages).items()
        for found in CLAIMING.finditer(text)
    }


@pytest.fixture
def undrawn(monkeypatch):
    """The words do not depend on the pictures, which take most of a report's time."""
    drawn, real = {}, report.draw_pictures
    monkeypatch.setattr(
        report, "draw_pictures", lambda *given: drawn.get(0) or drawn.setdefault(0, real(*given))
    )


@pytest.mark.parametrize("standing", ["nominal", "withheld"])
def test_no_output_of_any_method_claims_a_level_that_does_not_hold(standing, undrawn):
    analysis = analysed(standing, METHODS, rois=ROIS)
    assert {claim.standing for claim in analysis._result.claims.values()} == {standing, "withheld"}
    assert analysis["ggm"].clusters.p_fwe.notna().any() == (standing == "nominal")
    for method in METHODS:
        assert overstatements(analysis, method) == set(), method


def test_a_valid_claim_is_made_and_a_broken_one_is_caught(monkeypatch):
    valid = outputs(analysed("valid", ["ggm", "rtCluster"], rois=ROIS), "ggm", True)
    for name in ("report", "index", "results", "methods", "table of clusters", "table of rois"):
        assert "corrected" in valid[name]
        assert "nominal" not in valid[name].lower()

    monkeypatch.setattr(Claim, "worded", lambda _, text: text)
    caught = overstatements(analysed("nominal", ["ggm", "rtCluster"], rois=ROIS), "ggm")
    assert {"report", "index", "results", "methods"} <= {text.split(":")[0] for text in caught}


def test_a_borrowed_p_holds_where_its_lenders_does():
    analysis = analysed("spared", ["fdr", "rtCluster"])
    assert analysis._result.claims["fdr"].standing == "nominal"
    table = analysis["fdr"].table()
    assert "Cluster p" in table
    assert "from Cluster RT's permutation test of each core" in table.attrs["note"]
    assert "family-wise corrected over the mask" in table.attrs["note"]
    assert "corrected p" in results_text(analysis._result)
    assert "Nominal region p" in analysis["rtCluster"].table("regions")


def test_a_note_names_the_test_correction_and_side_of_its_numbers():
    write_cohort(volumes(12))
    write_cohort(np.abs(volumes(12, 1, effect=0)) + 0.1 * BRAIN, "sub-{subject}/var.nii")
    given = {"variances": "sub-{subject}/var.nii", "tail": "negative", "rois": ROIS, **QUICK}
    note = rtlib.analyse(PATTERN, methods=["fdr"], **given)["fdr"].table("rois").attrs["note"]
    assert note.startswith("One-sample t test")
    assert "p: from the least-squares t test of the subjects' means" in note
    assert "one-sided for negative effects" in note
    assert "mixed model" not in note
    assert "Peak p: from a mixed-effects permutation test" in note


def test_pairs_are_named_in_the_correction_and_groups_stay_as_typed(here):
    from rtlib._api.run import run_entries

    names = ["A|B", "<none>", "*c*"]
    write_cohort(np.concatenate([volumes(6, seed, effect=3 * seed) for seed in range(3)]))
    design = {"groups": {"column": "group", "compare": names}, "pairwise": True}
    entry = {"name": "c", "maps": PATTERN, "design": design, "methods": ["fdr"], "rois": ROIS}
    table = write_participants(group=np.repeat(names, 6))
    overall, pair, *_ = run_entries([entry | QUICK | {"participants": table}])
    assert "Holm's method and the 3 pairwise" in journal_table(pair.result, "fdr", "rois").note
    head = as_markdown(journal_table(overall.result, "fdr", "rois")).splitlines()[2]
    assert all(name in head for name in (r"A\|B", r"\<none\>", r"\*c\*"))
