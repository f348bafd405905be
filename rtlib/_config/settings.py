"""The settings, grouped by the step that is given them. docs/configuration.md explains each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rtlib import _defaults
from rtlib._config.formula import Formula
from rtlib._config.regions import AtlasSetting, Roi
from rtlib._config.weights import Weights
from rtlib._geometry.domain import ImageFormat
from rtlib._methods.method import Method
from rtlib._stats.result import Tail

SUBJECT, SESSION = "{subject}", "{session}"
# The column that says which visit a row is, whether or not the table has it.
SESSION_COLUMN = "session"
Level = str | float | bool


@dataclass(frozen=True)
class TableSource:
    """With a `cell`, only the rows that have each of its columns at its level."""

    table: str
    column: str | None = None
    cell: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        return self.table


@dataclass(frozen=True)
class BidsSource:
    folder: str
    entities: Mapping[str, str | int | None]

    def __str__(self) -> str:
        chosen = ", ".join(f"{key}-{value}" for key, value in self.entities.items())
        return f"{self.folder} ({chosen})"


# Text is a pattern or a stack, and a tuple lists files.
Source = str | tuple[str, ...] | TableSource | BidsSource


def names_subjects(source: Source) -> bool:
    """Whether a source gives its files' IDs, as a stack or a list does not."""
    return SUBJECT in source if isinstance(source, str) else not isinstance(source, tuple)


@dataclass(frozen=True)
class Example:
    contrast: str
    seed: int


@dataclass(frozen=True)
class Localizer:
    contrast: str
    cache: str | None = None
    per_subject: bool = False


@dataclass(frozen=True)
class ParticipantsTable:
    table: str
    id_column: str | None = None


@dataclass(frozen=True)
class Range:
    min: float = -math.inf
    max: float = math.inf


@dataclass(frozen=True)
class Condition:
    column: str
    accepts: tuple[Level, ...] | Range


@dataclass(frozen=True)
class RandomDraw:
    count: int
    seed: int


@dataclass(frozen=True)
class Groups:
    """`compare` has every group that is analysed. Without `weights`, any difference is tested."""

    column: str
    compare: tuple[Level, ...]
    weights: Weights = ()


@dataclass(frozen=True)
class Factor:
    """A factor within subjects. Levels that are not listed are found among the maps."""

    name: str
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class DesignSettings:
    covariates: tuple[str, ...] = ()
    slope: str | None = None
    groups: Groups | None = None
    formula: Formula | None = None
    factors: tuple[str, ...] = ()
    equal_var: bool = True
    families: str | None = None
    sites: str | None = None
    blocks: str | None = None
    within: tuple[Factor, ...] = ()

    @property
    def modelled(self) -> list[str]:
        """The table's columns that the tested term and the covariates are made from."""
        tested = [self.slope, self.groups.column if self.groups else None]
        others = self.formula.variables if self.formula else self.covariates
        within = {factor.name for factor in self.within}
        return [name for name in dict.fromkeys([*tested, *others]) if name and name not in within]

    @property
    def columns(self) -> list[str]:
        """The columns of the participants table that it reads."""
        clustering = filter(None, [self.families, self.sites, self.blocks])
        return list(dict.fromkeys([*self.modelled, *clustering]))


@dataclass(frozen=True)
class UserMesh:
    left: str | None = None
    right: str | None = None

    @property
    def files(self) -> dict[str, str]:
        """By hemisphere, "L" or "R"."""
        return {side: path for side, path in (("L", self.left), ("R", self.right)) if path}


@dataclass(frozen=True)
class Part:
    """One of the contrasts in a conjunction, with the tail that its entry asks for."""

    name: str
    label: str
    study: "StudySettings"
    tail: str = "both"


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """All that decides which subjects and elements are analysed, and under which model.

    `subject` is set where one subject's own t or z map is the finished map. `participants` is
    None unless the design or a filter reads it. `tail` is set for a finished map, which may have
    only one.
    """

    maps: Source | None = None
    statmap: Source | None = None
    localizer: Localizer | None = None
    example: Example | None = None
    conditions: Mapping[str, Source] = field(default_factory=dict)
    weights: Weights = ()
    conjunction: tuple[Part, ...] = ()
    minus: Source | None = None
    variances: Source | None = None
    standard_errors: bool = False
    masks: Source | None = None
    ids: tuple[str | int, ...] | None = None
    contrast: str | None = None
    runs: str = "one"
    null_value: float = 0
    tail: str | None = None
    stat: str | None = None
    df: float | tuple[float, float] | None = None
    sample: tuple[int, ...] = ()
    subject: str | None = None
    subjects: int | tuple[str | int, ...] | RandomDraw | None = None
    exclude: tuple[str | int, ...] = ()
    filter: tuple[Condition, ...] = ()
    participants: ParticipantsTable | None = None
    design: DesignSettings = DesignSettings()
    missing_codes: tuple[Level, ...] = ()
    drop_missing: bool = False
    min_coverage: float = 1
    rois: Mapping[str, Roi] = field(default_factory=dict)
    search_mask: str | None = None
    mask_threshold: float | None = None
    smoothing_fwhm: float = 0
    resample: bool = False
    space: str = "auto"
    # Or "auto", "none" or a standard mesh's name.
    mesh: UserMesh | str = "auto"
    # One that is set for the whole run passes volumes by.
    mesh_on_entry: bool = False
    allow: tuple[str, ...] = ()

    @property
    def finished(self) -> bool:
        """Whether the input is a finished map, with no subjects behind it."""
        return self.statmap is not None or bool(self.localizer and self.localizer.per_subject)

    @property
    def per_subject(self) -> bool:
        """Whether each subject has a finished map."""
        return self.finished and (self.statmap is None or names_subjects(self.statmap))

    @property
    def has_subjects(self) -> bool:
        return not (self.finished or self.conjunction)

    @property
    def measures(self) -> dict[str, str]:
        """The roles of the maps that a subject has, each with its name as a condition."""
        if self.conditions:
            return {f"condition {name}": name for name in self.conditions}
        return {"map": "maps", "minus": "minus"} if self.minus else {"map": ""}

    @property
    def download(self) -> "StudySettings":
        """Only what decides whose images are downloaded."""
        return StudySettings(
            localizer=self.localizer,
            subject=self.subject,
            subjects=self.subjects,
            exclude=self.exclude,
            filter=self.filter,
            participants=self.participants,
            design=self.design,
            missing_codes=self.missing_codes,
            drop_missing=self.drop_missing,
        )


@dataclass(frozen=True)
class ClusterSettings:
    connectivity: int
    min_voxels: int
    atlas: AtlasSetting
    # For a finished map: the random-field test that gives other methods' clusters a corrected p.
    field_test: Method | None = None
    smallest_effect: float = _defaults.SMALLEST_EFFECT


@dataclass(frozen=True)
class AuditSettings:
    flips: int
    bootstraps: int
    seed: int


@dataclass(frozen=True)
class RoiSettings:
    """How ROIs, and a conjunction's regions, are tested. `comparisons` contrasts share the 5%."""

    tail: Tail
    seed: int
    permutations: int
    comparisons: int = 1


@dataclass(frozen=True, kw_only=True)
class Contrast:
    """`notes` say what was asked for and cannot apply to this contrast, and `remarks` say the
    same of the defaults. `statistic` is "t" or "F", and `format` is that of its maps and results.
    `anova` names the entry whose `test: all` made it.
    """

    name: str
    label: str
    study: StudySettings
    methods: tuple[Method, ...]
    clusters: ClusterSettings
    background: str
    audit: AuditSettings | None
    default_methods: bool
    roi_test: RoiSettings | None = None
    statistic: str = "t"
    format: ImageFormat = field(default_factory=ImageFormat)
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    anova: str = ""

    @property
    def audited(self) -> tuple[Method, ...]:
        return tuple(method for method in self.methods if self.audit and not method.corrects_p)


@dataclass(frozen=True, kw_only=True)
class Config:
    """`resolved` is the config as plain data with every default written out, for provenance."""

    output: str
    seed: int
    paper_runs: int
    contrasts: tuple[Contrast, ...]
    resolved: Mapping[str, Any]
