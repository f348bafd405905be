"""One contrast's report and its figures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context

from rtlib._analysis.agreement import overlaps
from rtlib._analysis.contrast import ContrastAnalysis
from rtlib._io.bundled import dependency_file, package_versions
from rtlib._io.storage import plain
from rtlib._plotting.background import load_background
from rtlib._plotting.diagnostics import draw_diagnostics
from rtlib._plotting.drawing import draw_brain
from rtlib._plotting.layers import ZMap
from rtlib._plotting.style import STYLE, drawn, mark_simulated, png
from rtlib._plotting.subject_values import draw_values
from rtlib._plotting.viewer import colour_bar
from rtlib._reporting.cluster_tables import cluster_table, replication_text
from rtlib._reporting.finding import results_text
from rtlib._reporting.overview import Overview
from rtlib._reporting.pages import inline, render, thumbnail
from rtlib._reporting.paragraph import methods_paragraphs
from rtlib._reporting.region_names import plain_name
from rtlib._reporting.region_table import strongest_pairs
from rtlib._reporting.summary import overview
from rtlib._study.design.description import design_text, with_article
from rtlib._study.space.description import mesh_credits

_THUMBNAIL_WIDTH = 900


@dataclass(frozen=True)
class Report:
    """The page, and its pictures as PNG by name."""

    html: str
    figures: Mapping[str, bytes]
    diagnostics: Mapping[str, bytes]
    overview: Overview
    bibtex: str


@rc_context(STYLE)
def contrast_report(
    analysis: ContrastAnalysis, background: str, by_workflow: bool = False
) -> Report:
    study, results, z = analysis.study, analysis.findings.results, ZMap.of(analysis)
    anatomy, background_name = load_background(background, study)
    drawing = draw_brain(analysis, z, anatomy)
    figures = drawing.figures | {name: drawn(one) for name, one in draw_values(analysis).items()}
    diagnostics = {name: drawn(figure) for name, figure in draw_diagnostics(analysis).items()}
    images = figures | diagnostics
    for image in images.values() if study.simulated else ():
        mark_simulated(image)
    small = thumbnail(figures[drawing.thumbnail], _THUMBNAIL_WIDTH) if drawing.thumbnail else ""
    figures.pop("thumbnail", None)
    pngs = {name: png(images[name]) for name in figures | diagnostics}
    summary = overview(analysis, small)
    paragraphs = methods_paragraphs(analysis, by_workflow)
    cited = [*paragraphs.references, *paragraphs.further_references]
    bibtex = "\n".join(reference.bibtex for reference in cited)
    regions = next((result.regions for result in results if result.regions), None)
    dice = {}
    for pair in overlaps(analysis.findings):
        dice[pair.method_a, pair.method_b] = dice[pair.method_b, pair.method_a] = pair.dice
    brainsprite = dependency_file("nilearn", "plotting/data/js/brainsprite.min.js")
    html = render(
        "contrast.html",
        analysis=analysis,
        overview=summary,
        figures={name: inline(content, images[name]) for name, content in pngs.items()},
        tables={
            result.method.name: plain(cluster_table(result, analysis.maps)) for result in results
        },
        headline=cluster_table(analysis.findings.lead, analysis.maps, headline=True),
        dice=dice,
        median_z=None if analysis.maps.half_map else float(np.median(analysis.maps.z)),
        design=with_article(design_text(analysis.study)),
        regions=regions,
        region_pairs=strongest_pairs(regions) if regions else [],
        plain_name=plain_name,
        replication_text=replication_text,
        paragraphs=paragraphs,
        results_text=results_text(analysis),
        bibtex=bibtex,
        versions=package_versions(),
        background=background_name,
        z_limit=z.limit,
        colour_bar=colour_bar(),
        viewer=drawing.planes,
        cortex=drawing.cortex,
        credits=mesh_credits(study),
        brainsprite=Markup(brainsprite.read_text("utf-8")),
    )
    return Report(
        html,
        {name: pngs[name] for name in figures},
        {name: pngs[name] for name in diagnostics},
        summary,
        bibtex,
    )
