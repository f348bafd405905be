"""A checked study: exactly what will be analysed."""

from collections.abc import Mapping
from dataclasses import dataclass

from rtlib._files.headers import DegreesOfFreedom
from rtlib._geometry.base import Geometry
from rtlib._settings.records import StudySettings
from rtlib._study.named_design import NamedDesign


@dataclass(frozen=True)
class Subject:
    """`runs` names the images, each with its [volume], of each role: those of
    `StudySettings.measures`, "variance" and "mask".

    The ID is not `named` if it is only a position in a stack or a list.
    """

    id: str
    runs: Mapping[str, tuple[str, ...]]
    named: bool = True

    @property
    def files(self) -> dict[str, str]:
        """The first image of each role, which is mostly the only one."""
        return {role: names[0] for role, names in self.runs.items()}

    @property
    def first(self) -> str:
        return next(iter(self.runs.values()))[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A finished map is a study with no design, and one `Subject` that holds it.
    A conjunction has neither, only `parts`.

    df : of a finished map. A fit has its own
    unused : why each other subject is not analysed
    contrast_names : by role, what the files call their contrast
    space_from : what tells the space
    resampled : the subjects who are on another grid
    files : every file that is read
    made_folder : where the workflow put the input, if it is simulated or downloaded
    """

    settings: StudySettings
    subjects: tuple[Subject, ...]
    unused: Mapping[str, str]
    contrast_names: Mapping[str, str]
    design: NamedDesign | None
    stat: str
    df: DegreesOfFreedom | None
    geometry: Geometry
    space: str
    space_from: str
    resampled: tuple[str, ...]
    files: tuple[str, ...]
    made_folder: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    parts: tuple["Study", ...] = ()

    @property
    def ids(self) -> list[str]:
        return [subject.id for subject in self.subjects]

    @property
    def mixed(self) -> bool:
        return self.settings.variances is not None

    @property
    def simulated(self) -> bool:
        return self.settings.example is not None or any(part.simulated for part in self.parts)
