"""Save an analysis that was made in one process, as the workflow's jobs would have."""

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._results.contrast import save_corrected_p, save_findings, save_frequency, save_maps
from rtlib._results.digest import Digest
from rtlib._results.layout import Layout
from rtlib._results.names import ContrastFolder
from rtlib._results.report import save_report
from rtlib._settings.records import Contrast


def save_analysis(root: str, contrast: Contrast, analysis: ContrastAnalysis) -> Digest:
    folder, maps = ContrastFolder(root, contrast.label), analysis.maps
    save_maps(folder, maps)
    save_findings(folder, contrast.name, maps, analysis.findings)
    for result in analysis.findings.results:
        save_corrected_p(folder, maps, result)
    for audit in analysis.audits:
        save_frequency(folder, maps, audit)
    return save_report(folder, Layout.of(contrast), analysis, contrast.background)
