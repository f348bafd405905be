"""A picture made of pixels and labels. Brains need no axes, and draw far quicker without them."""

from functools import cache

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from rtlib._plotting.style import DPI, INK, MUTED


class Canvas:
    """Places are in pixels from the top left, and sizes of type in points."""

    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width, height), "white")
        self._pen = ImageDraw.Draw(self.image)

    def paste(
        self, pixels: np.ndarray, x: float, y: float, zoom: float = 1, smooth: bool = False
    ) -> None:
        size = round(pixels.shape[1] * zoom), round(pixels.shape[0] * zoom)
        how = Image.Resampling.BILINEAR if smooth else Image.Resampling.NEAREST
        self.image.paste(Image.fromarray(pixels).resize(size, how), (round(x), round(y)))

    def write(
        self, x: float, y: float, text: str, anchor: str, size: float = 7.5, colour: str = MUTED
    ) -> None:
        """`anchor` is Pillow's: l, m or r across, then a (top), m, s (baseline) or d (bottom)."""
        self._pen.text((x, y), text, colour, _font(size), anchor)

    def heading(self, x: float, y: float, text: str, note: str = "", size: float = 8) -> None:
        """Bold words that end above `y`, and a note on the same line."""
        font = _font(size, "bold")
        self._pen.text((x, y), text, INK, font, "ld")
        if note:
            x += font.getlength(text + "  ")
            self.write(x, y, note.replace("\n", ", "), "ld", size - 0.5)


def mark_simulated(image: Image.Image) -> None:
    corner = image.width - 6, image.height - 4
    ImageDraw.Draw(image).text(corner, "Simulated data", MUTED, _font(7), "rd")


@cache
def _font(points: float, weight: str = "normal") -> ImageFont.FreeTypeFont:
    path = font_manager.findfont(font_manager.FontProperties(family="DejaVu Sans", weight=weight))
    return ImageFont.truetype(str(path), points * DPI / 72, layout_engine=ImageFont.Layout.BASIC)
