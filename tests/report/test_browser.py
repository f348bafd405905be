"""The report in headless Chromium, opened from disk."""

import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from support import (
    BLOB,
    load,
    mirrored,
    read_tsv,
    save,
    snakemake,
    volumes,
    write_cohort,
    write_config,
)

pytestmark = pytest.mark.xdist_group("browser")
NAME = "<b>A & B</b>"
LABELS = {"RAS": "bABb", "LAS": "las"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "Zoë's [a & b]"
    data = volumes(12)
    ids = ["<i>$x$", *map(str, range(11))]
    write_cohort(data, "ras/{subject}.nii", ids, folder)
    write_cohort(data[:, ::-1], "las/{subject}.nii", ids, folder, affine=mirrored(data[0])[1])
    speckle = np.random.default_rng(0).normal(size=(50, 50, 40)).astype("f4")
    speckle[::3, ::3, ::3] += 8
    save(folder / "speckle.nii", speckle, np.diag([3.0, 3, 3, 1]), code=1)
    contrasts = [
        {
            "name": NAME,
            "maps": "ras/{subject}.nii",
            "methods": ["bonferroni", "rtFixed"],
            "audit": {"flips": 20, "bootstraps": 10},
        },
        {"name": "las", "maps": "las/{subject}.nii", "background": "none"},
        {"name": "speckle", "statmap": "speckle.nii", "stat": "z"},
    ]
    write_config(folder, contrasts=contrasts, methods=["bonferroni"])
    snakemake(folder)
    return folder / "results"


@pytest.fixture
def visit(page, results):
    def open_report(label):
        page.goto((results / f"contrast-{label}/contrast-{label}_report.html").as_uri())
        page.wait_for_selector("#viewer[data-ready]")
        return page

    return open_report


def table(results, label, method):
    return read_tsv(results / f"contrast-{label}/contrast-{label}_desc-{method}_clusters.tsv")


def assert_at_peak(page, row):
    place = ", ".join(row[axis] for axis in "xyz").replace("-", "−")
    expect(page.locator("#position")).to_have_text(f"{place} mm")
    z = f"{float(row['peak_z']):.2f}".replace("-", "−")
    expect(page.locator("#value")).to_have_text(f"z = {z}, selected")


def warm_columns(image):
    """Where the positive colours are, as shares of the width."""
    pixels = np.asarray(image.convert("RGB")).astype(int)
    return np.nonzero(pixels[..., 0] - pixels[..., 2] > 60)[1] / image.width


def test_switch_method_and_click_a_cluster(visit, results):
    page = visit("bABb")
    assert_at_peak(page, table(results, "bABb", "bonferroni")[0])
    before = page.locator("#overlay").get_attribute("src")
    page.get_by_role("button", name="Fixed-window RT").click()
    assert page.locator("#overlay").get_attribute("src") != before
    page.locator("#planes").click(position={"x": 3, "y": 3})
    expect(page.locator("#value")).to_have_text("outside the mask")
    rows = table(results, "bABb", "rtFixed")
    page.locator(".clusters:visible tbody tr").last.locator("td").first.click()
    assert_at_peak(page, rows[min(len(rows), 10) - 1])


def test_the_viewer_opens_on_the_chosen_method_and_draws_no_other_map(visit):
    page = visit("bABb")
    page.add_init_script(
        """window.drawn = new Set();
        const draw = CanvasRenderingContext2D.prototype.drawImage;
        CanvasRenderingContext2D.prototype.drawImage = function (image, ...place) {
          if (image.id === "overlay") drawn.add(image.src);
          draw.call(this, image, ...place);
        };"""
    )
    overlays = visit("bABb").evaluate("JSON.parse(data.textContent).viewer.overlays")
    assert page.evaluate("[...drawn]") == [overlays["bonferroni"]]


def test_users_text_stays_text(visit, results):
    page = visit("bABb")
    assert page.locator("h1").inner_text() == page.title() == NAME
    assert "<i>$x$" in page.locator("#methods").inner_text()
    assert page.locator("b, i").count() == 0
    page.goto((results / "index.html").as_uri())
    page.get_by_role("link", name=NAME, exact=True).click()
    assert page.locator("h1").inner_text() == NAME


def test_the_first_screen_and_the_paragraph(visit, results):
    page = visit("bABb")
    box = page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] < 600
    row = read_tsv(results / "thresholds.tsv")[0]
    count = int(row["n_positive"]) + int(row["n_negative"])
    assert f"selected {count} voxels" in page.inner_text("#summary")
    paragraph, others = page.inner_text("#paragraph"), page.text_content("#supplement")
    assert all(words in paragraph for words in ["from 12 subjects", "11 degrees of freedom"])
    assert len(paragraph.split()) < 150
    assert "K = 588" in others
    assert not re.findall(r"[a-z%]\.[A-Z]\w+", page.inner_text("main"))
    assert "K = 588" not in paragraph
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")


def test_the_audit(visit, results):
    rows = read_tsv(results / "contrast-bABb/contrast-bABb_audit.tsv")
    assert [row["method"] for row in rows] == ["bonferroni", "rtFixed"]
    assert f"{100 * float(rows[1]['false_alarm_rate']):.1f}%" in visit("bABb").inner_text("#audit")
    frequency = load(
        results / "contrast-bABb/contrast-bABb_desc-bonferroni_stat-frequency_statmap.nii.gz"
    )
    assert frequency[BLOB].mean() > 0.9 > 0.1 > frequency[~BLOB].mean()


@pytest.mark.parametrize("storage", LABELS)
def test_a_left_blob_is_on_the_left_everywhere(visit, results, storage, tmp_path):
    label = LABELS[storage]
    row = table(results, label, "bonferroni")[0]
    assert float(row["x"]) < 0
    assert row["peak_label"].endswith("_L")

    # The second row of six slices: the first method. 310 pixels hold the row's label.
    figure = Image.open(results / f"contrast-{label}/figures/slices.png")
    rows = 3 if storage == "RAS" else 2
    height = (figure.height - 170) / rows
    columns = warm_columns(figure.crop((310, 50 + height, figure.width, 50 + 2 * height)))
    assert len(columns) > 100
    assert (columns * 6 % 1 < 0.5).all()

    page = visit(label)
    assert_at_peak(page, row)
    page.locator("#planes").screenshot(path=tmp_path / "planes.png")
    nx, ny, _ = page.evaluate("JSON.parse(data.textContent).viewer.shape")
    pixels = warm_columns(Image.open(tmp_path / "planes.png")) * (ny + 2 * nx) - ny
    assert (pixels > nx).any()
    assert (pixels[pixels > 0] % nx < nx / 2).all()


def test_thousands_of_clusters_page_and_sort(visit, results):
    rows = table(results, "speckle", "bonferroni")
    assert len(rows) > 3000
    page = visit("speckle")
    assert page.locator(".clusters tbody tr").count() == 10
    assert "Peak region" not in page.inner_text(".clusters")
    assert "the MNI152 template" not in page.inner_text("main")
    page.get_by_role("button", name="Next").click()
    page.locator(".clusters tbody tr").first.click()
    assert_at_peak(page, rows[10])
    page.get_by_role("button", name="Peak z").click()
    page.get_by_role("button", name="Peak z").click()
    page.locator(".clusters tbody tr").first.click()
    assert_at_peak(page, max(rows, key=lambda row: float(row["peak_z"])))


def test_selected_voxels_are_outlined_over_a_faint_map(visit, results, tmp_path):
    def outline_and_tint(image):
        pixels = np.asarray(image.convert("RGB")).astype(int)
        tint = pixels[..., 2] - pixels[..., 0]
        return (pixels.max(axis=-1) < 75).sum(), ((tint > 8) & (pixels.min(axis=-1) > 150)).sum()

    page = visit("las")
    page.locator("#planes").screenshot(path=tmp_path / "method.png")
    # Nothing negative is selected, so blue is the faint map.
    assert min(outline_and_tint(Image.open(tmp_path / "method.png"))) > 300
    figure = Image.open(results / "contrast-las/figures/slices.png")
    height = (figure.height - 170) / 2
    assert (
        min(outline_and_tint(figure.crop((310, 50 + height, figure.width, 50 + 2 * height)))) > 300
    )
