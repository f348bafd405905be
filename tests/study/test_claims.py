"""A result claims only what holds for its run."""

import numpy as np
import pytest
from scipy import stats
from support import (
    BLOB,
    BRAIN,
    Analysis,
    load,
    read_tsv,
    save,
    volumes,
    write_cohort,
    write_participants,
)

from rtlib._analysis.audit import audit
from rtlib._config.resolve import configured_method
from rtlib._config.settings import AuditSettings

pytestmark = pytest.mark.usefixtures("here")
GROUPS = {"column": "group", "compare": ["a", "b"]}


def skewed(strength):
    noise = volumes(20, effect=0)
    return (np.exp(strength * noise) - np.exp(strength**2 / 2)).astype("f4") * BRAIN


@pytest.mark.parametrize(("strength", "voided"), [(0.1, ""), (0.27, "fdr"), (0.6, "rtCluster fdr")])
def test_skew_is_measured_and_voids_what_it_breaks(strength, voided):
    data = write_cohort(skewed(strength))
    analysis = Analysis()
    expected = stats.skew(data[:, BRAIN].astype(float)).mean()
    assert analysis.maps.skewness == pytest.approx(expected, abs=1e-4)
    assert (f"skewness is {expected:.2f}" in " ".join(analysis.warnings)) == bool(voided)
    analysis.threshold("rtCluster", "fdr")
    for result in analysis.result.methods.values():
        claims_none = result.guarantee.startswith("No error rate can be claimed")
        assert claims_none == (result.method in voided)


@pytest.mark.parametrize(
    ("variance", "size", "scale", "voided"),
    [
        ("pooled", 10, 1, False),
        ("pooled", 5, 1, False),
        ("unequal", 10, 1, False),
        ("unequal", 5, 1, True),
        ("unequal", 10, 2, True),
    ],
)
def test_skew_cancels_only_between_shuffled_or_balanced_groups(variance, size, scale, voided):
    data = skewed(0.6)
    data[:size] *= scale
    write_cohort(data)
    table = write_participants(group=list("a" * size + "b" * (20 - size)))
    analysis = Analysis(participants=table, design={"groups": GROUPS | {"variance": variance}})
    assert analysis.maps.skewness > 0.7
    assert ["unbalanced" in violation.warning for violation in analysis.maps.violations] == [
        True
    ] * voided


@pytest.mark.parametrize("coverage", [1, 0.8])
@pytest.mark.parametrize("skewed_part", ["one condition", "what the conditions share"])
def test_an_f_test_of_conditions_is_voided_only_by_skew_in_their_contrasts(skewed_part, coverage):
    cells = np.array([volumes(20, seed, effect=0) for seed in (1, 2, 3)])
    voided = skewed_part == "one condition"
    cells[1 if voided else slice(None)] += 5 * skewed(0.6)
    cells[0, 0, BLOB] = np.nan
    conditions = {name: f"{name}/{{subject}}.nii" for name in "abc"}
    for pattern, data in zip(conditions.values(), cells, strict=True):
        write_cohort(data, pattern)
    analysis = Analysis(conditions=conditions, min_coverage=coverage)
    expected = stats.skew((2 * cells[1] - cells[0] - cells[2])[:, BRAIN & ~BLOB]).mean()
    assert abs(analysis.maps.skewness) == pytest.approx(abs(expected), abs=0.06)
    assert ("in a contrast of the conditions" in " ".join(analysis.warnings)) == voided
    analysis.threshold("rtCluster", "fdr")
    assert {claim.holds for claim in analysis.result.claims.values()} == {not voided}


def test_real_conditions_are_not_called_skewed(real):
    conditions = {
        name: str(real / f"pain/{name}.nii.gz") for name in ("rejection", "heat_minus_warmth")
    }
    analysis = Analysis(conditions=conditions, weights=[{name: 1} for name in conditions])
    assert abs(analysis.maps.skewness) < 0.3


@pytest.mark.parametrize(
    "maps",
    [
        "faces/{subject}/con*.img",
        "reappraisal/con_008100{subject}.img",
        "pain/rejection.nii.gz",
        "pain/heat_minus_warmth.nii.gz",
        "flanker/cope.nii.gz",
        "rft/subjects.nii.gz",
    ],
)
def test_no_real_cohort_is_called_skewed(real, maps):
    analysis = Analysis(maps=str(real / maps))
    assert abs(analysis.maps.skewness) < 0.3
    assert not any("skew" in text for text in analysis.warnings)


def test_welchs_p_values_are_never_lowered_and_the_z_map_stays():
    data = volumes(20, effect=0)
    data[:6] = 2 * data[:6] + 6 * BLOB
    write_cohort(data)
    table = write_participants(group=list("a" * 6 + "b" * 14))
    analysis = Analysis(participants=table, design={"groups": GROUPS | {"variance": "unequal"}})
    p = stats.ttest_ind(data[:6, BRAIN], data[6:, BRAIN], equal_var=False).pvalue
    np.testing.assert_allclose(2 * stats.norm.sf(abs(analysis.z[BRAIN])), p, rtol=1e-3)
    analysis.threshold("fdr")
    (result,) = analysis.result.methods.values()
    plain = stats.false_discovery_control(p) <= 0.05
    assert 0 < result.n_selected < plain.sum()
    assert not (analysis.result.selected("fdr") & ~plain).any()
    assert "sign flips" in result.description


@pytest.mark.parametrize("method", ["fdr", "permVoxel", "rtCluster"])
def test_a_stated_threshold_parts_the_selected_voxels_from_the_rest(method):
    rng = np.random.default_rng(0)
    variances = np.exp(rng.normal(0, 1.5, (16, 1, 1, 1)) + rng.normal(0, 1, (16, *BRAIN.shape)))
    write_cohort((volumes(16, effect=0) * np.sqrt(variances) + 1.2 * BLOB).astype("f4"))
    write_cohort((variances * BRAIN).astype("f4"), "sub-{subject}/var.nii")
    analysis = Analysis(variances="sub-{subject}/var.nii")
    analysis.threshold(method)
    result, z = analysis.result.methods[method], analysis.maps.z
    selected = analysis.result.selected(method)
    cut = result.threshold_positive
    assert result.n_positive
    assert cut is None or (z[selected & (z > 0)] >= cut).all()
    if cut is not None:
        assert selected[z >= cut].all()


def test_a_group_too_small_for_its_own_variance_gives_no_corrected_p():
    write_cohort(np.concatenate([volumes(4, effect=12), volumes(16, 1, effect=0)]))
    table = write_participants(group=list("a" * 4 + "b" * 16))
    analysis = Analysis(participants=table, design={"groups": GROUPS | {"variance": "unequal"}})
    rows = analysis.threshold("uncorrected", "fdr")
    assert {(row["p_fwe"], row["min_active"]) for row in rows} == {("n/a", "0")}
    assert "No error rate" in analysis.result.methods["fdr"].guarantee
    assert "no error rate is claimed" in analysis.warnings[0]


def test_a_subject_on_a_small_scale_is_named_for_its_weight():
    data = volumes(12)
    data[3] /= 50
    write_cohort(data)
    analysis = Analysis()
    analysis.threshold("rtCluster")
    (warning,) = [text for text in analysis.result.warnings if "usual weight" in text]
    assert "Subject 04 gets" in warning


def test_a_threshold_at_the_edge_of_its_range_does_not_lead(real):
    analysis = Analysis(statmap=str(real / "maps/broad_fsl_zstat.nii.gz"), stat="z")
    analysis.threshold("rtFixed", "fdr")
    assert analysis.result.methods["rtFixed"].status == "edge"
    assert analysis.result.lead.method == "fdr"


def test_the_audit_sees_unequal_variances_behind_site_blocks():
    site, first = np.arange(32) % 2, np.arange(32) < 8
    data = volumes(32, effect=0) * np.where(first, 2, 1)[:, None, None, None]
    write_cohort((data + 2 * volumes(2, 1, effect=0)[site]).astype("f4"))
    table = write_participants(group=np.where(first, "a", "b"), site=site)
    analysis = Analysis(participants=table, design={"groups": GROUPS, "blocks": "site"})
    method = configured_method("permVoxel", permutation={"n": 100})
    settings = AuditSettings(flips=40, bootstraps=2, seed=0)
    assert (
        audit(method, settings, analysis.maps.method_input(1, True)).summary["false_alarm_low"]
        > 0.5
    )


def test_the_region_table_agrees_with_the_maps():
    write_cohort(volumes(12))
    analysis = Analysis()
    analysis.threshold("rtCluster")
    rows = read_tsv(analysis.path("regions", "rtCluster"))
    assert list(rows[0])[:9] == [
        "region",
        "sign",
        "p_fwe",
        "n_voxels",
        "peak_z",
        "x",
        "y",
        "z",
        "min_active",
    ]
    assert all(row["region"].endswith("_L") and row["sign"] == "positive" for row in rows)
    d, corrected = load(analysis.path("d")), load(analysis.path("d_corrected"))
    np.testing.assert_allclose(d, analysis.t / np.sqrt(12), atol=1e-5)
    for row in rows:
        peak = tuple(
            round((float(row[a]) - o) / 6) for a, o in zip("xyz", (-45, -60, 22), strict=True)
        )
        assert BLOB[peak]
        assert float(row["p_fwe"]) <= 0.05
        stated = [float(row[key]) for key in ("peak_z", "peak_t", "d", "d_corrected")]
        maps = [analysis.z, analysis.t, d, corrected]
        assert stated == pytest.approx([values[peak] for values in maps], abs=0.01)


@pytest.mark.parametrize(("shift", "warns"), [(1, False), (2.5, True)])
def test_only_an_unusual_shift_of_the_whole_map_is_warned_of(shift, warns):
    save("z.nii", (volumes(1, effect=0)[0] + shift) * BRAIN)
    found = Analysis(statmap="z.nii", stat="z", allow=["unusual_maps"]).warnings
    assert any("is shifted" in text for text in found) == warns
