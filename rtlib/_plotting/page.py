"""Panels, painted and laid out at a journal's width, with their colour bar."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from rtlib._plotting.layers import ZMap
from rtlib._plotting.panels import Panel
from rtlib._plotting.style import Z_COLOURS, with_faint_z
from rtlib._stats.result import Bools
from rtlib._words import number

_DPI, _POINTS, _INCH = 600, 8, 25.4
# In mm on the page: the narrowest slice, the tallest panel, a row's titles, and the colour bar.
_NARROWEST, _TALLEST, _TITLES, _KEY = 26, 70, 4.5, 13
_BAR_WIDTH, _BAR_HEIGHT = 38, 5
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


@dataclass(frozen=True, eq=False)
class Overlay:
    z: ZMap
    selected: Bools


def wrapped(panels: list[Panel], width: float) -> list[list[Panel]]:
    """In as few rows as keep them legible, of about equal length."""
    rows = math.ceil(len(panels) / (width // _NARROWEST))
    length = math.ceil(len(panels) / rows)
    return [panels[start : start + length] for start in range(0, len(panels), length)]


def draw_page(
    rows: list[list[Panel]], overlay: Overlay, width: float, simulated: bool
) -> JournalFigure:
    """All panels share one scale."""
    tallest = [max(panel.height for panel in row) for row in rows]
    widest = max(sum(panel.width for panel in row) for row in rows)
    scale = min(width / widest, _TALLEST / max(tallest))
    height = scale * sum(tallest) + _TITLES * len(rows) + _KEY
    with matplotlib.rc_context(_style()):
        figure = JournalFigure((width / _INCH, height / _INCH), _DPI, facecolor="white")

        def add_axes(left: float, bottom: float, across: float, up: float) -> Axes:
            return figure.add_axes((left / width, bottom / height, across / width, up / height))

        bottom = height
        for row, row_height in zip(rows, tallest, strict=True):
            bottom -= scale * row_height + _TITLES
            left = (width - scale * sum(panel.width for panel in row)) / 2
            for panel in row:
                raised = bottom + scale * (row_height - panel.height) / 2
                axes = add_axes(left, raised, scale * panel.width, scale * panel.height)
                _draw_panel(axes, panel, overlay)
                _label_panel(axes, panel, (row_height / panel.height + 1) / 2)
                left += scale * panel.width
        bar_left = max((width - _BAR_WIDTH) / 2, 18)
        _draw_key(add_axes(bar_left, _KEY - _BAR_HEIGHT - 0.5, _BAR_WIDTH, _BAR_HEIGHT), overlay.z)
        if simulated:
            figure.text(0.995, 0.5 / height, "Simulated data", ha="right", va="bottom", size=7)
    return figure


@cache
def _style() -> dict[Any, Any]:
    """Matplotlib's own defaults, so that the user's style cannot change the figure."""
    installed = font_manager.fontManager.get_font_names()
    font = next(name for name in _FONTS if name in installed)
    parts = ("font.", "text.", "axes.", "xtick.", "ytick.", "image.", "figure.", "lines.")
    defaults = {
        key: value for key, value in matplotlib.rcParamsDefault.items() if key.startswith(parts)
    }
    return defaults | {"font.family": [font, "sans-serif"], "font.size": _POINTS}


def _painted(grey: np.ndarray, z: np.ndarray, selected: Bools, limit: float) -> np.ndarray:
    picture = with_faint_z(grey, z, limit)
    picture[selected] = Z_COLOURS(np.clip(z[selected] / limit, -1, 1) / 2 + 0.5, bytes=True)[:, :3]
    return picture


def _draw_panel(axes: Axes, panel: Panel, overlay: Overlay) -> None:
    z = np.append(overlay.z.coloured, 0)[panel.element]
    selected = np.append(overlay.selected, False)[panel.element]
    # Or the lack of data would look like the lack of an effect.
    grey = np.where(panel.element < 0, 255 - (255 - panel.grey) // 2, panel.grey)
    picture = _painted(grey, z, selected, overlay.z.limit)
    axes.imshow(picture, extent=panel.extent, interpolation="none", aspect="auto")
    left, right, bottom, top = panel.extent
    if selected.any():
        # A border of one pixel closes the outlines that reach the edge.
        rows, columns = selected.shape
        x = left + (np.arange(columns + 2) - 0.5) * panel.width / columns
        y = top - (np.arange(rows + 2) - 0.5) * panel.height / rows
        outline = axes.contour(x, y, np.pad(selected, 1), [0.5], colors="black", linewidths=0.4)
        outline.set_gid("outline")
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()


def _label_panel(axes: Axes, panel: Panel, row_top: float) -> None:
    above = axes.transAxes + ScaledTranslation(0, 1 / _INCH, axes.figure.dpi_scale_trans)
    axes.text(0.5, row_top, panel.title, ha="center", va="baseline", transform=above)
    for mark, x, side in zip(panel.marks, (0.05, 0.95), ("left", "right"), strict=False):
        axes.text(x, 0.99, mark, ha=side, va="top", size=7, transform=axes.transAxes)


def _draw_key(axes: Axes, z: ZMap) -> None:
    low = 0 if z.one_tailed else -z.limit
    values = np.tile(np.linspace(low, z.limit, 256), (2, 1))
    selected = np.repeat([[True], [False]], 256, axis=1)
    bar = _painted(np.full(values.shape, 225, np.uint8), values, selected, z.limit)
    axes.imshow(np.repeat(bar, 16, axis=0), extent=(low, z.limit, 0, 2), aspect="auto")
    ticks = np.linspace(low, z.limit, 3 if z.one_tailed else 5)
    labels = [f"{tick:g}".replace("-", "−") for tick in ticks]
    if z.coloured.max() > z.limit:
        labels[-1] = f"≥ {number(z.limit, 0)}"
    if z.coloured.min() < low:
        labels[0] = f"≤ {number(low, 0)}"
    axes.set_xticks(ticks, labels)
    axes.set_yticks([0.5, 1.5], ["Not selected", "Selected"])
    axes.set_xlabel("z, from F" if z.one_tailed else "z", labelpad=1)
    axes.tick_params(labelsize=7, length=2, width=0.4, pad=1.5)
    axes.tick_params(axis="y", length=0, pad=3)
    axes.spines[:].set_linewidth(0.4)
