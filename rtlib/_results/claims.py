"""What may be claimed of a p value, a bound or an interval, and the words that say so."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from rtlib import _defaults
from rtlib._methods import METHODS

Standing = Literal["valid", "nominal", "withheld"]

# In standard errors: 99% of the differences between two seeds' p values are smaller.
_OTHER_SEED = 2.576 * math.sqrt(2)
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
    level, pairs : a p is significant up to `level`, having been multiplied by `pairs`
    relabellings : how many random ones a p comes from. 0 if it has no Monte Carlo error
    """

    standing: Standing
    source: str
    about: str
    side: str = ""
    control: str = ""
    family: str = ""
    reason: str = ""
    level: float = _defaults.ALPHA
    pairs: int = 1
    relabellings: int = 0

    def is_borderline(self, p: float | None) -> bool | None:
        """Whether another seed could well put this p on the other side of the level."""
        if p is None or not self.relabellings:
            return None
        return self.relabellings <= self.relabellings_to_settle(p)

    def relabellings_to_settle(self, p: float) -> float:
        """From how many on, this p's Monte Carlo interval would no longer hold the level."""
        share, gap = p / self.pairs, (p - self.level) / self.pairs
        return _OTHER_SEED**2 * share * (1 - share) / gap**2 if gap else math.inf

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
        level=settings.get("alpha", _defaults.ALPHA),
        pairs=settings.get("comparisons", 1),
    )


def shared_claims(
    settings: Mapping[str, Any], statistic: str, bound_from: str, standing: Standing, reason: str
) -> dict[str, Claim]:
    """The claims of the atlas's regions, the bounds on active voxels and the peaks' sizes."""
    pairs = settings.get("comparisons", 1)
    common: dict[str, Any] = {"standing": standing, "reason": reason, "pairs": pairs}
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
        "region_means": Claim(
            source="the t test", about="the subjects' means over the region", **common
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
        "pairs": pairs,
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


def relabelled(claim: Claim, fit: Mapping[str, Any]) -> Claim:
    """The claim of a test with this `fit`. All relabellings together have no Monte Carlo error."""
    random = "relabelling" in fit and not fit["exhaustive"]
    return replace(claim, relabellings=fit["permutations"] if random else 0)
