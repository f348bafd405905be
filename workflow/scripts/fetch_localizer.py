"""Download a contrast of the Localizer set."""

from launcher import Job, run_job

from rtlib._config.settings import StudySettings
from rtlib._study.inputs.localizer import fetch_localizer


def main(job: Job, study: StudySettings, anatomical: bool) -> None:
    fetch_localizer(study, job.output.folder, anatomical)


run_job(main, globals()["snakemake"])
