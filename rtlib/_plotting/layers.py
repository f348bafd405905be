"""Which maps the figures of the brain show, and in what colours, on slices or on surfaces."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from rtlib._methods import METHODS
from rtlib._plotting.panels import Panel
from rtlib._plotting.style import INK, Z_COLOURS, Canvas
from rtlib._results.record import MethodResult, Result
from rtlib._stats.result import Bools, Floats
from rtlib._words import count, cut_texts, joined, significant

# Pixels, for the colour bar.
FOOT = 120
# The end of the colour scale lies between these values of z.
_LIMITS = (4, 8)
# Unselected voxels show from this |z|, and never more than this opaque.
_FAINT_FROM, _FAINT_OPACITY = 1.0, 0.28


def coloured_z(result: Result) -> Floats:
    """z for drawing. A low F is no evidence, and must not look like a negative effect."""
    z = result.values("z")
    return np.maximum(z, 1e-6) if result.stat == "F" else z


def z_scale(result: Result) -> "Scale":
    limit = float(np.clip(np.ceil(np.abs(coloured_z(result)).max()), *_LIMITS))
    return Scale(Z_COLOURS, -limit, limit, "z", saturates=True)


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float
    label: str
    ticks: list[int] | None = None
    saturates: bool = False

    def paint(self, grey: np.ndarray, values: np.ndarray, selected: Bools | None) -> np.ndarray:
        """Colour the selected pixels in full and the others faintly. Or else all but zeros."""
        opacity = (values != 0).astype(np.float32)
        if selected is not None:
            faint = _FAINT_OPACITY * np.clip((np.abs(values) - _FAINT_FROM) / 1.5, 0, 1)
            opacity = np.where(selected, 1, faint)
        picture, shown = np.repeat(grey[..., None], 3, axis=-1), opacity > 0
        share, weight = (values[shown] - self.low) / (self.high - self.low), opacity[shown, None]
        colours = self.colours(np.clip(share, 0, 1), bytes=True)[:, :3]
        picture[shown] = weight * colours + (1 - weight) * picture[shown]
        return picture

    def add_bar(self, canvas: Canvas, left: float, width: int) -> None:
        top = canvas.image.height - FOOT + 16
        colours = self.colours(np.linspace(0, 1, width), bytes=True)[:, :3]
        canvas.paste(np.tile(colours, (20, 1, 1)), left, top)
        beyond = {self.low: "≤ ", self.high: "≥ "} if self.saturates else {}
        for tick in self.ticks or np.linspace(self.low, self.high, 5).tolist():
            x = left + width * (tick - self.low) / (self.high - self.low)
            canvas.write(x, top + 24, beyond.get(tick, "") + significant(tick), "ma", 8.5)
        canvas.write(left + width / 2, top + 54, self.label, "ma", 8.5, INK)


@dataclass(frozen=True, eq=False)
class Layer:
    """A whole map to be drawn, with what is `selected` of it, if it is thresholded."""

    name: str
    note: str
    values: np.ndarray
    selected: Bools | None = None
    analysed: Bools | None = None

    def paint(self, panel: Panel, scale: Scale) -> np.ndarray:
        grey = panel.grey
        if self.analysed is not None:
            # Or the lack of data would look like the lack of an effect.
            grey = np.where(panel.show(self.analysed), grey, 255 - (255 - grey) // 2)
        selected = None if self.selected is None else panel.show(self.selected)
        return scale.paint(grey, panel.show(self.values), selected)


@dataclass(frozen=True)
class Series:
    """The maps of one figure."""

    layers: list[Layer]
    scale: Scale
    footnote: str = ""

    def add_key(self, canvas: Canvas) -> None:
        width, height = canvas.image.size
        self.scale.add_bar(canvas, width * (0.42 if self.footnote else 0.34), width // 3)
        canvas.write(10, height - FOOT + 16, fill(self.footnote, width // 32), "la")


def z_layer(result: Result, selected: Bools | None, name: str = "", note: str = "") -> Layer:
    domain = result.domain
    whole = None if selected is None else domain.spread(selected)
    return Layer(
        name, note, domain.spread(coloured_z(result).astype(np.float32)), whole, domain.mask
    )


def method_layer(result: Result, method: MethodResult) -> Layer:
    note = _threshold_text(method, result.noun)
    return z_layer(result, result.selected(method.method), method.title, note)


def z_series(result: Result) -> Series:
    """The unthresholded map, and then each method that selected something."""
    methods = result.reportable or list(result.methods.values())
    found = [method_layer(result, method) for method in methods if method.n_selected]
    empty = [method.title for method in methods if not method.n_selected]
    footnote = f"Nothing selected by {joined(empty) if found else 'any method'}." if empty else ""
    return Series([z_layer(result, None, "Unthresholded"), *found], z_scale(result), footnote)


def other_series(result: Result) -> dict[str, Series]:
    """By the figure's name."""
    methods, spread = len(result.ran or result.methods), result.domain.spread
    agreement = Layer("Agreement", f"of {methods} methods", spread(result.values("agreement")))
    series = {
        "agreement": Series([agreement], _counts(methods, f"Methods that select the {result.noun}"))
    }
    if result.rows("regions", "rtCluster"):
        layer = z_layer(result, result.values("regions_dseg") != 0)
        series["regions"] = Series([layer], z_scale(result))
    if result.has_subjects:
        coverage = result.values("coverage")
        series["coverage"] = Series(
            [Layer("Coverage", "", coverage)], _counts(int(coverage.max()), "Maps with data")
        )
    shares = {one.method: one.values for one in result.maps if one.kind == "frequency"}
    if shares:
        series["stability"] = Series(
            [
                Layer(result.methods[name].title, "", spread(share * (share >= 0.1)))
                for name, share in shares.items()
            ],
            Scale(colormaps["viridis_r"], 0, 1, "Share of resampled cohorts"),
        )
    return series


def _counts(most: int, label: str) -> Scale:
    ticks = sorted({round(tick) for tick in np.linspace(1, most, min(most, 6))})
    colours = colormaps["viridis_r"].resampled(min(most, 256))
    return Scale(colours, 0.5, most + 0.5, label, ticks)


def _threshold_text(method: MethodResult, noun: str) -> str:
    cuts = ", ".join(cut_texts(method.threshold_positive, method.threshold_negative))
    formed = "formed at " if cuts and METHODS[method.method].forms_clusters else ""
    lines = [formed + cuts, count(method.n_selected, noun)]
    if method.status not in ("ok", "fallback"):
        lines.append(f"status: {method.status.replace('_', ' ')}")
    return "\n".join(filter(None, lines))
