"""A contrast's brain, drawn as its geometry asks: the figures, and the data for the viewers."""

from dataclasses import dataclass, field, replace
from typing import Any

from PIL.Image import Image

from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._geometry.grid import Grid
from rtlib._geometry.surface import Surface
from rtlib._plotting.brains import draw_volume
from rtlib._plotting.layers import ZMap, other_series, z_series
from rtlib._plotting.scene import Scene
from rtlib._plotting.sheet import Subcortex, cortical_rows, sheet_of
from rtlib._plotting.surface_figures import sheet_figure
from rtlib._plotting.viewer import cortex_data, viewer_data
from rtlib._stats.result import Floats


@dataclass(frozen=True)
class Drawing:
    """`planes` and `cortex` feed the two viewers. `thumbnail` names one of the figures."""

    figures: dict[str, Image] = field(default_factory=dict)
    thumbnail: str | None = None
    planes: dict[str, Any] | None = None
    cortex: dict[str, Any] | None = None


def draw_brain(analysis: ContrastAnalysis, z: ZMap, anatomy: tuple[Floats, Grid] | None) -> Drawing:
    domain, maps, others = analysis.maps.domain, z_series(analysis, z), other_series(analysis, z)
    selections = {result.method.name: result.selected for result in analysis.findings.results}
    if not isinstance(domain.geometry, Surface):
        scene = Scene(z, domain, anatomy)
        return Drawing(draw_volume(scene, maps, others), "glass", viewer_data(scene, selections))

    rows, planes = cortical_rows(domain.geometry), None
    cortex = cortex_data(sheet_of(rows), z, domain, selections) if rows else None
    if subcortex := Subcortex.of(z, domain, anatomy):
        rows.append(subcortex.row([one.selected for one in analysis.findings.reportable]))
        of_voxels = {name: selected[subcortex.members] for name, selected in selections.items()}
        planes = viewer_data(subcortex.scene, of_voxels)
    if not rows:
        return Drawing()
    first = replace(maps, layers=maps.layers[1:2] or maps.layers, footnote="")
    sheet, series = sheet_of(rows), {"surfaces": maps, "thumbnail": first} | others
    figures = {name: sheet_figure(sheet, domain, shown) for name, shown in series.items()}
    return Drawing(figures, "thumbnail", planes, cortex)
