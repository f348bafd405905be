"""Participants tables, and the designs built from them."""

import random
from pathlib import Path

import nibabel as nib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import AFFINE, BRAIN, PATTERN, Analysis, load, read_tsv, refusal, volumes, write_cohort

from rtlib import InputError
from rtlib._io.tables import read_table, write_table

pytestmark = pytest.mark.usefixtures("here")
DATA = volumes()
AGES = [21.5, 34, 28.25, 45, 39.5, 23, 51, 30]
GROUPS = ["témoin", "patient"] * 4
ROWS = [["participant_id", "age", "group"]] + [
    [f"sub-0{index + 1}", str(age), group]
    for index, (age, group) in enumerate(zip(AGES, GROUPS, strict=True))
]
TWO_GROUPS = {
    "groups": {"column": "group", "compare": ["patient", "témoin"]},
    "covariates": ["age"],
}


def text(rows=ROWS, separator="\t", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def analyse(content, design=TWO_GROUPS, **entry):
    Path("p.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Analysis(participants="p.txt", design=design, **entry)


def refused(content, design=TWO_GROUPS, **entry):
    with pytest.raises(InputError) as caught:
        analyse(content, design, **entry)
    return str(caught.value)


def nilearn_t(images, columns, contrast):
    from nilearn.glm.second_level import SecondLevelModel

    model = SecondLevelModel(mask_img=nib.Nifti1Image(BRAIN.astype("u1"), AFFINE))
    model.fit(
        [nib.Nifti1Image(one.astype(float), AFFINE) for one in images],
        design_matrix=pd.DataFrame(columns),
    )
    return model.compute_contrast(contrast, output_type="stat").get_fdata()


@pytest.mark.parametrize(
    "content",
    [
        text(separator=","),
        text(separator="  "),
        text().encode("utf-8-sig"),
        text().encode("utf-16"),
        text().encode("utf-16-be"),
        text().encode("cp1252"),
        text(separator=";").replace(".", ","),
        "sep=;\n" + text(separator=";"),
        text(end="\r\n"),
        text(end="\r"),
        text(end="\n\t\t\n\n"),
        text(separator=",", end=",,\n"),
        "Study of faces, 2024\n\n" + text(),
        text([[" Participant ID", "AGE ", "Group"], *ROWS[1:]]),
        text().replace("sub-0", ""),
        text().replace("é", "e\u0301"),
        text([ROWS[0], *random.Random(0).sample(ROWS[1:], 8)]),
    ],
)
def test_every_spelling_of_a_table_gives_the_same_design(content):
    write_cohort()
    design = analyse(content).study.design
    assert design.tested == {"patient minus témoin": (0, 1) * 4}
    assert design.covariates == {"age": tuple(AGES)}


def test_xlsx():
    write_cohort()
    book = openpyxl.Workbook()
    for row in [["Title"], [], ROWS[0], *zip(range(1, 9), AGES, GROUPS, strict=True)]:
        book.active.append(row)
    book.save("p.xlsx")
    assert np.array_equal(Analysis(participants="p.xlsx", design=TWO_GROUPS).t, analyse(text()).t)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("34", "n/a", "p.txt, row 3 (sub-02), column 'age' is 'n/a'"),
        ("34", "", "row 3 (sub-02), column 'age' is empty"),
        ("34", "34 years", "row 3 (sub-02), column 'age': '34 years' is not a plain number"),
        ("34", "1,234", "'1,234' may hold a decimal mark or a thousands"),
        ("34\tpatient", "34\t", "row 3 (sub-02), column 'group' is empty"),
        ("sub-02", "sub-99", "no row for subject 02 in column 'participant_id'"),
        ("sub-02", "01", "row 3 (01), column 'participant_id' is a duplicate of row 2"),
        ("age", "ages", "no column 'age'. Did you mean 'ages'?"),
        ("patient", "patients", "Did you mean 'patients'?"),
        ("participant_id", "who", "needs a header with an ID column"),
        ("34", "34\t5", "row 3 has 4 cells, but the header has 3"),
    ],
)
def test_faults_name_their_row_and_column(old, new, words):
    write_cohort()
    assert words in refused(text().replace(old, new))


def test_a_table_without_ids_is_never_joined_by_row(real):
    message = refusal(
        maps=f"{real}/reappraisal/con_008100{{subject}}.img",
        participants=f"{real}/reappraisal/behaviour.txt",
        design={"slope": "X_RVLPFC"},
    )
    assert "needs a header with an ID column" in message


def test_rank_deficiency_names_the_columns():
    write_cohort()
    rows = [[*ROWS[0], "months", "site"]] + [
        [*row, str(12 * float(row[1])), "a"] for row in ROWS[1:]
    ]
    assert "columns age, months determine" in refused(
        text(rows), {"covariates": ["age", "group", "months"]}
    )
    assert "columns mean, site=a determine" in refused(text(rows), {"covariates": ["site"]})
    assert "each group needs at least 2" in refused(text(), subjects=3)


def test_a_misspelt_group_does_not_vanish_quietly():
    write_cohort()
    analysis = analyse(text().replace("34\tpatient", "34\tpatinet"))
    assert analysis.warnings[0] == "In neither group, and left out: subject 02 (patinet)."


def test_filters_apply_before_the_count():
    write_cohort()
    analysis = analyse(text(), {}, filter={"age": {"min": 25, "max": 50}}, subjects=3)
    assert analysis.used == ["02", "03", "04"]
    assert analysis.study.unused["01"] == "filtered out: age is 21.5"
    assert analyse(text(), {}, filter={"group": "Patient"}).used == ["02", "04", "06", "08"]


def test_slope_agrees_with_nilearn():
    write_cohort()
    analysis = analyse(text(), {"slope": "age", "covariates": ["group"]})
    expected = nilearn_t(DATA, {"age": AGES, "group": [0, 1] * 4, "one": [1] * 8}, "age")
    np.testing.assert_allclose(analysis.t, expected, atol=1e-5)


def test_paired_agrees_with_nilearn():
    other = write_cohort(volumes(seed=1, effect=1), "sub-{subject}/other.nii")
    write_cohort()
    columns = {f"s{i}": np.tile(np.eye(8)[i], 2) for i in range(8)} | {"a": [1] * 8 + [0] * 8}
    analysis = Analysis(maps=PATTERN, minus="sub-{subject}/other.nii")
    np.testing.assert_allclose(analysis.t, nilearn_t([*DATA, *other], columns, "a"), atol=1e-5)


def snpm_reference(folder, name):
    return load(folder / f"{name}+.img")


def test_one_sample_agrees_with_snpm(real):
    analysis = Analysis(maps=f"{real}/snpm/test_data_0{{subject}}.nii", tail="positive")
    np.testing.assert_allclose(
        analysis.t, snpm_reference(real / "snpm/onesample_1", "snpmT"), atol=1e-5
    )
    expected = 10 ** -snpm_reference(real / "snpm/onesample_1", "lP_FWE")
    np.testing.assert_allclose(analysis.corrected_p("permVoxel"), expected, atol=1e-6)
    assert float(read_tsv(analysis.path("clusters", "permVoxel"))[0]["p_fwe"]) == 1 / 32


def test_covariate_agrees_with_snpm(real):
    content = "id,x\n04,20\n01,0\n02,4\n03,1\n05,-1\n"
    maps = f"{real}/snpm/test_data_{{subject}}.nii"
    analysis = analyse(content, {"covariates": ["x"]}, maps=maps, subjects=5)
    np.testing.assert_allclose(
        analysis.t, snpm_reference(real / "snpm/onesample_cov", "snpmT"), atol=1e-5
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_two_sample_agrees_with_snpm_in_any_row_order(real, seed):
    rows = [[name, "ba"[name < "g"]] for name in ["01", "02", "03", "gr2_18", "gr2_19", "gr2_20"]]
    analysis = analyse(
        text([["id", "group"], *random.Random(seed).sample(rows, 6)]),
        {"groups": {"column": "group", "compare": ["a", "b"]}},
        maps=f"{real}/snpm/test_data_{{subject}}.nii",
        exclude=["04", "05"],
        tail="positive",
    )
    np.testing.assert_allclose(
        analysis.t, snpm_reference(real / "snpm/twosample_1", "snpmT"), atol=1e-5
    )
    expected = 10 ** -snpm_reference(real / "snpm/twosample_1", "lP_FWE")
    np.testing.assert_allclose(analysis.corrected_p("permVoxel"), expected, atol=1e-6)


def test_written_text_never_starts_a_formula():
    names = ["=1+1", "+x", "-x", "@x", "\t=x", "Zoë's\ttab"]
    write_table("out.tsv", ["name", "value"], [(name, -1.5) for name in names])
    rows = read_tsv("out.tsv")
    assert [row["name"] for row in rows] == ["'=1+1", "'+x", "'-x", "'@x", "'=x", "Zoë's tab"]
    assert {row["value"] for row in rows} == {"-1.5"}


def test_an_oversized_table_is_refused():
    with open("big.tsv", "wb") as stream:
        stream.truncate(200_000_000)
    with pytest.raises(InputError, match="The limit is 100,000,000"):
        read_table("big.tsv", ["id"])
