"""The settings of an atlas and of regions of interest, and reading them from a config."""

from dataclasses import dataclass
from typing import Any

from rtlib._errors import InputError, listing


@dataclass(frozen=True)
class UserAtlas:
    image: str
    labels: str | None = None
    space: str | None = None


@dataclass(frozen=True)
class LabelRoi:
    labels: tuple[str, ...]
    # Or "auto".
    atlas: UserAtlas | str


@dataclass(frozen=True)
class SphereRoi:
    centre: tuple[float, float, float]
    radius: float


@dataclass(frozen=True)
class ImageRoi:
    image: str


Roi = LabelRoi | SphereRoi | ImageRoi


def atlas_setting(given: Any) -> UserAtlas | str:
    return UserAtlas(**given) if isinstance(given, dict) else given


def roi_setting(name: str, given: dict[str, Any], atlas: Any) -> Roi:
    if set(given) == {"labels"}:
        return LabelRoi(tuple(given["labels"]), atlas_setting(atlas))
    if set(given) == {"sphere", "radius"}:
        return SphereRoi(tuple(given["sphere"]), given["radius"])
    if set(given) == {"image"}:
        return ImageRoi(given["image"])
    raise InputError(
        f"the ROI '{name}' needs `labels`, or `sphere` with `radius`, or `image`. "
        f"It has: {listing(given)}."
    )
