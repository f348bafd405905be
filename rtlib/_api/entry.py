"""The arguments of `analyse` as an entry of a config."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from rtlib._errors import InputError, listing, suggest
from rtlib._io.memory import as_source, atlas_source, is_image, mesh_sources
from rtlib._io.tables import column_key
from rtlib._study.inputs.ids import ID_COLUMNS, label_in_path

_Entry = dict[str, Any]
_PER_SUBJECT = ["maps", "minus", "variances", "masks"]


def config_entry(images: Any, settings: Mapping[str, Any]) -> tuple[_Entry, Any]:
    """The entry, and the mesh of its maps if they are nilearn's surface images."""
    entry = {key: value for key, value in settings.items() if value is not None}
    if made := [key for key in ("example", "localizer") if key in entry]:
        raise InputError(f"`{made[0]}` is for the workflow. Give the images themselves.")
    if images is not None:
        if given := [key for key in ("maps", "statmap") if key in entry]:
            raise InputError(f"Give the images or `{given[0]}`, not both.")
        entry["statmap" if {"stat", "df"} & set(entry) else "maps"] = images

    places = [(entry, key) for key in _PER_SUBJECT if key in entry]
    if isinstance(entry.get("conditions"), Mapping):
        conditions = entry["conditions"] = {
            ", ".join(map(str, name)) if isinstance(name, tuple) else name: maps
            for name, maps in entry["conditions"].items()
        }
        places = [(conditions, name) for name in conditions] + places
    for holder, key in places:
        holder[key] = _listed(holder[key], key, entry)
    _compute_contrasts(places, entry)

    maps = next((holder[key] for holder, key in places if key != "masks"), entry.get("statmap"))
    mesh = getattr(maps[0] if isinstance(maps, list) and maps else maps, "mesh", None)
    if (given_mesh := entry.get("mesh", mesh)) is not None and not isinstance(given_mesh, str):
        entry["mesh"] = mesh_sources(given_mesh)
    if hasattr(entry.get("design"), "columns"):
        _design_from_frame(entry, maps)
    if "atlas" in entry:
        entry["atlas"] = atlas_source(entry["atlas"], "the atlas")
    if isinstance(entry.get("rois"), Mapping):
        entry["rois"] = {name: _with_atlas(roi, name) for name, roi in entry["rois"].items()}
    entry = {key: _plain(value, key) for key, value in entry.items()}
    # A list cannot be joined to a table by row, but its paths may say whose each map is.
    if "participants" in entry and "ids" not in entry and isinstance(entry.get("maps"), list):
        ids = [label_in_path(str(path)) for path in entry["maps"]]
        if all(ids) and len(set(ids)) == len(ids):
            entry["ids"] = ids
    return entry, mesh


def _with_atlas(roi: Any, name: str) -> Any:
    if isinstance(roi, Mapping) and "atlas" in roi:
        return dict(roi, atlas=atlas_source(roi["atlas"], f"the atlas of {name}"))
    return roi


def _listed(source: Any, key: str, entry: _Entry) -> Any:
    """Several maps or models as a list, in the order of `ids` where they say whose they are."""
    if isinstance(source, Mapping) and not {"table", "bids"} & set(source):
        by_id = {str(subject): image for subject, image in source.items()}
        ids = [str(subject) for subject in entry.setdefault("ids", list(by_id))]
        source = _in_order(by_id, ids, key)
    elif isinstance(source, str | os.PathLike | Mapping) or not hasattr(source, "__iter__"):
        return source
    elif getattr(source, "ndim", 1) > 1 and not is_image(source):
        raise InputError(f"`{key}` is a bare array. Give images, or use rtlib.cluster_threshold.")
    if is_image(source):
        return source
    for number, item in enumerate(source := list(source), 1):
        if not (isinstance(item, str | os.PathLike) or is_image(item) or _is_model(item)):
            raise InputError(f"{key}_{number} is a {type(item).__name__}. Give a path or an image.")
    return source


def _in_order(by_id: Mapping[str, Any], ids: list[str], key: str) -> list[Any]:
    if differing := sorted(set(ids) ^ set(by_id)):
        raise InputError(f"`{key}` and the other inputs differ in subject {listing(differing)}.")
    return [by_id[subject] for subject in ids]


def _is_model(value: Any) -> bool:
    return hasattr(value, "compute_contrast")


def _compute_contrasts(places: list[tuple[_Entry, str]], entry: _Entry) -> None:
    """Put each fitted first-level model's effect, and its variance if wanted, in its place."""
    contrast, order = entry.get("contrast"), None
    for holder, key in places:
        models = holder[key]
        if not (isinstance(models, list) and models and all(map(_is_model, models))):
            continue
        entry.pop("contrast", None)
        labels = [str(getattr(model, "subject_label", None) or "") for model in models]
        if all(labels):
            ids = list(map(str, entry.setdefault("ids", labels)))
            # `ids` may rename the subjects. The first models then give the order of the others.
            order = order or (ids if sorted(ids) == sorted(labels) else labels)
            if labels != order and len(set(labels)) < len(labels):
                raise InputError(f"`{key}` repeats subjects, in another order than the others.")
            if labels != order:
                models = _in_order(dict(zip(labels, models, strict=True)), order, key)
        wanted = contrast.get(key) if isinstance(contrast, Mapping) else contrast
        computed = [_compute(model, wanted, number) for number, model in enumerate(models, 1)]
        holder[key] = [maps["effect_size"] for maps in computed]
        if isinstance(entry.get("variances"), str) and entry["variances"] == "auto":
            entry["variances"] = [maps["effect_variance"] for maps in computed]


def _compute(model: Any, contrast: Any, number: int) -> Any:
    if contrast is None:
        raise InputError("First-level models need `contrast`, such as contrast='faces - houses'.")
    # nilearn takes a list for one contrast a run.
    if isinstance(contrast, list | tuple) and all(isinstance(item, Real) for item in contrast):
        contrast = np.array(contrast, float)
    try:
        return model.compute_contrast(contrast, stat_type="t", output_type="all")
    except (ValueError, TypeError) as error:
        raise InputError(f"Model {number} cannot compute {contrast!r}: {error}") from None


def _design_from_frame(entry: _Entry, maps: Any) -> None:
    """A design matrix, as nilearn takes one, as a participants table and a design."""
    if "participants" in entry:
        raise InputError("Give a DataFrame as `design` or as `participants`, not both.")
    frame = entry["design"].rename(columns=str)
    names = [name for name in frame.columns if column_key(name) not in map(column_key, ID_COLUMNS)]
    unnamed = len(names) == len(frame.columns) and frame.index.name is None
    if unnamed and frame.index.dtype.kind in "iu" and (isinstance(maps, list) or is_image(maps)):
        ids = list(entry.setdefault("ids", range(1, len(frame) + 1)))
        if len(ids) != len(frame):
            raise InputError(f"`design` has {len(frame)} rows, for {len(ids)} maps.")
        frame = frame.assign(**{ID_COLUMNS[0]: ids})
    test = entry.pop("test", names[0] if len(names) == 1 else None)
    if test not in names:
        raise InputError(
            f"Name the column of `design` to test, with `test`. {suggest(test, names)}"
        )
    varying = [name for name in names if frame[name].nunique(dropna=False) > 1]
    entry["participants"], entry["design"] = frame, {"covariates": varying} if varying else {}
    if test in varying:
        formula = " + ".join(f"`{name}`" for name in varying)
        entry["design"] = {"formula": formula, "test": f"`{test}`"}


def _plain(value: Any, name: str) -> Any:
    """In the types that YAML would give. An image or a table stands where its path would."""
    if is_image(value) or _is_model(value) or hasattr(value, "columns"):
        return as_source(value, name)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{name} {key}") for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{name}_{number}") for number, item in enumerate(value, 1)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
