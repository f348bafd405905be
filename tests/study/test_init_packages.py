"""What `rtlib init` makes of the HCP's, XCP-D's, FEAT's and FreeSurfer's whole folders."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from layouts import initialised, write_map, write_text
from support import BRAIN, Analysis, assert_t_of, save, volumes
from surface_support import brain_models

from rtlib._analysis.maps import group_maps
from rtlib._cli import main

pytestmark = pytest.mark.usefixtures("here")
HCP_IDS = ["100307", "100408", "101107"]
HCP_CONTRASTS = ["2BK", "0BK", "2BK-0BK", "neg_2BK"]


def write_hcp(forms):
    """Gives subjects × contrasts × grayordinates of effects. The z maps are other numbers."""
    models = brain_models()
    effects, z, errors = np.random.default_rng(0).normal(size=(3, 3, 4, len(models)))

    def write(path, rows, names=None):
        axis = nib.cifti2.ScalarAxis(names) if names else nib.cifti2.SeriesAxis(1, 1, len(rows))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        nib.Cifti2Image(rows.astype("f4"), (axis, models)).to_filename(path)

    for place, subject in enumerate(HCP_IDS):
        results = f"{subject}/MNINonLinear/Results"
        feat = f"{results}/tfMRI_WM/tfMRI_WM_hp200_s2_level2.feat"
        start, end = f"{feat}/{subject}_tfMRI_WM_level2", "hp200_s2.dscalar.nii"
        labels = [f"{subject}_tfMRI_WM_level2_{name}_hp200_s2" for name in HCP_CONTRASTS]
        write_text(f"{feat}/Contrasts.txt", "\n".join(HCP_CONTRASTS))
        write(f"{start}_{end}", z[place], labels)
        kinds = {"cope": effects[place], "varcope": np.exp(errors[place]), "zstat": z[place]}
        for kind, rows in kinds.items():
            if "merged" in forms:
                write(f"{start}_{kind}_{end}", rows, labels)
            for i, name in enumerate(HCP_CONTRASTS):
                if "single" in forms:
                    write(f"{start}_{kind}_{name}_{end}", rows[[i]], [labels[i]])
                if "flame" in forms:
                    stats = f"GrayordinatesStats/cope{i + 1}"
                    write(f"{feat}/{stats}.feat/{kind}1.dtseries.nii", rows[[i]])
                    run = f"{results}/tfMRI_WM_LR/tfMRI_WM_LR_hp200_s2_level1.feat"
                    write(f"{run}/{stats}.dtseries.nii", errors[place, [i]])
    return effects


@pytest.mark.parametrize("forms", ["single flame merged", "flame", "merged"])
def test_each_hcp_contrast_is_found_once_from_its_effects(forms):
    effects = write_hcp(forms)
    found = initialised()
    plain = [e["name"].removeprefix("tfMRI_WM_level2_").removesuffix("_hp200_s2") for e, _ in found]
    assert sorted(plain) == sorted(HCP_CONTRASTS)
    for name, (entry, study) in zip(plain, found, strict=True):
        assert (list(study.ids), entry["variances"]) == (HCP_IDS, "auto")
        expected = effects[:, HCP_CONTRASTS.index(name)]
        np.testing.assert_allclose(group_maps(study).model().data, expected, atol=1e-6)


def test_the_hcps_z_maps_alone_are_not_offered(capsys):
    write_hcp("")
    assert main(["init", ".", "--from", "."]) == 1
    assert "they hold z" in capsys.readouterr().err


def test_xcp_d():
    names = {
        "stat-alff": "alff",
        "stat-alff_desc-smooth": "alff smooth",
        "stat-reho": "reho",
        "seed-PCC_stat-fisherz": "PCC fisherz",
    }
    start = "xcp_d/sub-{subject}/func/sub-{subject}_task-rest_space-MNI152NLin6Asym"
    rng = np.random.default_rng(0)
    for subject in ("01", "02", "03", "04"):
        for entities in [*names, "stat-coverage"]:
            values = rng.beta(4, 8, BRAIN.shape) - 0.3 * ("seed" in entities)
            save(f"{start}_{entities}_boldmap.nii.gz".format(subject=subject), values * BRAIN)
    assert {entry["name"]: entry["maps"] for entry, _ in initialised()} == {
        name: f"{start}_{entities}_boldmap.nii.gz" for entities, name in names.items()
    }


def write_gfeat(model, inputs, contrasts):
    lines = [f'set feat_files({i}) "/gone/{name}.feat"' for i, name in enumerate(inputs, 1)]
    write_text("all.gfeat/design.fsf", "\n".join([f"set fmri(mixed_yn) {model}", *lines]))
    rows = (" ".join(f"{weight:e}" for weight in row) for row in contrasts)
    write_text("all.gfeat/design.con", "\n".join(["/NumWaves 4", "/Matrix", *rows]))
    for number in range(1, len(contrasts) + 1):
        for kind in ("cope", "varcope"):
            write_map(f"all.gfeat/cope3.feat/stats/{kind}{number}.nii.gz")


def test_a_gfeat_with_a_contrast_for_each_subject():
    write_gfeat(3, [f"sub-0{s}/run{r}" for s in range(1, 5) for r in (1, 2)], np.eye(4))
    ((entry, study),) = initialised()
    pattern = "all.gfeat/cope3.feat/stats/cope{subject}.nii.gz"
    assert entry == {"name": "cope3", "maps": pattern, "variances": "auto"}
    assert len(study.ids) == 4


@pytest.mark.parametrize(
    ("second", "third", "designs"),
    [("lvl2", "lvl3", True), ("lvl2", "lvl3", False), ("runs", "everyone", True)],
)
def test_a_second_and_a_third_level_are_not_two_subjects(second, third, designs):
    write_gfeat(2, [f"{second}.gfeat/cope3.feat/stats/cope{s}" for s in range(1, 7)], [[1]])
    Path("all.gfeat").rename(f"{third}.gfeat")
    write_gfeat(3, [f"sub-0{s}/run{r}" for s in range(1, 7) for r in (1, 2)], np.eye(6))
    Path("all.gfeat").rename(f"{second}.gfeat")
    for design in [] if designs else Path().glob("*/design.*"):
        design.unlink()
    ((entry, study),) = initialised()
    assert entry["maps"] == second + ".gfeat/cope3.feat/stats/cope{subject}.nii.gz"
    assert len(study.ids) == 6


def test_a_gfeat_without_its_suffix_is_known_by_its_design():
    write_gfeat(3, [f"sub-0{s}/run{r}" for s in range(1, 5) for r in (1, 2)], np.eye(4))
    Path("all.gfeat").rename("renamed")
    ((entry, _),) = initialised()
    assert entry["maps"] == "renamed/cope3.feat/stats/cope{subject}.nii.gz"


@pytest.mark.parametrize(
    ("model", "inputs", "contrasts"),
    [
        (2, [f"sub-0{s}/a" for s in range(1, 9)], np.eye(5)),
        (3, [f"sub-01/run{r}" for r in range(1, 6)], np.eye(5)),
        (3, [f"sub-0{s}/a" for s in range(1, 9)], [[1, 0], [0, 1], [1, -1], [-1, 1]]),
    ],
)
def test_the_contrasts_of_groups_or_runs_are_no_subjects(model, inputs, contrasts):
    write_gfeat(model, inputs, contrasts)
    assert main(["init", ".", "--from", "."]) == 1


def test_a_groups_gfeat_gives_its_inputs_in_the_designs_order():
    ids, data = ["07", "02", "11", "05", "03"], volumes(5)
    write_gfeat(2, [f"sub-{one}/faces" for one in ids], [[1]])
    save("all.gfeat/cope3.feat/filtered_func_data.nii.gz", np.moveaxis(data, 0, -1))
    variances = "all.gfeat/cope3.feat/var_filtered_func_data.nii.gz"
    save(variances, np.moveaxis(np.abs(volumes(5, 1)), 0, -1))
    ((entry, _),) = initialised()
    assert (entry["ids"], entry.pop("variances")) == (ids, variances)
    assert_t_of(Analysis(**entry, exclude=["07"]), data[1:])


FSGD = """GroupDescriptorFile 1
Class Control plus blue
CLASS Patient
Variables Age
{plot}
#Input s9 Patient 50
"""


@pytest.mark.parametrize(
    ("stacks", "descriptor", "plot"),
    [
        (["y.mgh"], "y.fsgd", ""),
        (["lh.study.mgh", "rh.study.mgh"], "study.fsgd", ""),
        (["lh.area.mgh"], "lh.glmdir/y.fsgd", "PlotFile /elsewhere/lh.area.mgh"),
    ],
)
def test_a_stack_takes_its_design_from_the_fsgd(stacks, descriptor, plot):
    ids = ["s8", "s1", "s7", "s2", "s6", "s3", "s5", "s4"]
    rng = np.random.default_rng(0)
    patient, age = np.arange(8) % 3 == 0, rng.integers(20, 60, 8)
    classes = np.where(patient, "Patient", "Control")
    rows = (
        f"Input {one} {kind}\t{years}" for one, kind, years in zip(ids, classes, age, strict=True)
    )
    write_text(descriptor, FSGD.format(plot=plot) + "\n".join(rows))
    data = rng.normal(size=(len(stacks), 10242, 1, 1, 8)).astype("f4")
    for stack, values in zip(stacks, data, strict=True):
        nib.MGHImage(values, np.eye(4)).to_filename(stack)
    ((entry, study),) = initialised()
    assert entry["ids"] == ids
    design = np.column_stack([~patient, np.ones(8), age])
    expected = np.linalg.lstsq(design, data.reshape(-1, 8).T)[0][0]
    maps = group_maps(study)
    np.testing.assert_allclose(maps.fit.effect, expected[maps.domain.mask], atol=1e-4)


@pytest.mark.parametrize(
    ("classes", "lines", "weights"),
    [
        ("B", "", [[0, 1]]),
        ("B", "Contrast down 0 -1\nContrast offset 1 0", [[0, -1], [1, 0]]),
        ("BA", "Contrast doss -1 1 0\nContrast slopes 0 0 1 -1", [[-1, 1, 0], [0, 0, 1, -1]]),
        ("BA", "Contrast offsets 1 -1 0 0", [[1, -1, 0, 0]]),
        ("BA", "Contrast offsets 1 -1 0 0\nDeMeanFlag 1", [[1, -1, 0, 0]]),
    ],
)
def test_each_contrast_of_an_fsgd_has_its_sign(classes, lines, weights):
    rng = np.random.default_rng(0)
    kinds, age = np.resize(list(classes), 10)[::-1], rng.integers(20, 60, 10)
    head = "".join(f"Class {name}\n" for name in classes) + f"Variables Age\n{lines}\n"
    rows = (f"Input s{row} {kinds[row]} {age[row]}\n" for row in range(10))
    write_text("y.fsgd", f"GroupDescriptorFile 1\n{head}{''.join(rows)}")
    data = rng.normal(size=(642, 1, 1, 10)).astype("f4")
    nib.MGHImage(data, np.eye(4)).to_filename("y.mgh")
    offsets = (kinds[:, None] == list(classes)).astype(float)
    x = (age - age.mean() * ("DeMean" in lines))[:, None]
    for (_, study), contrast in zip(initialised(), weights, strict=True):
        design = np.hstack([offsets, x * offsets if len(contrast) == 4 else x])
        expected = contrast @ np.linalg.lstsq(design, data.reshape(-1, 10).T)[0]
        np.testing.assert_allclose(group_maps(study).fit.effect, expected, atol=1e-4)


def test_an_fsgd_that_does_not_fit_is_named(capsys):
    nib.MGHImage(np.ones((10242, 1, 1, 4), "f4"), np.eye(4)).to_filename("y.mgh")
    write_text("y.fsgd", FSGD.format(plot="Input s1 Control 20\nInput s2 Patient 30"))
    assert main(["init", ".", "--from", "."]) == 1
    assert "no stack with a frame for each subject of y.fsgd" in capsys.readouterr().err
