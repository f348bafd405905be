"""The report in headless Chromium, as a reader who was sent that one file would use it."""

import base64
import csv
import io
import re
import shutil
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlparse

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from nibabel.affines import apply_affine
from PIL import Image
from playwright.sync_api import expect
from support import BLOB, mirrored, save, volumes, write_cohort

import rtlib
from rtlib._io.meshes import template_mesh
from rtlib._plotting.diagnostics import draw_diagnostics
from rtlib._plotting.subject_values import draw_values
from rtlib._reporting.finding import audit_verdict, findings
from rtlib._results.record import Table

pytestmark = pytest.mark.xdist_group("browser")
WIDTHS = {"desktop": 1280, "phone": 390}
NAME = "<b>A & B</b> `x`"
ROI, SUBJECT = '=1+"<i>rtFixed</i>" `y` </script>', "@<i>$x$"
# The bytes of release 1.2's report on `faces`.
RELEASED_SIZE = 2_768_417


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report") / "Zoë's [a & b] #1"


def saved(folder, name, maps=None, **settings):
    """The analysis, with its report in the results folder and with a copy of it alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        analysis = rtlib.analyse(maps, name=name, **settings)
    report = analysis.save(folder / "results")
    (alone := folder / f"sent {report.stem}/inbox").mkdir(parents=True)
    return analysis, report, Path(shutil.copy(report, alone))


@pytest.fixture(scope="module")
def faces(real, folder):
    return saved(folder, "faces", str(real / "faces/{subject}/con*.img"))


@pytest.fixture(scope="module")
def reappraisal(real, folder):
    """It has ROIs, an outlier, warnings and an audit."""
    return saved(
        folder,
        "reappraisal",
        str(real / "reappraisal/con_008100{subject}.img"),
        search_mask="mni",
        methods=["fdr", "uncorrected"],
        rois={"V1": {"labels": ["Calcarine_L"]}, "preSMA": {"sphere": [6, 24, 52], "radius": 10}},
        permutation={"n": 100},
        audit={"flips": 20, "bootstraps": 2},
    )


@pytest.fixture(scope="module")
def null(real, folder):
    folder.mkdir(exist_ok=True)
    rows = "".join(f"{one}\t{'ab'[one % 2]}\n" for one in range(1, 60))
    (folder / "halves.tsv").write_text(f"id\thalf\n{rows}")
    return saved(
        folder,
        "null",
        str(real / "pain/heat_minus_warmth.nii.gz"),
        ids=list(range(1, 60)),
        participants=str(folder / "halves.tsv"),
        design={"groups": {"column": "half", "compare": ["a", "b"]}},
        methods=["rtCluster"],
        calibrated={"permutations": 100},
    )


@pytest.fixture(scope="module")
def cortex(folder):
    """A patch over several gyri of the left hemisphere, in smooth noise."""
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    for side in "LR":
        mesh = template_mesh("fsaverage5", side)
        noise = mesh.blur(rng.normal(size=(len(mesh), 10)), 8.0)
        patch = np.linalg.norm(mesh.points - [-45, -30, 40], axis=1) < 30
        for index, values in enumerate((noise / noise.std() + 3 * patch[:, None]).T):
            image = nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(values.astype("f4"))])
            nib.save(image, folder / f"{index}_{side}.func.gii")
    maps = str(folder / "{subject}_{hemi}.func.gii")
    settings = {"methods": ["rtCluster"], "calibrated": {"permutations": 100}}
    return saved(folder, "cortex", maps, mesh="fsaverage5", **settings)


@pytest.fixture(scope="module")
def hostile(folder):
    """A left blob, under names that are markup, formulas and settings."""
    write_cohort(volumes(12), "ras/{subject}.nii", [SUBJECT, *map(str, range(11))], folder)
    rois = {ROI: {"sphere": [-30, -24, 55], "radius": 12}}
    settings = {"methods": ["bonferroni", "rtFixed"], "permutation": {"n": 100}}
    return saved(folder, NAME, str(folder / "ras/{subject}.nii"), rois=rois, **settings)


@pytest.fixture(params=WIDTHS)
def screen(request, page):
    page.set_viewport_size({"width": WIDTHS[request.param], "height": 768})
    return page


def visit(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("#viewer[data-ready]")
    return page


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")


def table(page, name):
    return page.locator(f'.table[data-name="{name}"]')


def cells(rows):
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(one => one.textContent))")


def downloaded(page, name):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=f"Download: {name}", exact=True).first.click()
    return Path(waiting.value.path()).read_bytes()


def copied(page, name, kind="text/plain"):
    part = page.locator(f'[data-name="{name}"]').first
    part.get_by_role("button", name="Copy").click()
    expect(part.locator(".tools")).to_contain_text("Copied.")
    read = "async kind => (await (await navigator.clipboard.read())[0].getType(kind)).text()"
    return page.evaluate(read, kind)


def parsed(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff")), delimiter="\t"))


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def drawn(page, selector=".planes canvas", index=-1):
    url = page.locator(selector).nth(index).evaluate("canvas => canvas.toDataURL()")
    return pixels(base64.b64decode(url.partition(",")[2]))


def green(picture):
    return (np.abs(picture - [0, 160, 80]).sum(axis=-1) < 30).sum()


def position(page):
    text = page.inner_text("#position").rpartition("at ")[2].removesuffix(" mm")
    return [float(part) for part in text.replace("−", "-").split(", ")]


def assert_at_peak(page, row):
    np.testing.assert_allclose(position(page), [row.x, row.y, row.z], atol=0.51)
    assert page.inner_text("#value").startswith(f"z = {row.peak_z:.2f}".replace("-", "−"))


def go_to(page, text):
    page.get_by_label("Go to").fill(text)
    page.get_by_label("Go to").press("Enter")


def test_a_row_or_a_coordinate_takes_the_viewer_there(screen, faces):
    analysis, _, alone = faces
    page, lead = visit(screen, alone), analysis["rtCluster"]
    assert_at_peak(page, lead.clusters.iloc[0])
    assert green(drawn(page)) == 0

    place = list(lead.regions.region).index("Hippocampus_L")
    table(page, "Regions found").locator("tbody tr").nth(place).locator("td").first.click()
    assert_at_peak(page, lead.regions.iloc[place])
    expect(page.locator("#region")).to_have_text("Left hippocampus")
    expect(page.locator(".planes")).to_be_in_viewport()
    left, right = np.array_split(drawn(page), 2, axis=1)
    assert green(left) > 100 > 0 == green(right)

    go_to(page, "(42, −49, -17)")
    voxel = apply_affine(np.linalg.inv(analysis.z.affine), [42, -49, -17]).round().astype(int)
    z = analysis.z.get_fdata()[*voxel]
    expect(page.locator(".readout")).to_contain_text(
        f"42, −49, −17 mmRight fusiform gyrusz = {z:.2f}, in cluster 1"
    )
    left, right = np.array_split(drawn(page), 2, axis=1)
    assert green(right) > 100 > 0 == green(left)
    for text, complaint in [("42, 7", "three numbers"), ("400 0 0", "outside")]:
        go_to(page, text)
        assert complaint in page.get_by_label("Go to").evaluate("field => field.validationMessage")
        assert position(page) == [42, -49, -17]

    # A region with no finding has no peak, so the viewer goes to its middle.
    page.get_by_text("All 116 regions").click()
    table(page, "All regions").get_by_role("button", name="Next").click()
    (row := table(page, "All regions").locator("tbody th:visible").last).click()
    expect(page.locator("#region")).to_have_text(row.inner_text())

    page.get_by_label("Map").first.select_option(label="FDR")
    expect(table(page, "Clusters (Cluster RT)")).to_be_hidden()
    table(page, "Clusters (FDR)").locator("tbody th").nth(4).click()
    assert_at_peak(page, analysis["fdr"].clusters.iloc[4])
    expect(page.locator("#value")).to_contain_text("in cluster 5")


def test_keys_and_the_wheel_move_through_slices(screen, faces):
    page = visit(screen, faces[2])
    start, axial = np.array(position(page)), page.locator(".planes canvas").last
    page.get_by_role("button", name="Go", exact=True).focus()
    for key in ["Tab"] * 3 + ["ArrowLeft", "ArrowUp", "ArrowUp", "PageDown"]:
        page.keyboard.press(key)
    expect(axial).to_be_focused()
    expect(axial).to_have_css("outline-style", "solid")
    assert list(position(page) - start) == [-3, 6, -3]

    axial.hover()
    scrolled, before = page.evaluate("scrollY"), drawn(page)
    page.mouse.wheel(0, -100)
    expect(page.locator("#position")).to_contain_text(f"{start[2]:.0f} mm".replace("-", "−"))
    assert page.evaluate("scrollY") == scrolled
    assert not np.array_equal(drawn(page), before)

    table(page, "Regions found").locator("tbody button").nth(1).press("Enter")
    assert_at_peak(page, faces[0]["rtCluster"].regions.iloc[1])


def test_tables_paragraphs_and_pictures_can_be_taken_away(screen, faces):
    analysis, report, alone = faces
    page = visit(screen, alone)
    unfold(page)
    text = copied(page, "All regions")
    assert downloaded(page, "All regions").decode("utf-8-sig") == text
    rows, regions = parsed(text), analysis.atlas_regions
    assert sorted(int(row["Voxels"]) for row in rows) == sorted(regions.n_voxels)
    np.testing.assert_allclose(
        sorted(float(row["t"]) for row in rows), sorted(regions.t), atol=0.005
    )
    assert copied(page, "All regions", "text/html").count("<tr>") == 117

    assert copied(page, "Results") == page.text_content("#results")
    assert downloaded(page, "Methods").decode() == page.text_content("#paragraph")
    picture = pixels(downloaded(page, "Significant regions"))
    assert np.abs(picture - pixels((report.parent / "figures/regions.png").read_bytes())).mean() < 2
    assert "PNG" in copied(page, "Significant regions", "image/png")[:5]
    # Nothing leads to a file that was not sent.
    assert page.locator('a:visible:not([href^="#"])').count() == 0


def test_in_its_folder_a_report_leads_to_its_images_and_the_index(screen, faces, reappraisal):
    page = visit(screen, faces[1])
    expect(page.locator("#files")).to_be_visible()
    links = page.locator("#files a").evaluate_all("links => links.map(link => link.href)")
    assert [nib.load(unquote(urlparse(link).path)).shape for link in links] == [
        faces[0].z.shape
    ] * 8

    page.get_by_role("link", name="All contrasts").click()
    entry = page.locator(".overview", has_text="Reapp_Neg_Stim").inner_text()
    assert "preSMA, the mean effect was significant and positive" in entry
    assert "Subject 16 is an outlier" in entry
    entry = page.locator(".overview", has_text="Faces > Scrambled").inner_text()
    assert all(name in entry for name in ("left hippocampus", "right cuneus", "Cluster 4"))
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_pdf_holds_the_leading_method_whole(screen, faces, tmp_path):
    analysis, _, alone = faces
    page = visit(screen, alone)
    titles = ["Regions found", "All regions"]
    titles += [f"{kind} (Cluster RT)" for kind in ("Clusters", "Cores", "Further peaks")]
    rows = [cells(table(page, title).locator("tbody tr")) for title in titles]
    lead = analysis["rtCluster"]
    sizes = [len(lead.regions), 116, len(lead.clusters), len(lead.cores), sum(lead.peaks.peak > 1)]
    assert list(map(len, rows)) == sizes

    page.get_by_label("Map").first.select_option(label="FDR")
    page.pdf(path=tmp_path / "report.pdf", format="A4")

    def read(flag):
        return subprocess.check_output(["pdftotext", flag, tmp_path / "report.pdf", "-"], text=True)

    def squeezed(text):
        return "".join(text.split())

    printed = squeezed(read("-raw"))
    heads = [cells(table(page, title).locator("thead tr")) for title in titles]
    for row in (row for part in (*rows, *heads) for row in part):
        assert squeezed("".join(row)) in printed
    assert squeezed(page.text_content("#results")) in printed
    assert not re.search(r"Clusters\(FDR\)|Download", printed)
    # A4 is 595 points wide, and has margins of 34.
    edges = np.array(re.findall(r'xMin="([\d.]+)".*?xMax="([\d.]+)"', read("-bbox")), float)
    assert 33 < edges.min() < edges.max() < 563
    assert page.locator("details[open]").count() == 0


@pytest.mark.parametrize("study", ["faces", "reappraisal", "cortex"])
def test_tables_fit_a_desktop_and_scroll_on_a_phone(page, request, study):
    unfold(visit(page, request.getfixturevalue(study)[2]))
    too_wide = "parts => parts.filter(part => part.scrollWidth > part.clientWidth).length"
    tables = page.locator(".table .scroll:visible")
    assert tables.evaluate_all(too_wide) == 0
    page.set_viewport_size({"width": WIDTHS["phone"], "height": 768})
    assert page.evaluate("document.documentElement.scrollWidth") == WIDTHS["phone"]
    assert tables.evaluate_all(too_wide) > 0
    row = tables.first.locator("tbody tr").first
    row.locator("td").last.scroll_into_view_if_needed()
    expect(row.locator("td").last).to_be_in_viewport(ratio=0.9)
    expect(row.locator("th")).to_be_in_viewport(ratio=0.9)


def test_p_sorts_by_value(screen, faces, reappraisal):
    rois = table(visit(screen, reappraisal[2]), "Regions of interest")
    rois.get_by_role("button", name="p", exact=True).click()
    first, second = cells(rois.locator("tbody tr"))
    assert (first[0], "< 0.001" in first, "< 0.001" in second) == ("preSMA", True, False)

    page = visit(screen, faces[2])
    page.get_by_label("Map").first.select_option(label="FDR")
    clusters, expected = table(page, "Clusters (FDR)"), faces[0]["fdr"].clusters
    for ascending in (True, False):
        clusters.get_by_role("button", name="Corrected p").click()
        order = [int(row[0]) for row in cells(clusters.locator("tbody tr"))]
        assert order == list(
            expected.sort_values("p_fwe", ascending=ascending, kind="stable").cluster
        )


def test_an_outlier_is_named_beside_the_result_and_in_the_plots(screen, reappraisal):
    analysis, _, alone = reappraisal
    page = visit(screen, alone)
    warning = page.locator("#summary .warnings p", has_text="Subject 16 is an outlier")
    expect(warning).to_be_in_viewport()
    expect(warning).to_contain_text("Repeated without subject 16")
    page.get_by_text("Every subject's value").first.click()
    values = table(page, "Subjects' means in the ROIs")
    values.get_by_role("button", name="preSMA").click()
    rows = [row for row in analysis._result.rows("roi_values") if row["roi"] == "preSMA"]
    lowest = min(rows, key=lambda row: row["value"])
    assert cells(values.locator("tbody tr"))[0][0] == lowest["subject"]


def test_every_plot_of_subjects_names_the_outlier_at_its_own_dot(reappraisal):
    result = reappraisal[0]._result
    plots = draw_values(result) | {"subjects": draw_diagnostics(result)["subjects"]}
    named = {
        name: [{text.get_text(): text.xy[1] for text in axes.texts} for axes in figure.axes]
        for name, figure in plots.items()
    }
    assert all("16" in panel for panels in named.values() for panel in panels)
    values = {row["subject"]: row["value"] for row in result.rows("roi_values")[:30]}
    shown = {"16", min(values, key=values.get), max(values, key=values.get)}
    assert named["rois"][0] == pytest.approx({subject: values[subject] for subject in shown})


def test_nothing_in_a_null_result_looks_like_a_finding(screen, null):
    _, report, alone = null
    page = visit(screen, alone)
    expect(page.locator(".verdict")).to_contain_text("Nothing found")
    expect(page.locator("#value")).to_contain_text("not selected")
    assert np.abs(position(page)).max() < 25
    # The colour bar is the last 120 rows of a figure.
    files = [report.parent / f"figures/{name}.png" for name in ("lead", "slices", "glass")]
    for picture in [drawn(page), *(pixels(file.read_bytes())[:-120] for file in files)]:
        assert np.ptp(picture, axis=-1).max() < 60
    assert not re.search("selected z|agree", page.text_content("main"))


def test_a_cluster_on_the_cortex_is_placed_and_each_click_is_named(screen, cortex):
    analysis, _, alone = cortex
    page, row = visit(screen, alone), analysis["rtCluster"].clusters.iloc[0]
    shares = re.findall(r"\(\d+%\)", row.regions)
    where = cells(table(page, "Clusters (Cluster RT)").locator("tbody tr"))[0][1]
    assert re.findall(r"\(\d+%\)", where) == shares
    assert len(shares) == 3
    assert f"and {row.n_regions - 3} more region" in where
    assert where in page.inner_text("#summary")

    # The right temporal lobe, in the right lateral view.
    box = page.locator("#cortex").bounding_box()
    page.locator("#cortex").click(position={"x": 0.78 * box["width"], "y": 0.36 * box["height"]})
    expect(page.locator("#region")).to_have_text(re.compile("Right .* temporal gyrus"))
    before = page.inner_text("#position")
    page.keyboard.press("ArrowUp")
    assert page.inner_text("#position") != before

    go_to(page, "-40 -20 55")
    expect(page.locator("#region")).to_have_text(re.compile("Left p(re|ost)central gyrus"))
    assert np.linalg.norm(np.subtract(position(page), [-40, -20, 55])) < 5
    left, right = np.array_split(drawn(page, "#cortex"), 2, axis=1)
    assert green(left) > 100 > 0 == green(right)


def test_the_audit_has_a_verdict(screen, reappraisal):
    analysis, _, alone = reappraisal
    page, rates = visit(screen, alone), analysis.audit.false_alarm_rate
    verdict = page.inner_text("#audit-verdict")
    assert f"FDR ({rates[0]:.1%}) held the level of 5%" in verdict
    assert f"no level to hold for Uncorrected ({rates[1]:.1%})" in verdict
    page.get_by_role("link", name="The audit").click()
    expect(table(page, "Audit")).to_be_visible()
    expect(table(page, "Audit")).to_contain_text("over only those null cohorts that had one")


def test_a_method_with_too_many_false_alarms_is_not_said_to_hold(reappraisal):
    result = reappraisal[0]._result
    row = result.rows("audit")[0] | {"false_alarm_rate": 0.3, "false_alarm_low": 0.12}
    broken = replace(result, tables=(Table.of("audit", list(row), [row]),))
    assert audit_verdict(broken).endswith("FDR (30.0%) did not hold the level of 5%.")


def test_a_cluster_that_no_region_speaks_for_is_on_the_first_screen(faces):
    result = faces[0]._result
    largest = result.rows("clusters", "rtCluster")[0]
    rows = [largest | {"cluster": number} for number in range(1, 10)]
    rows.append(largest | {"cluster": 10, "peak_label": "Insula_L", "regions": "Insula_L (90%)"})
    many = Table.of("clusters", list(largest), rows, "rtCluster")
    lines = findings(replace(result, tables=(many, *result.tables)), whole=False)["Clusters"]
    assert lines[-2].startswith("Cluster 10, positive: left insula (90%)")
    assert lines[-1] == "4 more clusters."


@pytest.mark.parametrize("study", ["faces", "reappraisal", "cortex", "index"])
def test_axe_finds_no_serious_fault(page, request, faces, folder, study):
    if study == "index":
        page.goto((folder / "results/index.html").as_uri())
    else:
        visit(page, request.getfixturevalue(study)[1])
    if study == "reappraisal":
        page.set_viewport_size({"width": WIDTHS["phone"], "height": 768})
    unfold(page)
    faults = Axe().run(page).response["violations"]
    grave = [fault for fault in faults if fault["impact"] in ("serious", "critical")]
    assert [(fault["id"], fault["nodes"][0]["html"][:200]) for fault in grave] == []


def test_the_words_of_a_report(page, faces):
    text = visit(page, faces[2]).inner_text("#summary")
    assert page.locator("#summary").bounding_box()["height"] < 768
    assert "“Faces > Scrambled”" in text
    assert {"RT", "AAL", "Core"} <= set(page.locator("#summary dfn").all_inner_texts())
    assert len(terms := page.locator(".terms:visible dfn").all_inner_texts()) == len(set(terms))
    order = ["Where", "How large", "How sure", "What to write", "Other methods", "Diagnostics"]
    assert page.locator("h2").all_inner_texts() == order
    fdr = page.text_content('.clusters[data-method="fdr"]')
    assert re.search(r"a separate test shows an effect somewhere in \d of its \d+ clusters", fdr)
    unfold(page)
    assert not re.findall(r"`|rt[A-Z]|[a-z%]\.[A-Z]\w+", page.inner_text("main"))
    assert faces[2].stat().st_size < 1.1 * RELEASED_SIZE


def test_users_text_stays_text(page, hostile, folder):
    unfold(visit(page, hostile[2]))
    assert page.inner_text("h1") == page.title() == NAME
    assert page.locator("b, i").count() == 0
    assert ROI in page.inner_text("#summary")
    table(page, "Regions of interest").locator("tbody th").click()
    expect(page.locator("#outlined")).to_have_text(f"Green outline: {ROI}")

    assert NAME in copied(page, "Methods")
    assert ROI in downloaded(page, "Results").decode()
    # A spreadsheet would run them without the apostrophe.
    name = "Subjects' means in the ROIs"
    for text in (copied(page, name), downloaded(page, name).decode()):
        assert list(parsed(text)[0]) == ["Subject", f"'{ROI}"]
        assert f"'{SUBJECT}" in [row["Subject"] for row in parsed(text)]
    pasted = page.evaluate(
        """html => {
          const body = new DOMParser().parseFromString(html, "text/html").body;
          return [body.querySelectorAll("i, script").length, body.textContent];
        }""",
        copied(page, name, "text/html"),
    )
    assert (pasted[0], ROI in pasted[1], SUBJECT in pasted[1]) == (0, True, True)

    page.goto((folder / "results/index.html").as_uri())
    assert page.locator("b, i").count() == 0
    assert ROI in page.inner_text("main")
    page.get_by_role("link", name=NAME, exact=True).click()
    assert page.inner_text("h1") == NAME


def test_the_names_of_regions_and_groups_stay_text(page, folder):
    region, groups = '</script><i>"V1" & `x`</i>', ["<b>old</b>", "$young$ & 'rtFixed'"]
    study = folder / "named"
    write_cohort(
        [*volumes(8, effect=6), *volumes(8, 1, effect=0)], "maps/{subject}.nii", folder=study
    )
    save(study / "atlas.nii", BLOB + 2.0 * ~BLOB)
    (study / "atlas.txt").write_text(f"1 {region}\n2 elsewhere\n")
    _, report, _ = saved(
        study,
        "groups",
        str(study / "maps/{subject}.nii"),
        participants=pd.DataFrame({"id": range(1, 17), "age": np.repeat(groups, 8)}),
        design={"groups": {"column": "age", "compare": groups}},
        atlas=str(study / "atlas.nii"),
        methods=["rtCluster"],
        calibrated={"permutations": 100},
    )
    unfold(visit(page, report))
    table(page, "Regions found").locator("tbody th").first.click()
    expect(page.locator("#outlined")).to_contain_text(region)
    expect(page.locator("#region")).to_contain_text(region)
    assert region in copied(page, "Results")
    assert " minus ".join(groups) in copied(page, "Methods")
    assert page.locator("b, i").count() == 0

    page.goto((study / "results/index.html").as_uri())
    assert all(name in page.inner_text("main") for name in (region, *groups))
    assert page.locator("b, i").count() == 0


def warm_columns(picture):
    """Where the positive colours are, as shares of the width."""
    return np.nonzero(picture[..., 0] - picture[..., 2] > 60)[1] / picture.shape[1]


@pytest.mark.parametrize("storage", ["RAS", "LAS"])
def test_a_left_blob_is_outlined_on_the_left_everywhere(page, hostile, folder, storage):
    analysis, report, _ = hostile
    if storage == "LAS":
        data = volumes(12)
        write_cohort(data[:, ::-1], "las/{subject}.nii", None, folder, affine=mirrored(data[0])[1])
        maps, settings = str(folder / "las/{subject}.nii"), {"background": "none"}
        analysis, report, _ = saved(folder, "las", maps, methods=["bonferroni"], **settings)
    row = analysis["bonferroni"].clusters.iloc[0]
    assert (row.x < 0, row.peak_label[-2:], row.n_voxels > BLOB.sum() / 2) == (True, "_L", True)

    # The second row of six slices: the first method. 310 pixels hold the row's label.
    figure = pixels((report.parent / "figures/slices.png").read_bytes())
    height = (len(figure) - 170) // (3 if storage == "RAS" else 2)
    slices = figure[50 + height : 50 + 2 * height, 310:]
    assert len(warm_columns(slices)) > 100
    assert (warm_columns(slices) * 6 % 1 < 0.5).all()

    assert_at_peak(visit(page, report), row)
    coronal, axial = drawn(page, index=1), drawn(page)
    assert max(warm_columns(coronal).max(), warm_columns(axial).max()) < 0.5
    for picture in (slices, axial):
        # Nothing negative is selected, so blue is the faint map.
        assert ((picture[..., 2] - picture[..., 0] > 8) & (picture.min(axis=-1) > 150)).sum() > 100
        assert (picture.max(axis=-1) < 110).sum() > 100


def test_thousands_of_clusters_page_and_sort(page, folder):
    speckle = np.random.default_rng(0).normal(size=(45, 45, 30)).astype("f4")
    speckle[::3, ::3, ::3] += 8
    save(folder / "speckle.nii", speckle, np.diag([3.0, 3, 3, 1]), code=1)
    settings = {"statmap": str(folder / "speckle.nii"), "stat": "z", "methods": ["bonferroni"]}
    analysis, _, alone = saved(folder, "speckle", **settings)
    rows = analysis["bonferroni"].clusters
    assert len(rows) > 2000
    shown = visit(page, alone).locator(".clusters tbody tr:not(.off)")
    assert shown.count() == 12
    assert "the MNI152 template" not in page.inner_text("main")
    page.locator(".clusters .pager button").nth(1).click()
    shown.first.click()
    assert_at_peak(page, rows.iloc[12])
    for _ in range(2):
        page.locator(".clusters thead th", has_text="Peak z").first.click()
    shown.first.click()
    assert_at_peak(page, rows.loc[rows.peak_z.idxmax()])
