"""Plots that show why each threshold fell where it did, and what went into the test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtlib._plotting.style import INK, MUTED, legible, line_style, log_scale, name_dot, new_figure
from rtlib._results.record import MethodResult, Result, Row
from rtlib._stats.ggm import class_densities
from rtlib._stats.result import Floats
from rtlib._stats.rt.curves import Curves
from rtlib._words import plural

_NAMED_SUBJECTS = 32


@dataclass(frozen=True)
class _Line:
    name: str
    curves: Curves
    style: dict[str, Any]


def draw_diagnostics(result: Result) -> dict[str, Figure]:
    methods = list(result.methods.values())
    lines = [
        _Line(
            ", ".join(filter(None, [method.title, curves["label"]])),
            _as_arrays(curves),
            line_style(position) | ({"linestyle": ":"} if "negative" in curves["label"] else {}),
        )
        for position, method in enumerate(methods)
        for curves in method.curves
    ]
    nouns = plural(result.noun)
    figures = {"histogram": _histogram(result.values("z"), methods)}
    if lines:
        figures["eta"] = _by_k([(line, line.curves.eta) for line in lines], "η", nouns, log=True)
        figures["partial_sums"] = _partial_sums(lines, nouns)
    if sigmas := [(line, line.curves.sigma) for line in lines if line.curves.sigma is not None]:
        figures["sigma"] = _by_k(sigmas, "σ of the values taken as noise", nouns, log=False)
    if result.has_subjects:
        figures["subjects"] = _subjects([row for row in result.rows("subjects") if row["used"]])
        figures["design"] = _design(result)
    return figures


def _as_arrays(curves: Mapping[str, Any]) -> Curves:
    lists = {
        key: np.array(one, float) for key, one in curves.items() if isinstance(one, list | tuple)
    }
    return Curves(**{**curves, **lists})


def _plot(xlabel: str, ylabel: str, legend_entries: int) -> tuple[Figure, Axes]:
    """A plot with room above it for a legend in two columns."""
    legend = 0.17 * -(-legend_entries // 2) + 0.1
    figure = new_figure(5.2, 2.75 + legend)
    height = figure.get_figheight()
    axes = figure.add_axes((0.13, 0.5 / height, 0.84, 2.2 / height))
    axes.set(xlabel=xlabel, ylabel=ylabel)
    # Fixed places spare matplotlib a measuring of every tick.
    axes.xaxis.set_label_coords(0.5, -0.125)
    axes.yaxis.set_label_coords(-0.115, 0.5)
    return figure, axes


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(-0.1, 1), ncols=2, labelspacing=0.3)


def _histogram(z: Floats, results: Sequence[MethodResult]) -> Figure:
    cut = []
    for position, result in enumerate(results):
        ends = result.threshold_positive, result.threshold_negative
        thresholds = [end for end in ends if end]
        if thresholds and result.status != "edge":
            cut.append((position, result.title, thresholds))
    mixtures = list(filter(None, (result.fit.get("mixture") for result in results)))
    figure, axes = _plot("z", "Density", len(cut) + 1 + 2 * len(mixtures))
    limits = [*np.quantile(z, [1e-4, 1 - 1e-4]), -4, 4]
    limits += [1.05 * end for *_, ends in cut for end in ends]
    bins = int(np.clip(len(z) ** 0.5, 10, 120))
    counts, edges = np.histogram(z, bins, range=(min(limits), max(limits)))
    density = counts / (len(z) * np.diff(edges))
    axes.stairs(density, edges, fill=True, color="#d5d9e0")
    x = np.linspace(edges[0], edges[-1], 400) + 1e-9
    axes.plot(x, np.exp(-x * x / 2) / np.sqrt(2 * np.pi), ":", color=MUTED, lw=1, label="N(0, 1)")
    for mixture in mixtures:
        classes = class_densities(mixture, x)
        axes.plot(x, sum(classes.values()), color=INK, lw=1.2, label="Fitted mixture")
        for name, part in classes.items():
            axes.plot(x, part, color=INK, lw=0.5, label="Its classes" if name == "noise" else None)
    for position, title, thresholds in cut:
        for index, threshold in enumerate(thresholds):
            label = None if index else title
            axes.axvline(threshold, lw=1.2, label=label, **line_style(position))
    axes.set_ylim(0, 1.1 * max(density.max(), 0.4))
    _legend(axes)
    return figure


def _by_k(lines: Sequence[tuple[_Line, Floats]], label: str, nouns: str, log: bool) -> Figure:
    figure, axes = _plot(f"k, the number of {nouns} set aside as signal", label, len(lines))
    positive = False
    for line, given in lines:
        k, values = line.curves.k, np.ma.masked_invalid(given)
        positive |= bool((values > 0).any())
        axes.plot(k, values, lw=1.2, label=line.name, **line.style)
        at = k == line.curves.chosen
        axes.plot(k[at], values[at], "o", color=line.style["color"], ms=5, clip_on=False)
    # A square-root axis opens up small k, where the minimum usually is.
    last = max(max(line.curves.k[-1] for line, _ in lines), 1)
    axes.set_xscale("function", functions=(lambda k: np.sqrt(np.abs(k)), np.square))
    ticks = {int(float(f"{last * share:.1g}")) for share in (0, 0.01, 0.06, 0.2, 0.45, 0.8)}
    axes.set_xticks(sorted(ticks), [f"{tick:,}" for tick in sorted(ticks)])
    axes.set_xlim(0, last)
    if log and positive:
        log_scale(axes)
    _legend(axes)
    return figure


def _partial_sums(lines: list[_Line], nouns: str) -> Figure:
    figure, axes = _plot(f"j, the rank among the {nouns} taken as noise", "T − Q", len(lines))
    axes.axhline(0, color=MUTED, lw=0.8)
    for line in lines:
        axes.plot(line.curves.j, line.curves.gap, lw=1.2, label=line.name, **line.style)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    _legend(axes)
    return figure


def _short(subject: str, index: int) -> str:
    name = legible(subject, f"no. {index + 1}")
    return name if len(name) < 9 else "…" + name[-7:]


def _subject_axis(axes: Axes, subjects: list[str]) -> None:
    shown = range(0, len(subjects), -(-len(subjects) // _NAMED_SUBJECTS))
    axes.set_xticks(shown, [_short(subjects[index], index) for index in shown], rotation=90, size=7)


def _subjects(rows: Sequence[Row]) -> Figure:
    figure = new_figure(5.2, 3.3)
    panels = figure.subplots(
        3, sharex=True, gridspec_kw={"left": 0.13, "right": 0.97, "top": 0.97, "bottom": 0.2}
    )
    flagged = np.array([bool(row["flags"]) for row in rows])
    positions = np.arange(len(rows))
    measures = [
        ("Coverage", np.array([row["coverage"] for row in rows]), (0.9, 1)),
        ("Scale", np.array([row["scale"] for row in rows]), (0.5, 1.5)),
        ("Similarity", np.array([row["similarity"] for row in rows]), (0, 0.1)),
    ]
    for axes, (name, values, usual) in zip(panels, measures, strict=True):
        axes.plot(positions[~flagged], values[~flagged], "o", color="#0072b2", ms=3.5)
        axes.update_datalim([*enumerate(values), *((0, end) for end in usual)])
        axes.margins(y=0.15)
        farthest = positions == np.abs(values - np.median(values)).argmax()
        for index in positions[flagged | (farthest & (np.ptp(values) > 0))]:
            label = _short(rows[index]["subject"], index)
            name_dot(axes, label, index, values[index], flagged[index])
        axes.set_ylabel(name)
        axes.yaxis.set_major_locator(MaxNLocator(3))
    _subject_axis(panels[-1], [row["subject"] for row in rows])
    return figure


def _design(result: Result) -> Figure:
    table = result.table("design")
    assert table is not None
    subjects, *values = zip(*table.rows, strict=True)
    columns = dict(zip(table.columns[1:], values, strict=True))
    if not any(np.ptp(column) == 0 for column in values):
        columns |= {"intercept": (1.0,) * len(subjects)}
    matrix = np.array(list(columns.values()), dtype=float)
    span = np.ptp(matrix, axis=1, keepdims=True)
    lowest = matrix.min(axis=1, keepdims=True)
    shaded = np.divide(matrix - lowest, span, out=np.ones_like(matrix), where=span > 0)
    figure = new_figure(5.2, 0.85 + 0.3 * len(columns))
    height = figure.get_figheight()
    axes = figure.add_axes((0.3, 0.75 / height, 0.67, 1 - 0.85 / height))
    axes.imshow(shaded, cmap="Blues", vmin=-0.1, vmax=1.3, aspect="auto", interpolation="nearest")
    names = [legible(name, f"column {number}") for number, name in enumerate(columns, 1)]
    names = [name if len(name) < 24 else name[:22] + "…" for name in names]
    axes.set_yticks(range(len(names)), names, size=7.5)
    for label in axes.get_yticklabels()[: result.n_tested_columns]:
        label.set_fontweight("bold")
    _subject_axis(axes, list(subjects))
    return figure
