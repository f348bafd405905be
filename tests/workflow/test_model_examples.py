"""The example of each group model, run to its report."""

import html
import re

import numpy as np
import pytest
from support import (
    BLOB,
    BRAIN,
    ROOT,
    load,
    read_tsv,
    snakemake,
    volumes,
    write_cohort,
    write_config,
    write_participants,
)

from rtlib._files.yaml_text import read_config

pytestmark = pytest.mark.xdist_group("model examples")
# What each example's methods paragraph must say.
SAYS = {
    "unequal_variances": ["patient minus control (12 and 12 subjects) with unequal", "Welch"],
    "three_groups": ["F test of none, low and high (8, 8 and 8", "2 and a median of", "−log p"],
    "mixed_effects": ["mixed-effects one-sample", "runs (up to 2)", "FLAME1", "held fixed"],
    "conditions": ["within-subject F test of low, mid and high", "2 and 22 degrees", "sphericity"],
    "formula": ["group:age", "sum-to-zero", "age mean-centred", "null model's residuals"],
    "families": ["slope on age", "at 2 sites, in 12 families"],
    "conjunction": ["conjunction of faces (one-sample t test) and words", "conjunction null"],
}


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
    contrasts = []
    for name in SAYS:
        first, *others = read_config(str(ROOT / f"examples/{name}.yaml"))["contrasts"]
        contrasts += [
            first | {"label": name.replace("_", "")},
            *(other | {"methods": ["fdr"]} for other in others),
        ]
    write_config(folder, contrasts=contrasts, participants="participants.tsv", background="none")
    snakemake(folder)
    return folder / "results"


def stem(results, example):
    label = example.replace("_", "")
    return f"{results}/contrast-{label}/contrast-{label}"


@pytest.mark.parametrize("example", SAYS)
def test_the_paragraph_describes_the_model(results, example):
    with open(f"{stem(results, example)}_report.html") as stream:
        page = html.unescape(stream.read())
    paragraph = re.search(r'id="paragraph">(.*?)</p>', page)[1]
    assert [words for words in SAYS[example] if words not in paragraph] == []
    assert "[" not in paragraph
    assert ("biased upwards" in page) == (example != "conjunction")


@pytest.mark.parametrize("example", ["three_groups", "mixed_effects", "conditions", "conjunction"])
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
