"""The shipped profiles, and the workflow as a module."""

import os
import re

import pytest
from forked_snakemake import rtlib_run
from support import (
    PATTERN,
    ROOT,
    Wildcards,
    execute,
    result_bytes,
    snakemake,
    volumes,
    write_cohort,
    write_config,
)

from rtlib._workflow.plan import Plan

pytestmark = pytest.mark.xdist_group("schedulers")
CONFIG = {
    "contrasts": [
        {"name": "a", "maps": PATTERN},
        {"name": "b", "maps": PATTERN, "methods": ["permCluster"]},
    ],
    "methods": ["rtVarying"],
    "background": "none",
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    write_cohort(folder=folder)
    write_config(folder, **CONFIG)
    snakemake(folder)
    return result_bytes(folder)


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "a study"
    write_cohort(folder=folder)
    write_config(folder, **CONFIG)
    return folder


@pytest.mark.skipif(
    not os.environ.get("RTLIB_TEST_SLURM"), reason="no test cluster: see .ci/with-slurm"
)
def test_slurm_gives_the_local_results_with_one_job_for_each_contrast(study, local):
    flags = ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]
    output = rtlib_run(study, "--profile", "slurm", "--retries", "0", *flags)
    assert result_bytes(study) == local
    jobs = re.findall(r"submitted with SLURM jobid (\d+)", output)
    assert len(jobs) == 2
    for job in jobs:
        assert "JobState=COMPLETED" in execute(["scontrol", "show", "job", job], study)


def test_the_generic_profile_submits_with_resources(study, local):
    submit = study.parent / "submit"
    submit.write_text(
        '#!/bin/sh\necho "$1 $2" >> ../submitted\nsh "$3" >/dev/null 2>&1 &\necho $!\n'
    )
    submit.chmod(0o755)
    command = f"{submit} {{resources.mem_mb}} {{resources.runtime}}"
    flags = ["--cluster-generic-submit-cmd", command, "--retries", "0"]
    rtlib_run(study, "--profile", "generic", "--seconds-between-status-checks", "1", *flags)
    assert result_bytes(study) == local
    requests = (study.parent / "submitted").read_text().split()
    assert len(requests) == 4
    assert all(int(amount) > 0 for amount in requests)


def test_as_a_module_through_directory(study, local, tmp_path):
    write_config(study, other="setting", thresholds=CONFIG)
    (tmp_path / "Snakefile").write_text(
        'configfile: "config.yaml"\n'
        "module rtlib:\n"
        f"    snakefile: {str(ROOT / 'workflow/Snakefile')!r}\n"
        '    config: config["thresholds"]\n'
        "use rule * from rtlib as rtlib_*\n"
        "rule mine:\n"
        '    input: "results/thresholds.tsv", rules.rtlib_all.input\n'
        '    output: "copy.tsv"\n'
        '    shell: "cp {input[0]} {output}"\n'
    )
    output = snakemake(tmp_path, "copy.tsv", "--directory", study, snakefile=tmp_path / "Snakefile")
    # The log is the other workflow's: nothing is added to it.
    assert "Report: " not in output
    assert result_bytes(study) == local
    assert (study / "copy.tsv").read_bytes() == local["thresholds.tsv"]


@pytest.mark.parametrize(
    ("contrasts", "flags", "threads"),
    [(1, [], 4), (2, [], 3), (7, [], 1), (1, ["--profile", ROOT / "workflow/profiles/slurm"], 1)],
)
def test_short_jobs_share_idle_cores_but_ask_a_scheduler_for_one(study, contrasts, flags, threads):
    write_config(study, contrasts=[{"name": f"c{i}", "maps": PATTERN} for i in range(contrasts)])
    output = snakemake(study, "--dry-run", "--cores", "6", *flags)
    for rule in ("relabel", "threshold", "contrast_report"):
        job = re.search(rf"(?s)rule {rule}:.*?resources:", output)[0]
        assert int((re.findall(r"threads: (\d+)", job) or [1])[0]) == threads


def test_resources_follow_the_input_and_grow_on_retry(here):
    write_cohort(volumes(200))
    contrasts = [{"name": "few", "maps": PATTERN, "subjects": 5}, {"name": "many", "maps": PATTERN}]
    plan = Plan({"contrasts": contrasts, "methods": ["permTfce"], "permutation": {"n": 100_000}})
    few, many = (Wildcards(label=label, method="permTfce") for label in ("few", "many"))
    for request in (plan.relabelling().mem_mb, plan.relabelling().runtime):
        assert request(few, 1) < request(many, 1) < request(many, 2)
