"""One contrast, from its settings to its clusters. The workflow runs these steps as jobs."""

from dataclasses import dataclass

from rtlib._analysis.audit import Audit, audit
from rtlib._analysis.findings import Findings
from rtlib._analysis.maps import GroupMaps, group_maps
from rtlib._analysis.thresholds import find_results
from rtlib._config.settings import Contrast
from rtlib._study.study import Study


@dataclass(frozen=True, eq=False)
class ContrastAnalysis:
    name: str
    notes: tuple[str, ...]
    remarks: tuple[str, ...]
    maps: GroupMaps
    findings: Findings
    audits: tuple[Audit, ...] = ()

    @property
    def study(self) -> Study:
        return self.maps.study


def analyse_contrast(contrast: Contrast, study: Study, threads: int = 1) -> ContrastAnalysis:
    """`study` is what `check_study` makes of the contrast's settings."""
    maps = group_maps(study)
    findings = find_results(
        maps, contrast.methods, contrast.clusters, (), threads, contrast.roi_test
    )
    audits = []
    if contrast.audit:
        evidence = maps.evidence(threads, with_subjects=True)
        audits = [audit(method, contrast.audit, evidence) for method in contrast.audited]
    return ContrastAnalysis(
        contrast.name, contrast.notes, contrast.remarks, maps, findings, tuple(audits)
    )
