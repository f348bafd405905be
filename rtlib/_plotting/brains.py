"""Figures of a volume: slices and glass brains."""

import numpy as np
from PIL import Image, ImageFilter

from rtlib._plotting.layers import FOOT, Layer, Scale, Series
from rtlib._plotting.sampling import sample
from rtlib._plotting.scene import Scene, View, upright
from rtlib._plotting.style import INK, Canvas
from rtlib._words import number

_SLICES = 6
# Pixels: the figure, the column of row labels, and the line of headings.
_WIDTH, _LABELS, _HEAD = 1720, 310, 50


def draw_volume(scene: Scene, z: Series, others: dict[str, Series]) -> dict[str, Image.Image]:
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


def _slice_figure(
    heights: list[float], rows: list[list[np.ndarray]], series: Series
) -> Image.Image:
    width, depth = rows[0][0].shape[:2]
    left = _LABELS if series.layers[0].name else 0
    zoom = min((_WIDTH - left) / len(heights) / width, 360 / depth)
    across, down = zoom * width, zoom * depth
    canvas = Canvas(_WIDTH, _HEAD + round(down * len(rows)) + FOOT)
    for column, height in enumerate(heights):
        x = left + (column + 0.5) * across
        canvas.write(x, _HEAD - 4, f"z = {number(height, 0)} mm", "md", 8.5, INK)
    for position, (layer, row) in enumerate(zip(series.layers, rows, strict=True)):
        top = _HEAD + position * down
        canvas.paste(np.hstack([upright(picture) for picture in row]), left, top, zoom)
        canvas.heading(10, top + down / 2, layer.name.replace(" mixture", "\nmixture"))
        canvas.write(10, top + down / 2 + 6, layer.note, "la")
        canvas.write(left + 6, top + 8, "L", "la", 8.5)
        canvas.write(left + across - 6, top + 8, "R", "ra", 8.5)
    series.add_key(canvas)
    return canvas.image


def _glass_figure(view: View, series: Series) -> Image.Image:
    maps = series.layers[1:] or series.layers
    tissue = view.grey < 250
    outlines = [_outline(tissue.sum(axis=axis)) for axis in range(3)]
    columns = min(len(maps), 2)
    widths, heights = zip(*(outline.shape for outline in outlines), strict=True)
    zoom = min((_WIDTH / columns - 34) / sum(widths), 440 / max(heights))
    down = _HEAD + round(zoom * max(heights))
    canvas = Canvas(_WIDTH, -(-len(maps) // columns) * down + FOOT)
    for position, layer in enumerate(maps):
        values = layer.values if layer.selected is None else layer.values * layer.selected
        volume = view.spread(values.astype(np.float32))
        row, column = divmod(position, columns)
        left, top = column * _WIDTH / columns + 17, row * down + _HEAD
        canvas.heading(left, top - 4, layer.name, layer.note)
        for axis, outline in enumerate(outlines):
            high, low = volume.max(axis=axis), volume.min(axis=axis)
            picture = upright(series.scale.paint(outline, np.where(high >= -low, high, low), None))
            inset = zoom * (max(heights) - heights[axis]) / 2
            canvas.paste(picture, left, top + inset, zoom, smooth=True)
            for mark, share in zip("LR" if axis else "PA", (0.07, 0.93), strict=True):
                canvas.write(left + share * zoom * widths[axis], top + 20, mark, "ma", 7)
            left += zoom * widths[axis]
    series.add_key(canvas)
    return canvas.image


def _outline(depth: np.ndarray) -> np.ndarray:
    """Grey levels of a translucent brain: darker where it is thin, as glass is at its rim."""
    silhouette = Image.fromarray((depth > 0).astype(np.uint8) * 255)
    inside = np.asarray(silhouette.filter(ImageFilter.GaussianBlur(0.7))) / 255
    rim = np.exp(-(((inside - 0.5) / 0.3) ** 2)) * (inside > 0.02)
    shade = inside * (10 + 22 * (1 - depth / max(depth.max(), 1)))
    return np.clip(255 - shade - 95 * rim, 0, 255).astype(np.uint8)
