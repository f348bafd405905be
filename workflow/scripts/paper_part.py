"""Simulate one row of the paper's tables."""

from launcher import Job, run_job

from rtlib._io.storage import write_json
from rtlib._paper.experiments import run_part


def main(job: Job, runs: int, seed: int) -> None:
    write_json(job.output.part, run_part(part=job.wildcards.part, runs=runs, seed=seed))


run_job(main, globals()["snakemake"])
