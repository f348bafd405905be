"""`rtlib threshold`: one finished map, analysed in this process."""

import argparse
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from rtlib._errors import InputError
from rtlib._io.formats import HEMI, hemisphere_files, split_selector
from rtlib._workflow.console.screen import write

_EXTENSIONS = re.compile(
    r"(\.(nii|hdr|img|head|brik|gz|mg[hz]|[dp]scalar\.nii|((func|shape)\.)?gii))*(\[.*\])?$",
    re.IGNORECASE,
)
_KEYS = (
    *("statmap", "stat", "df", "sample", "methods", "tail", "space"),
    *("search_mask", "masks", "allow"),
)
_SECTIONS = {"rft": ("alpha", "cluster_p", "fwhm"), "clusters": ("connectivity",)}
_HEMI_WORD = re.compile(r"^(hemi-)?\{hemi\}[._-]?|[._-]?(hemi-)?\{hemi\}")


def threshold_map(arguments: argparse.Namespace) -> int:
    from rtlib._api.run import run_entries, saved_entries
    from rtlib._workflow.console.summary import summary

    name = _HEMI_WORD.sub("", _EXTENSIONS.sub("", os.path.basename(arguments.statmap))) or "map"
    output = arguments.output or f"{name}_thresholded"
    # A folder that cannot take the results is refused before the work.
    saved_entries(output)
    runs = run_entries([_entry(name, arguments)])
    for run in runs:
        run.save(output)
    write(sys.stdout, summary(output, [run.result for run in runs]))
    return 0


def numbers(kind: type) -> Callable[[str], Any]:
    """Reads one number, or a list with commas."""

    def number(text: str) -> Any:
        found = [kind(part) for part in text.split(",")]
        return found if len(found) > 1 else found[0]

    return number


def _entry(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    """Most flags are named after the entry's keys."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    entry = {"name": name} | {key: given[key] for key in _KEYS if key in given}
    for section, keys in _SECTIONS.items():
        if values := {key: given[key] for key in keys if key in given}:
            entry[section] = values
    for key in entry.keys() & {"statmap", "masks", "search_mask"}:
        entry[key] = entry[key] if entry[key] == "mni" else os.path.abspath(entry[key])
    return entry | ({"mesh": _mesh(arguments.mesh, arguments.statmap)} if arguments.mesh else {})


def _mesh(given: str, statmap: str) -> str | dict[str, str]:
    """`--mesh` as the config has it. One file is of the hemisphere that the map holds."""
    from rtlib._geometry.structure import SIDE_NAMES
    from rtlib._geometry.surface import Surface
    from rtlib._io.images import open_image
    from rtlib._io.meshes import TEMPLATES, side_in_name

    geometry, path = open_image(split_selector(statmap)[0]).geometry, os.path.abspath(given)
    if not isinstance(geometry, Surface):
        raise InputError(f"--mesh is for surface maps, and {statmap} is a volume. Remove it.")
    if given in (*TEMPLATES.values(), "none"):
        return given
    if HEMI in given:
        return dict(zip(SIDE_NAMES.values(), hemisphere_files(path), strict=True))
    sides = [cortex.hemisphere or side_in_name(path) for cortex in geometry.cortices]
    if sides not in (["L"], ["R"]):
        raise InputError(
            f"--mesh {given} does not serve for {statmap}, which has {geometry}. Give "
            f"{' or '.join(TEMPLATES.values())}, two files with {HEMI}, or one hemisphere's file "
            "with hemi-L or hemi-R in its name."
        )
    return {SIDE_NAMES[sides[0]]: path}
