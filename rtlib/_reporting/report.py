"""A contrast's report, and saving it with its figures and its record."""

from collections.abc import Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rc_context
from PIL.Image import Image

from rtlib._io.storage import write_bytes
from rtlib._plotting.background import anatomy, with_meshes
from rtlib._plotting.brains import cortical_rows, draw_brains, sheet_of
from rtlib._plotting.diagnostics import draw_diagnostics
from rtlib._plotting.inline import inline
from rtlib._plotting.panels import Panel, Scene, voxels_of
from rtlib._plotting.style import STYLE, blank_png, drawn, mark_simulated, png
from rtlib._plotting.subject_values import draw_values
from rtlib._plotting.viewer import colour_bar, viewer_data
from rtlib._reporting.certainty import passes
from rtlib._reporting.manuscript import layer_caption
from rtlib._reporting.pages import render
from rtlib._reporting.paragraph import methods_paragraphs
from rtlib._reporting.region_names import plain_name
from rtlib._reporting.tables import peak_of
from rtlib._results.names import ContrastFolder, Layout, remove_outdated
from rtlib._results.record import Result
from rtlib._results.saving import save_record

_IMAGES = {
    "thresholded": "z, where selected",
    "dseg": "The clusters, numbered",
    "cores_dseg": "The cores",
    "regions_dseg": "The regions that were found",
    "z": "z, unthresholded",
    "t": "t",
    "f": "F",
    "effect": "The effect",
    "mask": "The mask",
}


@dataclass(frozen=True)
class Report:
    """The page, and its pictures as PNG by name."""

    html: str
    pictures: Mapping[str, bytes]
    bibtex: str


@rc_context(STYLE)
def contrast_report(result: Result, threads: int = 1) -> Report:
    image, background = anatomy(result)
    domain = with_meshes(result)
    scene, cortex = Scene(domain, image) if len(voxels_of(domain)) else None, cortical_rows(domain)
    with ThreadPoolExecutor(threads) as pool:
        maps = pool.submit(viewer_data, result, domain, scene, sheet_of(cortex) if cortex else None)
        # One thread draws, since matplotlib is not thread-safe. Any others compress.
        compressing = pool.submit(draw_pictures, result, scene, cortex, pool).result()
    pictures = {name: future.result() for name, future in compressing.items()}
    paragraphs = methods_paragraphs(result)
    cited = [*paragraphs.references, *paragraphs.further_references]
    bibtex = "\n".join(reference.bibtex for reference in cited)
    region_names = [plain_name(name, result.atlas) for name in result.region_runs]
    html = render(
        "contrast.html",
        result=result,
        layer_caption=layer_caption,
        figures={name: url for name, (_, url) in pictures.items()},
        median_z=None if result.half_map else float(np.median(result.values("z"))),
        paragraphs=paragraphs,
        bibtex=bibtex,
        background=background,
        colour_bar=colour_bar(),
        viewer={
            "maps": maps.result(),
            "regionNames": region_names,
            "roiNames": list(result.roi_members),
        },
        start=_first_peak(result),
        probe=ContrastFolder("..", result.label).path("diagnostic", name="histogram"),
        images=_image_files(result),
    )
    return Report(html, {name: content for name, (content, _) in pictures.items()}, bibtex)


def _first_peak(result: Result) -> list[Any]:
    """Where the viewer opens: at something that was found, or else nowhere."""
    lead = result.lead
    rows = result.rows("clusters", lead.method) if lead.is_reportable else []
    rows += result.rows("regions", lead.method)
    rows += [row for row in result.rows("rois") if passes(row["p_fwe"])]
    return peak_of(rows[0]) if rows else []


def _image_files(result: Result) -> list[tuple[str, str]]:
    """The images that a reader may want, each with its path from the report."""
    folder, image_format = ContrastFolder("..", result.label), result.domain.geometry.format
    return [
        (title, path)
        for kind, title in _IMAGES.items()
        if (image := result.map(kind, result.lead.method) or result.map(kind))
        for path in folder.paths(kind, image_format, method=image.method)
    ]


def draw_pictures(
    result: Result, scene: Scene | None, cortex: list[list[Panel]], pool: Executor
) -> dict[str, Future[tuple[bytes, str]]]:
    """Each picture by its name, which the pool compresses to a PNG and a data URL."""

    def compress(image: Image) -> Future[tuple[bytes, str]]:
        if result.simulated:
            mark_simulated(image)
        return pool.submit(_compressed, image)

    # The brains first, since they take the longest to compress.
    brains = {name: compress(image) for name, image in draw_brains(result, scene, cortex).items()}
    plots = draw_values(result) | draw_diagnostics(result)
    return brains | {name: compress(drawn(figure)) for name, figure in plots.items()}


def _compressed(image: Image) -> tuple[bytes, str]:
    content = png(image)
    return content, inline(content, image)


def save_report(folder: ContrastFolder, layout: Layout, result: Result, threads: int = 1) -> None:
    """The last step of a contrast, so it also clears the folder of what the layout lacks."""
    report = contrast_report(result, threads)
    for kind in ("figure", "diagnostic"):
        for name in layout.pictures(kind):
            # Whether there are clusters, or RT gets as far as its curves, depends on the data.
            write_bytes(folder.path(kind, name=name), report.pictures.get(name) or blank_png())
    write_bytes(folder.path("references"), report.bibtex.encode() or b"% Nothing is cited.\n")
    write_bytes(folder.path("report"), report.html.encode())
    save_record(folder, result)
    remove_outdated(folder, layout)
