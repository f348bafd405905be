"""Audit one method."""

from launcher import Job, run_job

from rtlib._analysis.audit import audit
from rtlib._analysis.maps import GroupMaps
from rtlib._config.settings import AuditSettings
from rtlib._io.job_files import load_record, save_record
from rtlib._methods.method import Method
from rtlib._results.contrast import save_frequency
from rtlib._results.names import ContrastFolder


def main(job: Job, method: Method, repeats: AuditSettings) -> None:
    maps = load_record(GroupMaps, job.input.maps)
    result = audit(method, repeats, maps.evidence(job.threads, with_subjects=True))
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    save_frequency(folder, maps, result)
    save_record(job.output.audit, result)


run_job(main, globals()["snakemake"])
