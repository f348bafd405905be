"""`rtlib.analyse`. What it needs beyond NumPy and SciPy is imported when it is called."""

import warnings
from typing import Any

from rtlib._api.analysis import Analysis


def analyse(
    images: Any = None, *, name: str = "analysis", threads: int = 1, **settings: Any
) -> Analysis:
    """Analyse one contrast in memory, with the workflow's checks and the workflow's numbers.

    Parameters
    ----------
    images : list, dict, image or str
        A map for each subject: a list of paths, nibabel images, nilearn surface images or fitted
        nilearn first-level models; a dict of those by subject ID; one image with a volume for
        each subject; or anything that `maps` takes in a config. With `stat` or `df`, it is one
        finished map. Leave it out for `conditions`, `statmap` or `conjunction`.
    name : str
        For the report, and for the names of saved files.
    threads : int
        For the relabellings. The results do not depend on it.
    **settings
        Any key of a contrast's entry in a config, such as `methods`, `design` or `tail`. Those
        that name images take them in the forms of `images`. `participants` may be a DataFrame,
        which is joined by ID: from a dict of `images`, from `ids`, or from `sub-` in the paths.
        For first-level models, `contrast` is what to compute, and `variances="auto"` adds its
        variances. It is an expression or a list of weights, or a dict of those by condition. Models
        are matched by their `subject_label`. `design` may be a design matrix as a DataFrame, with
        `test` naming the column to test. `conjunction` takes earlier analyses.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        For whatever the workflow would refuse.

    Warns
    -----
    UserWarning
        For whatever the report would warn of.

    Examples
    --------
    >>> from nilearn.datasets import load_sample_motor_activation_image
    >>> analysis = analyse(load_sample_motor_activation_image(), stat="z", methods=["fdr"])
    >>> analysis["fdr"].clusters.loc[0, "sign"]
    'positive'
    """
    from rtlib._api.run import run_analysis

    run = run_analysis(images, name, threads, settings)
    analysis = Analysis(run.result, run)
    for text in analysis.warnings:
        warnings.warn(text, stacklevel=2)
    return analysis
