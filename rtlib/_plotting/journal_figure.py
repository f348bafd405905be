"""The journal's figure of one method: which views it shows, and the caption that says so."""

from numbers import Real
from typing import Any

import numpy as np

from rtlib._errors import InputError
from rtlib._geometry.surface import Surface
from rtlib._plotting import scenery
from rtlib._plotting.layers import ZMap
from rtlib._plotting.page import JournalFigure, Overlay, draw_page, wrapped
from rtlib._plotting.panels import Panel, checked_slices, cortex_rows, slice_panel
from rtlib._plotting.scene import Scene
from rtlib._plotting.sheet import Subcortex
from rtlib._reporting.peaks import cluster_peaks
from rtlib._reporting.statements import coordinates_statement, method_statement, test_statement
from rtlib._results.record import Record
from rtlib._stats.result import Bools, Ints

_WIDTHS_MM = (60, 500)
_SLICES, _SUBCORTICAL_SLICES = 6, 5
# The end of the colour scale lies between these values of z.
_LIMITS = (4, 8)


def journal_figure(
    record: Record, method: str, slices: Any, width: Any, background: str | None, mesh: str | None
) -> JournalFigure:
    if not (isinstance(width, Real) and _WIDTHS_MM[0] <= float(width) <= _WIDTHS_MM[1]):
        raise InputError(
            f"The width is in mm, from {_WIDTHS_MM[0]} to {_WIDTHS_MM[1]}, and cannot be {width!r}."
        )
    sidecar, domain = record.sidecar(method), record.domain
    if sidecar["status"] == "not_run":
        raise InputError(f"{method} has no result to draw. {sidecar['reason']}")
    z_map, labels = record.map("z"), record.map("dseg", method)
    assert z_map is not None
    assert labels is not None
    one_tailed, numbers = record.about["stat"] == "F", labels.values
    largest = (z_map.values if one_tailed else np.abs(z_map.values)).max()
    z = ZMap(z_map.values, one_tailed, float(np.clip(np.ceil(largest), *_LIMITS)))

    rows: list[list[Panel]] = []
    shown_on, sentences = [], []
    surface = domain.geometry if isinstance(domain.geometry, Surface) else None
    if surface and surface.cortices:
        rows += cortex_rows(domain, scenery.with_meshes(record, surface, mesh))
        shown_on.append("the inflated cortex")
    elif mesh:
        raise InputError("`mesh` is for surface maps, and these are volumes.")
    if surface is None or (surface.vertices[domain.mask] < 0).any():
        anatomy, name = scenery.anatomy(record, background)
        scene, members = Scene(z, domain, anatomy), np.arange(len(domain))
        if subcortex := Subcortex.of(z, domain, anatomy):
            scene, members = subcortex.scene, subcortex.members
        if slices is None:
            count = _SUBCORTICAL_SLICES if rows else _SLICES
            wanted = [mark[members] for mark in _worth_showing(record, method, numbers)]
            slices = {"z": scene.heights(wanted, count)}
        panels = [slice_panel(scene, *cut, members) for cut in checked_slices(slices, scene)]
        rows += wrapped(panels, float(width))
        shown_on.append(f"slices of {name}")
        sentences.append(coordinates_statement(record) if surface is None else "Slices are in mm.")
    elif slices is not None:
        raise InputError("These maps hold the cortex alone, which has no slices. Leave them out.")

    figure = draw_page(rows, Overlay(z, numbers > 0), float(width), sidecar["simulated"])
    nouns = domain.geometry.nouns
    outlined = f"Selected {nouns} are in full colour and outlined, and the others faint."
    caption = [
        f"{record.name}. {test_statement(record)}",
        f"Colour shows z on {' and on '.join(shown_on)}.",
        outlined if numbers.any() else f"No {nouns} are selected, so all are faint.",
        "Whatever was not analysed is paled.",
        _unseen(numbers, rows),
        method_statement(record, method),
        *sentences,
        "L, left; R, right" + "; P, posterior; A, anterior" * _has_sagittal(rows) + ".",
    ]
    figure.caption = " ".join(filter(None, caption))
    return figure


def _worth_showing(record: Record, method: str, numbers: Ints) -> list[Bools]:
    """In the order of their claim on a slice: the largest clusters' peaks, then all the rest."""
    peaks = [row["element"] for row in cluster_peaks(record, method) if row.get("n_voxels")]
    return [*(np.arange(len(numbers)) == peak for peak in peaks[: _SLICES - 2]), numbers > 0]


def _unseen(numbers: Ints, rows: list[list[Panel]]) -> str:
    elements = np.unique(np.concatenate([panel.element.ravel() for row in rows for panel in row]))
    seen, total = len(set(numbers[elements[elements >= 0]].tolist()) - {0}), int(numbers.max())
    return "" if seen == total else f"The views show {seen} of the {total} clusters."


def _has_sagittal(rows: list[list[Panel]]) -> bool:
    return any(panel.marks == "PA" for row in rows for panel in row)
