"""The rows of the journal's table. Each is a peak, with the columns of the saved tables."""

import numpy as np

from rtlib._geometry.grid import Grid
from rtlib._geometry.surface import Surface
from rtlib._results.record import Record, Row

_OF_THE_CLUSTER = ("cluster", "n_voxels", "area_mm2", "p_fwe")


def cluster_peaks(record: Record, method: str) -> list[Row]:
    """Each cluster's highest peak, and then the other significant regions that peak in it.

    With no such regions in the table, its lesser peaks follow instead. Only a cluster's first row
    has the cluster's columns. Regions that peak in no cluster come last.
    """
    numbers, regions = record.map("dseg", method), region_peaks(record, method)
    assert numbers is not None
    if regions:
        further = [(numbers.values[row["element"]], row) for row in regions]
    else:
        peaks = (row for row in record.rows("peaks", method) if row["peak"] > 1)
        further = [(row["cluster"], _peak(record, row, row["label"])) for row in peaks]
    region_p = {(row["label"], row["peak_z"] > 0): row["region_p"] for row in regions}
    by_cluster: dict[int, list[Row]] = {}
    for number, row in sorted(further, key=lambda pair: -abs(pair[1]["peak_z"])):
        by_cluster.setdefault(number, []).append(row)

    rows = []
    for cluster in record.rows("clusters", method):
        first = _peak(record, cluster, cluster["peak_label"])
        first |= {column: cluster.get(column) for column in _OF_THE_CLUSTER}
        first["region_p"] = region_p.get((first["label"], first["peak_z"] > 0))
        within = by_cluster.get(cluster["cluster"], [])
        rows += [first, *(row for row in within if row["element"] != first["element"])]
    return rows + [row | {"cluster": "none"} for row in by_cluster.get(0, [])]


def region_peaks(record: Record, method: str) -> list[Row]:
    return [
        _peak(record, row, row["region"])
        | {"region_p": row["p_fwe"], "region_size": row["n_voxels"]}
        for row in record.rows("regions", method)
    ]


def _peak(record: Record, row: Row, label: str | None) -> Row:
    peak = {column: value for column, value in row.items() if column not in _OF_THE_CLUSTER}
    peak["vertex"] = row.get("peak_vertex", row.get("vertex"))
    peak |= {"label": label, "element": _element(record, peak), "df": row.get("peak_df")}
    name = record.about["stat"]
    peak["statistic"] = row.get(f"peak_{name}")
    # Before 1.2, only the map had it.
    if f"peak_{name}" not in row and name != "z" and (fitted := record.map(name.lower())):
        peak["statistic"] = float(fitted.values[peak["element"]])
        peak["df"] = None if fitted.df is None else float(np.ravel(fitted.df)[-1])
    return peak


def _element(record: Record, peak: Row) -> int:
    """Its place among the analysed elements."""
    geometry = record.domain.geometry

    def voxel(grid: Grid | None) -> tuple[int, ...]:
        assert grid is not None
        return tuple(np.rint(grid.to_index(np.array([peak[axis] for axis in "xyz"]))).astype(int))

    if isinstance(geometry, Grid):
        place = int(np.ravel_multi_index(voxel(geometry), geometry.shape))
    else:
        assert isinstance(geometry, Surface)
        if peak["vertex"] is None:
            place = geometry.voxel_elements()[voxel(geometry.grid)]
        else:
            cortices = [pair for pair in geometry.spans() if pair[0].n_vertices]
            named = (pair for pair in cortices if pair[0].name == peak["structure"])
            cortex, span = next(named, cortices[0])
            place = span.start + np.flatnonzero(cortex.indices == peak["vertex"])[0]
    return int(np.searchsorted(record.domain.elements, place))
