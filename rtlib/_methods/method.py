"""What a method is, and what it is given.

Methods import their statistics when they run: planning a workflow needs only their settings.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from rtlib._stats.neighbours import Neighbours
from rtlib._stats.result import Floats, Ints, Tail, Threshold

if TYPE_CHECKING:
    from rtlib._stats.model import GroupModel
    from rtlib._stats.rft import Smoothness
    from rtlib._stats.rt.curves import Curves

Fit = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class MethodInput:
    """z at each element, their neighbours at any connectivity, and the model behind z if any."""

    z: Floats
    neighbours: Callable[[int], Neighbours]
    model: "GroupModel | None" = None
    threads: int = 1
    # Then z has one tail, and its negative values are no evidence.
    of_f_test: bool = False
    # Each element's region in the atlas, or 0.
    regions: Ints | None = None
    # For a setting of `rft.fwhm`: the noise as a random field, or why it is none.
    smoothness: "Callable[[Any], Smoothness | str]" = lambda fwhm: "the smoothness is not known."


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method with its settings. Its fields are all that it is told, so no other change to the
    config reruns it. They are filled by name: from `section`, `clusters` or the top level.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[str]
    # It relabels the subjects if there are any.
    relabels: ClassVar[bool] = False
    # It takes longer than starting a job does, so the workflow gives it one.
    is_slow: ClassVar[bool] = False
    needs_subjects: ClassVar[bool] = False
    # It gives a map of corrected p values, and is too slow to repeat in the audit.
    corrects_p: ClassVar[bool] = False
    has_curves: ClassVar[bool] = False
    # It learns the noise from the map, so it needs the whole distribution of z.
    fits_the_noise: ClassVar[bool] = False
    takes_f: ClassVar[bool] = True
    states_level: ClassVar[bool] = True
    # For its claim: the test, what one finding is about, and the error rate that is controlled.
    test: ClassVar[str] = ""
    about: ClassVar[str] = "each voxel"
    control: ClassVar[str] = "family-wise"
    # It reads p values off z, so it is given a calibrated z where the model needs one.
    trusts_z: ClassVar[bool] = False
    tests_regions: ClassVar[bool] = False
    # Its thresholds only form the clusters, some of which it then keeps.
    forms_clusters: ClassVar[bool] = False

    tail: Tail
    # How many contrasts share its level. The corrected p values that it gives allow for them.
    comparisons: int = 1

    @abstractmethod
    def run(self, evidence: MethodInput) -> Threshold: ...

    @abstractmethod
    def describe(self, fit: Fit) -> str:
        """Sentences for the methods paragraph, with references as [key]."""

    @abstractmethod
    def guarantee(self, has_subjects: bool) -> str:
        """What a reader may conclude from its clusters, and what not."""

    def doubt(self) -> str:
        """Why its settings alone keep it from its stated level, or ""."""
        return ""

    def curves(self, result: Any) -> "list[Curves]":
        """RT's curves for the report, from what `run` returned."""
        return result.curves() if self.has_curves else []

    def needs_neighbours(self, has_subjects: bool) -> bool:
        return False

    def calibrating_flips(self) -> int:
        """For a method that `trusts_z`: enough to reach its smallest p value."""
        return 1000

    def cost(self) -> int:
        """Its run time, roughly, in relabelled maps."""
        return 200
