"""A user's atlas: which files it is, and the numbers in its image."""

import os
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rtlib._config.regions import UserAtlas
from rtlib._errors import InputError, listing
from rtlib._io.formats import split_selector, user_path
from rtlib._io.images import Image, open_image
from rtlib._io.label_files import LabelFile, is_xml, labels_beside, read_labels
from rtlib._io.map_file import MapFile
from rtlib._io.storage import MAX_LABEL_VOXELS

# In per cent, as in FSL's own summary images.
THRESHOLD = 25.0
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class AtlasFiles:
    """`index` is the image's volume, or None where each volume is a region's probability."""

    image: MapFile
    index: int | None
    labels: LabelFile | None

    @property
    def name(self) -> str:
        return (self.labels and self.labels.title) or os.path.basename(self.image.path)


def paths_of(setting: UserAtlas) -> list[str]:
    """As far as they can be told. It never raises."""
    paths = [user_path(path) for path in (setting.image, setting.labels) if path]
    with suppress(InputError):
        paths += filter(None, _image_and_labels(setting))
    return list(dict.fromkeys(paths))


def _image_and_labels(setting: UserAtlas) -> tuple[str, str | None]:
    image, labels = user_path(setting.image), setting.labels and user_path(setting.labels)
    if image.lower().endswith((".tsv", ".csv", ".txt", ".xlsx", ".lut")):
        raise InputError(f"{image} is not an image. Write `atlas: {{image: …, labels: {image}}}`.")
    if not is_xml(image):
        return image, labels or labels_beside(split_selector(image)[0])
    xml = read_labels(image)
    # A summary image has had its threshold.
    named = xml.images + (xml.summaries if setting.threshold is None else ())
    if found := next(filter(os.path.lexists, named), None):
        return found, labels or image
    cause = f"names images that are not there: {listing(named, 2)}" if named else "names no image"
    raise InputError(f"{image} {cause}. Write `atlas: {{image: …, labels: {image}}}`.")


def open_atlas(setting: UserAtlas) -> AtlasFiles:
    name, labels = _image_and_labels(setting)
    path, selector = split_selector(name)
    image = open_image(path, MAX_LABEL_VOXELS)
    image.check_length()
    is_volume = isinstance(image, Image)
    if is_volume and not labels:
        raise InputError(
            f"The atlas {path} has no names for its regions beside it. Write "
            f"`atlas: {{image: {path}, labels: …}}`."
        )
    probabilistic = is_volume and selector is None and len(image.volumes) > 1
    if setting.threshold is not None and not probabilistic:
        raise InputError(
            f"`threshold` is for an atlas with a volume for each region, which {path} is not. "
            "Remove it."
        )
    index = None if probabilistic else image.index(selector)
    # A surface's label file has its own names.
    if not (is_volume or setting.labels or is_xml(setting.image)) and _has_names(image, index):
        labels = None
    return AtlasFiles(image, index, read_labels(labels) if labels else None)


def _has_names(image: MapFile, index: int | None) -> bool:
    return any(half.region_names(index or 0) for half in getattr(image, "halves", [image]))


def whole_numbers(image: MapFile, index: int) -> np.ndarray:
    """A label image's values. A file that scales integers gives them back a little off."""
    values = image.read_compactly(index)
    if values.dtype.kind in "iu":
        return values
    codes = np.nan_to_num(values, copy=False, posinf=0, neginf=0).round()
    values -= codes
    if max(values.max(), -values.min()) > _ROUNDING + image.rounding:
        raise InputError(
            f"{image.path} holds fractions, and an atlas must number its regions. If it was "
            "resampled, give the original: any grid will do."
        )
    return codes.astype(np.int32)


def likeliest_regions(image: Image, threshold: float) -> np.ndarray:
    """Each voxel's likeliest volume from 1, or 0 where that is below `threshold` per cent."""
    highest = np.zeros(image.geometry.shape, np.float32, order="F")
    codes, lowest = np.zeros(highest.shape, np.int16, order="F"), 0.0
    for index in range(len(image.volumes)):
        values = image.read_compactly(index)
        higher = values > highest
        highest[higher], codes[higher] = values[higher], index + 1
        lowest = min(lowest, float(np.fmin.reduce(values, axis=None)))
    top = float(highest.max())
    # Interpolation overshoots a little.
    per_cent = 100 if top < 1.1 else 1
    least = (threshold - _ROUNDING) / per_cent - image.rounding
    if threshold and not (lowest >= -0.1 * top and least <= top <= 110):
        raise InputError(
            f"{image.path} runs from {lowest:.3g} to {top:.3g}, so its volumes are not "
            f"probabilities that reach {threshold:g}%. If they are weights, `threshold: 0` gives "
            "each voxel the region with the largest."
        )
    codes[(highest < least) | (highest <= image.rounding)] = 0
    return codes
