"""When a run may take over the locks of another."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from forked_snakemake import rtlib_run, started
from support import PATTERN, environment, read_tsv, snakemake, write_cohort, write_config

from rtlib._workflow.console import resume

pytestmark = pytest.mark.xdist_group("resume")
HOLDER = """
import os, subprocess, sys
from rtlib._workflow.console import resume
resume.claim(uses_scheduler=False, log="last.log")
print(subprocess.Popen(["cat"]).pid, flush=True)
sys.stdin.read()
os._exit(1)
"""


@pytest.fixture
def holder(tmp_path, monkeypatch):
    """A run with one job. Both last until its input is closed, and then die."""
    monkeypatch.chdir(tmp_path)
    command, pipe = [sys.executable, "-c", HOLDER], subprocess.PIPE
    with subprocess.Popen(command, env=environment(), stdin=pipe, stdout=pipe, text=True) as run:
        run.job = run.stdout.readline().strip()
        yield run


def end(holder):
    holder.stdin.close()
    holder.stdout.read()
    holder.wait()


def test_neither_a_run_nor_its_job_may_be_alive(holder):
    assert f"Another run (process {holder.pid})" in resume.obstacle()
    holder.kill()
    holder.wait()
    assert f"its jobs go on (process {holder.job})" in resume.obstacle()
    end(holder)
    assert not resume.obstacle()
    assert [resume.forget_runs(), resume.forget_runs()] == [True, False]


def test_what_cannot_be_seen_is_left_to_the_user(tmp_path, holder):
    end(holder)
    (record,) = tmp_path.glob(".snakemake/rtlib/*.json")
    run = json.loads(record.read_text())
    for changed, words in [
        (run | {"host": "login2"}, "A run on login2"),
        (run | {"process_table": "a container's"}, "cannot be seen from here"),
        (run | {"uses_scheduler": True}, "on the scheduler. Their IDs are in last.log"),
        ({"unknown": "field"}, "cannot tell"),
    ]:
        record.write_text(json.dumps(changed))
        assert words in resume.obstacle()
        assert "--unlock" in resume.obstacle()


def test_a_live_run_is_left_alone_and_a_killed_one_resumed(tmp_path):
    """With the database, which keeps no lock as a file. `test_failures.py` has the default."""
    backend = ["--persistence-backend", "db"]
    write_cohort(folder=tmp_path)
    contrasts = [{"name": "a", "maps": PATTERN}]
    write_config(tmp_path, contrasts=contrasts, methods=["fdr"], background="none")
    with started(tmp_path, "run", *backend, program="rtlib") as (run, _):
        # With some of a job's outputs in place, Snakemake alone would refuse to go on.
        while not list(tmp_path.glob("results/contrast-a/*_mask.nii.gz")):
            assert run.is_alive()
            time.sleep(0.002)
        os.killpg(run.pid, signal.SIGSTOP)
        refused = rtlib_run(tmp_path, *backend, ok=False)
        assert f"Another run (process {run.pid})" in refused.splitlines()[-1]
    assert "Resuming" in snakemake(tmp_path, *backend)
    assert read_tsv(tmp_path / "results/thresholds.tsv")[0]["status"] == "ok"
    assert not list(tmp_path.glob(".snakemake/rtlib/*"))
