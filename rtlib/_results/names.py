"""Every output name."""

import os
from dataclasses import dataclass

from rtlib._geometry.domain import NIFTI, ImageFormat

_STEM = "contrast-{label}/contrast-{label}"
_METHOD = _STEM + "_desc-{method}"
_WORK = "work/contrast-{label}/"

_OF_THE_RUN = {
    "index": "index.html",
    "thresholds": "thresholds.tsv",
    "description": "dataset_description.json",
    "bidsignore": ".bidsignore",
    "provenance": "provenance.json",
    "paper": "paper/index.html",
    "paper_table": "paper/tables.tsv",
    "paper_figures": "paper/figures",
    "paper_part": "work/paper/{part}.json",
    "example": "sourcedata/example-{seed}",
    "log": "logs/{name}.log",
}
# In a contrast's folder.
RESULTS = {
    "mask": _STEM + "_mask.nii.gz",
    "mask_json": _STEM + "_mask.json",
    "coverage": _STEM + "_stat-coverage_statmap.nii.gz",
    "effect": _STEM + "_stat-effect_statmap.nii.gz",
    "t": _STEM + "_stat-t_statmap.nii.gz",
    "f": _STEM + "_stat-F_statmap.nii.gz",
    "between_variance": _STEM + "_desc-between_stat-variance_statmap.nii.gz",
    "z": _STEM + "_stat-z_statmap.nii.gz",
    "d": _STEM + "_stat-d_statmap.nii.gz",
    "d_corrected": _STEM + "_desc-corrected_stat-d_statmap.nii.gz",
    "inputs": _STEM + "_inputs.tsv",
    "subjects": _STEM + "_subjects.tsv",
    "design": _STEM + "_design.tsv",
    "values": _STEM + "_values.tsv",
    "thresholded": _METHOD + "_stat-z_statmap.nii.gz",
    "sidecar": _METHOD + "_stat-z_statmap.json",
    "corrected_p": _METHOD + "_stat-p_statmap.nii.gz",
    "dseg": _METHOD + "_dseg.nii.gz",
    "dseg_names": _METHOD + "_dseg.tsv",
    "clusters": _METHOD + "_clusters.tsv",
    "peaks": _METHOD + "_peaks.tsv",
    "cores": _METHOD + "_cores.tsv",
    "regions": _METHOD + "_regions.tsv",
    "rois": _STEM + "_rois.tsv",
    "roi_values": _STEM + "_roi_values.tsv",
    "frequency": _METHOD + "_stat-frequency_statmap.nii.gz",
    "audit": _STEM + "_audit.tsv",
    "agreement": _STEM + "_stat-agreement_statmap.nii.gz",
    "overlap": _STEM + "_agreement.tsv",
    "figure": "contrast-{label}/figures/{name}.png",
    "diagnostic": "contrast-{label}/diagnostics/{name}.png",
    "references": _STEM + "_references.bib",
    "report": _STEM + "_report.html",
}
# What one job hands to the next.
_BETWEEN_JOBS = {
    "localizer": "sourcedata/contrast-{label}",
    "study": _WORK + "study.npz",
    "maps": _WORK + "maps.npz",
    "outcome": _WORK + "{method}_outcome.npz",
    "audit_record": _WORK + "{method}_audit.npz",
    "findings": _WORK + "findings.npz",
    "digest": _WORK + "digest.npz",
}
_TEMPLATES = _OF_THE_RUN | RESULTS | _BETWEEN_JOBS


class _KeepMissing(dict[str, object]):
    def __missing__(self, key: str) -> str:
        return "{" + key + "}"


def output_path(root: str, kind: str, **fields: object) -> str:
    """The path of an output. Fields that are not given stay as Snakemake wildcards."""
    return os.path.normpath(os.path.join(root, _TEMPLATES[kind].format_map(_KeepMissing(fields))))


@dataclass(frozen=True)
class ContrastFolder:
    root: str
    label: str

    @classmethod
    def holding(cls, path: str, kind: str, label: str) -> "ContrastFolder":
        """From one of its files, so that the root, which may move, stays out of `params`."""
        return cls(path.removesuffix(output_path("", kind, label=label)) or ".", label)

    def path(self, kind: str, **fields: object) -> str:
        return output_path(self.root, kind, label=self.label, **fields)

    def paths(self, kind: str, image_format: ImageFormat, **fields: object) -> list[str]:
        """An image takes the format's extension, and may have a file for each hemisphere."""
        path = self.path(kind, **fields)
        if not _TEMPLATES[kind].endswith(NIFTI):
            return [path]
        folder, name = os.path.split(path.removesuffix(NIFTI) + image_format.extension)
        names = [name.replace("_", f"_hemi-{side}_", 1) for side in image_format.hemispheres]
        return [os.path.join(folder, file) for file in names or [name]]
