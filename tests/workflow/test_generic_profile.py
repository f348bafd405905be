"""The generic profile's scripts, against stand-ins for Grid Engine, PBS Pro and LSF."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from forked_snakemake import rtlib_run
from stand_in_scheduler import StandIn
from support import (
    PATTERN,
    ROOT,
    environment,
    execute,
    read_tsv,
    volumes,
    write_cohort,
    write_config,
)

from rtlib._workflow.generic_profile import fit_generic_profile

pytestmark = pytest.mark.xdist_group("generic")
PROFILE = ROOT / "workflow/profiles/generic"
OFTEN = ["--seconds-between-status-checks", "1"]
each_scheduler = pytest.mark.parametrize("kind", ["sge", "pbs", "lsf"])


@pytest.fixture
def install(tmp_path, monkeypatch):
    # Only a stand-in may answer, also on a machine that has a real scheduler.
    folders = os.environ["PATH"].split(os.pathsep)
    for name in ("SGE_ROOT", "RTLIB_SCHEDULER", "RTLIB_SUBMIT_FLAGS"):
        monkeypatch.delenv(name, raising=False)
    others = [folder for folder in folders if not list(Path(folder).glob("[qb]sub"))]

    def install(kind, *fates):
        scheduler = StandIn(tmp_path / "scheduler", kind)
        monkeypatch.setenv("PATH", os.pathsep.join([str(scheduler.install(*fates)), *others]))
        return scheduler

    return install


def submit(folder, body="true", command=()):
    job = {"threads": 4, "resources": {"mem_mb": 4002, "runtime": 135}}
    script = folder / f"job{len(list(folder.glob('job*')))}.sh"
    script.write_text(f"#!/bin/sh\n# properties = {json.dumps(job)}\n{body}\n")
    script.chmod(0o700)
    return execute([sys.executable, PROFILE / "submit.py", *command, script], folder).strip()


def status(folder, job):
    return execute([sys.executable, PROFILE / "status.py", job], folder).strip()


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("kind", "job", "asked"),
    [
        ("sge", "101", "-pe smp 4 -l mem_free=1001M,h_rt=02:15:00"),
        ("pbs", "101.head", "-l select=1:ncpus=4:mem=4002mb -l walltime=02:15:00"),
        ("lsf", "101", "-n 4 -M 4002MB -R rusage[mem=4002MB] span[hosts=1] -W 135"),
    ],
)
def test_each_scheduler_is_asked_in_its_own_terms(tmp_path, install, monkeypatch, kind, job, asked):
    scheduler = install(kind, "queued")
    monkeypatch.setenv("RTLIB_SUBMIT_FLAGS", "-q 'short one' -l h_vmem={mem_mb_per_slot}M")
    assert submit(tmp_path) == job
    (words,) = scheduler.submitted()
    assert asked in " ".join(words)
    assert words[-5:-1] == ["-q", "short one", "-l", "h_vmem=1001M"]


@each_scheduler
def test_status_tells_how_a_job_ended(tmp_path, install, kind):
    scheduler = install(kind, "queued", "killed")
    jobs = [submit(tmp_path, body) for body in ("true", "true", "true", "exit 3")]
    wait_for(lambda: len(list(scheduler.folder.glob("*.exit"))) == 3)
    # First from the jobs' own exit codes, which that uses up, and then from the scheduler.
    for _ in range(2):
        assert [status(tmp_path, job) for job in jobs] == ["running", "failed", "success", "failed"]
    (scheduler.folder / "down").touch()
    assert status(tmp_path, jobs[0]) == "running"
    (scheduler.folder / "down").unlink()
    execute([PROFILE / "cancel.sh", jobs[0]], tmp_path)
    assert status(tmp_path, jobs[0]) == "failed"


@each_scheduler
def test_a_scheduler_that_keeps_no_record_of_ended_jobs(tmp_path, install, kind):
    scheduler = install(kind, "killed")
    (scheduler.folder / "forgetful").touch()
    killed, finished = submit(tmp_path), submit(tmp_path)
    wait_for((scheduler.folder / "102.exit").exists)
    assert (status(tmp_path, finished), status(tmp_path, killed)) == ("success", "running")
    (first_missed,) = tmp_path.glob(".snakemake/pending_jobs/.*.missed")
    first_missed.write_text(str(time.time() - 100))
    assert status(tmp_path, killed) == "failed"


def test_a_job_stuck_in_grid_engines_error_state_is_deleted(tmp_path, install):
    scheduler = install("sge", "error")
    assert status(tmp_path, submit(tmp_path, command=["qsub -cwd"])) == "failed"
    assert scheduler.cancelled() == ["101"]


@pytest.mark.parametrize(
    ("command", "watched"), [("bsub -q 'a b' -n {threads}", True), ("ssh head submit", False)]
)
def test_only_a_known_submit_command_is_watched(here, monkeypatch, command, watched):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (here / ".snakemake").mkdir()
    settings = SimpleNamespace(submit_cmd=command, status_cmd="status.py", cancel_cmd="cancel.sh")
    fit_generic_profile(settings, str(PROFILE))
    assert bool(settings.status_cmd) == bool(settings.cancel_cmd) == watched
    assert (settings.submit_cmd == command) != watched


def prepare(folder, *names):
    data = volumes()
    data[0] *= 100
    write_cohort(data, folder=folder)
    contrasts = [{"name": name, "maps": PATTERN} for name in names]
    write_config(folder, contrasts=contrasts, methods=["fdr"], background="none")
    return folder


def test_a_killed_job_is_retried_with_more_resources(tmp_path, install):
    scheduler = install("pbs", "killed")
    study = prepare(tmp_path / "a study", "a")
    shutil.copytree(PROFILE, tmp_path / "my profile")
    output = rtlib_run(tmp_path, *OFTEN, "--profile", "my profile", "--directory", study)
    pattern = r"mem=(\d+)mb -l walltime=00:(\d+)"
    first, second = (
        re.search(pattern, " ".join(words)).groups() for words in scheduler.submitted()
    )
    assert [int(amount) for amount in second] == [2 * int(amount) for amount in first]
    assert read_tsv(study / "results/thresholds.tsv")
    # Only the node saw what the job printed.
    assert len(re.findall(r"a: WARNING: .*01.* times", output)) == 1
    assert str(study / "results/index.html") in output.splitlines()[-1]


def test_an_interrupt_cancels_the_queued_jobs(tmp_path, install):
    scheduler = install("lsf", "queued", "queued")
    study = prepare(tmp_path / "study", "a", "b")
    with subprocess.Popen(
        [sys.executable, "-m", "rtlib", "run", *OFTEN, "--profile", "generic"],
        cwd=study,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert any("jobid '102'" in line for line in run.stdout)
        os.killpg(run.pid, signal.SIGINT)
        assert "Interrupted" in run.stdout.read()
    assert run.returncode == 1
    assert scheduler.cancelled() == ["101", "102"]
