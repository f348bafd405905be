"""What every file of maps offers, and what its header says of its statistics and its space."""

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from nibabel.nifti1 import intent_codes
from numpy.linalg import det

from rtlib._errors import InputError, listing, suggest
from rtlib._geometry.domain import Geometry
from rtlib._geometry.grid import Grid
from rtlib._stats.result import Floats

# NIfTI's intent codes, which AFNI shares.
_KINDS = {3: "t", 4: "F", 5: "z", 6: "chi-square", 22: "p", 23: "p", 24: "p", 2001: "time series"}
_LABEL = 1002
_AFNI_EXTENSION, _AFNI_TALAIRACH_VIEW = 4, 2
# By NIfTI's codes for metres and microns.
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_VOXEL_MM = (0.009, 100)
_SCANNER, _ALIGNED, _TALAIRACH, _MNI = 1, 2, 3, 4

# One number for t, and two for F.
DegreesOfFreedom = float | tuple[float, float]


@dataclass(frozen=True)
class VolumeInfo:
    label: str = ""
    kind: str | None = None
    df: DegreesOfFreedom | None = None

    @property
    def what(self) -> str:
        """For a message."""
        names = {"F": "an F map", "time series": "a time series", "other": "another statistic"}
        names["label"] = "a label file"
        return names.get(self.kind or "", f"a {self.kind} map")


def volume_infos(header: Any, count: int) -> list[VolumeInfo]:
    afni = _afni_attributes(header)
    labels = (str(afni.get("BRICK_LABS", "")).split("~") + [""] * count)[:count]
    statistics = {}
    # Runs of: sub-brick, code, number of parameters, the parameters.
    numbers = list(afni.get("BRICK_STATAUX", []))
    while len(numbers) >= 3:
        index, code, size = map(int, numbers[:3])
        kind, given = _KINDS.get(code, "other"), numbers[3 : 3 + size]
        df = (given[0], given[1]) if kind == "F" and len(given) > 1 else next(iter(given), None)
        statistics[index] = kind, df
        numbers = numbers[3 + max(size, 0) :]
    shared = (None, None) if statistics else _declared_statistic(header)
    return [VolumeInfo(label, *statistics.get(i, shared)) for i, label in enumerate(labels)]


def declared_map(name: str, intent: int | str, meta: Mapping[str, str]) -> VolumeInfo:
    """A map of a surface file, from its name, its intent and its metadata."""
    code: Any = intent_codes.code.get(intent, 0)
    kind = "label" if code == _LABEL else _KINDS.get(code)
    df: DegreesOfFreedom | None = None
    with suppress(KeyError, ValueError):
        first = float(meta["intent_p1"])
        df = (first, float(meta["intent_p2"])) if kind == "F" else first
    # Many tools put the file's path there, which names no contrast.
    is_path = name.startswith("/") or re.search(r"\.(gii|nii|mg[hz]|gz|dat)$", name)
    return VolumeInfo("" if is_path else name, kind, df)


def header_description(header: Any) -> str:
    stored = bytes(_field(header, "descrip", b"")).split(b"\0")[0]
    try:
        # The field may end in the middle of a character.
        return codecs.getincrementaldecoder("utf-8")().decode(stored)
    except UnicodeDecodeError:
        return stored.decode("latin-1")


def _declared_statistic(header: Any) -> tuple[str | None, DegreesOfFreedom | None]:
    description = header_description(header)
    spm = re.match(r"SPM\{T_\[(\d+\.?\d*)\]\}|T_\{(\d+\.?\d*)\} statistic", description)
    df = float(spm[1] or spm[2]) if spm else None
    pair = re.match(r"SPM\{F_\[(\d+\.?\d*),\s*(\d+\.?\d*)\]\}", description)
    f_df = (float(pair[1]), float(pair[2])) if pair else None
    if kind := _KINDS.get(int(_field(header, "intent_code", 0))):
        first, second = float(header["intent_p1"]), float(header["intent_p2"])
        if kind == "F":
            return kind, (first, second) if first and second else f_df
        return kind, first or df
    if description.startswith("SPM{F_"):
        return "F", f_df
    if description.startswith("-log10("):
        return "p", None
    return ("t" if spm else None), df


def _field(header: Any, name: str, default: Any) -> Any:
    return header[name] if name in getattr(header, "keys", tuple)() else default


def _afni_attributes(header: Any) -> dict[str, Any]:
    """From a .HEAD file, or from the extension in a NIfTI file that AFNI wrote."""
    if hasattr(header, "info"):
        return dict(header.info)
    attributes: dict[str, Any] = {}
    for extension in getattr(header, "extensions", []):
        if extension.get_code() != _AFNI_EXTENSION:
            continue
        try:
            root = ElementTree.fromstring(extension.content.rstrip(b"\0").decode("latin-1"))
        except ElementTree.ParseError:
            continue
        # Other tools copy the extension unchanged onto files of another shape.
        claimed = root.get("NIfTI_nums", "").split(",")[:5]
        if claimed != [str(size) for size in (*header.get_data_shape(), 1, 1)[:5]]:
            continue
        for element in root:
            name, text = element.get("atr_name", ""), element.text or ""
            if name == "BRICK_STATAUX":
                attributes[name] = [float(number) for number in text.split()]
            elif element.get("ni_type") == "String":
                attributes[name] = "".join(re.findall(r'"([^"]*)"', text))
    return attributes


def detect_space(header: Any, grid: Grid) -> tuple[str, str]:
    """The space ("MNI", "Talairach", "native" or another template's name), and what tells."""
    afni = _afni_attributes(header)
    template = str(afni.get("TEMPLATE_SPACE", ""))
    code = int(_field(header, "sform_code", 0)) or int(_field(header, "qform_code", 0))
    if template.upper() not in ("", "TLRC", "ORIG", "ACPC"):
        adult = re.fullmatch(r"MNI(_?(152|2009|N27|SPM).*)?", template, re.IGNORECASE)
        known = "MNI" if adult else "Talairach" if template.upper().startswith("TT_") else template
        return known, "the header"
    if code == _MNI:
        return "MNI", "the header"
    # AFNI's oldest files have no template, and only their view says Talairach.
    in_view = np.ravel(afni.get("SCENE_DATA", 0))[0] == _AFNI_TALAIRACH_VIEW
    if template.upper() == "TLRC" or code == _TALAIRACH or (in_view and not template):
        return "Talairach", "the header"
    if template or code == _SCANNER:
        return "native", "the header"
    # SPM marks normalised and merely coregistered images alike, so only the grid can tell.
    return grid.standard_space() or "native", "the grid"


def affine_in_mm(header: Any, affine: Floats) -> Floats:
    """A unit that would give absurd voxels is a slip in the header, and mm was meant."""
    factor = _MM_PER_UNIT.get(int(_field(header, "xyzt_units", 0)) & 7, 1.0)
    scaled = np.diag([factor, factor, factor, 1]) @ affine
    size = np.linalg.norm(scaled[:3, :3], axis=0).max()
    return scaled if _VOXEL_MM[0] < size < _VOXEL_MM[1] else affine


def orientation_doubt(header: Any, has_mat_file: bool) -> str:
    """Why left and right cannot be trusted, if they cannot."""
    if _field(header, "descrip", None) is None or has_mat_file:
        return ""
    sform, qform = (int(_field(header, f"{form}_code", 0)) for form in ("sform", "qform"))
    if not sform and not qform:
        return "no orientation is stored (Analyze, or no qform and no sform)"
    if sform and qform and det(header.get_sform()) * det(header.get_qform()) < 0:
        return "the sform, which is used, is the mirror image of the qform"
    return ""


def has_part(label: str, part: str) -> bool:
    """Whether whole fields of a label, between underscores or spaces, are `part`. The HCP's labels
    start with the subject's ID, and its "2BK" is not a part of "2BK-0BK"."""
    return re.search(rf"(?<![^_\s]){re.escape(part)}(?![^_\s])", label) is not None


class MapFile(ABC):
    """`volumes` describes each of its maps, and `files` are all that they are read from."""

    path: str
    files: list[str]
    geometry: Geometry
    volumes: list[VolumeInfo]
    description = ""
    space = "surface"
    space_evidence = "the format"
    orientation_doubt = ""

    def check_length(self) -> None:  # noqa: B027
        """Refuse a cut-off file, if opening it has not read it all."""

    @abstractmethod
    def read(self, index: int = 0) -> Floats: ...

    def read_compactly(self, index: int = 0) -> np.ndarray:
        """In as small a type as will do for labels."""
        return self.read(index)

    @property
    def rounding(self) -> float:
        """How far a value may be from what was saved, in a file that scales integers."""
        return 0

    def region_names(self, index: int) -> dict[int, str]:
        """A label file's own table."""
        return {}

    def index(self, selector: str | None) -> int:
        """The volume that a sub-brick's number or label names."""
        count = len(self.volumes)
        if selector is not None and selector.isdecimal() and int(selector) < count:
            return int(selector)
        labels = [volume.label for volume in self.volumes]
        unit, named = ("volume", "sub-bricks") if len(self.geometry.shape) == 3 else ("map", "maps")
        if selector is None:
            if count == 1:
                return 0
            seen = f"{named} ({listing(labels)})" if any(labels) else f"{unit}s"
            raise InputError(
                f"{self.path} has {count} {seen} where one map is expected: it looks like a time "
                "series or a bucket. Give a contrast map, or choose one with a suffix such as [0]."
            )
        if labels.count(selector) == 1:
            return labels.index(selector)
        holders = [index for index, label in enumerate(labels) if has_part(label, selector)]
        if len(holders) == 1 and not selector.isdecimal():
            return holders[0]
        hint = suggest(selector, labels) if any(labels) else f"It has {unit}s 0 to {count - 1}."
        raise InputError(f"{self.path} has no single {unit} [{selector}]. {hint}")
