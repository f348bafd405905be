import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import (
    BLOB,
    BRAIN,
    PATTERN,
    ROOT,
    environment,
    execute,
    load,
    read_tsv,
    save,
    volumes,
    write_cohort,
    write_config,
)
from surface_support import cortical_data, write_meshes, write_pairs

import rtlib
from rtlib._cli import main

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        (["--version"], 0, rtlib.__version__),
        (["--help"], 0, "threshold"),
        (["run", "--help"], 0, "go to Snakemake"),
        (["chekc"], 2, "invalid choice"),
        ([], 2, "required"),
    ],
)
def test_usage(words, code, text, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(words)
    assert stopped.value.code == code
    assert text in "".join(capsys.readouterr())


def test_init_writes_the_example_and_never_overwrites(capsys):
    assert main(["init", "new"]) == 0
    assert Path("new/config.yaml").read_text() == (ROOT / "config.yaml").read_text()
    assert main(["check", "-d", "new"]) == 0
    Path("config.yaml").write_text("mine")
    assert main(["init", "."]) == 1
    assert Path("config.yaml").read_text() == "mine"
    assert main(["init", "other", "--from", "."]) == 1
    assert "Found no con_" in capsys.readouterr().err


def test_check_and_run_name_what_is_wrong(capsys):
    assert main(["run"]) == 1
    assert "rtlib init" in capsys.readouterr().err
    write_config(".", contrasts=[{"name": name, "statmap": f"{name}.nii"} for name in "ab"])
    assert main(["check"]) == 1
    assert capsys.readouterr().err.count("does not exist") == 2


def test_threshold_works_straight_after_a_killed_run():
    save("z.nii", volumes(1, effect=6)[0])
    words = ["threshold", "z.nii", "--stat", "z", "--method", "fdr"]
    run = subprocess.Popen([sys.executable, "-m", "rtlib", *words], env=environment())
    while not list(Path().glob("z_thresholded/contrast-z/*.gz")):
        assert run.poll() is None
        time.sleep(0.005)
    run.kill()
    run.wait()
    assert main(words) == 0
    assert read_tsv("z_thresholded/thresholds.tsv")[0]["status"] == "ok"
    assert not list(Path().rglob("*.part"))


def test_threshold_one_map(capsys):
    save("my map.nii.gz", volumes(1, effect=6)[0])
    assert main(["threshold", "my map.nii.gz"]) == 1
    assert not Path("my map_thresholded").exists()
    assert main(["threshold", "my map.nii.gz", "--df", "30", "--method", "bonferroni"]) == 0
    (row,) = read_tsv("my map_thresholded/thresholds.tsv")
    assert (row["contrast"], row["status"]) == ("my map", "ok")
    output = capsys.readouterr().out
    (shown,) = [line.split() for line in output.splitlines() if "bonferroni" in line]
    assert shown[3:] == [row["n_positive"], row["n_negative"], row["n_clusters"], "ok"]
    assert output.splitlines()[-1] == f"Report: {Path('my map_thresholded/index.html').resolve()}"
    assert Path("my map_thresholded/index.html").exists()


def test_threshold_a_surface_map(capsys):
    write_meshes()
    z = cortical_data(1, effect=6)
    write_pairs(z, "z_hemi-{hemi}.func.gii")

    def clusters(statmap, mesh, name):
        words = ["threshold", statmap, "--stat", "z", "--method", "bonferroni", "--mesh", mesh]
        if main(words):
            return capsys.readouterr().err
        (path,) = Path(f"{name}_thresholded").glob("*/*_clusters.tsv")
        return [(row["structure"], row["area_mm2"]) for row in read_tsv(path)]

    both = clusters("z_hemi-{hemi}.func.gii", "{hemi}.surf.gii", "z")
    assert [structure for structure, _ in both] == ["CORTEX_LEFT"]
    assert "z map, z_hemi-{hemi}.func.gii, 1,200 vertices" in capsys.readouterr().out
    assert len(list(Path("z_thresholded").glob("*/*_hemi-?_stat-z_statmap.func.gii"))) == 2
    assert clusters("z_hemi-L.func.gii", "L.surf.gii", "z_hemi-L")[0][0] == "CORTEX_LEFT"
    assert "R.surf.gii is right by" in clusters("z_hemi-L.func.gii", "R.surf.gii", "")
    assert "two files with {hemi}" in clusters("z_hemi-{hemi}.func.gii", "L.surf.gii", "")
    assert "has 10,242 vertices" in clusters("z_hemi-{hemi}.func.gii", "fsaverage5", "")
    save("z.nii", volumes(1)[0])
    assert "is a volume" in clusters("z.nii", "fsaverage5", "")


def test_check_spells_out_what_a_terminal_would_act_on(capsys):
    write_cohort()
    write_config(".", contrasts=[{"name": "a\x1b[2Jb", "maps": PATTERN}])
    assert main(["check"]) == 0
    assert "a\\x1b[2Jb" in capsys.readouterr().out


def test_threshold_an_f_map():
    f = np.square(volumes(1, effect=6)[0])
    save("f.nii", f)
    assert main(["threshold", "f.nii", "--stat", "F", "--df", "2,22", "--method", "fdr"]) == 0
    z = load("f_thresholded/contrast-f/contrast-f_stat-z_statmap.nii.gz")
    np.testing.assert_allclose(z[BLOB], stats.norm.isf(stats.f.sf(f[BLOB], 2, 22)), atol=1e-4)


def test_threshold_has_the_overrides_that_its_refusals_name(capsys):
    z = volumes(1, effect=6)[0]
    save("half.nii", z.clip(0))
    save("brain.nii", BRAIN.astype("u1"))
    save("cut.nii", z * (np.abs(z) > 1.7))
    options = ["--stat", "z", "--method", "fdr"]
    assert main(["threshold", "cut.nii", *options]) == 1
    assert "allow: [unusual_maps]" in capsys.readouterr().err
    assert main(["threshold", "cut.nii", *options, "--allow", "unusual_maps"]) == 0
    assert main(["threshold", "half.nii", *options, "--tail=positive", "--mask=brain.nii"]) == 0
    assert load("half_thresholded/contrast-half/contrast-half_mask.nii.gz").sum() == BRAIN.sum()


@pytest.mark.parametrize(
    "words",
    [
        ["run", "-d", "file/study", "--configfile", "config.yaml"],
        ["threshold", "z.nii", "--stat", "z", "-o", "file/results"],
        ["init", "file/study"],
    ],
)
def test_a_folder_that_cannot_be_written_is_named(words, capsys):
    Path("file").touch()
    Path("config.yaml").write_text("contrasts: [{name: c, statmap: z.nii}]")
    assert main(words) == 1
    assert "cannot be written" in capsys.readouterr().err


def test_check_shows_an_accented_name_under_an_ascii_locale(tmp_path, monkeypatch):
    write_cohort(folder=tmp_path)
    write_config(tmp_path, contrasts=[{"name": "Zoë", "maps": PATTERN, "methods": ["fdr"]}])
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    assert r"Zo\xeb: 8 subjects" in execute([sys.executable, "-m", "rtlib", "check"], tmp_path)
