"""How far a method can be trusted on one cohort: its false alarms and its stability."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._config.settings import AuditSettings
from rtlib._methods.method import Evidence, Method
from rtlib._stats.relabel import in_parallel
from rtlib._stats.result import Floats, Threshold

if TYPE_CHECKING:
    from rtlib._stats.model import GroupModel


@dataclass(frozen=True)
class AuditSummary:
    """A row of `audit.tsv`."""

    method: str
    n_relabellings: int
    false_alarm_rate: float
    false_alarm_low: float
    false_alarm_high: float
    null_voxels_mean: float
    null_voxels_when_any: float | None
    null_voxels_max: int
    n_bootstraps: int
    bootstrap_selects_any: float
    threshold_positive_low: float | None
    threshold_positive_high: float | None
    threshold_negative_low: float | None
    threshold_negative_high: float | None


@dataclass(frozen=True, eq=False)
class Audit:
    """`frequency` is the share of resampled cohorts that select each element."""

    method: Method
    settings: AuditSettings
    summary: AuditSummary
    frequency: Floats


def audit(method: Method, settings: AuditSettings, evidence: Evidence) -> Audit:
    """Rerun a method on relabelled cohorts, which have no effect, and on resampled ones."""
    from rtlib._stats.null_p import calibrated_z

    model, threads = evidence.model, evidence.threads
    assert model is not None

    def rerun(cohort: "GroupModel") -> Threshold:
        z = cohort.fit.z
        if method.trusts_z and cohort.needs_calibration:
            z = calibrated_z(cohort, method.calibrating_flips(), _defaults.SEED)
        return method.run(replace(evidence, z=z, model=cohort, threads=1))

    def count(cohort: "GroupModel") -> int:
        return int(rerun(cohort).selected.sum())

    # Another seed than the method's own draws the null cohorts.
    nulls = model.null_cohorts(settings.flips, settings.seed + 1)
    counts = np.array(in_parallel(count, nulls, settings.flips, threads, "Audit, null cohorts"))
    rng = np.random.default_rng([settings.seed, 1])
    samples = (model.resampled(rng) for _ in range(settings.bootstraps))
    results = in_parallel(rerun, samples, settings.bootstraps, threads, "Audit, bootstrap")

    alarms = counts[counts > 0]
    summary = AuditSummary(
        method.name,
        len(counts),
        len(alarms) / len(counts),
        *exact_interval(len(alarms), len(counts)),
        float(counts.mean()),
        float(np.median(alarms)) if len(alarms) else None,
        int(counts.max()),
        len(results),
        float(np.mean([result.selected.any() for result in results])),
        *_middle([result.threshold_positive for result in results]),
        *_middle([result.threshold_negative for result in results]),
    )
    frequency = np.sum([result.selected for result in results], axis=0) / len(results)
    return Audit(method, settings, summary, frequency)


def _middle(thresholds: list[float | None]) -> tuple[float | None, float | None]:
    """The middle 95% of the thresholds that exist."""
    found = [value for value in thresholds if value is not None]
    low, high = np.percentile(found, [2.5, 97.5]).tolist() if found else (None, None)
    return low, high


def exact_interval(hits: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson 95% interval of a proportion."""
    from scipy.stats import binomtest

    interval = binomtest(hits, trials).proportion_ci()
    return float(interval.low), float(interval.high)
