"""The effect that was tested, in the subjects' own values: cells' means, or each group's line."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtlib._plotting.journal_figure import JournalFigure, checked_width, journal_style
from rtlib._plotting.style import INK, MUTED, STYLE, legible, line_style, name_dot, new_figure
from rtlib._results.record import Record
from rtlib._stats.result import Floats
from rtlib._study.design.estimands import Estimand, TestedEffect
from rtlib._study.design.estimates import correlation, estimates, line, points
from rtlib._words import number, place

_CLUSTERS, _ROIS, _COLUMNS = 6, 24, 3
_MARKERS = "osD^vP<>"
_IN_BLACK: dict[Any, Any] = dict.fromkeys(
    ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), "black"
)
_BAND_POINTS = 15
# In inches: a panel of the report, and a row of its legend.
_PANEL, _LEGEND_ROW = 2.45, 0.17


def draw_values(record: Record) -> dict[str, Figure]:
    """The report's figures, by name."""
    means, figures = record.subject_means(), {}
    clusters = {
        f"Cluster {row['cluster']}, peak at {place(*map(row.get, 'xyz'))}".removesuffix(
            ", peak at –"
        ): means["cluster", row["cluster"]]
        for row in record.rows("clusters", record.lead.method)[:_CLUSTERS]
        if means
    }
    rois = [(name, values) for (kind, name), values in means.items() if kind == "roi"][:_ROIS]
    if clusters:
        figures["values"] = _panels(record, list(clusters), list(clusters.values()))
    if rois:
        titles = [_name(name, f"ROI {index}", 36) for index, (name, _) in enumerate(rois, 1)]
        figures["rois"] = _panels(record, titles, [values for _, values in rois])
    return figures


def _panels(record: Record, titles: Sequence[str], all_means: Sequence[Floats]) -> Figure:
    effect, rows = record.tested_effect, -(-len(titles) // _COLUMNS)
    assert effect is not None
    legend = _LEGEND_ROW * _legend_rows(effect)
    height = (_PANEL + legend) * rows
    figure = new_figure(8.6, height)
    for index, (title, means) in enumerate(zip(titles, all_means, strict=False)):
        row, column = divmod(index, _COLUMNS)
        bottom = (rows - 1 - row) * (_PANEL + legend) + 0.65
        axes = figure.add_axes((0.075 + column * 0.32, bottom / height, 0.245, 1.5 / height))
        axes.set_title(title, loc="left", pad=6 + 72 * legend)
        _name_dots(axes, record, _draw_effect(axes, effect, means, record.null_value))
    return figure


def _name_dots(axes: Axes, record: Record, dots: Floats) -> None:
    """Name the highest and the lowest dot, and those of flagged subjects."""
    about = record.provenance["subjects"]
    ids = [about[int(row)]["id"] for row in dots[:, 0]]
    flagged = {row["subject"] for row in record.rows("subjects") if row["flags"]}
    drawn = np.flatnonzero(np.isfinite(dots[:, 2]))
    ends = drawn[np.argsort(dots[drawn, 2])[[0, -1]]] if len(drawn) else drawn
    for index, (subject, (row, x, y)) in enumerate(zip(ids, dots, strict=True)):
        if subject in flagged or index in ends:
            name_dot(axes, _name(subject, f"no. {row + 1:.0f}", 14), x, y, subject in flagged)


def effect_page(record: Record, title: str, means: Floats, width: Any) -> JournalFigure:
    """The journal's figure of one place."""
    effect, across = record.tested_effect, checked_width(width) / 25.4
    assert effect is not None
    legend = _LEGEND_ROW * _legend_rows(effect)
    look = {key: value for key, value in STYLE.items() if key != "font.size"}
    with matplotlib.rc_context(journal_style() | look | _IN_BLACK):
        size = across, min(0.8 * across, 3.4) + legend
        figure = JournalFigure(size, 600, facecolor="white", layout="constrained")
        axes = figure.add_subplot()
        axes.set_title(_name(title, ""), loc="left", weight="bold", pad=6 + 72 * legend)
        _draw_effect(axes, effect, means, record.null_value)
        if record.simulated:
            figure.text(0.995, 0.005, "Simulated data", ha="right", va="bottom", size=7)
        # The ticks are made on drawing, and must be so in this style.
        figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return figure


def _legend_rows(effect: TestedEffect) -> int:
    """How many rows of text lie above the axes."""
    if effect.has_lines:
        return -(-len(effect.estimands) // _legend_columns(effect)) + bool(effect.factors)
    series = {one.levels[-2] for one in effect.estimands if one.levels[1:]}
    return -(-len(series) // _legend_columns(effect)) + bool(series)


def _legend_columns(effect: TestedEffect) -> int:
    if effect.has_lines:
        return 2 if max(len(_line_name(effect, one)) for one in effect.estimands) < 6 else 1
    longest = max((len(one.levels[-2]) for one in effect.estimands if one.levels[1:]), default=1)
    return max(32 // (longest + 5), 1)


def _draw_effect(axes: Axes, effect: TestedEffect, means: Floats, null_value: float) -> Floats:
    """`means` are subjects × conditions, at one place. Returns each dot's subject, x and y."""
    legend: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
    legend |= {"ncols": _legend_columns(effect), "borderaxespad": 0.1, "borderpad": 0.1}
    legend |= {"handlelength": 1.6, "columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3}
    legend |= {"alignment": "left", "title_fontsize": 7.5}
    if effect.has_lines:
        dots = _draw_lines(axes, effect, means)
        legend["title"] = _name(", ".join(effect.factors), "Level") or None
    else:
        dots = _draw_cells(axes, effect, means)
        if effect.factors[1:]:
            legend["title"] = _name(effect.factors[-2], "Level")
        if effect.contrast or not (effect.compares_cells or effect.persons):
            _mark_level(axes, null_value)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(**legend)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    contrast = _name(effect.contrast, "Contrast")
    axes.set_ylabel("\n".join(textwrap.wrap(contrast, 26)[:2]) or "Mean value")
    return np.vstack(dots)


def _mark_level(axes: Axes, value: float) -> None:
    """Unless it lies so far off that it would flatten the data, as 0 does for thickness."""
    low, high = axes.get_ylim()
    if 2 * low - high < value < 2 * high - low:
        axes.axhline(value, color=MUTED, lw=0.5, zorder=0)


def _name(text: str, instead: str, longest: int = 60) -> str:
    shown = legible(text, instead)
    # A legend passes over a label that starts with an underscore.
    shown = " " + shown if shown.startswith("_") else shown
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def _level_names(levels: Sequence[str]) -> list[str]:
    return [_name(level, f"no. {index}", 22) for index, level in enumerate(levels, 1)]


def _draw_cells(axes: Axes, effect: TestedEffect, means: Floats) -> list[Floats]:
    """The last factor lies along the axis, the one before has the colours, and the rest blocks."""
    cells = [("", "", "", *one.levels) for one in effect.estimands]
    keys = [(", ".join(filter(None, cell[:-2])), cell[-2], cell[-1]) for cell in cells]
    blocks, series, ticks = (list(dict.fromkeys(part)) for part in zip(*keys, strict=True))
    step = len(ticks) + 0.5
    gap = 0.5 / max(len(series), 2)
    # Only what is measured in the same people is joined by a line.
    persons = [
        {(effect.persons or ())[row] for row in one.rows}
        for one in effect.estimands
        if effect.persons
    ]
    repeated = bool(effect.n_within) or sum(map(len, persons)) > len(set(effect.persons or ()))
    dots = []
    for block, name in dict.fromkeys(key[:2] for key in keys):
        chosen = [
            pair
            for pair in zip(keys, effect.estimands, strict=True)
            if pair[0][:2] == (block, name)
        ]
        index, ones = series.index(name), [one for _, one in chosen]
        shift = step * blocks.index(block) + gap * (index - (len(series) - 1) / 2)
        x = np.array([ticks.index(key[2]) + shift for key, _ in chosen])
        colour = str(line_style(index)["color"])
        spread = (0 if effect.persons else 0.3 * gap) if series[1:] or repeated else 0.18
        across = [at + _jitter(one, spread) for at, one in zip(x, ones, strict=True)]
        dots.append(_draw_subjects(axes, effect, ones, means, np.concatenate(across), colour))
        found = [estimates(effect, one, means[None]) for one in ones]
        centre, high = np.array([[one.estimate[0], one.high[0]] for one in found]).T
        style: dict[str, Any] = {"marker": _MARKERS[index % len(_MARKERS)], "ms": 4.5, "lw": 1.4}
        style |= {
            "color": colour,
            "mec": INK,
            "mew": 0.6,
            "ls": "-" if repeated else "",
            "zorder": 4,
        }
        label = _level_names(series)[index] if name and block == blocks[0] else None
        axes.errorbar(
            x, centre, high - centre, fmt="none", color=INK, lw=0.9, capsize=2.5, zorder=3
        )
        axes.plot(x, centre, label=label, **style)
    names = _level_names(ticks) * len(blocks)
    places = [step * block + tick for block in range(len(blocks)) for tick in range(len(ticks))]
    crowded = len(names) * max(map(len, names)) > 36
    axes.set_xticks(
        places, names, rotation=25 if crowded else 0, ha="right" if crowded else "center"
    )
    axes.set_xlim(-0.6, places[-1] + 0.6)
    axes.set_xlabel(_name(effect.factors[-1], "Level") if effect.factors else "")
    if blocks[1:]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.1 * (high - low))
        for index, title in enumerate(_level_names(blocks)):
            middle, above = step * index + (len(ticks) - 1) / 2, axes.get_xaxis_transform()
            axes.text(middle, 0.99, title, ha="center", va="top", transform=above)
            if index:
                axes.axvline(step * index - 0.75, color=MUTED, lw=0.4)
    return dots


def _jitter(estimand: Estimand, spread: float) -> Floats:
    """Evenly spread, in an order that has nothing to do with the subjects'."""
    return spread * (2 * ((0.5 + np.arange(len(estimand.rows)) * 0.618034) % 1) - 1)


def _draw_subjects(
    axes: Axes, effect: TestedEffect, ones: list[Estimand], means: Floats, x: Floats, colour: str
) -> Floats:
    """A dot for each row of these estimands, and a thin line through each person's visits."""
    y = np.concatenate([points(effect, one, means) for one in ones])
    axes.plot(x, y, "o", ms=2.6, mew=0, color=colour, alpha=0.45, zorder=2)
    if effect.persons:
        persons = np.array([effect.persons[row] for one in ones for row in one.rows])
        order = np.lexsort((x, persons))
        # One line with gaps draws far quicker than a line for each person.
        breaks = np.flatnonzero(persons[order][1:] != persons[order][:-1]) + 1
        gapped = (np.insert(values[order], breaks, np.nan) for values in (x, y))
        axes.plot(*gapped, lw=0.4, color=colour, alpha=0.3, zorder=1)
    return np.column_stack([[row for one in ones for row in one.rows], x, y])


def _line_name(effect: TestedEffect, estimand: Estimand) -> str:
    assert estimand.x is not None
    several = any(one.x != estimand.x for one in effect.estimands)
    return ", ".join([estimand.x.name, *estimand.levels] if several else estimand.levels)


def _draw_lines(axes: Axes, effect: TestedEffect, means: Floats) -> list[Floats]:
    names = _level_names([_line_name(effect, one) for one in effect.estimands])
    dots = []
    for index, (estimand, name) in enumerate(zip(effect.estimands, names, strict=True)):
        assert estimand.x is not None
        x, style = np.array(estimand.x.numbers)[list(estimand.rows)], line_style(index)
        dots.append(_draw_subjects(axes, effect, [estimand], means, x, style["color"]))
        grid = np.linspace(x.min(), x.max(), _BAND_POINTS)
        fitted, r = line(effect, estimand, means, grid), correlation(effect, estimand, means)
        label = ", ".join(filter(None, [name, f"r = {number(r)}" if np.isfinite(r) else ""]))
        axes.fill_between(grid, fitted.low, fitted.high, color=style["color"], alpha=0.15, lw=0)
        axes.plot(grid, fitted.estimate, lw=1.4, label=label or None, zorder=4, **style)
    numbers = dict.fromkeys(one.x.name for one in effect.estimands if one.x)
    axes.set_xlabel(_name(" or ".join(numbers), "The tested column"))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return dots
