"""The journal's figure: panels painted and laid out at a journal's width, with their colour bar."""

import math
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from rtlib._errors import InputError
from rtlib._geometry.surface import Surface
from rtlib._plotting.background import anatomy, with_meshes
from rtlib._plotting.cortex import cortex_rows
from rtlib._plotting.layers import (
    UNTESTED_OPACITY,
    Layer,
    Scale,
    Series,
    coloured_z,
    faint_opacity,
)
from rtlib._plotting.panels import Panel, Scene, checked_slices, voxels_of
from rtlib._results.record import Result
from rtlib._stats.result import Bools
from rtlib._words import number

_WIDTHS_MM, _VIEW_PIXELS = (60, 500), 720
_SLICES, _SUBCORTICAL_SLICES = 6, 5
_DPI, _POINTS, _INCH = 600, 8, 25.4
# In mm on the page: the narrowest slice, the tallest panel, a row's titles, and the bar's labels.
_NARROWEST, _TALLEST, _TITLES, _KEY = 26, 70, 4.5, 8
# In mm: the colour bar, each of its rows, and the room for their names.
_BAR_WIDTH, _BAR_ROW, _LEGEND = 38, 2.8, 36
# Journals ask for these, or for fonts of their measure.
_FONTS = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    # The width must stay the one asked for, whatever the user's style says.
    "savefig.bbox": None,
    "savefig.dpi": "figure",
}


class JournalFigure(Figure):
    """A figure that keeps its text as text in PDF and SVG, and has a `caption`."""

    caption = ""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows figures only once pyplot has been imported."""
        import io

        self.savefig(stream := io.BytesIO(), format="png", dpi=150)
        return stream.getvalue()


def journal_figure(
    result: Result,
    series: Series,
    legend: Sequence[str],
    wanted: list[Bools],
    slices: Any,
    width: Any,
    background: str | None,
    mesh: str | None,
) -> tuple[JournalFigure, list[Panel], list[str]]:
    """Draw one layer. Gives the figure, its panels, and words for what they show it on.

    `legend` names the rows of the colour bar: solid, any untested, and faint.
    Unless `slices` names them, they pass through the sets `wanted`, the first ones first.
    """
    width = checked_width(width)
    rows, shown_on, surface = [], [], with_meshes(result, mesh).geometry
    if isinstance(surface, Surface) and surface.cortices:
        if surface.lacks_mesh:
            raise InputError("These maps have no mesh to be drawn on. Give its files as `mesh`.")
        rows, shown_on = cortex_rows(surface, _VIEW_PIXELS), ["the inflated cortex"]
    elif mesh:
        raise InputError("`mesh` is for surface maps, and these are volumes.")
    if len(voxels_of(result.domain)):
        image, name = anatomy(result, background)
        scene, count = Scene(result.domain, image), _SUBCORTICAL_SLICES if rows else _SLICES
        if slices is None:
            slices = {"z": scene.heights(wanted, coloured_z(result), count)}
        panels = [scene.slice(*cut, pixels_per_mm=2) for cut in checked_slices(slices, scene)]
        rows += _wrapped(panels, float(width))
        shown_on.append(f"slices of {name}")
    elif slices is not None:
        raise InputError("These maps hold the cortex alone, which has no slices. Leave them out.")
    if not rows:
        raise InputError("These maps hold parcels, which have no place to be drawn at.")
    figure = _draw_page(rows, series.layers[0], series.scale, legend, result, float(width))
    return figure, [panel for row in rows for panel in row], shown_on


def checked_width(width: Any) -> float:
    if not (isinstance(width, Real) and _WIDTHS_MM[0] <= float(width) <= _WIDTHS_MM[1]):
        raise InputError(
            f"The width is in mm, from {_WIDTHS_MM[0]} to {_WIDTHS_MM[1]}, and cannot be {width!r}."
        )
    return float(width)


def _wrapped(panels: list[Panel], width: float) -> list[list[Panel]]:
    """In as few rows as keep them legible, of about equal length."""
    rows = math.ceil(len(panels) / (width // _NARROWEST))
    length = math.ceil(len(panels) / rows)
    return [panels[start : start + length] for start in range(0, len(panels), length)]


def _draw_page(
    rows: list[list[Panel]],
    layer: Layer,
    scale: Scale,
    legend: Sequence[str],
    result: Result,
    width: float,
) -> JournalFigure:
    """Lay out panels at one scale, with their colour bar."""
    tallest = [max(panel.height for panel in row) for row in rows]
    widest = max(sum(panel.width for panel in row) for row in rows)
    zoom = min(width / widest, _TALLEST / max(tallest))
    height = zoom * sum(tallest) + _TITLES * len(rows) + _KEY + _BAR_ROW * len(legend)
    with matplotlib.rc_context(journal_style()):
        figure = JournalFigure((width / _INCH, height / _INCH), _DPI, facecolor="white")

        def add_axes(left: float, bottom: float, across: float, up: float) -> Axes:
            return figure.add_axes((left / width, bottom / height, across / width, up / height))

        bottom = height
        for row, row_height in zip(rows, tallest, strict=True):
            bottom -= zoom * row_height + _TITLES
            left = (width - zoom * sum(panel.width for panel in row)) / 2
            for panel in row:
                raised = bottom + zoom * (row_height - panel.height) / 2
                axes = add_axes(left, raised, zoom * panel.width, zoom * panel.height)
                _draw_panel(axes, panel, layer, scale)
                _label_panel(axes, panel, (row_height / panel.height + 1) / 2)
                left += zoom * panel.width
        bar_left = max((width - _BAR_WIDTH) / 2, _LEGEND)
        bar_width = min(_BAR_WIDTH, width - bar_left - 4)
        _draw_key(
            add_axes(bar_left, _KEY - 0.5, bar_width, _BAR_ROW * len(legend)),
            layer,
            scale,
            legend,
            result.stat == "F",
        )
        if result.simulated:
            figure.text(0.995, 0.5 / height, "Simulated data", ha="right", va="bottom", size=7)
    return figure


@cache
def journal_style() -> dict[Any, Any]:
    """Matplotlib's own defaults, so that the user's style cannot change the figure."""
    installed = font_manager.fontManager.get_font_names()
    font = next(name for name in _FONTS if name in installed)
    parts = ("font.", "text.", "axes.", "xtick.", "ytick.", "image.", "figure.", "lines.")
    defaults = {
        key: value for key, value in matplotlib.rcParamsDefault.items() if key.startswith(parts)
    }
    return defaults | {"font.family": [font, "sans-serif"], "font.size": _POINTS}


def _draw_panel(axes: Axes, panel: Panel, layer: Layer, scale: Scale) -> None:
    assert layer.solid is not None
    labels = panel.show(layer.solid)
    axes.imshow(layer.paint(panel, scale), extent=panel.extent, interpolation="none", aspect="auto")
    left, right, bottom, top = panel.extent
    for label in np.unique(labels[labels != 0]):
        # A border of one pixel closes the outlines that reach the edge.
        rows, columns = labels.shape
        x = left + (np.arange(columns + 2) - 0.5) * panel.width / columns
        y = top - (np.arange(rows + 2) - 0.5) * panel.height / rows
        outline = axes.contour(
            x, y, np.pad(labels == label, 1), [0.5], colors="black", linewidths=0.4
        )
        outline.set_gid("outline")
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()


def _label_panel(axes: Axes, panel: Panel, row_top: float) -> None:
    above = axes.transAxes + ScaledTranslation(0, 1 / _INCH, axes.figure.dpi_scale_trans)
    axes.text(0.5, row_top, panel.title, ha="center", va="baseline", transform=above)
    for mark, x, side in zip(panel.marks, (0.05, 0.95), ("left", "right"), strict=False):
        axes.text(x, 0.99, mark, ha=side, va="top", size=7, transform=axes.transAxes)


def _draw_key(
    axes: Axes, layer: Layer, scale: Scale, legend: Sequence[str], one_tailed: bool
) -> None:
    low = 0 if one_tailed else -scale.high
    values = np.linspace(low, scale.high, 256)
    rows = [
        np.ones(256),
        *([] if layer.untested is None else [np.full(256, UNTESTED_OPACITY)]),
        faint_opacity(values),
    ]
    opacity = np.array(rows[: len(legend)])
    bar = scale.paint(
        np.full(opacity.shape, 225, np.uint8), np.tile(values, (len(legend), 1)), opacity
    )
    axes.imshow(np.repeat(bar, 16, axis=0), extent=(low, scale.high, len(legend), 0), aspect="auto")
    ticks = np.linspace(low, scale.high, 3 if one_tailed else 5)
    labels = [f"{tick:g}".replace("-", "−") for tick in ticks]
    if layer.values.max() > scale.high:
        labels[-1] = f"≥ {number(scale.high, 0)}"
    if layer.values.min() < low:
        labels[0] = f"≤ {number(low, 0)}"
    axes.set_xticks(ticks, labels)
    axes.set_yticks(np.arange(len(legend)) + 0.5, legend)
    axes.set_xlabel("z, from F" if one_tailed and scale.label == "z" else scale.label, labelpad=1)
    axes.tick_params(labelsize=7, length=2, width=0.4, pad=1.5)
    axes.tick_params(axis="y", length=0, pad=3)
    axes.spines[:].set_linewidth(0.4)
