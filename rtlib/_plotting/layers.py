"""Which maps the figures of the brain show, and in what colours, on slices or on surfaces."""

from dataclasses import dataclass, replace
from functools import cached_property
from textwrap import fill
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._analysis.findings import MethodResult
from rtlib._plotting.style import INK, Z_COLOURS, Canvas, with_faint_z
from rtlib._stats.result import Bools, Floats, Ints
from rtlib._words import count, joined, number, significant

_OUTLINE = (28, 35, 48)
# Pixels, for the colour bar.
FOOT = 120


@dataclass(frozen=True, eq=False)
class ZMap:
    """`limit` is the end of the colour scale."""

    values: Floats
    one_tailed: bool
    limit: float = 0

    @classmethod
    def of(cls, analysis: ContrastAnalysis) -> Self:
        """A few extreme values must not wash out the rest."""
        z = cls(analysis.maps.z, analysis.study.stat == "F")
        top = np.ceil(np.quantile(np.abs(z.coloured), 0.9995))
        return replace(z, limit=float(np.clip(top, 4, 8)))

    @cached_property
    def coloured(self) -> Floats:
        """A low F is no evidence, and must not look like a negative effect."""
        return np.maximum(self.values, 1e-6) if self.one_tailed else self.values

    def levels(self) -> np.ndarray:
        """Each value's step on the colour scale."""
        share = np.clip(self.coloured / self.limit, -1, 1) / 2 + 0.5
        return np.round(share * (Z_COLOURS.N - 1)).astype(np.uint8)

    def part(self, members: Ints) -> Self:
        return replace(self, values=self.values[members])


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float
    label: str
    ticks: list[int] | None = None
    saturates: bool = False

    def paint(self, grey: np.ndarray, values: np.ndarray, selected: Bools | None) -> np.ndarray:
        """Selected pixels in full and outlined, and the others faintly. Or else all but zeros."""
        if selected is None:
            picture, shown = np.repeat(grey[..., None], 3, axis=-1), values != 0
        else:
            picture, shown = with_faint_z(grey, values, self.high), selected
            padded = np.pad(selected, [(1, 1), (1, 1)] + [(0, 0)] * (selected.ndim - 2))
            beside = padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2]
            picture[beside] = _OUTLINE
        share = (values[shown] - self.low) / (self.high - self.low)
        picture[shown] = self.colours(share, bytes=True)[:, :3]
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
    """`values` are those of the analysed elements, unless they are a `whole` map."""

    name: str
    note: str
    values: np.ndarray
    selected: Bools | None = None
    whole: bool = False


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


def z_series(analysis: ContrastAnalysis, z: ZMap) -> Series:
    """The unthresholded map, and then each method that selected something."""
    results = analysis.findings.reportable or analysis.findings.results
    noun = analysis.study.geometry.noun
    found = [
        Layer(result.method.title, threshold_text(result, noun), z.coloured, result.selected)
        for result in results
        if result.n_selected
    ]
    empty = [result.method.title for result in results if not result.n_selected]
    return Series(
        [Layer("Unthresholded", "", z.coloured), *found],
        Scale(Z_COLOURS, -z.limit, z.limit, "z", saturates=True),
        f"Nothing selected by {joined(empty) if found else 'any method'}." if empty else "",
    )


def other_series(analysis: ContrastAnalysis, z: ZMap) -> dict[str, Series]:
    """By the figure's name."""
    methods = len(analysis.findings.ran or analysis.findings.results)
    series = {
        "agreement": Series(
            [Layer("Agreement", f"of {methods} methods", analysis.findings.agreement())],
            _counts(methods, f"Methods that select the {analysis.study.geometry.noun}"),
        )
    }
    tested = (result.regions for result in analysis.findings.results if result.regions)
    if (regions := next(tested, None)) and regions.rows:
        inside = np.isin(np.arange(len(z.values)), np.concatenate(regions.members))
        scale = Scale(Z_COLOURS, -z.limit, z.limit, "z", saturates=True)
        series["regions"] = Series([Layer("", "", z.coloured, inside)], scale)
    if analysis.study.design:
        coverage = analysis.maps.coverage
        series["coverage"] = Series(
            [Layer("Coverage", "", coverage, whole=True)],
            _counts(int(coverage.max()), "Maps with data"),
        )
    if audits := analysis.audits:
        shown = {audit.method.title: audit.frequency * (audit.frequency >= 0.1) for audit in audits}
        series["stability"] = Series(
            [Layer(title, "", frequency) for title, frequency in shown.items()],
            Scale(colormaps["viridis_r"], 0, 1, "Share of resampled cohorts"),
        )
    return series


def _counts(most: int, label: str) -> Scale:
    ticks = sorted({round(tick) for tick in np.linspace(1, most, min(most, 6))})
    colours = colormaps["viridis_r"].resampled(min(most, 256))
    return Scale(colours, 0.5, most + 0.5, label, ticks)


def threshold_text(result: MethodResult, noun: str) -> str:
    if not result.n_selected:
        return "nothing selected"
    threshold = result.threshold
    high, low = threshold.threshold_positive, threshold.threshold_negative
    parts = [
        f"z {sign} {number(cut)}" for sign, cut in (("≥", high), ("≤", low)) if cut is not None
    ]
    if high is not None and low == -high:
        parts = [f"|z| ≥ {number(high)}"]
    formed = "formed at " if parts and result.method.forms_clusters else ""
    lines = [formed + ", ".join(parts), count(result.n_selected, noun)]
    if threshold.status not in ("ok", "fallback"):
        lines.append(f"status: {threshold.status.replace('_', ' ')}")
    return "\n".join(filter(None, lines))
