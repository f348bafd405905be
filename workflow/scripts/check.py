"""Check all contrasts, and say what each holds."""

from launcher import Job, run_job

from rtlib._config.settings import Contrast
from rtlib._errors import InputError
from rtlib._workflow.checks import check_contrasts
from rtlib._workflow.job import LOG


def main(job: Job, contrasts: tuple[Contrast, ...], root: str) -> None:
    problems, remarks = check_contrasts(contrasts, root)
    for remark in remarks:
        LOG.info("%s", remark)
    if problems:
        raise InputError("\n".join(problems))


run_job(main, globals()["snakemake"])
