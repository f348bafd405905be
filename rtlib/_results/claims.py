"""What may be claimed of a p value, a bound or an interval, and the words that say so."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from rtlib._methods import METHODS

Standing = Literal["valid", "nominal", "withheld"]

# The words that claim a level, each with what stands for it where the level is not assured.
_WEAKER = {
    r"\b(?:family-wise )?corrected(?= p\b)": "nominal",
    r"\bCorrected(?= p\b)": "Nominal",
    r"\bsignificant\b": "nominally significant",
    r"\bSignificant\b": "Nominally significant",
    r"\bcontrolled at\b": "set to a nominal",
    r"\bat a (separate )?(?=family-wise|false discovery)": r"at a \1nominal ",
    r"\b95%": "nominal 95%",
}


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The standing of some numbers. The analysis decides it once, and every writer asks it.

    standing : "valid"; "nominal" where the numbers are given but their level is not assured;
        "withheld" where no level is stated
    source : the test or the estimator
    about : the voxels that one number is about
    side : of the test
    control, family : the error rate that is controlled, and over what. Empty with no correction
    reason : sentences on why it is not valid
    """

    standing: Standing
    source: str
    about: str
    side: str = ""
    control: str = ""
    family: str = ""
    reason: str = ""

    @property
    def holds(self) -> bool:
        return self.standing == "valid"

    def worded(self, text: str) -> str:
        """Weaken one of rtlib's own sentences as far as needed. Never pass users' text."""
        if not self.holds:
            for strong, weak in _WEAKER.items():
                text = re.sub(strong, weak, text)
        return text

    @property
    def note(self) -> str:
        """The test, side and correction, to stand beside the numbers."""
        correction = "uncorrected"
        if self.control:
            how = f"{self.control} corrected" if self.holds else "nominal, adjusted"
            correction = f"{how} over {self.family}"
        return ", ".join(filter(None, [f"{self.source} of {self.about}", self.side, correction]))

    @property
    def caveat(self) -> str:
        return "" if self.holds else f"No stated level is assured here. {self.reason}"


def side_text(tail: str, statistic: str) -> str:
    if statistic == "F":
        return "upper tail"
    return "two-sided" if tail == "both" else f"one-sided for {tail} effects"


def and_pairs(family: str, pairs: int) -> str:
    return f"{family} and the {pairs} pairwise contrasts" if pairs > 1 else family


def method_claim(
    name: str, settings: Mapping[str, Any], statistic: str, standing: Standing, reason: str
) -> Claim:
    """The claim of a method's selection, and of any p values of its own."""
    method = METHODS[name]
    if not method.states_level:
        standing, reason = "withheld", "The method controls no error rate on a smooth map."
    return Claim(
        standing=standing,
        source=method.test or method.title,
        about=method.about,
        side=side_text(settings["tail"], statistic),
        control=method.control if method.states_level else "",
        family=and_pairs("the mask", settings.get("comparisons", 1)),
        reason=reason,
    )


def shared_claims(
    settings: Mapping[str, Any], statistic: str, bound_from: str, standing: Standing, reason: str
) -> dict[str, Claim]:
    """The claims of the atlas's regions, the bounds on active voxels and the peaks' sizes."""
    pairs = settings.get("comparisons", 1)
    common: dict[str, Any] = {"standing": standing, "reason": reason}
    tested: dict[str, Any] = common | {
        "side": side_text(settings["tail"], statistic),
        "control": "family-wise",
    }
    bound = "the cluster test's relabellings [andreella]"
    if bound_from != "relabellings":
        bound = "all-resolutions inference [rosenblatt]"
    return {
        "regions": Claim(
            source="a permutation test",
            about="an effect somewhere in the region",
            family=and_pairs("the atlas's regions", pairs),
            **tested,
        ),
        "bound": Claim(
            source=bound, about="any set", family=and_pairs("all sets", pairs), **tested
        ),
        "sizes": Claim(source="empirical Bayes", about="the peak", **common),
    }


def roi_claims(
    tail: str, statistic: str, mixed: bool, pairs: int, standing: Standing, reason: str
) -> dict[str, Claim]:
    """The claims of the ROIs' means, before and after correction, and of their peaks."""
    common: dict[str, Any] = {
        "standing": standing,
        "reason": reason,
        "side": side_text(tail, statistic),
    }
    of_means: dict[str, Any] = common | {
        "source": f"the {'least-squares ' if mixed else ''}{statistic} test",
        "about": "the subjects' means over the ROI",
    }
    return {
        "roi_mean": Claim(**of_means),
        "rois": Claim(
            control="family-wise", family=and_pairs("the ROIs by Holm's method", pairs), **of_means
        ),
        "roi_peak": Claim(
            source=f"a {'mixed-effects ' if mixed else ''}permutation test",
            about="the peak",
            control="family-wise",
            family=and_pairs("that one ROI", pairs),
            **common,
        ),
    }
