"""Figures of a volume: slices and glass brains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageFilter

from rtlib._report.layers import FOOT, Layer, Scale, Series
from rtlib._report.sampling import sample
from rtlib._report.scene import Scene, View, upright
from rtlib._report.style import MUTED, new_figure
from rtlib._report.words import number

_SLICES = 6
# Inches: the figure, and the column of row labels.
_WIDTH, _LABELS = 8.6, 1.55


def draw_volume(scene: Scene, z: Series, others: dict[str, Series]) -> dict[str, Figure]:
    selections = [layer.selected for layer in z.layers if layer.selected is not None]
    heights = scene.heights(selections, _SLICES)
    views = [scene.axial(height) for height in heights]

    def picture(layer: Layer, scale: Scale, view: View) -> np.ndarray:
        values = (
            sample(layer.values, scene.grid, view.grid, order=0)
            if layer.whole
            else view.spread(layer.values)
        )
        selected = None if layer.selected is None else view.spread(layer.selected)
        return scale.paint(view.grey, values, selected)[:, :, 0]

    figures = {"glass": _glass_figure(scene.volume, z)}
    for name, series in ({"slices": z} | others).items():
        rows = [[picture(layer, series.scale, view) for view in views] for layer in series.layers]
        figures[name] = _slice_figure(heights, rows, series)
    return figures


def _slice_figure(heights: list[float], rows: list[list[np.ndarray]], series: Series) -> Figure:
    width, depth = rows[0][0].shape[:2]
    panel = min((_WIDTH - _LABELS) / len(heights), 1.8 * width / depth)
    row_height, head = panel * depth / width, 0.25
    figure = new_figure(_WIDTH, head + row_height * len(rows) + FOOT)
    total = figure.get_figheight()
    across, down = panel * len(heights) / _WIDTH, 1 - (head + FOOT) / total
    axes = figure.add_axes((_LABELS / _WIDTH, FOOT / total, across, down))
    strips = [np.hstack([upright(picture) for picture in row]) for row in rows]
    extent = (0, len(heights), len(rows), 0)
    axes.imshow(np.vstack(strips), extent=extent, aspect="auto", interpolation="nearest")
    axes.set_axis_off()
    for column, height in enumerate(heights):
        axes.text(column + 0.5, -0.02, f"z = {number(height, 0)} mm", ha="center", va="bottom")
    for row, layer in enumerate(series.layers):
        left = -(_LABELS - 0.05) / panel
        name = layer.name.replace(" mixture", "\nmixture")
        axes.text(left, row + 0.48, name, va="bottom", weight="bold", size=8)
        axes.text(left, row + 0.52, layer.note, va="top", color=MUTED, size=7.5)
        axes.text(0.03, row + 0.04, "L", va="top", color=MUTED)
        axes.text(0.97, row + 0.04, "R", va="top", ha="right", color=MUTED)
    series.add_key(figure)
    return figure


def _glass_figure(view: View, series: Series) -> Figure:
    maps = series.layers[1:] or series.layers
    tissue = view.grey < 250
    depths = [tissue.sum(axis=axis) for axis in range(3)]
    outlines = [_outline(depth) for depth in depths]
    columns = min(len(maps), 2)
    rows = -(-len(maps) // columns)
    pixels = sum(depth.shape[0] for depth in depths), max(depth.shape[1] for depth in depths)
    panel, head = min(_WIDTH / columns * pixels[1] / pixels[0], 2.2), 0.25
    figure = new_figure(_WIDTH, rows * (panel + head) + FOOT)
    total = figure.get_figheight()
    for position, layer in enumerate(maps):
        values = layer.values if layer.selected is None else layer.values * layer.selected
        row, column = divmod(position, columns)
        bottom = 1 - (row + 1) * (panel + head) / total
        axes = figure.add_axes((column / columns + 0.01, bottom, 1 / columns - 0.02, panel / total))
        _draw_glass(axes, view.spread(values.astype(np.float32)), outlines, series.scale)
        heading = axes.text(0, 1.02, layer.name, transform=axes.transAxes, weight="bold", size=8)
        figure.add_artist(layer.note_beside(heading, 7.5))
    series.add_key(figure)
    return figure


def _outline(depth: np.ndarray) -> np.ndarray:
    """Grey levels of a translucent brain: darker where it is thin, as glass is at its rim."""
    silhouette = Image.fromarray((depth > 0).astype(np.uint8) * 255)
    inside = np.asarray(silhouette.filter(ImageFilter.GaussianBlur(0.7))) / 255
    rim = np.exp(-(((inside - 0.5) / 0.3) ** 2)) * (inside > 0.02)
    shade = inside * (10 + 22 * (1 - depth / max(depth.max(), 1)))
    return np.clip(255 - shade - 95 * rim, 0, 255).astype(np.uint8)


def _draw_glass(axes: Axes, volume: np.ndarray, outlines: list[np.ndarray], scale: Scale) -> None:
    left, tallest = 0, max(outline.shape[1] for outline in outlines)
    for axis, outline in enumerate(outlines):
        high, low = volume.max(axis=axis), volume.min(axis=axis)
        extreme = np.where(high >= -low, high, low)
        width, height = outline.shape
        extent = (left, left + width, (tallest - height) / 2, (tallest + height) / 2)
        picture = upright(scale.paint(outline, extreme, None))
        axes.imshow(picture, extent=extent, interpolation="bilinear")
        for mark, share in zip("LR" if axis else "PA", (0.07, 0.93), strict=True):
            axes.text(left + share * width, 0.86 * tallest, mark, ha="center", color=MUTED, size=7)
        left += width
    axes.set(xlim=(0, left), ylim=(0, tallest), anchor="W")
    axes.set_axis_off()
