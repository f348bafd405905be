"""Draw a contrast's figures, and write its report."""

from launcher import Job, run_job, warn

from rtlib._analysis.audit import Audit
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.findings import Findings
from rtlib._analysis.maps import GroupMaps
from rtlib._io.job_files import load_record, save_record
from rtlib._results.layout import Layout
from rtlib._results.names import ContrastFolder
from rtlib._results.report import save_report


def main(
    job: Job,
    name: str,
    notes: tuple[str, ...],
    remarks: tuple[str, ...],
    background: str,
    layout: Layout,
) -> None:
    warn(notes)
    findings = load_record(Findings, job.input.findings)
    order = [result.method.name for result in findings.results]
    audits = [load_record(Audit, path) for path in job.input.audits]
    audits.sort(key=lambda audit: order.index(audit.method.name))
    maps = load_record(GroupMaps, job.input.maps)
    analysis = ContrastAnalysis(name, notes, remarks, maps, findings, tuple(audits))
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    digest = save_report(folder, layout, analysis, background, by_workflow=True)
    save_record(job.output.digest, digest)


run_job(main, globals()["snakemake"])
