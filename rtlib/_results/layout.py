"""Which files a contrast has, known before it is run."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace

from rtlib._config.settings import Contrast, StudySettings
from rtlib._geometry.domain import CIFTI, CONN, GIFTI, NIFTI, PARCELS, ImageFormat
from rtlib._methods import METHODS
from rtlib._methods.calibrated_rt import ClusterRt
from rtlib._results.names import RESULTS, ContrastFolder, output_path

_FIGURES = (
    *("slices", "glass", "surfaces", "agreement", "coverage", "stability", "values"),
    *("regions", "rois"),
)
_DIAGNOSTICS = ("histogram", "eta", "sigma", "partial_sums", "subjects", "design")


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
        absent |= set() if self.has_rois else {"rois"}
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
            **dict.fromkeys(("subjects", "design", "values"), self.has_subjects),
            **dict.fromkeys(("effect", "t"), fitted == "t"),
            **dict.fromkeys(("d", "d_corrected"), self.has_sizes),
            **dict.fromkeys(("rois", "roi_values"), self.has_rois),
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
    Layout(True, statistic, True, tuple(METHODS), tuple(METHODS), image_format, True, True)
    for statistic in "tF"
    for image_format in _FORMATS
]


def remove_outdated(folder: ContrastFolder, layout: Layout) -> None:
    """Remove what an earlier config left in a contrast's folder. Only rtlib's own names go."""
    possible = {path for fullest in _FULLEST for path in fullest.results(folder)}
    for path in possible - set(layout.results(folder)):
        with suppress(FileNotFoundError):
            os.remove(path)


def made_folders(settings: StudySettings, folder: ContrastFolder) -> tuple[str | None, ...]:
    """Where a rule puts simulated or downloaded input: the contrast's, or that of each part."""
    if settings.conjunction:
        parts = [(part.study, replace(folder, label=part.label)) for part in settings.conjunction]
        return tuple(made for part in parts for made in made_folders(*part))
    if settings.example:
        return (folder.path("example", seed=settings.example.seed),)
    return (folder.path("localizer") if settings.localizer else None,)
