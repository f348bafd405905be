"""The threshold methods as an analysis runs them. To add one, subclass `Method` and list it."""

from rtlib._methods.calibrated_rt import Calibrated, ClusterRt
from rtlib._methods.levels import Bonferroni, Fdr, Uncorrected
from rtlib._methods.method import Method
from rtlib._methods.permutation import ClusterPermutation, TfcePermutation, VoxelPermutation
from rtlib._methods.published import FixedWindow, GammaGaussian, VaryingWindow
from rtlib._methods.rft import ClusterField, VoxelField

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        ClusterRt,
        Calibrated,
        FixedWindow,
        VaryingWindow,
        GammaGaussian,
        Fdr,
        Bonferroni,
        Uncorrected,
        VoxelPermutation,
        ClusterPermutation,
        TfcePermutation,
        VoxelField,
        ClusterField,
    )
}
