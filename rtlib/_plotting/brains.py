"""The report's figures of the brain: slices and glass brains, or sheets of a surface's views."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import ListedColormap
from PIL import Image, ImageFilter

from rtlib._geometry.domain import Domain
from rtlib._geometry.surface import Surface
from rtlib._plotting.cortex import cortex_rows
from rtlib._plotting.layers import (
    FOOT,
    Layer,
    Scale,
    Series,
    coloured_z,
    other_series,
    roi_layer,
    z_series,
)
from rtlib._plotting.panels import Panel, Scene, upright
from rtlib._plotting.style import INK, Canvas, legible
from rtlib._results.record import Result

_SLICES, _ROIS_SHOWN, _OUTLINE = 6, 24, (28, 35, 48)
_ROI_COLOUR = Scale(ListedColormap(["#6cc5a1"]), 0, 1, "")
# Pixels: a figure of slices, its column of row labels, and a line of headings.
_WIDTH, _LABELS, _HEAD = 1720, 310, 50
# Pixels: a sheet, a lateral view, the line under each row for its titles, and a margin.
_SHEET_WIDTH, _VIEW_WIDTH, _TITLES, _MARGIN = 1000, 400, 28, 20


@dataclass(frozen=True, eq=False)
class Sheet:
    """Panels side by side as `one`. `places` has each one's title, left, top, width and height."""

    one: Panel
    places: tuple[tuple[str, int, int, int, int], ...]


def sheet_of(rows: list[list[Panel]]) -> Sheet:
    heights = [row[0].grey.shape[0] + _TITLES for row in rows]
    grey = np.full((sum(heights), _SHEET_WIDTH), 255, np.uint8)
    element, places, top = np.full(grey.shape, -1), [], 0
    for row, row_height in zip(rows, heights, strict=True):
        gap = (_SHEET_WIDTH - sum(panel.grey.shape[1] for panel in row)) // len(row)
        left = gap // 2
        for panel in row:
            height, width = panel.grey.shape
            place = slice(top, top + height), slice(left, left + width)
            grey[place], element[place] = panel.grey, panel.element
            places.append((panel.title, left, top, width, height))
            left += width + gap
        top += row_height
    return Sheet(Panel("", grey, element), tuple(places))


def cortical_rows(domain: Domain) -> list[list[Panel]]:
    """The views of the cortex that a sheet has room for. One hemisphere takes one row."""
    surface = domain.geometry
    rows = cortex_rows(surface, _VIEW_WIDTH) if isinstance(surface, Surface) else []
    return [rows[0] + rows[1][::-1]] if rows and len(rows[0]) == 2 else rows


def draw_brains(
    result: Result, scene: Scene | None, cortex: list[list[Panel]]
) -> dict[str, Image.Image]:
    """The figures by their names."""
    maps, series, slices = z_series(result), other_series(result), []
    if scene:
        count = _SLICES
        if isinstance(result.domain.geometry, Surface):
            count = min(_SHEET_WIDTH // (scene.display_grid(1.0).shape[0] + 4), _SLICES + 1)
        selections = [result.tested(method.method) for method in result.reportable]
        slices = [scene.slice(2, mm) for mm in scene.heights(selections, coloured_z(result), count)]
    if scene and not isinstance(result.domain.geometry, Surface):
        figures = {}
        for name, one in ({"slices": maps} | series).items():
            figures[name] = _slice_figure(
                _region_slices(result, scene) if name == "regions" else slices, one
            )
        # Last, since another thread may be sampling the volume for the viewer.
        figures["glass"] = _glass_figure(scene.volume, maps)
        return figures | ({"roi_places": _roi_slices(result, scene)} if result.roi_members else {})
    if not (cortex or slices):
        return {}
    sheet = sheet_of([*cortex, slices] if slices else cortex)
    if result.roi_members:
        series["roi_places"] = Series([roi_layer(result, result.roi_members)], _ROI_COLOUR)
    return {name: _sheet_figure(sheet, one) for name, one in ({"surfaces": maps} | series).items()}


def _region_slices(result: Result, scene: Scene) -> list[Panel]:
    heights = scene.heights([result.values("regions_dseg") != 0], coloured_z(result), _SLICES)
    return [scene.slice(2, mm) for mm in heights]


def _roi_slices(result: Result, scene: Scene) -> Image.Image:
    """Each ROI on the axial slice that holds most of it."""
    names, across = list(result.roi_members)[:_ROIS_SHOWN], _WIDTH // _SLICES
    depth, width = scene.slice(2, float(scene.mm[0, 2])).grey.shape
    down = round(depth * across / width) + 2 * _HEAD
    canvas = Canvas(across * min(len(names), _SLICES), down * -(-len(names) // _SLICES))
    for position, name in enumerate(names):
        heights, sizes = np.unique(
            scene.mm[list(result.roi_members[name]), 2].round(), return_counts=True
        )
        panel = scene.slice(2, float(heights[sizes.argmax()]))
        left, top = position % _SLICES * across, position // _SLICES * down
        canvas.paste(
            _outlined(roi_layer(result, [name]), panel, _ROI_COLOUR),
            left,
            top + 2 * _HEAD,
            across / width,
        )
        title = legible(name if len(name) < 21 else name[:19] + "…", f"ROI {position + 1}")
        canvas.write(left + across / 2, top + _HEAD, title, "md", 8.5, INK)
        canvas.write(left + across / 2, top + _HEAD + 8, f"{panel.title} mm", "ma")
        canvas.write(left + 6, top + 2 * _HEAD + 8, "L", "la")
    return canvas.image


def _outlined(layer: Layer, panel: Panel, scale: Scale) -> np.ndarray:
    picture = layer.paint(panel, scale)
    if layer.solid is not None:
        padded = np.pad(labels := panel.show(layer.solid).astype(np.intp), 1)
        for beside in (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]):
            # Outside what is solid, and on one side of the border between two labels.
            picture[(beside != 0) & ((labels == 0) | (beside > labels))] = _OUTLINE
    return picture


def _slice_figure(panels: list[Panel], series: Series) -> Image.Image:
    depth, width = panels[0].grey.shape
    left = _LABELS if series.layers[0].name else 0
    zoom = min((_WIDTH - left) / len(panels) / width, 360 / depth)
    across, down = zoom * width, zoom * depth
    canvas = Canvas(_WIDTH, _HEAD + round(down * len(series.layers)) + FOOT)
    for column, panel in enumerate(panels):
        canvas.write(left + (column + 0.5) * across, _HEAD - 4, f"{panel.title} mm", "md", 8.5, INK)
    for position, layer in enumerate(series.layers):
        top = _HEAD + position * down
        row = np.hstack([_outlined(layer, panel, series.scale) for panel in panels])
        canvas.paste(row, left, top, zoom)
        canvas.heading(10, top + down / 2, layer.name.replace(" mixture", "\nmixture"))
        canvas.write(10, top + down / 2 + 6, layer.note, "la")
        canvas.write(left + 6, top + 8, "L", "la", 8.5)
        canvas.write(left + across - 6, top + 8, "R", "ra", 8.5)
    series.add_key(canvas)
    return canvas.image


def _sheet_figure(sheet: Sheet, series: Series) -> Image.Image:
    columns = min(len(series.layers), 2)
    across, down = _SHEET_WIDTH + 2 * _MARGIN, len(sheet.one.grey) + _HEAD + 10
    canvas = Canvas(columns * across, -(-len(series.layers) // columns) * down + FOOT)
    for position, layer in enumerate(series.layers):
        row, column = divmod(position, columns)
        left, top = column * across + _MARGIN, row * down + _HEAD + 10
        canvas.paste(_outlined(layer, sheet.one, series.scale), left, top)
        canvas.heading(left, top - 6, layer.name, layer.note, size=9.5)
        for title, x, y, width, height in sheet.places:
            canvas.write(left + x + width / 2, top + y + height, title, "ma")
    series.add_key(canvas)
    return canvas.image


def _glass_figure(view: Panel, series: Series) -> Image.Image:
    maps = series.layers[1:] or series.layers
    tissue = view.grey < 250
    outlines = [_outline(tissue.sum(axis=axis)) for axis in range(3)]
    columns = min(len(maps), 2)
    widths, heights = zip(*(outline.shape for outline in outlines), strict=True)
    zoom = min((_WIDTH / columns - 34) / sum(widths), 440 / max(heights))
    down = _HEAD + round(zoom * max(heights))
    canvas = Canvas(_WIDTH, -(-len(maps) // columns) * down + FOOT)
    for position, layer in enumerate(maps):
        values = layer.values if layer.solid is None else layer.values * layer.solid
        volume = view.show(values)
        row, column = divmod(position, columns)
        left, top = column * _WIDTH / columns + 17, row * down + _HEAD
        canvas.heading(
            left, top - 4, layer.name, layer.note if layer.untested is None else "cores alone"
        )
        for axis, outline in enumerate(outlines):
            high, low = volume.max(axis=axis), volume.min(axis=axis)
            extreme = np.where(high >= -low, high, low)
            picture = upright(series.scale.paint(outline, extreme, np.abs(np.sign(extreme))))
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
