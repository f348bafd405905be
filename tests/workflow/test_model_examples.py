"""The example of each group model, run to its report."""

import html
import re
from contextlib import chdir

import numpy as np
import pytest
from support import (
    BLOB,
    BRAIN,
    ROOT,
    load,
    read_tsv,
    save,
    saved,
    snakemake,
    volumes,
    write_cohort,
    write_config,
    write_participants,
)

from rtlib._config.resolve import resolve
from rtlib._config.yaml_text import read_config
from rtlib._study.contrasts import listed_contrasts

pytestmark = pytest.mark.xdist_group("model examples")
# What each example's methods paragraph must say.
SAYS = {
    "unequal_variances": ["patient minus control (12 and 12 subjects) with unequal", "Welch"],
    "three_groups": ["F test of none, low and high (8, 8 and 8", "2 and a median of"],
    "mixed_effects": ["mixed-effects one-sample", "runs (up to 2)", "FLAME1", "held fixed"],
    "conditions": ["within-subject F test of low, mid and high", "2 and 22 degrees", "sphericity"],
    "formula": ["group:age", "sum-to-zero", "age mean-centred", "null model's residuals"],
    "families": ["slope on age", "at 2 sites, in 12 families", "CR2", "mean of its own"],
    "visits": ["group:month", "24 subjects", "given an intercept"],
    "coverage": ["at least 80% of the maps covered, with nothing imputed"],
    "rois": ["The regions of interest (ROIs) were", "Holm"],
    "pairwise": ["F test of none, low and high"],
    "conjunction": ["conjunction of faces (one-sample t test) and words", "conjunction null"],
}

# Each has files or jobs that a plain mean lacks. The others run in this process, which is quicker.
BY_SNAKEMAKE = ("conditions", "conjunction", "mixed_effects", "rois")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("models"), np.random.default_rng(0)
    patient, age = np.arange(24) % 2, 20 + np.arange(24) * 7 % 24
    dose = np.arange(24) // 8
    second, third = np.roll(BLOB, 7, axis=0), np.roll(BLOB, 6, axis=1)
    per_subject = np.array([3 + 2 * dose, 3 * patient, 0.5 * patient * (age - 31)]).T
    effects = {1: np.tensordot(per_subject, [BLOB, second, third], 1), 2: 0, 3: 2 * BLOB}
    for number, effect in effects.items():
        data = (volumes(24, number, 0) + effect).astype("f4")
        write_cohort(data, f"sub-{{subject}}/cope{number}.nii.gz", folder=folder)
    for run in (1, 2):
        write_cohort(volumes(24, 5 + run), f"sub-{{subject}}/run-{run}/cope1.nii.gz", folder=folder)
        variances = (rng.uniform(0.5, 1.5, (24, *BRAIN.shape)) * BRAIN).astype("f4")
        write_cohort(variances, f"sub-{{subject}}/run-{run}/varcope1.nii.gz", folder=folder)
    write_participants(
        folder / "participants.tsv",
        group=["control", "patient"] * 12,
        dose=np.array(["none", "low", "high"])[dose],
        age=age,
        site="aabb" * 6,
        family=np.arange(24) // 2,
    )
    write_incomplete_maps(folder, patient)
    save(folder / "roi.nii.gz", BLOB.astype("u1"))
    contrasts = {True: [], False: []}
    for name in SAYS:
        example = read_config(str(ROOT / f"examples/{name}.yaml"))
        first, *others = example.pop("contrasts")
        contrasts[name in BY_SNAKEMAKE] += [
            example | first | {"label": name.replace("_", "")},
            *(other | {"methods": ["fdr"]} for other in others),
        ]
    # The example's ROIs lie outside this small brain.
    (with_rois,) = [entry for entry in contrasts[True] if "rois" in entry]
    with_rois["rois"] |= {"amygdala": {"labels": ["Precentral_L"]}}
    with_rois["rois"]["ffa"]["sphere"] = [0, -20, 50]
    with_rois["name"] = "with ROIs"
    shared = {"participants": "participants.tsv", "background": "none"}
    shared |= {"calibrated": {"permutations": 200}}
    write_config(folder, contrasts=contrasts[True], **shared)
    snakemake(folder)
    with chdir(folder):
        for entry in contrasts[False]:
            config = resolve(shared | {"methods": ["rtCluster"], "contrasts": [entry]})
            for contrast in listed_contrasts(config)[:2]:
                saved("results", contrast)
    return folder / "results"


def write_incomplete_maps(folder, patient):
    data = volumes(24, 8)
    data[np.random.default_rng(1).random(data.shape) < 0.02] = np.nan
    write_cohort(data, "sub-{subject}/con_0006.nii", folder=folder)
    rows = ["participant_id\tsession\tgroup\tmonth\n"]
    for visit, maps in enumerate(volumes(72, 9, 0).reshape(3, 24, *BRAIN.shape)):
        for person in range(24 - 3 * visit):
            values = maps[person] + np.float32(2 * visit * patient[person]) * BLOB
            save(folder / f"sub-{person + 1:02}/ses-{visit}/con_0001.nii", values)
            rows.append(f"{person + 1:02}\t{visit}\t{'ab'[patient[person]]}\t{6 * visit}\n")
    (folder / "visits.tsv").write_text("".join(rows))


def stem(results, example):
    label = example.replace("_", "")
    return f"{results}/contrast-{label}/contrast-{label}"


@pytest.mark.parametrize("example", SAYS)
def test_the_paragraph_describes_the_model(results, example):
    with open(f"{stem(results, example)}_report.html") as stream:
        page = html.unescape(stream.read())
    paragraph = " ".join(re.findall(r'class="prose">(.*?)</p>', page))
    assert [words for words in SAYS[example] if words not in paragraph] == []
    assert "[" not in paragraph
    assert ("biased upwards" in page) == (example != "conjunction")


@pytest.mark.parametrize(
    "example", ["three_groups", "mixed_effects", "conditions", "conjunction", "visits", "coverage"]
)
def test_the_leading_method_finds_the_blob(results, example):
    method = "fdr" if example == "conjunction" else "rtCluster"
    found = load(f"{stem(results, example)}_desc-{method}_dseg.nii.gz") == 1
    assert 2 * (found & BLOB).sum() / (found.sum() + BLOB.sum()) > 0.8


def test_an_f_test_has_its_own_files_and_says_what_it_left_out(results):
    names = {path.name.partition("_")[2] for path in (results / "contrast-conditions").iterdir()}
    assert "stat-F_statmap.nii.gz" in names
    assert not names & {"stat-t_statmap.nii.gz", "desc-ggm_clusters.tsv"}
    with open(f"{stem(results, 'conditions')}_report.html") as stream:
        assert "Not run, since an F test has no sign to model: ggm." in stream.read()
    rows = read_tsv(f"{stem(results, 'conditions')}_values.tsv")
    assert [row["condition"] for row in rows[:3]] == ["low", "mid", "high"]


def test_a_pair_says_that_it_shares_its_level(results):
    (report,) = results.glob("contrast-pairwiseNoneMinusLow/*_report.html")
    assert "shared equally among 3 pairwise contrasts" in report.read_text()
