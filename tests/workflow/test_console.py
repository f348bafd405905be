"""What a run prints: piped, on a terminal, under plain Snakemake, and when it fails."""

import io
import os
import pty
import re
import shutil
import subprocess
import sys

import pytest
from forked_snakemake import rtlib_run
from support import (
    PATTERN,
    environment,
    execute,
    read_tsv,
    snakemake,
    volumes,
    write_cohort,
    write_config,
)

from rtlib._workflow.console.screen import _Jobs, shorten, write

pytestmark = pytest.mark.xdist_group("console")
RUN = [sys.executable, "-m", "rtlib", "run"]
MARKUP = "[bold]a[/nothing] :smile:"
CONFIG = {
    "contrasts": [{"name": name, "maps": PATTERN} for name in (MARKUP, "b")],
    "methods": ["rtCalibrated", "uncorrected"],
    "background": "none",
}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    data = volumes()
    # Both contrasts get the same warning about this subject.
    data[0] *= 100
    write_cohort(data, folder=folder)
    write_config(folder, **CONFIG)
    return folder, execute(RUN, folder)


@pytest.fixture
def study(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "study")


def summary_of(output):
    return output[output.index(f"\n{MARKUP}: 8 subjects") :]


def test_a_piped_run_is_short_and_ends_with_the_results(first):
    folder, output = first
    lines = output.splitlines()
    assert len(lines) <= 30
    assert "\x1b" not in output
    assert lines[-1] == f"Report: {folder / 'results/index.html'}"
    shown = [line.split() for line in lines if re.match(r"  (rtCalibrated|uncorrected) ", line)]
    rows = read_tsv(folder / "results/thresholds.tsv")
    assert [[cells[0], *cells[3:6]] for cells in shown] == [
        [row[key] for key in ("method", "n_positive", "n_negative", "n_clusters")] for row in rows
    ]
    assert float(shown[1][1]) == pytest.approx(float(rows[1]["threshold_positive"]), abs=0.005)
    warnings = [line.partition(": WARNING: ") for line in lines if "WARNING" in line]
    assert {names for names, _, _ in warnings} == {f"{MARKUP}, b"}
    assert len({text for _, _, text in warnings}) == len(warnings)
    assert "rule summary:" in min(folder.glob(".snakemake/log/*.snakemake.log")).read_text()


def test_every_way_to_run_ends_alike_with_nothing_to_do(first):
    folder, output = first
    assert summary_of(rtlib_run(folder)) == summary_of(output)
    verbose = rtlib_run(folder, "--verbose")
    assert "Building DAG" in verbose
    assert summary_of(verbose) == summary_of(output)
    assert summary_of(snakemake(folder)) == summary_of(output)


def test_a_dry_run_has_no_giant_lines_and_plain_snakemake_warns_once(first, study):
    write_config(study, **CONFIG, clusters={"connectivity": 26})
    dry = rtlib_run(study, "-n")
    assert len(re.findall(r"(?m)^ *rule threshold:\n +input: .*\n +output: ", dry)) == 2
    assert "Params have changed" in dry
    assert "Report: " not in dry
    output = snakemake(study, "--config", "clusters={connectivity: 18}", "--forcerun", "group_maps")
    assert max(map(len, dry.splitlines())) < 400
    assert output.count("WARNING") == first[1].count("WARNING")
    assert summary_of(output) == summary_of(first[1]).replace(str(first[0]), str(study))


def test_other_targets_and_outdated_results_show_no_table(study):
    checked = rtlib_run(study, "check")
    assert "b: 8 subjects" in checked
    write_config(study, **CONFIG, tail="positive")
    outdated = rtlib_run(study, "--rerun-triggers", "mtime")
    assert "made with other settings" in outdated
    partial = rtlib_run(study, "--omit-from", "check_contrast")
    assert "Nothing to be done" in partial
    assert not re.search(r"z above|\n  uncorrected ", checked + outdated)
    assert "Report: " not in partial


def test_quiet_shows_nothing_but_failures(study):
    assert rtlib_run(study, "--forcerun", "summary", "--quiet", "all") == ""
    assert "No rule to produce x" in rtlib_run(study, "x", "--quiet", "all", ok=False)


def test_a_job_that_dies_without_a_word_is_named_with_its_last_output(study, monkeypatch):
    (study / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if sys.orig_argv[-1].endswith('.summary.py'):\n"
        "    os.write(2, b'no memory left')\n"
        "    os._exit(137)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(study))
    output = execute([*RUN, "--forcerun", "summary"], study, ok=False)
    ending = output.partition("The run failed.")[2]
    assert all(words in ending for words in ["no cause", "Failed: summary", "no memory left"])


def test_a_failure_on_a_terminal_ends_with_its_cause(study):
    os.truncate(study / "sub-02/con.nii", 900)
    reader, terminal = pty.openpty()
    settings = environment() | {"TERM": "xterm", "COLUMNS": "200"}
    run = subprocess.Popen(RUN, cwd=study, env=settings, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError, match="Input/output"):  # noqa: PT012
        while True:
            shown += os.read(reader, 4096)
    os.close(reader)
    assert run.wait() == 1
    output = shown.decode()
    assert re.search(r"0/\d+", output)
    ending = output.partition("The run failed.")[2].strip().splitlines()
    assert sorted(line.partition(" is cut off")[0] for line in ending) == [
        f"{name}: sub-02/con.nii" for name in (MARKUP, "b")
    ]
    assert not re.search("Report: |uncorrected|Traceback", output)


def test_control_characters_are_spelt_out_and_any_encoding_will_do():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    write(stream, ["a\x1b[2J\r\nb\x9b\u202e η"])
    assert stream.buffer.getvalue() == rb"a\x1b[2J\r\nb\x9b\u202e \u03b7" + b"\n"


def test_a_shortened_line_keeps_whole_paths_and_every_reason():
    paths = [f"results/contrast-a/file {number}.nii.gz" for number in range(99)]
    listed = ", ".join(paths)
    *kept, rest = shorten(f"    output: {listed}").removeprefix("    output: ").split(", ")
    assert (kept, rest) == (paths[:8], "...")
    reasons = ["Missing output files", "Updated input files", "Params have changed since last"]
    line = shorten("    reason: " + "; ".join(f"{reason}: {listed}" for reason in reasons))
    assert len(line) < 330
    assert all(reason in line for reason in reasons)


def test_the_bar_says_how_far_a_relabelling_is(tmp_path):
    log = tmp_path / "job.log"
    jobs = _Jobs([("a: rtCluster", str(log)), ("b: threshold", "")])
    assert f"{jobs}" == "a: rtCluster, b: threshold"
    log.write_text("a rtCluster: Permutations: 20% done\na rtCluster: Permutations: 45% done\n")
    assert f"{jobs}" == "a: rtCluster 45%, b: threshold"
