"""The settings of an atlas and of regions of interest, and reading them from a config."""

from dataclasses import dataclass
from typing import Any

from rtlib._errors import InputError, listing


@dataclass(frozen=True)
class UserAtlas:
    """`image` may be an XML file that names it. `threshold` is a probability in per cent."""

    image: str
    labels: str | None = None
    space: str | None = None
    threshold: float | None = None


# Text is "auto" or "none", and a tuple is one family of regions.
AtlasSetting = UserAtlas | str | tuple[UserAtlas | str, ...]


@dataclass(frozen=True)
class LabelRoi:
    labels: tuple[str, ...]
    atlas: AtlasSetting


@dataclass(frozen=True)
class SphereRoi:
    centre: tuple[float, float, float]
    radius: float


@dataclass(frozen=True)
class ImageRoi:
    image: str


Roi = LabelRoi | SphereRoi | ImageRoi


def atlas_setting(given: Any) -> AtlasSetting:
    return tuple(map(_one_atlas, given)) if isinstance(given, list) else _one_atlas(given)


def _one_atlas(given: str | dict[str, Any]) -> UserAtlas | str:
    if isinstance(given, dict):
        return UserAtlas(**given)
    return given.lower() if given.lower() in ("auto", "none") else UserAtlas(given)


def roi_setting(name: str, given: dict[str, Any], atlas: Any) -> Roi:
    if set(given) - {"atlas"} == {"labels"}:
        return LabelRoi(tuple(given["labels"]), atlas_setting(given.get("atlas", atlas)))
    if set(given) == {"sphere", "radius"}:
        return SphereRoi(tuple(given["sphere"]), given["radius"])
    if set(given) == {"image"}:
        return ImageRoi(given["image"])
    raise InputError(
        f"the ROI '{name}' needs `labels` with or without `atlas`, or `sphere` with `radius`, or "
        f"`image`. It has: {listing(given)}."
    )
