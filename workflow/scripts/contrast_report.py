"""Draw a contrast's figures, and write its report and its record."""

from dataclasses import replace

from launcher import Job, run_job, warn

from rtlib._analysis.audit import Audit
from rtlib._analysis.contrast import finished
from rtlib._io.job_files import load_job_file
from rtlib._reporting.report import save_report
from rtlib._results.names import ContrastFolder, Layout
from rtlib._results.record import Result
from rtlib._results.saving import save_outputs


def main(
    job: Job, notes: tuple[str, ...], remarks: tuple[str, ...], background: str, layout: Layout
) -> None:
    warn(notes)
    audits = [load_job_file(Audit, path) for path in job.input.audits]
    result = finished(load_job_file(Result, job.input.findings), audits, background, notes, remarks)
    folder = ContrastFolder.holding(job.input.findings, "findings", job.wildcards.label)
    save_outputs(folder, result.domain, result.tables, only=set(job.output))
    save_report(folder, layout, replace(result, by_workflow=True), job.threads)


run_job(main, globals()["snakemake"])
