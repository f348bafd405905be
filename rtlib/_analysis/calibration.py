"""The z from which p values may be read: the map itself, or a calibrated one."""

from rtlib import _defaults
from rtlib._analysis.maps import GroupMaps, conjoined
from rtlib._stats.design import needs_calibration
from rtlib._stats.result import Floats
from rtlib._study.study import Study


def is_calibrated(study: Study) -> bool:
    """Whether the far tail of its z map is too heavy to be taken at face value."""
    if study.parts:
        return any(map(is_calibrated, study.parts))
    return study.design is not None and needs_calibration(study.design.build(), study.mixed)


def calibrated(maps: GroupMaps, flips: int, threads: int) -> Floats:
    from rtlib._stats.null_p import calibrated_z

    if not is_calibrated(maps.study):
        return maps.z
    if maps.parts:
        each = [calibrated(part, flips, threads) for part in maps.parts]
        return conjoined(maps.study, maps.parts, each)[maps.domain.mask]
    return calibrated_z(maps.model(), flips, _defaults.SEED, threads)


def calibration_text(flips: int) -> str:
    return (
        "Since this model's z is not standard normal in its far tail, each p value was raised to "
        f"its share among up to {flips:,} sign flips, pooled over voxels, where that was larger."
    )
