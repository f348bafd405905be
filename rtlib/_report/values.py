"""The subjects' own values in the leading clusters: by condition, by group, or against a slope."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._report.style import INK, MUTED, legible, line_style, new_figure
from rtlib._stats.result import Bools, Floats
from rtlib._study.named_design import NamedDesign

_PANELS, _COLUMNS = 6, 3


def draw_values(analysis: ContrastAnalysis) -> Figure | None:
    values, design = analysis.findings.values, analysis.study.design
    if values is None or design is None or not len(values.means):
        return None
    clusters = analysis.findings.lead.clusters.rows[:_PANELS]
    rows = -(-len(clusters) // _COLUMNS)
    figure = new_figure(8.6, 2.3 * rows + 0.3)
    height, groups = figure.get_figheight(), _groups(design, len(analysis.study.subjects))
    for index, (cluster, means) in enumerate(zip(clusters, values.means, strict=False)):
        row, column = divmod(index, _COLUMNS)
        bottom = (rows - 1 - row) * 2.3 + 0.55
        axes = figure.add_axes((0.075 + column * 0.32, bottom / height, 0.255, 1.5 / height))
        region = legible(cluster.peak_label or "", "")
        axes.set_title(", ".join(filter(None, [f"Cluster {cluster.cluster}", region])), loc="left")
        if design.slope_on:
            _against_slope(axes, design, means @ [1, -1][: means.shape[1]], groups)
        elif len(values.conditions) > 1:
            _by_condition(axes, values.conditions, means, groups)
        else:
            _by_group(axes, means[:, 0], groups)
            axes.axhline(analysis.study.settings.null_value, color=MUTED, lw=0.6, zorder=0)
        axes.yaxis.set_major_locator(MaxNLocator(4))
        if column == 0:
            paired = design.slope_on and len(values.conditions) > 1
            axes.set_ylabel("Mean difference" if paired else "Mean over the cluster")
    if len(groups) > 1 and (design.slope_on or len(values.conditions) > 1):
        figure.legend(*axes.get_legend_handles_labels(), loc="upper left", ncols=6)
    return figure


def _groups(design: NamedDesign, n_subjects: int) -> dict[str, Bools]:
    if design.compared is None:
        return {"": np.ones(n_subjects, dtype=bool)}
    labels = np.array(design.compared.labels)
    return {
        legible(level, f"group {number}"): labels == level
        for number, level in enumerate(design.compared.levels, 1)
    }


def _colour(position: int) -> str:
    return str(line_style(position)["color"])


def _name_positions(axes: Axes, names: list[str]) -> None:
    short = [name if len(name) < 15 else name[:13] + "…" for name in names]
    crowded = sum(map(len, short)) > 28
    axes.set_xticks(range(len(names)), short, size=7, rotation=25 * crowded)
    axes.set_xlim(-0.6, len(names) - 0.4)


def _by_group(axes: Axes, means: Floats, groups: dict[str, Bools]) -> None:
    for position, members in enumerate(groups.values()):
        offsets = np.linspace(-0.2, 0.2, members.sum())
        axes.plot(position + offsets, means[members], "o", ms=3, color=_colour(position), alpha=0.8)
        axes.plot([position - 0.3, position + 0.3], [means[members].mean()] * 2, color=INK)
    _name_positions(axes, list(groups))


def _by_condition(
    axes: Axes, conditions: tuple[str, ...], means: Floats, groups: dict[str, Bools]
) -> None:
    for position, (name, members) in enumerate(groups.items()):
        # One line with gaps draws far quicker than a line for each subject.
        gapped = np.pad(means[members], [(0, 0), (0, 1)], constant_values=np.nan)
        places = np.tile(np.arange(gapped.shape[1]), len(gapped))
        axes.plot(places, gapped.ravel(), "o-", ms=2, lw=0.5, color=_colour(position), alpha=0.4)
        axes.plot(means[members].mean(axis=0), lw=2, color=_colour(position), label=name)
    _name_positions(axes, [legible(name, f"no. {i}") for i, name in enumerate(conditions, 1)])


def _against_slope(
    axes: Axes, design: NamedDesign, means: Floats, groups: dict[str, Bools]
) -> None:
    assert design.slope_on is not None
    x = np.array(design.slope_on.numbers)
    for position, (name, members) in enumerate(groups.items()):
        axes.plot(x[members], means[members], "o", ms=3, color=_colour(position), label=name)
        if np.ptp(x[members]):
            line = np.polynomial.Polynomial.fit(x[members], means[members], 1)
            axes.plot(*line.linspace(2), lw=1.2, color=_colour(position))
    axes.set_xlabel(legible(design.slope_on.name, "The tested column"))
    axes.xaxis.set_major_locator(MaxNLocator(4))
