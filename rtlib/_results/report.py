"""Save a contrast's report, with the figures and the audit table that it is made from."""

from rtlib._analysis.audit import AuditSummary
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._io.storage import write_bytes
from rtlib._io.tables import write_records
from rtlib._reporting.report import contrast_report
from rtlib._results.digest import Digest, digest_of
from rtlib._results.layout import Layout, remove_outdated
from rtlib._results.names import ContrastFolder


def save_report(
    folder: ContrastFolder,
    layout: Layout,
    analysis: ContrastAnalysis,
    background: str,
    by_workflow: bool,
) -> Digest:
    """This comes last, so it also clears the folder of what the layout does not have."""
    from rtlib._plotting.style import blank_png

    report = contrast_report(analysis, background, by_workflow)
    for kind, drawn in (("figure", report.figures), ("diagnostic", report.diagnostics)):
        for name in layout.pictures(kind):
            # Whether there are clusters, or RT gets as far as its curves, depends on the data.
            write_bytes(folder.path(kind, name=name), drawn.get(name) or blank_png())
    if analysis.audits:
        write_records(
            folder.path("audit"), AuditSummary, [audit.summary for audit in analysis.audits]
        )
    write_bytes(folder.path("references"), report.bibtex.encode() or b"% Nothing is cited.\n")
    write_bytes(folder.path("report"), report.html.encode())
    remove_outdated(folder, layout)
    return digest_of(folder.label, analysis, report.overview)
