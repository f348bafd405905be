"""A surface's report: the pictures, and the page in headless Chromium."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from surface_support import (
    BLOB,
    DENSE,
    MESH,
    PAIRS,
    analyse,
    cortical_data,
    hemisphere,
    table,
    write_dense,
    write_meshes,
    write_pairs,
)

from rtlib._geometry.structure import Mesh
from rtlib._io.meshes import FS_LR, template_mesh
from rtlib._plotting import cortex
from rtlib._plotting.brains import cortical_rows, sheet_of
from rtlib._plotting.cortex import hemisphere_views
from rtlib._reporting.report import contrast_report

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(autouse=True)
def meshes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_meshes()


def opened(page, report):
    Path("report.html").write_text(report.html, "utf-8")
    page.goto(Path("report.html").resolve().as_uri())
    page.wait_for_selector("#viewer[data-ready]")
    return page


def strongly_warm(png):
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)
    return pixels[..., 0] - pixels[..., 2] > 110


@pytest.mark.parametrize("side", "LR")
def test_no_view_is_a_mirror_image(side):
    points, faces = hemisphere(side)
    outwards = np.array([-1 if side == "L" else 1, 0, 0])
    towards_the_eye = {
        "lateral": outwards,
        "medial": -outwards,
        "above": [0, 0, 1],
        "below": [0, 0, -1],
    }
    for name, view in hemisphere_views(Mesh(points, faces), side, 200, 140).items():
        rows, columns = np.nonzero(view.element >= 0)
        seen = (points[view.element[rows, columns]] - points.mean(axis=0)) / points.std(axis=0)
        right, up = (np.corrcoef(axis, seen.T)[0, 1:] for axis in (columns, -rows))
        np.testing.assert_allclose(np.cross(right, up), towards_the_eye[name], atol=0.1)
        assert seen.mean(axis=0) @ towards_the_eye[name] > 1
        assert (right[0] if name in ("above", "below") else up[2]) > 0.95


def test_a_left_blob_is_on_the_left_in_the_figure_and_the_viewer(page):
    write_pairs(cortical_data(seed=2))
    analysis = analyse(maps=PAIRS, mesh=MESH, methods=["bonferroni", "uncorrected"])
    report = contrast_report(analysis)
    opened(page, report)
    assert "voxel" not in page.text_content("main").lower()
    assert "L.surf.gii and R.surf.gii" in page.text_content("#supplement")
    row = table()[0]
    expect(page.locator("#position")).to_contain_text(f"left cortex, vertex {row['peak_vertex']},")
    expect(page.locator("#value")).to_have_text(f"z = {float(row['peak_z']):.2f}, in cluster 1")

    sheet = sheet_of(cortical_rows(analysis.domain)).one
    height, width = sheet.grey.shape
    # The second sheet of the figure is the first method's.
    figure = strongly_warm(report.pictures["surfaces"])[60 : 60 + height, -20 - width : -20]
    assert np.array_equal(figure & (sheet.element < len(BLOB)), figure)
    assert figure[:, : width // 2].sum() == figure.sum() > 5000
    assert BLOB[sheet.element[figure]].all()
    canvas = strongly_warm(page.locator("#cortex").screenshot())
    assert canvas[:, : canvas.shape[1] // 2].sum() == canvas.sum() > 3000

    x, y, zoom = 800, 130, page.locator("#cortex").bounding_box()["width"] / width
    page.locator("#cortex").click(position={"x": (x + 0.5) * zoom, "y": (y + 0.5) * zoom})
    near = np.unique(sheet.element[y - 2 : y + 3, x - 2 : x + 3])
    structure, vertex, *_ = page.inner_text("#position").split(", ")
    element = len(BLOB) + int(vertex.removeprefix("vertex "))
    assert (structure, element in near) == ("right cortex", True)
    z = f"{analysis.values('z')[element]:.2f}".replace("-", "−")
    expect(page.locator("#value")).to_have_text(f"z = {z}, not selected")
    page.locator("#method").select_option(label="Unthresholded")
    expect(page.locator("#value")).to_have_text(f"z = {z}")


def test_rows_lead_to_the_cortex_or_to_the_slices(page):
    write_dense()
    audit = {"flips": 2, "bootstraps": 2}
    analysis = analyse(maps=DENSE, mesh=MESH, clusters={"min_voxels": 5}, audit=audit)
    report = contrast_report(analysis)
    assert set(report.pictures) >= {"surfaces", "agreement", "coverage", "stability", "values"}
    assert "slices" not in report.pictures
    opened(page, report)
    assert {row["structure"] for row in table()} >= {"CORTEX_LEFT", "THALAMUS_RIGHT"}
    for place, row in enumerate(table()):
        page.locator(".clusters tbody tr:visible").nth(place).locator("td").first.click()
        value = f"z = {float(row['peak_z']):.2f}, in cluster {place + 1}"
        expect(page.locator("#value")).to_have_text(value)
        mm = ", ".join(f"{float(row[axis]):.0f}" for axis in "xyz").replace("-", "−")
        expect(page.locator("#position")).to_contain_text(f"{mm} mm")


def test_without_a_mesh_the_tables_still_work(page):
    write_pairs()
    report = contrast_report(analyse(maps=PAIRS, methods=["bonferroni", "fdr"]))
    assert set(report.pictures) == {"values", "histogram", "subjects", "design"}
    opened(page, report).locator("#method").select_option(label="FDR")
    page.locator(".clusters:visible tbody tr").first.click()
    assert f"vertex {table('fdr')[0]['peak_vertex']}" in page.inner_text(".clusters:visible")
    assert "no clusters were formed" in page.text_content("#supplement").lower()


def test_a_fine_mesh_is_drawn_as_it_would_be_without_the_patches(monkeypatch):
    mesh = replace(template_mesh(FS_LR, "L"), template="")
    whole = cortex.hemisphere_views(mesh, "L", 200, 140)["lateral"]
    monkeypatch.setattr(cortex, "_MOST_VERTICES", 0)
    patched = cortex.hemisphere_views(mesh, "L", 200, 140)["lateral"]
    both = (whole.element >= 0) & (patched.element >= 0)
    assert both.sum() > 0.95 * (whole.element >= 0).sum()
    apart = mesh.points[whole.element[both]] - mesh.points[patched.element[both]]
    assert 0 < np.quantile(np.linalg.norm(apart, axis=1), 0.95) < 5
