"""Inputs of designs that were misread, or refused with poor advice."""

import pytest
from support import Analysis, refusal, save, volumes


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (160, "a model of 160 subjects would need 144 covariates"),
        (12, "12 subjects leave at most 11"),
        ([8, 8], "16 subjects leave at most 14"),
        (16, ""),
        (20, ""),
        ([12, 30], ""),
    ],
)
def test_a_sample_must_fit_the_degrees_of_freedom(here, sample, words):
    save("t.nii", volumes(1)[0], description="SPM{T_[15.0]} - contrast 1: task")
    if words:
        assert words in refusal(statmap="t.nii", sample=sample)
    else:
        assert Analysis(statmap="t.nii", sample=sample).study.df == 15
