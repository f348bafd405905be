"""What statistic a finished map holds, from its header and the settings."""

import numpy as np

from rtlib._config.settings import StudySettings
from rtlib._errors import CheckLog, InputError
from rtlib._io.map_file import DegreesOfFreedom, MapFile
from rtlib._study.inputs.consistency import OpenMap

_DF_FORMS = {"t": "one number", "F": "two numbers, as [numerator, denominator]"}
_ROUNDING = 0.06
_USUAL_COVARIATES = 10


def statistic_volume(image: MapFile, selector: str | None) -> int:
    """A bucket needs no selector if it has one t or z map or, failing that, one F map."""
    for kinds in () if selector is not None else (("t", "z"), ("t", "z", "F")):
        usable = [index for index, volume in enumerate(image.volumes) if volume.kind in kinds]
        if len(usable) == 1:
            return usable[0]
    return image.index(selector)


def finished_statistic(
    settings: StudySettings, finished: OpenMap, log: CheckLog
) -> tuple[str, DegreesOfFreedom | None]:
    """The statistic, and its degrees of freedom."""
    image, info = finished.image, finished.info
    if info.kind not in (None, "t", "z", "F"):
        raise InputError(f"{image.path} is {info.what}, says its header. Give a t, z or F map.")
    by_df = "F" if isinstance(settings.df, tuple) else "t" if settings.df else None
    stat = settings.stat or info.kind or by_df
    if stat is None:
        raise InputError(
            f"The header of {image.path} does not say what it holds. "
            "Set `stat: z`, or `stat: t` or `stat: F` with `df`."
        )
    if info.kind not in (None, stat):
        raise InputError(
            f"{image.path} is {info.what}, says its header, but `stat` is {stat}. "
            "Remove `stat`, or correct the header."
        )
    if stat == "z":
        return stat, None
    if by_df not in (None, stat):
        raise InputError(f"{image.path} is taken as {stat}, so `df` must be {_DF_FORMS[stat]}.")
    df = settings.df or info.df
    if df is None or not np.all(np.array(df) > 0):
        raise InputError(
            f"The header of {image.path} gives no degrees of freedom. "
            f"Set `df` to {_DF_FORMS[stat]}."
        )
    if info.df and np.all(info.df) and np.abs(np.subtract(df, info.df)).max() > _ROUNDING:
        log.warn(f"`df` is {df_text(df)}, and was used, but {image.path} says {df_text(info.df)}.")
    if settings.sample and not isinstance(df, tuple):
        _require_fitting_sample(settings.sample, df, image.path, log)
    return stat, df


def _require_fitting_sample(sample: tuple[int, ...], df: float, path: str, log: CheckLog) -> None:
    """Effect sizes divide t by the root of the sample, so a slip in it scales them all."""
    n, most = sum(sample), sum(sample) - len(sample)
    # Welch's degrees of freedom can fall to those of the smaller group.
    usual = min(sample) - 1
    if df > most + _ROUNDING:
        fault = f"{n} subjects leave at most {most}"
    elif df < usual - max(_USUAL_COVARIATES, usual / 5) or df < usual / 2 - 1:
        fault = f"a model of {n} subjects would need {usual - df:.0f} covariates to leave so few"
    else:
        return
    log.refuse(
        "unusual_maps",
        f"`sample` does not fit {path}, which has {df:g} degrees of freedom: {fault}. Correct "
        "`sample`, or remove it to go without effect sizes.",
    )


def df_text(df: DegreesOfFreedom | None) -> str:
    return " and ".join(f"{value:g}" for value in np.atleast_1d(df or ()))
