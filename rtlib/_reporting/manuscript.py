"""The figure's caption and the table for a journal. Each states the test that it shows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rtlib._errors import InputError, suggest
from rtlib._geometry.grid import Grid
from rtlib._geometry.structure import structure_title
from rtlib._geometry.surface import Surface
from rtlib._reporting.certainty import hinge_sentences
from rtlib._reporting.finding import degrees_text, typical_peak, verdict_sentences
from rtlib._reporting.region_names import plain_name
from rtlib._reporting.tables import (
    PrintedColumn,
    PrintedTable,
    Printer,
    known,
    mean_size_columns,
    table_of,
    vertex_of,
)
from rtlib._results.columns import level_means
from rtlib._results.record import Record, Result, Row
from rtlib._words import count, cut_texts, plural

if TYPE_CHECKING:
    from rtlib._plotting.journal_figure import JournalFigure

_LEVELS = {"q": "q = {:g}", "alpha": "α = {:g}", "p": "p < {:g}"}
_OF_THE_CLUSTER = (
    "cluster",
    "n_voxels",
    "area_mm2",
    "p_fwe",
    "tested_voxels",
    "borderline",
    "p_without_flagged",
)
# So many of the largest clusters have first claim on a slice.
_CLUSTERS_SLICED = 4


def captioned_figure(
    result: Result,
    method: str,
    slices: Any,
    width: Any,
    background: str | None,
    mesh: str | None,
    show: str = "clusters",
) -> "JournalFigure":
    from rtlib._plotting.journal_figure import journal_figure
    from rtlib._plotting.layers import Series, method_layer, region_series, z_scale

    if show not in ("clusters", "regions"):
        raise InputError(f"A figure cannot show '{show}'. {suggest(show, ('clusters', 'regions'))}")
    if (found := result.method(method)).status == "not_run":
        raise InputError(f"{method} has no result to draw. {found.reason}")
    if show == "regions":
        if not (result.rows("atlas_regions") and result.table("regions", method)):
            raise InputError(f"{_no_regions(method)}, in release 1.3 or later.")
        series, numbers = region_series(result), result.values("regions_dseg")
        legend = [result.claims["regions"].worded("Significant region")]
        rows = result.rows("regions", method)
        rows = sorted(rows, key=lambda row: -abs(row["peak_z"]))
    else:
        series = Series([method_layer(result, found)], z_scale(result))
        numbers, legend = result.values("dseg", method), _legend(result, method)
        rows = result.rows("tested" if method == "rtCluster" else "clusters", method)
    peaks = [np.arange(len(numbers)) == _element(result, row) for row in rows[:_CLUSTERS_SLICED]]
    figure, panels, shown_on = journal_figure(
        result, series, legend, [*peaks, numbers != 0], slices, width, background, mesh
    )

    whole, total = result.domain.spread(numbers), len(np.setdiff1d(numbers, 0))
    seen = len({number for panel in panels for number in np.unique(panel.show(whole))} - {0})
    on = " and on ".join(shown_on)
    sagittal = "; P, posterior; A, anterior" if any(one.marks == "PA" for one in panels) else ""
    caption = [
        f"{result.name}. {_test_statement(result)}",
        _region_caption(result, series.scale.label, on)
        if show == "regions"
        else f"Colour shows z on {on}. {layer_caption(result, method)}",
        "Whatever was not analysed is paled.",
        f"The views show {seen} of the {total} {show}." if seen < total else "",
        "" if show == "regions" else _method_statement(result, method),
        _coordinates_statement(result) if shown_on[-1].startswith("slices") else "",
        f"L, left; R, right{sagittal}.",
    ]
    figure.caption = " ".join(filter(None, caption))
    return figure


def _legend(result: Result, method: str) -> list[str]:
    if method != "rtCluster":
        return ["Selected", "Not selected"]
    untested = (
        ["Adjoining, untested"] if (result.selected(method) & ~result.tested(method)).any() else []
    )
    return [result.claims[method].worded("Significant core"), *untested, "Not selected"]


def layer_caption(result: Result, method: str) -> str:
    """What is solid in a picture of a method's selection."""
    selected, solid, nouns = result.selected(method), result.tested(method), plural(result.noun)
    if not selected.any():
        return f"No {nouns} are selected, so all are faint."
    if method != "rtCluster":
        return f"Selected {nouns} are in full colour and outlined, and the others faint."
    if not solid.any():
        return (
            f"Selected {nouns} are in paler colour, and the others faint. Where the tested cores "
            "lie within them is not known for this result."
        )
    text = result.claims[method].worded(
        f"The significant cores ({count(int(solid.sum()), result.noun)}) are in full colour "
        "and outlined."
    )
    if untested := int((selected & ~solid).sum()):
        text += (
            f" The {count(untested, result.noun)} that adjoin them in paler colour were not tested."
        )
    return f"{text} The rest of the map is faint."


def _region_caption(result: Result, colour: str, on: str) -> str:
    claim, found = result.claims["regions"], len(result.rows("regions_names"))
    level = claim.worded(f"a corrected p ≤ {claim.level:g}")
    if not found:
        return (
            f"None of the {result.n_regions} regions of {result.atlas} reached {level}, so none "
            f"is drawn on {on}. {claim.caveat}"
        ).strip()
    sentences = [
        f"The {found} of {result.n_regions} regions of {result.atlas} that reached {level} "
        f"are outlined on {on}, and coloured by {colour[0].lower()}{colour[1:]}.",
        f"p is from {claim.note}. It does not show the whole region to be active.",
        claim.caveat,
    ]
    return " ".join(filter(None, sentences))


def _no_regions(method: str) -> str:
    return (
        f"{method} has no test of regions here. That takes rtCluster, the subjects' maps and an "
        "atlas"
    )


def journal_table(result: Result, method: str, rows: str) -> PrintedTable:
    builders = {"clusters": _clusters, "regions": _regions, "rois": _rois}
    if rows not in builders:
        raise InputError(f"A table cannot have '{rows}' as its rows. {suggest(rows, builders)}")
    table = builders[rows](result, result.method(method).method)
    # A table with no rows still has a head.
    head = [PrintedColumn(title, ()) for title in (rows[:-1].capitalize(), *"xyz")]
    return replace(table, title=f"{table.title}: {result.name}", columns=table.columns or head)


def _clusters(result: Result, method: str) -> PrintedTable:
    rows = _cluster_peaks(result, method)
    printer, named = Printer(result, "clusters", rows, method), ""
    if result.rows("regions", method):
        listed = result.claims["regions"].worded(
            "A cluster's highest peak comes first, then the other significant regions that peak "
            "in it."
        )
        if any(row["cluster"] == "none" for row in rows):
            listed += " The last ones peak in no cluster."
    else:
        listed = "Each row is a peak."
        named = "A region's name places the peak, and does not show that region to be active."
    if rows and rows[0]["x"] is None:
        listed = "With no mesh, a row gathers the selected vertices of one sign in a hemisphere."
    cluster_p = printer.column("p_fwe", "Cluster p")
    if any(row["p_fwe"] is None for row in result.rows("clusters", method)):
        blank = "; a cluster without one is not shown by that test to hold an effect"
        cluster_p = replace(cluster_p, meaning=cluster_p.meaning + blank)
    columns = [
        replace(printer.column("cluster"), meaning=""),
        printer.column("n_voxels"),
        printer.column("area_mm2"),
        *printer.tested_size(),
        cluster_p,
        *printer.how_sure(),
        _names("Region at peak", rows, result.atlas),
        Printer(result, "regions", rows).column("p_fwe", "Region p", "region_p"),
        *_at_the_peak(result, printer),
    ]
    about_rows = (
        [listed, _typical(printer), _voxel_size(result), *_atlas(result, named)] if rows else []
    )
    caveats = {
        one.caveat for one in (result.claim("p", method), result.claims["sizes"]) if one and rows
    }
    opening = [_test_statement(result), _method_statement(result, method), *about_rows]
    if rows and not result.methods[method].void:
        opening += [
            f"For the columns marked nominal, n{text[1:]}" for text in sorted(caveats) if text
        ][:1]
    return table_of("Clusters", columns, *opening, _coordinates_statement(result) if rows else "")


def _regions(result: Result, method: str) -> PrintedTable:
    if result.table("regions", method) is None:
        raise InputError(f"{_no_regions(method)}, in release 1.2 or later.")
    rows = _region_peaks(result, method)
    printer = Printer(result, "regions", rows)
    sure = Printer(result, "regions", result.rows("regions", method)).how_sure()
    columns = [
        _names("Region", rows, result.atlas),
        *mean_size_columns(result, rows),
        printer.column("n_voxels", key="region_size"),
        printer.column("p_fwe", "Region p", "region_p"),
        *sure,
        *_at_the_peak(result, printer),
    ]
    notes = [_test_statement(result), result.claims["regions"].caveat, *_atlas(result, "")]
    verdicts = verdict_sentences(result)
    if rows:
        notes += [*verdicts, _typical(printer), _voxel_size(result), _coordinates_statement(result)]
    else:
        notes += ["No region is shown to hold an effect.", *verdicts]
    return table_of("Regions", columns, *notes)


def _rois(result: Result, _method: str) -> PrintedTable:
    if not (rows := result.rows("rois")):
        raise InputError(f"{result.name} has no regions of interest. Name them under `rois`.")
    printer, words = Printer(result, "rois", rows), result.description
    columns = [
        *map(printer.column, ("roi", "n_voxels")),
        *printer.shared_size(),
        *printer.incomplete_n("n"),
        *_statistic(result, [row[result.stat] for row in rows], [row["df"] for row in rows]),
        *map(printer.column, ("p", "p_fwe", "p_without_flagged")),
        replace(printer.column("d"), meaning=words.effect_size_of_means.removeprefix("d, ")),
        printer.interval("d_low", "d_high"),
        *_level_means(printer),
        *_coordinates(printer),
        printer.column("peak_p_fwe"),
    ]
    return table_of(
        "Regions of interest",
        columns,
        _test_statement(result, words.design_of_means),
        "Each region of interest (ROI) was tested on the subjects' means over it.",
        result.claims["rois"].caveat,
        *hinge_sentences(result),
        _voxel_size(result),
        _coordinates_statement(result),
    )


def _at_the_peak(result: Result, printer: Printer) -> list[PrintedColumn]:
    rows = printer.rows
    statistic = _statistic(result, [row["statistic"] for row in rows], [row["df"] for row in rows])
    return [
        *_coordinates(printer),
        *(replace(one, title="n") for one in printer.incomplete_n()),
        *([printer.column("peak_z")] if statistic[0].is_blank else statistic),
        *printer.peak_sizes("d"),
        *_level_means(printer),
    ]


def _typical(printer: Printer) -> str:
    size = printer.record.description.effect_size
    return " ".join(
        filter(
            None,
            [size and f"The effect size is {size}.", typical_peak(printer.record, printer.rows)],
        )
    )


def _statistic(record: Record, values: list[Any], degrees: list[Any]) -> list[PrintedColumn]:
    """The df stand in the head where all rows share them."""
    texts = [df and degrees_text(record, df) for df in degrees]
    if len(set(texts)) == 1 and texts[0]:
        return [PrintedColumn(f"{record.stat}({texts[0]})", values, 2)]
    return [PrintedColumn(record.stat, values, 2), PrintedColumn("df", texts)]


def _level_means(printer: Printer) -> list[PrintedColumn]:
    means = [level_means(row["level_means"] or "") for row in printer.rows]
    largest = max((abs(mean) for one in means for mean in one.values() if known(mean)), default=1)
    digits = max(2 - math.floor(math.log10(largest)), 0)
    meaning = printer.column("level_means").meaning
    meaning += ". Each is over the cluster or region that the row opens, or else at its peak"
    columns = [
        PrintedColumn(f"Mean {level}", [known(one.get(level)) for one in means], digits)
        for level in (means[0] if means else ())
    ]
    return [*(replace(one, meaning=meaning) for one in columns[:1]), *columns[1:]]


def _coordinates(printer: Printer) -> list[PrintedColumn]:
    vertices = [None if row["x"] is not None else vertex_of(row) for row in printer.rows]
    return [
        *map(printer.column, "xyz"),
        PrintedColumn("Vertex", [None if one is None else str(one) for one in vertices]),
    ]


def _names(title: str, rows: list[Row], atlas: str | None) -> PrintedColumn:
    def name(row: Row) -> str | None:
        if row["label"]:
            return plain_name(row["label"], atlas)
        if row["structure"] not in (None, "OTHER"):
            return structure_title(row["structure"]).capitalize()
        return "Outside the atlas" if atlas else None

    return PrintedColumn(title, list(map(name, rows)), is_name=True)


def _cluster_peaks(result: Result, method: str) -> list[Row]:
    """Each cluster's highest peak, and then the other significant regions that peak in it.

    With no such regions in the table, its lesser peaks follow instead. Only a cluster's first row
    has the cluster's columns. Regions that peak in no cluster come last.
    """
    numbers, regions = result.values("dseg", method), _region_peaks(result, method)
    tested = result.tested(method)
    further = [(numbers[row["element"]], row) for row in regions] or [
        (row["cluster"], _peak(result, row, row["label"]))
        for row in result.rows("peaks", method)
        if row["peak"] > 1 and (tested[_element(result, row)] or not tested.any())
    ]
    region_p = {(row["label"], row["peak_z"] > 0): row["region_p"] for row in regions}
    by_cluster: dict[int, list[Row]] = {}
    for number, row in sorted(further, key=lambda pair: -abs(pair[1]["peak_z"])):
        by_cluster.setdefault(number, []).append(row)
    rows = []
    for cluster in result.rows("clusters", method):
        first = _peak(result, cluster, cluster["peak_label"])
        first |= {name: cluster[name] for name in _OF_THE_CLUSTER}
        first["region_p"] = region_p.get((first["label"], first["peak_z"] > 0))
        within = by_cluster.get(cluster["cluster"], [])
        # On the midline or a surface, a peak's label lacks the side that its region's name has.
        same = first["element"], first["label"]
        rows += [first, *(row for row in within if (row["element"], row["label"]) != same)]
    return rows + [row | {"cluster": "none"} for row in by_cluster.get(0, [])]


def _region_peaks(result: Result, method: str) -> list[Row]:
    return [
        _peak(result, row, row["region"])
        | {"region_p": row["p_fwe"], "region_size": row["n_voxels"]}
        for row in result.rows("regions", method)
    ]


def _peak(result: Result, row: Row, label: str | None) -> Row:
    peak = row | dict.fromkeys(_OF_THE_CLUSTER) | {"label": label, "df": row["peak_df"]}
    peak["element"] = _element(result, row)
    peak["statistic"] = None if result.stat == "z" else row[f"peak_{result.stat}"]
    # Before 1.2, only the map had it.
    if (
        peak["statistic"] is None
        and result.stat != "z"
        and (fitted := result.map(result.stat.lower()))
    ):
        peak["statistic"] = float(fitted.values[peak["element"]])
        peak["df"] = None if fitted.df is None else float(np.ravel(fitted.df)[-1])
    return peak


def _element(result: Result, peak: Row) -> int:
    """A peak's place among the analysed elements."""
    geometry = result.domain.geometry

    def voxel(grid: Grid | None) -> tuple[int, ...]:
        assert grid is not None
        return tuple(np.rint(grid.to_index(np.array([peak[axis] for axis in "xyz"]))).astype(int))

    if isinstance(geometry, Grid):
        place = int(np.ravel_multi_index(voxel(geometry), geometry.shape))
    else:
        assert isinstance(geometry, Surface)
        if vertex_of(peak) is None:
            place = geometry.voxel_elements()[voxel(geometry.grid)]
        else:
            cortices = [pair for pair in geometry.spans() if pair[0].n_vertices]
            named = (pair for pair in cortices if pair[0].name == peak["structure"])
            cortex, span = next(named, cortices[0])
            place = span.start + np.flatnonzero(cortex.indices == vertex_of(peak))[0]
    return int(np.searchsorted(result.domain.elements, place))


def _test_statement(record: Record, design: str = "") -> str:
    words = record.description
    design = design or words.design
    # A symbol keeps its case.
    text = design if design[1] == " " else design[0].upper() + design[1:]
    text += f", {words.sample}." if words.sample and " subjects)" not in text else "."
    if words.positive:
        text += f" Positive means {words.positive}."
    return f"Simulated data. {text}" if record.simulated else text


def _method_statement(result: Result, method: str) -> str:
    """Only a guarantee that the run itself recorded is repeated."""
    found = result.methods[method]
    settings, fit = found.settings, found.fit
    details = [] if result.stat == "F" else [result.claims[method].side]
    details += [text.format(settings[key]) for key, text in _LEVELS.items() if key in settings]
    if "cluster_p" in settings:
        details.append(f"clusters formed at p < {settings['cluster_p']:g}")
    elif found.n_clusters:
        details += cut_texts(found.threshold_positive, found.threshold_negative)
    if "relabelling" in fit:
        details.append(f"{fit['permutations']:,} {fit['relabelling']}")
    if (least := found.clusters["min_voxels"]) > 1:
        details.append(f"clusters of at least {count(least, result.noun)}")
    details.append(f"{count(len(result.domain), result.noun)} tested")
    sentences = [f"Method: {found.title} ({', '.join(details)})."]
    if found.status != "fallback":
        sentences.append(found.reason)
    if found.n_clusters or found.void:
        sentences.append(found.guarantee)
    return " ".join(filter(None, sentences))


def _coordinates_statement(result: Result) -> str:
    space = result.domain.space
    if space in ("MNI", "Talairach"):
        return f"Coordinates are in mm, in {space} space."
    if isinstance(result.domain.geometry, Grid):
        return "Coordinates are in mm, in the images' own space."
    return f"Coordinates are in mm, on the {'' if space == 'surface' else space + ' '}mesh."


def _voxel_size(result: Result) -> str:
    if not isinstance(grid := result.domain.geometry, Grid):
        return ""
    return f"A voxel is {' × '.join(f'{size:.3g}' for size in np.sort(grid.voxel_sizes))} mm."


def _atlas(record: Record, caution: str) -> list[str]:
    return [f"Atlas: {record.atlas}.", caution] if record.atlas else []
