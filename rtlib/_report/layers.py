"""Which maps the figures of the brain show, and in what colours, on slices or on surfaces."""

from dataclasses import dataclass, replace
from functools import cached_property
from textwrap import fill
from typing import Self

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._report.style import MUTED, Z_COLOURS, with_faint_z
from rtlib._report.words import joined, threshold_text
from rtlib._stats.result import Bools, Floats, Ints

_OUTLINE = (28, 35, 48)
# Inches, for the colour bar.
FOOT = 0.6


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

    def add_bar(self, figure: Figure) -> None:
        height = figure.get_figheight()
        axes = figure.add_axes((0.42, 0.4 / height, 0.32, 0.1 / height))
        mappable = ScalarMappable(Normalize(self.low, self.high), self.colours)
        ends = "both" if self.saturates else "neither"
        bar = figure.colorbar(
            mappable, axes, orientation="horizontal", ticks=self.ticks, extend=ends
        )
        bar.set_label(self.label, labelpad=1)
        axes.spines["outline"].set_visible(False)


@dataclass(frozen=True, eq=False)
class Layer:
    """`values` are those of the analysed elements, unless they are a `whole` map."""

    name: str
    note: str
    values: np.ndarray
    selected: Bools | None = None
    whole: bool = False

    def note_beside(self, heading: Text, size: float) -> Annotation:
        text = "  " + self.note.replace("\n", ", ")
        return Annotation(text, (1, 0), xycoords=heading, va="bottom", color=MUTED, size=size)


@dataclass(frozen=True)
class Series:
    """The maps of one figure."""

    layers: list[Layer]
    scale: Scale
    footnote: str = ""

    def add_key(self, figure: Figure) -> None:
        self.scale.add_bar(figure)
        note = fill(self.footnote, round(6.4 * figure.get_figwidth()))
        figure.text(0.006, 0.5 / figure.get_figheight(), note, va="top", color=MUTED, size=7.5)


def z_series(analysis: ContrastAnalysis, z: ZMap) -> Series:
    """The unthresholded map, and then each method that selected something."""
    results = analysis.findings.ran or analysis.findings.results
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


def other_series(analysis: ContrastAnalysis) -> dict[str, Series]:
    """By the figure's name."""
    methods = len(analysis.findings.ran or analysis.findings.results)
    series = {
        "agreement": Series(
            [Layer("Agreement", f"of {methods} methods", analysis.findings.agreement())],
            _counts(methods, f"Methods that select the {analysis.study.geometry.noun}"),
        )
    }
    if analysis.study.design:
        coverage = analysis.maps.coverage
        series["coverage"] = Series(
            [Layer("Coverage", "", coverage, whole=True)],
            _counts(int(coverage.max()), "Subjects with data"),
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
