"""Every output name, and which files a contrast has, known before it is run."""

import csv
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import rtlib
from rtlib._config.settings import Contrast, StudySettings
from rtlib._errors import InputError
from rtlib._geometry.domain import CIFTI, CONN, GIFTI, LABEL_FORMATS, NIFTI, PARCELS, ImageFormat
from rtlib._io.storage import require_content
from rtlib._methods import METHODS
from rtlib._methods.calibrated_rt import ClusterRt

_STEM = "contrast-{label}/contrast-{label}"
_METHOD = _STEM + "_desc-{method}"
# Only the release that wrote them can read the files that jobs pass to one another.
_WORK = f"work/contrast-{{label}}/{rtlib.__version__}/"

_OF_THE_RUN = {
    "index": "index.html",
    "thresholds": "thresholds.tsv",
    "description": "dataset_description.json",
    "bidsignore": ".bidsignore",
    "provenance": "provenance.json",
    "register": "work/analyse.json",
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
    "estimates": _STEM + "_estimates.tsv",
    "thresholded": _METHOD + "_stat-z_statmap.nii.gz",
    "sidecar": _METHOD + "_stat-z_statmap.json",
    "corrected_p": _METHOD + "_stat-p_statmap.nii.gz",
    "dseg": _METHOD + "_dseg.nii.gz",
    "dseg_names": _METHOD + "_dseg.tsv",
    "clusters": _METHOD + "_clusters.tsv",
    "peaks": _METHOD + "_peaks.tsv",
    "cores": _METHOD + "_cores.tsv",
    "regions": _METHOD + "_regions.tsv",
    "atlas_regions": _STEM + "_atlas_regions.tsv",
    "cores_dseg": _STEM + "_desc-cores_dseg.nii.gz",
    "cores_names": _STEM + "_desc-cores_dseg.tsv",
    "regions_dseg": _STEM + "_desc-regions_dseg.nii.gz",
    "regions_names": _STEM + "_desc-regions_dseg.tsv",
    "conjunction": _STEM + "_conjunction.tsv",
    "rois": _STEM + "_rois.tsv",
    "roi_values": _STEM + "_roi_values.tsv",
    "frequency": _METHOD + "_stat-frequency_statmap.nii.gz",
    "audit": _STEM + "_audit.tsv",
    "agreement": _STEM + "_stat-agreement_statmap.nii.gz",
    "overlap": _STEM + "_agreement.tsv",
    "figure": "contrast-{label}/figures/{name}.png",
    "diagnostic": "contrast-{label}/diagnostics/{name}.png",
    "references": _STEM + "_references.bib",
    "record": _STEM + "_result.json",
    "report": _STEM + "_report.html",
}
# What one job hands to the next.
_BETWEEN_JOBS = {
    "localizer": "sourcedata/contrast-{label}",
    "study": _WORK + "study.npz",
    "maps": _WORK + "maps.npz",
    "outcome": _WORK + "{method}_outcome.npz",
    "audit_record": _WORK + "{method}_audit.npz",
    "findings": _WORK + "result.npz",
}
_TEMPLATES = _OF_THE_RUN | RESULTS | _BETWEEN_JOBS
_FIGURES = (
    *("slices", "glass", "surfaces", "agreement", "coverage", "stability", "values"),
    *("regions", "rois", "roi_places", "lead"),
)
_OF_RT_CLUSTER = ("atlas_regions", "cores_dseg", "cores_names", "regions_dseg", "regions_names")
_DIAGNOSTICS = ("histogram", "eta", "sigma", "partial_sums", "subjects", "design")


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
        """An image takes the format's extension, and may have a file for each hemisphere.

        On a surface, a lookup table also goes into label files, whose paths follow its own.
        """
        path, extension = self.path(kind, **fields), image_format.extension
        if path.endswith(NIFTI):
            return _by_hemisphere(path.removesuffix(NIFTI) + extension, image_format)
        if path.endswith("_dseg.tsv") and extension in LABEL_FORMATS:
            labels = path.removesuffix(".tsv") + LABEL_FORMATS[extension]
            return [path, *_by_hemisphere(labels, image_format)]
        return [path]

    def stored_format(self) -> ImageFormat:
        """The format of the images that are there, as the newest mask shows it."""
        directory = os.path.dirname(self.path("mask"))
        pattern = re.compile(rf"contrast-{re.escape(self.label)}(?:_hemi-([LR]))?_mask(\..+)")
        names = sorted(os.listdir(directory)) if os.path.isdir(directory) else []
        masks = [match for match in map(pattern.fullmatch, names) if match and match[2] != ".json"]
        if not masks:
            raise InputError(f"{directory} is missing, or has no mask. Run it again.")
        extension = max(masks, key=lambda mask: os.path.getmtime(f"{directory}/{mask[0]}"))[2]
        sides = tuple(mask[1] for mask in masks if mask[1] and mask[2] == extension)
        return ImageFormat(extension, sides)


def _by_hemisphere(path: str, image_format: ImageFormat) -> list[str]:
    folder, name = os.path.split(path)
    names = [name.replace("_", f"_hemi-{side}_", 1) for side in image_format.hemispheres]
    return [os.path.join(folder, file) for file in names or [name]]


def mixed_runs(path: str) -> InputError:
    return InputError(
        f"{path} is not of the same run as the contrast's other files, as after a rerun that was "
        "stopped. Run it again."
    )


@contextmanager
def undamaged(path: str) -> Iterator[None]:
    """Around the reading of one of a result's own files."""
    if not os.path.lexists(path):
        raise InputError(f"{path} is missing, as after a run that was stopped. Run it again.")
    require_content(path)
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
        raise InputError(f"{path} is damaged, or was not written by rtlib. Run it again.") from None


def has_size_maps(study: StudySettings, statistic: str) -> bool:
    return statistic != "F" and (study.has_subjects or bool(study.sample))


@dataclass(frozen=True)
class Layout:
    """Contrasts with equal layouts differ in their files' names only by their labels."""

    has_subjects: bool
    statistic: str
    mixed: bool
    methods: tuple[str, ...]
    audited: tuple[str, ...]
    format: ImageFormat
    has_sizes: bool
    has_rois: bool
    is_conjunction: bool

    @classmethod
    def of(cls, contrast: Contrast) -> "Layout":
        study = contrast.study
        return cls(
            has_subjects=study.has_subjects,
            statistic=contrast.statistic,
            mixed=study.variances is not None,
            methods=tuple(sorted(method.name for method in contrast.methods)),
            audited=tuple(sorted(method.name for method in contrast.audited)),
            format=contrast.format,
            has_sizes=has_size_maps(study, contrast.statistic),
            has_rois=bool(study.rois),
            is_conjunction=bool(study.conjunction),
        )

    def methods_with(self, kind: str) -> list[str]:
        """The methods that have a file of this kind."""
        if kind in ("frequency", "audit_record"):
            return list(self.audited)
        if kind == "corrected_p":
            return [name for name in self.methods if METHODS[name].corrects_p]
        if kind in ("cores", "regions"):
            return [name for name in self.methods if name == ClusterRt.name]
        if kind == "outcome":
            return [name for name in self.methods if METHODS[name].is_slow]
        return list(self.methods)

    def correcting(self, slow: bool) -> list[str]:
        """The methods with a map of corrected p that do, or do not, have a job of their own."""
        names = self.methods_with("corrected_p")
        return [name for name in names if METHODS[name].is_slow == slow]

    def pictures(self, kind: str) -> list[str]:
        """The names of the "figure" or "diagnostic" files."""
        absent = set() if self.audited else {"stability"}
        absent |= {"surfaces"} if self.format.extension == NIFTI else {"slices", "glass"}
        absent |= set() if self.has_rois else {"rois", "roi_places"}
        absent |= set() if self.methods_with("regions") else {"regions"}
        if not self.has_subjects:
            absent |= {"coverage", "subjects", "design", "values"}
        if not any(METHODS[name].has_curves for name in self.methods):
            absent |= {"eta", "sigma", "partial_sums"}
        return [name for name in _PICTURES[kind] if name not in absent]

    def files(self, folder: ContrastFolder, kind: str) -> list[str]:
        """All files of one kind: one, one for each method or picture, or none."""
        if kind in _PICTURES:
            return [folder.path(kind, name=name) for name in self.pictures(kind)]
        if "{method}" in output_path("", kind):
            methods = self.methods_with(kind)
            return [
                path for name in methods for path in folder.paths(kind, self.format, method=name)
            ]
        fitted = self.statistic if self.has_subjects else None
        present = {
            **dict.fromkeys(("subjects", "design", "values", "estimates"), self.has_subjects),
            **dict.fromkeys(("effect", "t"), fitted == "t"),
            **dict.fromkeys(("d", "d_corrected"), self.has_sizes),
            **dict.fromkeys(("rois", "roi_values"), self.has_rois),
            **dict.fromkeys(_OF_RT_CLUSTER, ClusterRt.name in self.methods),
            "conjunction": self.is_conjunction,
            "f": fitted == "F",
            "between_variance": self.mixed,
            "audit": bool(self.audited),
        }
        return folder.paths(kind, self.format) if present.get(kind, True) else []

    def results(self, folder: ContrastFolder) -> list[str]:
        return [path for kind in RESULTS for path in self.files(folder, kind)]


_PICTURES = {"figure": _FIGURES, "diagnostic": _DIAGNOSTICS}
_FORMATS = [ImageFormat(extension) for extension in (NIFTI, CIFTI, PARCELS, CONN)] + [
    ImageFormat(extension, sides)
    for extension in (GIFTI, ".mgh", ".mgz")
    for sides in ((), ("L", "R"))
]
_FULLEST = [
    Layout(True, statistic, True, tuple(METHODS), tuple(METHODS), image_format, True, True, True)
    for statistic in "tF"
    for image_format in _FORMATS
]


def remove_outdated(folder: ContrastFolder, layout: Layout) -> None:
    """Remove what an earlier config or release left of a contrast. Only rtlib's own names go."""
    possible = {path for fullest in _FULLEST for path in fullest.results(folder)}
    for path in possible - set(layout.results(folder)):
        with suppress(FileNotFoundError):
            os.remove(path)
    work, current = os.path.split(os.path.dirname(folder.path("study")))
    for entry in os.scandir(work) if os.path.isdir(work) else ():
        if entry.name.endswith(".npz"):
            os.remove(entry)
        elif entry.name != current and re.match(r"\d+\.\d+", entry.name):
            shutil.rmtree(entry, ignore_errors=True)


def made_folders(settings: StudySettings, folder: ContrastFolder) -> tuple[str | None, ...]:
    """Where a rule puts simulated or downloaded input: the contrast's, or that of each part."""
    if settings.conjunction:
        parts = [(part.study, replace(folder, label=part.label)) for part in settings.conjunction]
        return tuple(made for part in parts for made in made_folders(*part))
    if settings.example:
        return (folder.path("example", seed=settings.example.seed),)
    return (folder.path("localizer") if settings.localizer else None,)
