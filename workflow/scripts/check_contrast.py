"""Check one contrast, and record its study."""

from launcher import Job, run_job, warn

from rtlib._config.settings import StudySettings
from rtlib._errors import Problems
from rtlib._io.job_files import save_job_file
from rtlib._results.names import ContrastFolder, made_folders
from rtlib._study.check import check_study


def main(job: Job, study: StudySettings, display_problems: tuple[str, ...]) -> None:
    problems = Problems()
    folder = ContrastFolder.holding(job.output.study, "study", job.wildcards.label)
    with problems.catch():
        checked = check_study(study, made_folders(study, folder))
    problems.add("\n".join(display_problems))
    problems.raise_any()
    warn(checked.warnings)
    save_job_file(job.output.study, checked)


run_job(main, globals()["snakemake"])
