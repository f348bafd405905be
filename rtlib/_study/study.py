"""A checked study: exactly what will be analysed."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rtlib._config.settings import StudySettings
from rtlib._errors import InputError
from rtlib._geometry.domain import Geometry
from rtlib._io.formats import InMemory
from rtlib._io.map_file import DegreesOfFreedom
from rtlib._io.storage import checksum
from rtlib._study.design.named_design import NamedDesign
from rtlib._study.inputs.ids import visit_id
from rtlib._study.space.placed_roi import StudyRoi


@dataclass(frozen=True)
class Input:
    """A row of the table of inputs: one effect map, and the maps that go with it.

    Each is named by its path and [volume], or is in memory. `condition` is a key of
    `StudySettings.measures`.
    """

    subject: str
    session: str
    run: str
    condition: str
    effect: str
    variance: str | None
    masks: tuple[str, ...]


@dataclass(frozen=True)
class Subject:
    """A row of the design, and its rows of the table of inputs.

    It has a `session` only where the design's rows are visits. `problems` matter only if it is
    used. `left_out` is a reason to pass it over instead.
    """

    person: str
    inputs: tuple[Input, ...]
    problems: tuple[str, ...] = ()
    left_out: str = ""
    session: str = ""

    @property
    def id(self) -> str:
        return visit_id(self.person, self.session)

    @property
    def runs(self) -> dict[str, list[str]]:
        """Its maps by role: each condition, "variance" and "mask"."""
        roles: dict[str, list[str]] = {}
        for row in self.inputs:
            roles.setdefault(row.condition, []).append(row.effect)
        roles["variance"] = [row.variance for row in self.inputs if row.variance]
        roles["mask"] = list(dict.fromkeys(mask for row in self.inputs for mask in row.masks))
        return {role: names for role, names in roles.items() if names}

    @property
    def files(self) -> dict[str, str]:
        """The first map of each role, which is mostly the only one."""
        return {role: names[0] for role, names in self.runs.items()}

    @property
    def first(self) -> str:
        return self.inputs[0].effect


def stamp(file: str) -> tuple[int, int] | None:
    """What changes when a file is replaced."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A finished map is a study with no design, and one `Subject` that holds it.
    A conjunction has neither, only `parts`.

    df : of a finished map. A fit has its own
    unused : why each other subject is not analysed
    contrast_names : by role, what the files call their contrast
    space_from : what tells the space
    resampled : the subjects who are on another grid
    stamps : of every file that is read, as it was checked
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
    stamps: Mapping[str, tuple[int, int] | None]
    made_folder: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    rois: Mapping[str, StudyRoi] = field(default_factory=dict)
    parts: tuple["Study", ...] = ()

    @property
    def ids(self) -> list[str]:
        return [subject.id for subject in self.subjects]

    @property
    def people(self) -> list[str]:
        return list(dict.fromkeys(subject.person for subject in self.subjects))

    @property
    def inputs(self) -> list[Input]:
        return [row for subject in self.subjects for row in subject.inputs]

    @property
    def in_memory(self) -> bool:
        return any(isinstance(row.effect, InMemory) for row in self.inputs)

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(self.stamps)

    def require_unchanged(self, files: Iterable[str]) -> None:
        """Several steps read the inputs, and must not mix two versions of one."""
        for file in files:
            if stamp(file) != self.stamps[file]:
                raise InputError(
                    f"{file} has changed since the analysis began. Run again, once nothing is "
                    "writing to the inputs."
                )

    def checksums(self) -> dict[str, str]:
        checksums = {file: checksum(file) for file in self.files}
        self.require_unchanged(checksums)
        return checksums

    @property
    def mixed(self) -> bool:
        return self.settings.variances is not None

    @property
    def simulated(self) -> bool:
        return self.settings.example is not None or any(part.simulated for part in self.parts)
