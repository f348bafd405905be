"""Every table's columns. A column's type, heading, rounding and meaning stand here alone."""

import re
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """A column of a table. Its words speak of voxels and of a valid claim, and are then reworded.

    digits : decimals in print, or "p" for a p value, or "%" for a share
    claim : the key of the claim that its numbers belong to. "p" is the method's `p_claim`
    """

    type: type
    heading: str
    meaning: str = ""
    digits: int | str = 0
    claim: str = ""
    optional: bool = False


def _text(heading: str, meaning: str = "") -> Column:
    return Column(str, heading, meaning)


def _real(heading: str, meaning: str = "", digits: int | str = 2, claim: str = "") -> Column:
    return Column(float, heading, meaning, digits, claim)


def _p(heading: str, meaning: str, claim: str) -> Column:
    return Column(float, heading, meaning, "p", claim)


# A key of the form "table.column" holds for that table alone.
COLUMNS = {
    "cluster": Column(int, "Cluster", "numbered by size, as in the label image"),
    "core": Column(int, "Core", "numbered by size within its cluster"),
    "peak": Column(int, "Peak", "numbered by height within its cluster"),
    "region": _text("Region"),
    "roi": _text("ROI"),
    "sign": _text("Sign", "positive or negative"),
    "n_voxels": Column(int, "Voxels"),
    "regions.n_voxels": Column(int, "Voxels", "the region's size in the mask, not the effect's"),
    "rois.n_voxels": Column(int, "Voxels", "the part of the ROI that was analysed"),
    "volume_mm3": _real("Volume (mm³)", digits=0),
    "area_mm2": _real("Area (mm²)", digits=0),
    "peak_z": _real("Peak z"),
    **{axis: _real(axis, digits=0) for axis in "xyz"},
    "mean_z": _real("Mean z"),
    **{f"com_{axis}": _real(f"Centre {axis}", "the unweighted centre", 0) for axis in "xyz"},
    "mean_effect": _real("Mean effect", "in the maps' units", 3),
    "clusters.mean_effect": _real("Mean effect", "in the maps' units, biased by selection", 3),
    "forming_p": _real(
        "Formed at p", "the cluster-forming threshold: the uncorrected p that its voxels passed", 4
    ),
    "core_voxels": Column(
        int, "In cores", "how many of its voxels lie in significant cores", claim="p", optional=True
    ),
    "tested_voxels": Column(
        int, "Tested voxels", "the size of the set that the p is for", optional=True
    ),
    "borderline": Column(bool, "Borderline", "another seed could well move its p across the level"),
    "peak_borderline": Column(
        bool, "Borderline", "another seed could well move the peak's p across the level"
    ),
    "p_without_flagged": Column(
        float, "p without flagged", "the same p with the flagged subjects left out", "p"
    ),
    "hinges_on": _text("Hinges on", "each subject whose absence alone would change the verdict"),
    "p_positive": _p("Corrected p, positive", "", "regions"),
    "p_negative": _p("Corrected p, negative", "", "regions"),
    "verdict": _text(
        "Verdict",
        "an effect somewhere in it; ruled out, if its mean is shown to be under the smallest "
        "effect of interest; or undecided",
    ),
    "atlas_regions.d": _real("Mean d", "of the subjects' means over the whole region"),
    "atlas_regions.d_low": _real(
        "95% CI", "of the mean d, for each region alone", claim="region_means"
    ),
    "p_fwe": _p("Corrected p", "", "p"),
    "clusters.p_fwe": _p("Corrected p", "the smallest of a tested set in the cluster", "p"),
    "regions.p_fwe": _p("Corrected p", "", "regions"),
    "rois.p_fwe": _p("Corrected p", "", "rois"),
    "p": _p("p", "", "roi_mean"),
    "peak_p_fwe": _p("Peak p", "", "roi_peak"),
    "peak_label": _text("Region at peak", "the region at the peak, or near one within 4 mm"),
    "label": _text("Region at peak", "the region at the peak, or near one within 4 mm"),
    "regions": _text("Largest regions", "up to three, with their shares of its voxels"),
    "n_regions": Column(int, "Regions", "how many regions it touches", optional=True),
    "min_active": Column(
        int,
        "Active ≥",
        "a 95% lower bound on the truly active voxels. 0 means not shown, not inactive",
        claim="bound",
    ),
    "structure": _text("Structure"),
    "peak_vertex": Column(int, "Vertex", optional=True),
    "vertex": Column(int, "Vertex", optional=True),
    "peak_t": _real("t"),
    "peak_F": _real("F"),
    "t": _real("t"),
    "F": _real("F"),
    "peak_df": _real("df", digits=1),
    "df": _real("df", digits=1),
    "peak_n": Column(int, "n at peak", "how many people have data at the peak", optional=True),
    "n": Column(int, "n", "how many people have data"),
    "d": _real("Plain d", "at the peak, and too large, since a peak is where noise was kindest"),
    "d_corrected": _real("Corrected d", "at the peak, corrected for the peak's selection"),
    "d_low": _real("Interval", "the corrected d's 95% posterior interval", claim="sizes"),
    "d_high": _real("Interval"),
    "rois.d": _real("d", "of the subjects' means"),
    "rois.d_low": _real("95% CI", "of d, for each ROI alone", claim="roi_mean"),
    "n_replicate": Column(
        int,
        "To replicate",
        "a rough sample size for finding the peak again. It is too small where noise shifts the "
        "whole map",
        optional=True,
    ),
    "level_means": _text(
        "Means",
        "of each level or its slope, adjusted for any covariates. Selection exaggerates their "
        "differences, except in an ROI",
    ),
    "conjunction.place": _text("Place", "roi or region"),
    "conjunction.name": _text("Name"),
    "conjunction.p_fwe": _p("Corrected p", "", ""),
    "conjunction.p_largest": _p("Largest p", "among the contrasts", ""),
    "conjunction.p_parts": _text("Each contrast's p", "for an effect in that direction"),
    "estimates.place": _text("Place", "roi, cluster or region"),
    "estimates.name": _text("Name"),
    "estimates.level": _text("Level", "a cell, or a group's slope"),
    "estimates.estimate": _real("Estimate", "in the maps' units", 3),
    "estimates.low": _real("95% CI", "within subjects, where cells are", 3),
    "estimates.high": _real("95% CI", digits=3),
    "estimates.r": _real("r", "the correlation of a slope, given the covariates"),
    "rois.coverage": _real("Share analysed", "of the ROI as it was drawn", "%"),
    "n_shared": Column(
        int, "Voxels averaged", "those that all of its subjects have", optional=True
    ),
    "drawn_mm3": _real("Drawn (mm³)", "the ROI's volume on its own grid", 0),
    # Methods
    "contrast": _text("Contrast"),
    "method": _text("Method"),
    "status": _text("Status"),
    "threshold_positive": _real("z ≥"),
    "threshold_negative": _real("z ≤"),
    "n_positive": Column(int, "Positive"),
    "n_negative": Column(int, "Negative"),
    "n_clusters": Column(int, "Clusters"),
    "n_with_p": Column(int, "With a p", "its clusters that hold a set which passed a test"),
    "dice_with_planted": _real("Dice with planted", "its overlap with the simulated effects"),
    "method_a": _text("Method"),
    "method_b": _text("Against"),
    "n_a": Column(int, "Voxels"),
    "n_b": Column(int, "Its voxels"),
    "n_both": Column(int, "In both"),
    "dice": _real("Dice", "the overlap of two selections: 1 for the same voxels, 0 for none"),
    # Subjects
    "subject": _text("Subject"),
    "used": Column(bool, "Used"),
    "reason": _text("Reason", "why a subject was not used"),
    "coverage": _real("Coverage", "its share of the voxels that at least half the subjects have"),
    "voxels_lost": Column(int, "Voxels lost", "those that this subject alone lacks"),
    "scale": _real("Scale", "its root mean square, relative to the median subject's"),
    "similarity": _real("Similarity", "its correlation with the others' mean"),
    "flags": _text("Flags", "what it was warned of"),
    "resampled": Column(bool, "Resampled"),
    # The audit
    "n_relabellings": Column(int, "Null cohorts"),
    "false_alarm_rate": _real("False alarms", "the share of null cohorts with any selection", "%"),
    "false_alarm_low": _real("95% interval", digits="%"),
    "false_alarm_high": _real("95% interval", digits="%"),
    "null_voxels_mean": _real("Mean voxels", "over all null cohorts", 1),
    "null_voxels_when_any": _real(
        "Voxels in a false alarm", "the median, over only those null cohorts that had one", 0
    ),
    "null_voxels_max": Column(int, "Most voxels", "in any null cohort"),
    "n_bootstraps": Column(int, "Resamples"),
    "bootstrap_selects_any": _real("Resamples with a result", digits="%"),
    "threshold_positive_low": _real("Their z ≥", "the middle 95% of the resamples' thresholds"),
    "threshold_positive_high": _real("Their z ≥"),
    "threshold_negative_low": _real("Their z ≤"),
    "threshold_negative_high": _real("Their z ≤"),
}

_AT_THE_PEAK = "peak_t peak_F d d_corrected d_low d_high n_replicate peak_df peak_n level_means"
# Released columns keep their places, so a new one goes last.
TABLES = {
    "thresholds": "contrast method status threshold_positive threshold_negative n_positive "
    "n_negative n_clusters min_active",
    "clusters": "cluster sign n_voxels volume_mm3 peak_z x y z mean_z com_x com_y com_z "
    "mean_effect p_fwe peak_label regions min_active structure peak_vertex area_mm2 n_regions "
    f"{_AT_THE_PEAK} core_voxels tested_voxels borderline p_without_flagged",
    "peaks": f"cluster peak peak_z x y z label structure vertex {_AT_THE_PEAK}",
    "cores": "cluster core sign n_voxels volume_mm3 peak_z x y z forming_p p_fwe min_active "
    "peak_label regions structure peak_vertex area_mm2 n_regions "
    f"{_AT_THE_PEAK} borderline",
    "regions": "region sign p_fwe n_voxels peak_z x y z min_active structure peak_vertex "
    f"{_AT_THE_PEAK} borderline p_without_flagged",
    "atlas_regions": "region n_voxels mean_effect t F df d d_low d_high p_positive p_negative "
    "verdict n n_shared level_means",
    "rois": "roi n_voxels mean_effect t F df p p_fwe d d_low d_high peak_z x y z peak_p_fwe n "
    "coverage level_means structure peak_vertex drawn_mm3 n_shared peak_borderline "
    "p_without_flagged hinges_on",
    "conjunction": "place name sign p_fwe p_largest p_parts",
    "estimates": "place name level estimate low high r n",
    "subjects": "subject used reason coverage voxels_lost scale similarity flags resampled",
    "overlap": "method_a method_b n_a n_b n_both dice",
    "audit": "method n_relabellings false_alarm_rate false_alarm_low false_alarm_high "
    "null_voxels_mean null_voxels_when_any null_voxels_max n_bootstraps bootstrap_selects_any "
    "threshold_positive_low threshold_positive_high threshold_negative_low threshold_negative_high",
}
# In the record alone: the set behind each cluster's p, and sets that narrowly failed their test.
TABLES["tested"] = TABLES["near_misses"] = TABLES["cores"]
_OF_SURFACES = ("structure", "peak_vertex", "vertex", "area_mm2")
_OF_F_TESTS, _OF_T_TESTS = ("peak_F", "F", "level_means"), ("peak_t", "t")


def column(table: str, name: str) -> Column:
    return COLUMNS.get(f"{table}.{name}") or COLUMNS[name]


def column_names(
    table: str, statistic: str = "t", on_surface: bool = False, method: str = ""
) -> list[str]:
    """The columns that a table has for this kind of study."""
    absent = [*(_OF_T_TESTS if statistic == "F" else _OF_F_TESTS)]
    absent += () if on_surface else _OF_SURFACES
    absent += () if method == "rtCluster" else ("core_voxels",)
    return [name for name in TABLES[table].split() if name not in absent]


def level_text(means: Mapping[str, float]) -> str | None:
    """The cell of `level_means`."""
    return "; ".join(f"{level}: {mean:.4g}" for level, mean in means.items()) or None


def level_means(text: str) -> dict[str, float]:
    """The inverse of `level_text`."""
    return {
        level: float(mean)
        for level, mean in re.findall(r"(.+?): (nan|-?\d[-+\d.e]*)(?:; |$)", text)
    }
