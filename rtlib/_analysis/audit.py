"""How far a method can be trusted on one cohort: its false alarms and its stability."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rtlib import _defaults
from rtlib._config.settings import AuditSettings
from rtlib._methods.method import Method, MethodInput
from rtlib._results.record import Map, Row
from rtlib._stats.relabel import in_parallel
from rtlib._stats.result import Floats, Threshold

if TYPE_CHECKING:
    from rtlib._stats.model import GroupModel


@dataclass(frozen=True, eq=False)
class Audit:
    """`frequency` is the share of resampled cohorts that select each element."""

    method: Method
    settings: AuditSettings
    summary: Row
    frequency: Floats

    @property
    def map(self) -> Map:
        return Map("frequency", self.frequency, self.method.name)


def audit(method: Method, settings: AuditSettings, evidence: MethodInput) -> Audit:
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
    low, high = exact_interval(len(alarms), len(counts))
    summary = {
        "method": method.name,
        "n_relabellings": len(counts),
        "false_alarm_rate": len(alarms) / len(counts),
        "false_alarm_low": low,
        "false_alarm_high": high,
        "null_voxels_mean": float(counts.mean()),
        "null_voxels_when_any": float(np.median(alarms)) if len(alarms) else None,
        "null_voxels_max": int(counts.max()),
        "n_bootstraps": len(results),
        "bootstrap_selects_any": float(np.mean([result.selected.any() for result in results])),
    }
    for name in ("threshold_positive", "threshold_negative"):
        ends = _middle([getattr(result, name) for result in results])
        summary[f"{name}_low"], summary[f"{name}_high"] = ends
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
