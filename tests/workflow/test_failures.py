"""Bad input, kills and full disks."""

import os
import resource
import time

import pytest
from forked_snakemake import rtlib_run, started
from support import (
    PATTERN,
    execute,
    load,
    result_bytes,
    snakemake,
    snakemake_command,
    write_cohort,
    write_config,
)

pytestmark = pytest.mark.xdist_group("failures")
CONFIG = {
    "contrasts": [{"name": "a", "maps": PATTERN}],
    "methods": ["rtCalibrated", "permTfce"],
    "permutation": {"n": 100},
    "background": "none",
}


def prepare(folder):
    write_cohort(folder=folder)
    write_config(folder, **CONFIG)
    return folder


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = prepare(tmp_path_factory.mktemp("undisturbed"))
    snakemake(folder)
    return result_bytes(folder)


def test_one_core_and_two_give_the_same_bytes(tmp_path, expected):
    snakemake(prepare(tmp_path), "--cores", "1")
    assert len(expected) > 25
    assert result_bytes(tmp_path) == expected


def assert_only_whole_files(folder, expected):
    for name, content in result_bytes(folder).items():
        assert content == expected[name], name


def test_a_killed_run_finishes_with_the_same_results(tmp_path, expected):
    prepare(tmp_path)
    for log in ["maps", "threshold", "report"]:
        with started(tmp_path, "run", program="rtlib") as (run, _):
            while not (tmp_path / f"results/logs/contrast-a/{log}.log").exists():
                assert run.is_alive()
                time.sleep(0.005)
        assert_only_whole_files(tmp_path, expected)
    assert "Resuming" in rtlib_run(tmp_path)
    assert result_bytes(tmp_path) == expected
    assert not list(tmp_path.rglob("*.part"))


def test_a_run_that_cannot_write_finishes_later(tmp_path, expected):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    output = execute(snakemake_command(), prepare(tmp_path), ok=False, preexec_fn=fill_disk)
    assert "ERROR: " in output
    assert "File too large" in output
    assert_only_whole_files(tmp_path, expected)
    assert not list(tmp_path.rglob("*.part"))
    snakemake(tmp_path, "--rerun-incomplete")
    assert result_bytes(tmp_path) == expected


def test_bad_contrasts_are_reported_together_and_stop_only_themselves(tmp_path):
    write_cohort(folder=tmp_path)
    write_cohort(pattern="cut/{subject}.nii", folder=tmp_path)
    os.truncate(tmp_path / "cut/03.nii", 900)
    contrasts = [
        {"name": "cut", "maps": "cut/{subject}.nii"},
        {"name": "gone", "statmap": "gone.nii"},
        {"name": "good", "maps": PATTERN},
    ]
    write_config(tmp_path, contrasts=contrasts, methods=["fdr"])
    inputs = {path: path.read_bytes() for path in tmp_path.rglob("*.nii")}
    for flags in (["check"], ["--cores", "1"], ["--keep-going"]):
        output = snakemake(tmp_path, *flags, ok=False)
        assert "cut: cut/03.nii is cut off" in output
        assert "gone: gone.nii does not exist" in output
        assert "Traceback" not in output
        assert bool(result_bytes(tmp_path)) == (flags == ["--keep-going"])
    good = tmp_path / "results/contrast-good"
    assert (good / "contrast-good_report.html").exists()
    assert load(good / "contrast-good_desc-fdr_stat-z_statmap.nii.gz").any()
    assert [path.name for path in tmp_path.glob("results/contrast-*")] == ["contrast-good"]
    assert inputs == {path: path.read_bytes() for path in inputs}


def test_a_misspelt_key_shows_no_traceback(tmp_path):
    write_config(tmp_path, **CONFIG, cluster={"min_voxels": 5})
    output = snakemake(tmp_path, ok=False)
    assert "Did you mean 'clusters'?" in output.splitlines()[-1]
    assert "Traceback" not in output
    assert "line " not in output


def test_an_output_folder_that_cannot_be_written_shows_no_traceback(tmp_path):
    write_config(tmp_path, **CONFIG, output="config.yaml/results")
    output = snakemake(tmp_path, ok=False)
    assert "config.yaml/results cannot be written" in output.splitlines()[-1]
    assert "Traceback" not in output


def test_broken_yaml_is_located_without_stack_lines(tmp_path):
    (tmp_path / "config.yaml").write_text("contrasts:\n  - name: a\n   maps: b\n")
    output = snakemake(tmp_path, ok=False)
    assert "config.yaml is not valid YAML" in output.splitlines()[-1]
    assert "line 3" in output
    assert "Snakefile" not in output
