"""Figures of a surface map: a sheet of views for each map."""

import numpy as np
from PIL.Image import Image

from rtlib._geometry.domain import Domain
from rtlib._plotting.layers import FOOT, Layer, Series
from rtlib._plotting.sheet import WIDTH, Sheet
from rtlib._plotting.style import Canvas

# In pixels: beside a sheet, and above it for its heading.
_MARGIN, _HEAD = 20, 60


def sheet_figure(sheet: Sheet, domain: Domain, series: Series) -> Image:
    columns = min(len(series.layers), 2)
    across, down = WIDTH + 2 * _MARGIN, len(sheet.grey) + _HEAD
    canvas = Canvas(columns * across, -(-len(series.layers) // columns) * down + FOOT)
    for position, layer in enumerate(series.layers):
        row, column = divmod(position, columns)
        left, top = column * across + _MARGIN, row * down + _HEAD
        canvas.paste(_painted(sheet, domain, layer, series), left, top)
        canvas.heading(left, top - 6, layer.name, layer.note, size=9.5)
        for panel in sheet.panels:
            x, y = left + panel.left + panel.width / 2, top + panel.top + panel.height
            canvas.write(x, y, panel.title, "ma")
    series.add_key(canvas)
    return canvas.image


def _painted(sheet: Sheet, domain: Domain, layer: Layer, series: Series) -> np.ndarray:
    values = sheet.spread(layer.values if layer.whole else domain.spread(layer.values))
    selected = None if layer.selected is None else sheet.spread(domain.spread(layer.selected))
    return series.scale.paint(sheet.grey, values, selected)
