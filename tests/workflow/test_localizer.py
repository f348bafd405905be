"""nilearn's real fetcher, against a cache that holds everything it asks for."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nilearn.datasets
import numpy as np
import pytest
import yaml
from support import BRAIN, ROOT, load, read_tsv, save, snakemake, volumes, write_config

from rtlib import InputError
from rtlib._config.settings import Localizer, StudySettings
from rtlib._study.inputs.localizer import fetch_localizer

DATA = volumes(15)
NAMES = ("Auditory&VisualCalculationVsSentences", "VisualSentencesVsCheckerboard")


@pytest.fixture
def cache(tmp_path):
    root = tmp_path / "cache/brainomics_localizer"
    indexed = ["participants.tsv", "phenotype/behavioural.tsv"]
    subjects = [f"S{number:02}" for number in range(1, 16)]
    for subject, volume in zip(subjects, DATA, strict=True):
        folder = root / "brainomics_data" / subject
        stem = f"derivatives/spm_1st_level/sub-{subject}/sub-{subject}"
        for kind, name in zip(("cmaps", "tmaps"), NAMES, strict=True):
            save(folder / f"{kind}_{name}.nii.gz", volume, code=2)
            indexed.append(f"{stem}_task-localizer_acq-{name}_{kind}.nii.gz")
        save(folder / "boolean_mask_mask.nii.gz", BRAIN.astype("u1"))
        save(folder / "normalized_T1_anat_defaced.nii.gz", BRAIN * np.float32(500))
        indexed += [
            f"{stem}_mask.nii.gz",
            f"{stem.replace('1st_level', 'preprocessing')}_T1w.nii.gz",
        ]
    (root / "download").write_text(json.dumps({f"/localizer/{name}": "/id" for name in indexed}))
    (root / "brainomics_data/phenotype").mkdir()
    for name in indexed[:2]:
        (root / "brainomics_data" / name).write_text("\n".join(["participant_id", *subjects]))
    return str(root.parent)


def test_the_papers_two_analyses(tmp_path, cache):
    config = yaml.safe_load((ROOT / "examples/paper.yaml").read_text())
    group, single = config["contrasts"]
    config["contrasts"] = [group | {"cache": cache}, single | {"cache": cache, "df": 100}]
    write_config(tmp_path, **config | {"methods": ["rtFixed"], "rt": {"fixed_width": 600}})
    output = snakemake(tmp_path)
    assert "non-commercial research" in output
    assert "10.1016/j.neuroimage.2015.09.052" in output
    stem = tmp_path / "results/contrast-calculationvssentences/contrast-calculationvssentences"
    np.testing.assert_allclose(load(f"{stem}_stat-effect_statmap.nii.gz"), DATA.mean(0), atol=1e-6)
    with open(f"{stem}_report.html") as stream:
        assert "the mean of 15 anatomical images" in stream.read()
    rows = read_tsv(tmp_path / "results/thresholds.tsv")
    assert [row["contrast"] for row in rows] == [group["name"], "reading vs checkerboard sub-S01"]


def fetch(folder, cache, contrast, subjects=None):
    settings = StudySettings(localizer=Localizer(contrast, cache), subjects=subjects)
    fetch_localizer(settings, str(folder / "out"), anatomical=False)


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: pytest.fail("The cache was not used."))


def test_absent_subjects_and_unknown_contrasts_are_named(tmp_path, cache):
    with pytest.raises(InputError, match="no map for S16"):
        fetch(tmp_path, cache, "calculation vs sentences", 16)
    with pytest.raises(InputError, match="Did you mean 'calculation vs sentences'"):
        fetch(tmp_path, cache, "calculation v sentences")


@pytest.mark.parametrize("damage", ["empty", "cut off", "a web page"])
@pytest.mark.parametrize(
    "name",
    [
        "download",
        "brainomics_data/participants.tsv",
        "brainomics_data/phenotype/behavioural.tsv",
        f"brainomics_data/S02/cmaps_{NAMES[0]}.nii.gz",
        "brainomics_data/S03/boolean_mask_mask.nii.gz",
    ],
)
def test_a_damaged_file_of_the_cache_is_named_and_left(tmp_path, cache, name, damage):
    path = Path(cache, "brainomics_localizer", name)
    cut = path.read_bytes()[: 8 if name.endswith("tsv") else -9]
    content = {"empty": b"", "cut off": cut, "a web page": b"<html>Bad gateway</html>"}[damage]
    path.write_bytes(content)
    with pytest.raises(InputError, match="Delete it") as caught:
        fetch(tmp_path, cache, "calculation vs sentences", 3)
    assert str(caught.value).startswith(f"{path} ")
    assert "\n" not in str(caught.value)
    assert path.read_bytes() == content


def test_two_fetches_take_turns_at_one_cache(tmp_path, cache, monkeypatch):
    real, events = nilearn.datasets.fetch_localizer_contrasts, []

    def slow(**request):
        events.append("in")
        time.sleep(0.3)
        events.append("out")
        return real(**request)

    monkeypatch.setattr(nilearn.datasets, "fetch_localizer_contrasts", slow)
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda name: fetch(tmp_path / name, cache, "calculation vs sentences", 3), "ab"
            )
        )
    assert events == ["in", "out", "in", "out"]
