"""Saved results opened again, and the figure and the table for a paper."""

import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import AFFINE, BLOB, mirrored, volumes

import rtlib
from rtlib._cli import main
from rtlib._reporting.manuscript import journal_table
from rtlib._reporting.markup import as_latex

NAME = "faces & <b>houses</b>_50% | #1"
ROI = "=left_1 & 5%"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Stored with x reversed. The effect is on the left."""
    images = [nib.Nifti1Image(*mirrored(volume)) for volume in volumes(12)]
    for image in images:
        image.set_sform(image.affine, 4)
    rois = {ROI: {"sphere": [-30, -24, 55], "radius": 10}}
    analysis = rtlib.analyse(images, name=NAME, methods=["rtCluster", "bonferroni"], rois=rois)
    folder = tmp_path_factory.mktemp("saved")
    analysis.save(folder)
    return analysis, folder


def test_load_gives_what_was_saved(saved):
    analysis, folder = saved
    loaded = rtlib.load(folder)[NAME]
    assert (list(loaded), loaded.warnings, loaded.f) == (list(analysis), analysis.warnings, None)
    shared = ("z", "t", "effect", "mask", "d", "d_corrected", "thresholds", "rois")
    of_method = ("image", "labels", "clusters", "peaks", "cores", "regions")
    for ours, theirs, names in [
        (loaded, analysis, shared),
        (loaded["rtCluster"], analysis["rtCluster"], of_method),
    ]:
        for name in names:
            read, made = getattr(ours, name), getattr(theirs, name)
            if isinstance(made, pd.DataFrame):
                pd.testing.assert_frame_equal(read, made, obj=name)
            else:
                assert np.array_equal(read.get_fdata(), made.get_fdata()), name
                assert np.array_equal(read.affine, made.affine)
    assert loaded["rtCluster"].table().equals(analysis["rtCluster"].table())


@pytest.mark.parametrize("method", ["rtCluster", "bonferroni"])
def test_the_outline_the_table_and_the_image_agree_left_and_right_included(saved, method):
    result = rtlib.load(saved[1])[NAME][method]
    (file,) = saved[1].glob(f"*/*desc-{method}_stat-z_statmap.nii.gz")
    image, peak = nib.load(file), result.table().iloc[0]
    selected = np.argwhere(image.get_fdata())
    mm = nib.affines.apply_affine(image.affine, selected)
    assert peak["Voxels"] == np.count_nonzero(result.labels.get_fdata() == 1)
    assert [peak.x, peak.y, peak.z] == mm[image.get_fdata()[*selected.T].argmax()].tolist()
    assert peak.x < 0
    assert "left " in peak["Region at peak"].lower()

    axes = result.plot(slices={"z": [peak.z]}).axes[0]
    (outline,) = [one for one in axes.collections if one.get_gid() == "outline"]
    plane = nib.affines.apply_affine(AFFINE, np.argwhere(np.ones(BLOB.shape)))
    plane = plane[plane[:, 2] == peak.z, :2]
    loops = outline.get_paths()[0].to_polygons()
    crossings = sum(type(outline.get_paths()[0])(loop).contains_points(plane) for loop in loops)
    assert {*map(tuple, plane[crossings % 2 == 1])} == {*map(tuple, mm[mm[:, 2] == peak.z, :2])}
    marks = {text.get_text(): text.get_position()[0] for text in axes.texts}
    assert marks["L"] < 0.5 < marks["R"]
    assert not axes.xaxis_inverted()


def test_the_figure_has_its_width_live_text_and_a_caption(saved, here):
    for name in ("a.svg", "a.png", "a.tif", "a.pdf"):
        assert main(["figure", str(saved[1]), "-o", name, "--width", "85"]) == 0
    assert ">Significant core</text>" in Path("a.svg").read_text()
    assert b"/FontFile2" in Path("a.pdf").read_bytes()
    for name in ("a.png", "a.tif"):
        with Image.open(name) as picture:
            assert picture.info["dpi"][0] >= 300
            assert picture.width / picture.info["dpi"][0] * 25.4 == pytest.approx(85, abs=0.1)
    assert Path("a_caption.txt").read_text().startswith(NAME)


def written(saved, name):
    assert main(["table", str(saved[1]), "--rows", "rois", "-o", name]) == 0
    return Path(name).read_text()


def test_users_text_stays_text_in_every_table(saved, here):
    html = written(saved, "t.html")
    assert "<b>houses" not in html
    assert NAME in unescape(html)
    assert r"\<b\>houses" in (markdown := written(saved, "t.md")) or "&lt;b&gt;houses" in markdown
    assert "\n=" not in written(saved, "t.tsv")


def test_the_latex_compiles_and_prints_users_text(saved, here):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    written(saved, "t.tex")
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{t}\end{document}")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper.tex"], text=True)
    assert "Overfull" not in log
    printed = subprocess.check_output(["pdftotext", "paper.pdf", "-"], text=True)
    # This font draws an underscore as a rule, which is no text.
    assert re.search(r"faces & <b>houses</b>.50% \| #1", printed)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_real_cohorts_widest_tables_fit_an_articles_page(real, here):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    # A flagged subject and borderline findings add their columns.
    rois = {"pre-supplementary motor area": {"sphere": [4, 20, 52], "radius": 10}}
    given = {"methods": ["rtCluster", "fdr"], "calibrated": {"permutations": 200}, "rois": rois}
    maps = str(real / "reappraisal/con_008100{subject}.img")
    result, inputs = rtlib.analyse(maps, search_mask="mni", **given)._result, ""
    for method, rows in [
        ("rtCluster", "clusters"),
        ("rtCluster", "regions"),
        ("fdr", "clusters"),
        ("fdr", "rois"),
    ]:
        Path(f"{method}-{rows}.tex").write_text(as_latex(journal_table(result, method, rows)))
        inputs += rf"\input{{{method}-{rows}}}"
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}"
    )
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper.tex"], text=True)
    assert "Overfull" not in log
    assert "too large" not in log


def test_printing_a_result_shows_its_whole_table(saved):
    result = saved[0]["rtCluster"]
    assert all(name in repr(result) for name in result.table()["Region at peak"])


def test_every_reference_of_the_report_is_offered_as_bibtex(saved):
    (bibtex,), (report,) = (list(saved[1].glob(f"*/*_{end}")) for end in ("*.bib", "report.html"))
    dois = re.findall(r"doi *= *\{(.+?)\}", bibtex.read_text())
    assert dois
    assert set(dois) == set(re.findall(r"doi:([^\s<]+)", report.read_text()))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["figure", "-o", "a.jpg"], "must end in one of"),
        (["figure", "-o", "a.pdf", "--slices", "z=300"], "misses the analysed voxels"),
        (["table", "-o", "a.md", "--method", "fdr"], "bonferroni"),
        (["table", "houses", "-o", "a.md"], "faces"),
        (["table", "-o", "file/a.md"], "file"),
    ],
)
def test_a_wrong_request_gets_a_message(saved, here, capsys, words, cause):
    Path("file").touch()
    assert main([words[0], str(saved[1]), *words[1:]]) == 1
    assert cause in capsys.readouterr().err


def test_an_f_table_has_a_column_for_each_levels_mean():
    levels = ["a: 1", "b; c", "50%"]
    data = volumes(12, effect=0) + np.repeat([0, 4, 8], 4)[:, None, None, None] * BLOB
    analysis = rtlib.analyse(
        {str(one): nib.Nifti1Image(volume, AFFINE) for one, volume in enumerate(data)},
        participants=pd.DataFrame({"id": range(12), "group": np.repeat(levels, 4)}),
        design={"groups": {"column": "group", "compare": levels}},
        methods=["fdr"],
    )
    first = analysis["fdr"].labels.get_fdata() == 1
    shown = analysis["fdr"].table().loc[0, [f"Mean {level}" for level in levels]]
    assert shown.tolist() == pytest.approx(data[:, first].reshape(3, -1).mean(axis=1), abs=0.01)


@pytest.mark.slow
def test_every_region_has_its_p_in_the_cluster_table_also_on_the_midline(real):
    result = rtlib.analyse(str(real / "faces/{subject}/con*.img"), methods=["rtCluster"])
    regions, table = result["rtCluster"].regions, result["rtCluster"].table()
    assert (regions.x == 0).any()
    printed = sorted(float(p) for p in table["Region p"] if p)
    assert printed == pytest.approx(sorted(regions.p_fwe))
