"""Audit one method."""

from launcher import Job, run_job

from rtlib._analysis.audit import audit
from rtlib._analysis.maps import GroupMaps
from rtlib._config.settings import AuditSettings
from rtlib._io.job_files import load_job_file, save_job_file
from rtlib._methods.method import Method
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_outputs


def main(job: Job, method: Method, repeats: AuditSettings) -> None:
    maps = load_job_file(GroupMaps, job.input.maps)
    result = audit(method, repeats, maps.method_input(job.threads, with_subjects=True))
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    save_outputs(folder, maps.domain, [result.map])
    save_job_file(job.output.audit, result)


run_job(main, globals()["snakemake"])
