"""Every default, written once: the library's signatures and the config both read these."""

from typing import Final

TAIL: Final = "both"
SEED: Final = 0
ALPHA: Final = 0.05
VOXEL_P: Final = 0.001
CONNECTIVITY: Final = 18
SMALLEST_EFFECT: Final = 0.5

RT_FIXED_WIDTH: Final = 0.35
RT_MIN_NULL: Final = 0.5
RT_NULL: Final = "gaussian"

GGM_MIN_VARIANCE: Final = 1.0
GGM_MAX_ITERATIONS: Final = 10_000

PERMUTATIONS: Final = 5000
GATE_PERMUTATIONS: Final = 1000
CLUSTER_STATISTIC: Final = "mass"

AUDIT_REPEATS: Final = {"flips": 200, "bootstraps": 100}

# Settings that a contrast's entry may override.
ANALYSIS: Final = {
    "methods": ["rtCluster", "rtCalibrated", "fdr", "ggm", "rtFixed", "rtVarying"],
    "tail": TAIL,
    "seed": SEED,
    "rt": {
        "fixed_width": RT_FIXED_WIDTH,
        "min_null": RT_MIN_NULL,
        "noise": RT_NULL,
        "global_test": True,
        "norm": "max",
        "spatial": False,
    },
    "ggm": {"min_variance": GGM_MIN_VARIANCE, "max_iterations": GGM_MAX_ITERATIONS},
    "calibrated": {"permutations": GATE_PERMUTATIONS},
    "fdr": {"q": ALPHA},
    "bonferroni": {"alpha": ALPHA},
    "uncorrected": {"p": VOXEL_P},
    "permutation": {
        "n": PERMUTATIONS,
        "alpha": ALPHA,
        "cluster_p": VOXEL_P,
        "cluster_statistic": CLUSTER_STATISTIC,
    },
    "rft": {"alpha": ALPHA, "cluster_p": VOXEL_P, "fwhm": "auto"},
    "clusters": {"connectivity": CONNECTIVITY, "min_voxels": 1},
    "audit": False,
    "participants": None,
    "missing_codes": [],
    "drop_missing": False,
    "min_coverage": 1,
    "smallest_effect": SMALLEST_EFFECT,
    "rois": None,
    "search_mask": None,
    "mask_threshold": None,
    "smoothing_fwhm": 0,
    "resample": False,
    "space": "auto",
    "mesh": "auto",
    "background": "auto",
    "atlas": "auto",
    "allow": [],
}

# Settings of the run as a whole.
RUN: Final = {"output": "results", "paper": {"runs": 100}}
