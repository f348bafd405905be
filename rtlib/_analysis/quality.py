"""Subject quality: coverage, scale and similarity to the rest. Nobody is dropped."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtlib._stats.result import Bools, Floats

# Similarity uses this many voxels of each subject, so the cohort never has to fit in memory.
_SAMPLE = 4096
_LOW_COVERAGE = 0.9
_ODD_SCALE = 4.0
_OUTLIER_MADS, _OUTLIER_GAP = 3.5, 0.2
_COPY = 0.9999


@dataclass(frozen=True)
class SubjectQuality:
    """docs/outputs.md defines the measures. `flags` holds a warning under each fault's name."""

    subject: str
    coverage: float
    voxels_lost: int
    scale: float
    similarity: float
    flags: dict[str, str]


def rate_subjects(
    ids: list[str],
    subjects: Iterable[tuple[Bools, Floats]],
    coverage: np.ndarray,
    mask: Bools,
    nouns: str,
) -> tuple[SubjectQuality, ...]:
    """`subjects` gives where each has data, and its values in `mask`, NaN for those it lacks."""
    intersected = bool((coverage[mask] == len(ids)).all())
    common, all_but_one = coverage * 2 >= len(ids), (coverage == len(ids) - 1) & ~mask
    shares, losses, sizes, sampled = [], [], [], []
    for valid, inside in subjects:
        sample = inside[:: -(-len(inside) // _SAMPLE)]
        known = ~np.isnan(sample)
        sample = np.where(known, sample - sample[known].sum() / max(known.sum(), 1), 0)
        sampled.append((sample / (np.linalg.norm(sample) or 1)).astype(np.float32))
        shares.append(float(valid[common].mean()))
        losses.append(int((~valid[all_but_one]).sum()))
        present = inside[~np.isnan(inside)]
        sizes.append(float(np.sqrt(np.mean(present * present))) if len(present) else 0)
    n_inside, samples = len(inside), np.array(sampled)
    scales = np.array(sizes) / (np.median(sizes) or 1)
    total = samples.sum(axis=0, dtype=np.float64)
    similarities = np.array(
        [sample @ (rest := total - sample) / (np.linalg.norm(rest) or 1) for sample in samples]
    )
    usual = np.median(similarities)
    # The second term is the chance spread of a correlation, for small masks.
    spread = max(1.4826 * np.median(np.abs(similarities - usual)), samples.shape[1] ** -0.5)
    unlike = usual - max(_OUTLIER_MADS * spread, _OUTLIER_GAP)
    low_coverage = _LOW_COVERAGE * np.median(shares)

    rated = []
    measures = zip(ids, shares, losses, scales.tolist(), similarities.tolist(), strict=True)
    for index, (subject, share, lost, scale, similarity) in enumerate(measures):
        faults = {}
        if share < low_coverage or lost / (lost + n_inside) > 1 - _LOW_COVERAGE:
            blame = f"alone removes {lost:,} {nouns}" if lost else "shares its gaps with others"
            covers = f"covers {share:.0%} of what most subjects cover"
            faults["coverage"] = (
                f"shrinks the mask: it {covers}, and {blame}" if intersected else covers
            )
        if not 1 / _ODD_SCALE < scale < _ODD_SCALE:
            faults["scale"] = f"has {scale:.3g} times the others' scale: check its units"
        if similarity < unlike:
            faults["outlier"] = (
                f"is an outlier: its correlation with the others is {similarity:.2f}, "
                f"where {usual:.2f} is usual"
            )
        twins = np.flatnonzero(samples[:index] @ samples[index] > _COPY)
        if len(twins) and samples.shape[1] > 10:
            faults["copy"] = f"looks like a copy of subject {ids[twins[0]]}"
        flags = {name: f"Subject {subject} {text}." for name, text in faults.items()}
        rated.append(SubjectQuality(subject, share, lost, scale, similarity, flags))
    return tuple(rated)
