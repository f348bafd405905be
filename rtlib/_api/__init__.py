"""`analyse` and `analyse_all`. What they need beyond NumPy and SciPy is imported on a call."""

import warnings
from typing import Any

from rtlib._api.analysis import Analysis
from rtlib._api.results import Analyses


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
    from rtlib._api.run import run_analyses

    (run,) = run_analyses(images, name, threads, settings, several=False)
    analysis = Analysis(run.result, run)
    for text in analysis.warnings:
        warnings.warn(text, stacklevel=2)
    return analysis


def analyse_all(
    images: Any = None, *, name: str = "analysis", threads: int = 1, **settings: Any
) -> Analyses:
    """Analyse every contrast that one entry makes, with `test: all` or `pairwise`.

    Parameters
    ----------
    images, name, threads, **settings
        As for `analyse`. The keys of `conditions` may be tuples of the factors' levels.

    Returns
    -------
    Mapping
        An `Analysis` for each contrast, by its name or its label, as from `load`. Its
        `save(folder)` writes them all, and returns the index, which has the ANOVA table.

    Raises
    ------
    InputError
        For whatever the workflow would refuse, before any contrast is run.

    Examples
    --------
    >>> design = {"within": ["emotion", "load"], "test": "all"}
    >>> maps = "sub-{subject}/{emotion}_{load}.nii"
    >>> terms = analyse_all(maps, name="anova", design=design)  # doctest: +SKIP
    >>> terms["anova: emotion × load"].plot_effect("Amygdala_L")  # doctest: +SKIP
    """
    from rtlib._api.run import run_analyses

    runs = run_analyses(images, name, threads, settings, several=True)
    for text in dict.fromkeys(text for run in runs for text in run.result.warnings or ()):
        warnings.warn(text, stacklevel=2)
    return Analyses(
        {run.contrast.label: Analysis(run.result, run) for run in runs},
        {run.contrast.label: run.contrast.name for run in runs},
    )
