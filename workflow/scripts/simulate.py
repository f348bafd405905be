"""Make the example cohort."""

from launcher import Job, run_job

from rtlib._study.inputs.simulate import simulate_cohort


def main(job: Job) -> None:
    simulate_cohort(job.output.folder, int(job.wildcards.seed))


run_job(main, globals()["snakemake"])
