"""Save an analysis that was made in one process, as the workflow's jobs would have."""

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._config.settings import Contrast
from rtlib._results.contrast import all_outputs
from rtlib._results.digest import Digest
from rtlib._results.layout import Layout
from rtlib._results.names import ContrastFolder
from rtlib._results.outputs import save_outputs
from rtlib._results.report import save_report


def save_analysis(root: str, contrast: Contrast, analysis: ContrastAnalysis) -> Digest:
    folder = ContrastFolder(root, contrast.label)
    save_outputs(folder, analysis.maps.domain, all_outputs(analysis))
    return save_report(
        folder, Layout.of(contrast), analysis, contrast.background, by_workflow=False
    )
