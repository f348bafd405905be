"""The look that all figures share, and a canvas for those that need no axes."""

import io
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from PIL import Image, ImageDraw, ImageFont

DPI = 200
INK, MUTED, FLAGGED = "#1c2330", "#667085", "#b84a00"
# Blue against red and orange, darker further from zero: readable with any colour vision.
Z_COLOURS = LinearSegmentedColormap.from_list(
    "z", ["#0a1f66", "#1559c9", "#4db3f2", "#f4f4f4", "#ffab3d", "#dd3a14", "#6b0010"], N=255
)
# Okabe and Ito's palette, and three greys.
_LINES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000", "#555", "#888")
_DASHES = ("-", "--", "-.", ":")

# For `matplotlib.rc_context`, so that the user's other plots keep their look.
STYLE: dict[Any, Any] = {
    # Users' text stays text, also between dollar signs.
    "text.parse_math": False,
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8.5,
    # Or matplotlib lays out every tick once more, to find the titles a place.
    "axes.titley": 1.0,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
}


def legible(text: str, instead: str) -> str:
    """The figures' font lacks many scripts, whose letters it would draw as empty boxes."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    drawable = text.isprintable() and all(font.get_char_index(ord(letter)) for letter in text)
    return text if drawable else instead


def line_style(position: int) -> dict[str, Any]:
    return {"color": _LINES[position % len(_LINES)], "linestyle": _DASHES[position % len(_DASHES)]}


def name_dot(axes: Axes, name: str, x: float, y: float, flagged: bool) -> None:
    """Write a subject's name beside its dot, on the side that has room."""
    side = 1 if x < np.dot(axes.get_xlim(), [0.2, 0.8]) else -1
    look: dict[str, Any] = {"color": FLAGGED, "weight": "bold"} if flagged else {"color": MUTED}
    look |= {"size": 6.5, "ha": "left" if side > 0 else "right", "va": "center", "zorder": 5}
    if flagged:
        axes.plot(x, y, "X", ms=5.5, mew=0, color=FLAGGED, zorder=5)
    axes.annotate(name, (x, y), (4 * side, 0), textcoords="offset points", **look)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=DPI, facecolor="white")


def log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axes.yaxis.set_major_formatter(plain)
    axes.yaxis.set_minor_formatter(plain if high < 10 * low else NullFormatter())


def drawn(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def png(image: Image.Image) -> bytes:
    stream = io.BytesIO()
    image.save(stream, "png", dpi=(DPI, DPI), compress_level=2)
    return stream.getvalue()


@cache
def blank_png() -> bytes:
    figure = new_figure(5.2, 0.5)
    figure.text(0.5, 0.5, "Nothing to show for this result.", ha="center", va="center", size=8.5)
    return png(drawn(figure))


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
