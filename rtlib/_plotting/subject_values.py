"""The subjects' own values in clusters and ROIs: by group, condition, time or a slope."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtlib._plotting.style import INK, MUTED, legible, line_style, new_figure
from rtlib._results.record import Result
from rtlib._stats.result import Bools, Floats
from rtlib._study.design.named_design import Variable
from rtlib._words import place

_CLUSTERS, _ROIS, _COLUMNS = 6, 24, 3


def draw_values(result: Result) -> dict[str, Figure]:
    """By the figure's name."""
    figures = {}
    if result.rows("values"):
        titles = [
            f"Cluster {row['cluster']}, peak at {place(*map(row.get, 'xyz'))}".removesuffix(
                ", peak at –"
            )
            for row in result.rows("clusters", result.lead.method)[:_CLUSTERS]
        ]
        figures["values"] = _panels(result, titles, "values")
    if rois := result.rows("rois")[:_ROIS]:
        titles = [legible(row["roi"][:36], f"ROI {number}") for number, row in enumerate(rois, 1)]
        figures["rois"] = _panels(result, titles, "roi_values")
    return figures


def _panels(result: Result, titles: Sequence[str], table: str) -> Figure:
    values, n_rows, variables = result.rows(table), len(result.rows("design")), result.variables
    conditions = tuple(dict.fromkeys(row["condition"] for row in values))
    all_means = np.array([row["value"] for row in values], float).reshape(
        -1, n_rows, len(conditions)
    )
    rows = -(-len(titles) // _COLUMNS)
    figure = new_figure(8.6, 2.3 * rows + 0.3)
    height = figure.get_figheight()
    groups = _groups(variables.get("group"), n_rows)
    on_an_axis = len(conditions) < 3 and ("time" in variables or "slope" in variables)
    for index, (title, means) in enumerate(zip(titles, all_means, strict=False)):
        row, column = divmod(index, _COLUMNS)
        bottom = (rows - 1 - row) * 2.3 + 0.55
        axes = figure.add_axes((0.075 + column * 0.32, bottom / height, 0.255, 1.5 / height))
        axes.set_title(title, loc="left")
        # A subject may lack all of a place.
        known = {name: group & np.isfinite(means).all(axis=1) for name, group in groups.items()}
        if on_an_axis:
            draw = _over_time if "time" in variables else _against_slope
            draw(axes, variables, means @ [1, -1][: means.shape[1]], known)
        elif len(conditions) > 1:
            _by_condition(axes, conditions, means, known)
        else:
            _by_group(axes, means[:, 0], known)
            axes.axhline(result.null_value, color=MUTED, lw=0.6, zorder=0)
        axes.yaxis.set_major_locator(MaxNLocator(4))
        if column == 0:
            axes.set_ylabel("Mean difference" if on_an_axis and conditions[1:] else "Mean")
    if len(groups) > 1 and (on_an_axis or len(conditions) > 1):
        figure.legend(*axes.get_legend_handles_labels(), loc="upper left", ncols=6)
    return figure


def _groups(factor: Variable | None, n_rows: int) -> dict[str, Bools]:
    if factor is None:
        return {"": np.ones(n_rows, dtype=bool)}
    labels = np.array(factor.labels)
    return {
        legible(level, f"group {number}"): labels == level
        for number, level in enumerate(factor.levels, 1)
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
    axes: Axes, variables: Mapping[str, Variable], means: Floats, groups: dict[str, Bools]
) -> None:
    x = np.array(variables["slope"].numbers)
    for position, (name, members) in enumerate(groups.items()):
        axes.plot(x[members], means[members], "o", ms=3, color=_colour(position), label=name)
        if np.ptp(x[members]):
            line = np.polynomial.Polynomial.fit(x[members], means[members], 1)
            axes.plot(*line.linspace(2), lw=1.2, color=_colour(position))
    axes.set_xlabel(legible(variables["slope"].name, "The tested column"))
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _over_time(
    axes: Axes, variables: Mapping[str, Variable], means: Floats, groups: dict[str, Bools]
) -> None:
    """Each person faintly, and each group's mean at each visit with its standard error."""
    time, sessions = variables["time"], variables["visit"]
    x = np.array(time.numbers or list(map(time.levels.index, time.labels)), dtype=float)
    # People may come to one visit at different times.
    visits, persons = np.array(time.labels or sessions.labels), np.array(variables["person"].labels)
    order = np.lexsort((x, persons))
    for position, (name, members) in enumerate(groups.items()):
        rows, colour = order[members[order]], _colour(position)
        breaks = np.flatnonzero(persons[rows][1:] != persons[rows][:-1]) + 1
        gapped = (np.insert(values[rows], breaks, np.nan) for values in (x, means))
        axes.plot(*gapped, lw=0.5, color=colour, alpha=0.3)
        attended = [members & (visits == visit) for visit in np.unique(visits[members])]
        course = sorted(
            (x[at].mean(), means[at].mean(), means[at].std() / np.sqrt(max(at.sum() - 1, 1)))
            for at in attended
        )
        axes.errorbar(*np.transpose(course), lw=2, marker="o", ms=3, color=colour, label=name)
    if time.levels:
        _name_positions(axes, [legible(name, f"no. {i}") for i, name in enumerate(time.levels, 1)])
    axes.set_xlabel(legible(time.name, "Time"))
