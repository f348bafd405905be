"""Which maps the figures of the brain show, and in what colours, on slices or on surfaces."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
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
# Unselected voxels fade in between these two values of |z|, up to this opacity.
FAINT = (1.0, 2.5, 0.22)
UNTESTED_OPACITY = 0.55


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

    def paint(self, grey: np.ndarray, values: np.ndarray, opacity: np.ndarray) -> np.ndarray:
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
    """A whole map to be drawn. Without `solid`, all of it but its zeros is in full colour.

    solid : what is in full colour and outlined, where the rest is faint. Each label has an outline
    untested : what is selected without a test, and is drawn between the two
    """

    name: str
    note: str
    values: np.ndarray
    solid: np.ndarray | None = None
    untested: Bools | None = None
    analysed: Bools | None = None

    def paint(self, panel: Panel, scale: Scale) -> np.ndarray:
        grey, values = panel.grey, panel.show(self.values)
        if self.analysed is not None:
            # Or the lack of data would look like the lack of an effect.
            grey = np.where(panel.show(self.analysed), grey, 255 - (255 - grey) // 2)
        if self.solid is None:
            return scale.paint(grey, values, (values != 0).astype(np.float32))
        opacity = faint_opacity(values)
        if self.untested is not None:
            opacity[panel.show(self.untested)] = UNTESTED_OPACITY
        opacity[panel.show(self.solid) != 0] = 1
        return scale.paint(grey, values, opacity)


def faint_opacity(z: np.ndarray) -> np.ndarray:
    low, high, most = FAINT
    return most * np.clip((np.abs(z) - low) / (high - low), 0, 1)


@dataclass(frozen=True)
class Series:
    """The maps of one figure."""

    layers: list[Layer]
    scale: Scale
    footnote: str = ""

    def add_key(self, canvas: Canvas) -> None:
        width, height = canvas.image.size
        if self.scale.label:
            self.scale.add_bar(canvas, width * (0.42 if self.footnote else 0.34), width // 3)
        canvas.write(10, height - FOOT + 16, fill(self.footnote, width // 32), "la")


def z_layer(result: Result, solid: Bools | None, name: str = "", note: str = "") -> Layer:
    domain = result.domain
    z = domain.spread(coloured_z(result).astype(np.float32))
    whole = None if solid is None else domain.spread(solid)
    return Layer(name, note, z, whole, analysed=domain.mask)


def method_layer(result: Result, method: MethodResult) -> Layer:
    """What a method selected. Of rtCluster's selection, only the cores are solid."""
    solid = result.tested(method.method)
    untested = result.selected(method.method) & ~solid
    note = _threshold_text(method, result.noun)
    if untested.any():
        note = f"{solid.sum():,} in cores\n{untested.sum():,} untested, paler"
    layer = z_layer(result, solid, method.title, note)
    return replace(layer, untested=result.domain.spread(untested)) if untested.any() else layer


def region_series(result: Result) -> Series:
    """Each significant region in one colour, since no one voxel of it is shown to be active."""
    labels, domain = result.values("regions_dseg"), result.domain
    sizes = {row["region"]: row["d"] for row in result.rows("atlas_regions")}
    has_d, values = None not in sizes.values(), np.zeros(len(labels), np.float32)
    for row in result.rows("regions_names"):
        peaks = (
            one["peak_z"]
            for one in result.rows("regions", "rtCluster")
            if one["region"] == row["name"]
        )
        values[labels == row["index"]] = sizes[row["name"]] if has_d else max(peaks, key=abs)
    scale = replace(z_scale(result), label="The region's peak z")
    if has_d:
        limit = float(max(np.ceil(2 * np.abs(values).max()) / 2, 1))
        scale = Scale(Z_COLOURS, -limit, limit, "The region's mean d")
    return Series(
        [Layer("", "", domain.spread(values), domain.spread(labels), analysed=domain.mask)], scale
    )


def roi_layer(result: Result, names: Iterable[str]) -> Layer:
    """Where ROIs lie, in a colour that no finding has."""
    labels = np.zeros(len(result.domain), np.intp)
    for number, name in enumerate(names, 1):
        labels[list(result.roi_members[name])] = number
    whole = result.domain.spread(labels)
    return Layer("", "", np.sign(whole), whole, analysed=result.domain.mask)


def z_series(result: Result) -> Series:
    """The unthresholded map, and then each method that selected something."""
    methods = result.reportable or list(result.methods.values())
    found = [method_layer(result, method) for method in methods if method.n_selected]
    empty = [method.title for method in methods if not method.n_selected]
    footnote = f"Nothing selected by {joined(empty) if found else 'any method'}." if empty else ""
    # In full colour and with nothing beside it, noise would look like a finding.
    solid = None if found else np.zeros(len(result.domain), bool)
    return Series([z_layer(result, solid, "Unthresholded"), *found], z_scale(result), footnote)


def other_series(result: Result) -> dict[str, Series]:
    """By the figure's name."""
    methods, spread = len(result.ran or result.methods), result.domain.spread
    agreement = Layer("Agreement", f"of {methods} methods", spread(result.values("agreement")))
    series = {
        "agreement": Series([agreement], _counts(methods, f"Methods that select the {result.noun}"))
    }
    lead = replace(method_layer(result, result.lead), name="", note="")
    if not result.lead.is_reportable:
        lead = z_layer(result, np.zeros(len(result.domain), bool))
    series["lead"] = Series([lead], z_scale(result))
    if result.rows("regions", "rtCluster"):
        series["regions"] = region_series(result)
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
