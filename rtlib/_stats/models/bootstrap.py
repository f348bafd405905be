"""Bootstrap samples of a design's subjects."""

import numpy as np

from rtlib._errors import InputError
from rtlib._stats.design import Design, members, of_subjects, variance_groups
from rtlib._stats.result import Ints

_ATTEMPTS = 1000


def resample(design: Design, rng: np.random.Generator) -> tuple[Ints, Design]:
    """Rows drawn with replacement until the design can be fitted, and their design."""
    for _ in range(_ATTEMPTS):
        rows, copies = _draw(design, rng)
        try:
            drawn = of_subjects(design, rows, copies)
        except InputError:
            continue
        varied = all(len(np.unique(rows[group])) > 1 for group in variance_groups(drawn))
        if varied and len(np.unique(rows)) > drawn.n_subjects - drawn.df:
            return rows, drawn
    raise InputError("There are too few subjects to bootstrap this design. Set `audit: false`.")


def _draw(design: Design, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows, and the draw that gave each. Clusters come whole, else subjects by group and site."""
    n = design.n_subjects
    if design.clusters is not None:
        clusters = members(design.clusters, n)
        drawn = [clusters[k] for k in rng.integers(len(clusters), size=len(clusters))]
        return np.concatenate(drawn), np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
    strata = np.zeros(n, np.intp) if design.membership is None else -design.membership
    if design.sites is not None:
        strata = strata * n + design.sites
    rows = np.concatenate([rng.choice(group, len(group)) for group in members(strata, n)])
    return rows, np.arange(n)
