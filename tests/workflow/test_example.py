"""The shipped config in a copy of the clone, and the paper's tables."""

import json
import shutil

import pytest
from forked_snakemake import output_of
from support import ROOT, load, planned, read_tsv, snakemake

pytestmark = pytest.mark.xdist_group("example")


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    for name in ("rtlib", "workflow", "envs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, folder)
    with open(folder / "rtlib/__init__.py", "a") as stream:
        stream.write('__version__ = "the copy"\n')
    output_of(folder, "--cores", "all")
    return folder


def test_the_clones_own_library_ran(clone):
    provenance = json.loads((clone / "results/provenance.json").read_text())
    assert provenance["versions"]["rtlib"] == "the copy"


@pytest.mark.parametrize("name", ["calculation", "language"])
def test_detections_overlap_the_planted_regions(clone, name):
    stem = clone / f"results/contrast-{name}/contrast-{name}"
    truth = load(clone / f"results/sourcedata/example-0/truth_{name}.nii.gz") != 0
    truth &= load(f"{stem}_mask.nii.gz") > 0
    for method in ("rtCluster", "rtCalibrated", "fdr", "ggm", "rtFixed", "rtVarying"):
        found = load(f"{stem}_desc-{method}_stat-z_statmap.nii.gz") != 0
        dice = 2 * (found & truth).sum() / (found.sum() + truth.sum())
        assert dice > 0.6
        with open(f"{stem}_desc-{method}_stat-z_statmap.json") as stream:
            assert json.load(stream)["dice_with_planted"] == pytest.approx(dice)


def test_pages_say_what_is_simulated(clone):
    def notices(page):
        return (clone / "results" / page).read_text().count("<strong>Simulated data.")

    assert notices("index.html") == 2
    assert notices("contrast-language/contrast-language_report.html") == 1
    assert notices("contrast-motor/contrast-motor_report.html") == 0


def test_a_change_to_the_library_reruns_what_depends_on_it(clone):
    def after_editing(name):
        with open(clone / "rtlib" / name, "a") as stream:
            stream.write("\n")
        return {job.split()[0] for job in planned(clone, snakefile=clone / "Snakefile")}

    assert planned(clone, snakefile=clone / "Snakefile") == set()
    restyled = after_editing("_plotting/style.py")
    assert "contrast_report" in restyled
    assert not restyled & {"group_maps", "relabel", "threshold"}
    assert {"group_maps", "relabel", "threshold"} <= after_editing("_stats/zscore.py")


def test_a_small_version_of_the_paper(tmp_path):
    snakemake(tmp_path, "paper", "--config", "paper={runs: 8}")
    rows = read_tsv(tmp_path / "results/paper/tables.tsv")
    risks = [row for row in rows if row["method"].endswith("RT") and row["cell"] != "α = 7, β = 3"]
    assert (len(rows), len(risks)) == (83, 36)
    for row in risks:
        assert abs(float(row["ours"]) - float(row["printed"])) < 0.06 + 3 * float(row["se"]), row
    assert (tmp_path / "results/paper/index.html").read_text().count("<img") == 5
