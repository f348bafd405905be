"""From the `atlas` setting to the labels of a map."""

from dataclasses import replace

from rtlib._config.regions import AtlasSetting, UserAtlas
from rtlib._geometry.domain import Domain
from rtlib._geometry.grid import Grid
from rtlib._io.images import Image
from rtlib._study.space.label_checks import names_of_volumes
from rtlib._study.space.labels import Family, Labels
from rtlib._study.space.surface_atlas import (
    DESIKAN,
    GLASSER,
    read_regions,
    standard_labels,
    surface_labels,
)
from rtlib._study.space.user_atlas import open_atlas, paths_of
from rtlib._study.space.volume_atlas import AAL, aal, aal_labels, read_atlas, volume_labels

__all__ = [
    "AAL",
    "DESIKAN",
    "GLASSER",
    "aal",
    "atlas_files",
    "atlas_sources",
    "check_atlas",
    "load_atlas",
]


def _each(setting: AtlasSetting) -> tuple[UserAtlas | str, ...]:
    return setting if isinstance(setting, tuple) else (setting,)


def atlas_files(setting: AtlasSetting) -> list[str]:
    return [path for one in _each(setting) if isinstance(one, UserAtlas) for path in paths_of(one)]


def atlas_sources(setting: AtlasSetting) -> list[str]:
    """Which files were taken for each of the user's atlases."""
    opened = [open_atlas(one) for one in _each(setting) if isinstance(one, UserAtlas)]
    return [
        f"{one.image.path}, with names from {one.labels.path}" if one.labels else one.image.path
        for one in opened
    ]


def load_atlas(setting: AtlasSetting, domain: Domain) -> tuple[Labels | None, list[str]]:
    """The labels for a map on `domain`, if any, and warnings."""
    loaded = [_load(one, domain) for one in _each(setting)]
    atlases = [labels for labels, _ in loaded if labels]
    warnings = [text for _, texts in loaded for text in texts]
    return Family.of(atlases) if len(atlases) > 1 else next(iter(atlases), None), warnings


def _load(setting: UserAtlas | str, domain: Domain) -> tuple[Labels | None, list[str]]:
    is_volume = isinstance(domain.geometry, Grid)
    if not isinstance(setting, UserAtlas):
        if not is_volume:
            return standard_labels(setting, domain), []
        return aal_labels(domain) if setting == "auto" and domain.space == "MNI" else None, []
    files = open_atlas(setting)
    if isinstance(files.image, Image) != is_volume:
        kinds = (
            "a surface, and the map a volume" if is_volume else "a volume, and the map a surface"
        )
        return None, [f"No anatomical labels from {files.name}: the atlas is {kinds}."]
    labels, warnings = (
        volume_labels(files, setting, domain) if is_volume else surface_labels(files, domain)
    )
    # The report cites a bundled atlas by its name, and a user's may be another version.
    if labels and labels.name in (AAL, DESIKAN, GLASSER):
        labels = replace(labels, name=f"the given {labels.name} atlas")
    return labels, warnings


def check_atlas(setting: AtlasSetting) -> None:
    """All that can be refused quickly and without the maps."""
    for one in _each(setting):
        if not isinstance(one, UserAtlas):
            continue
        files = open_atlas(one)
        if files.index is None and files.labels:
            names_of_volumes(files.labels, len(files.image.volumes), files.image.path)
        elif isinstance(files.image, Image):
            read_atlas(files)
        else:
            read_regions(files)
