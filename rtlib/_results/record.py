"""A contrast's result: what the analysis returns, a folder stores and every page is made from.

The fields' names are the keys of `result.json`, which later releases must read. So a field is
never renamed, and a new one has a default.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from types import UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

import numpy as np

from rtlib._errors import InputError, suggest
from rtlib._geometry.domain import Domain
from rtlib._results.claims import Claim
from rtlib._results.columns import TABLES, column_names
from rtlib._study.design.estimands import TestedEffect

Row = dict[str, Any]

_INTENTS = {
    **dict.fromkeys(("z", "thresholded"), "z score"),
    **dict.fromkeys(("effect", "between_variance", "d", "d_corrected"), "estimate"),
    **dict.fromkeys(("dseg", "cores_dseg", "regions_dseg"), "label"),
    "corrected_p": "p value",
}
# These cover more than the analysed elements.
WHOLE_MAPS = ("mask", "coverage")


@dataclass(frozen=True, eq=False)
class Map:
    """An image, as a value for each analysed element. `kind` is its key in `names.RESULTS`."""

    kind: str
    values: np.ndarray
    method: str = ""
    df: Any = None

    @property
    def key(self) -> str:
        return f"{self.kind} {self.method}".strip()

    @property
    def intent(self) -> str:
        # A header has no room for each voxel's own df, so such a map names no statistic.
        return f"{self.kind} test" if self.df else _INTENTS.get(self.kind, "none")

    @property
    def checksum(self) -> str:
        """Of the values as a file holds them."""
        stored = np.nan_to_num(self.values.astype("<f4")) + np.float32(0)
        return hashlib.sha256(stored.tobytes()).hexdigest()[:16]

    def spread(self, domain: Domain) -> np.ndarray:
        if self.kind in WHOLE_MAPS:
            return self.values
        # p is 1 outside the mask, so that thresholding the image cannot select the background.
        return domain.spread(self.values, int(self.kind == "corrected_p"))


@dataclass(frozen=True)
class Table:
    kind: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    method: str = ""

    @classmethod
    def of(cls, kind: str, columns: Sequence[str], rows: Iterable[Row], method: str = "") -> Self:
        return cls(kind, columns, [[row.get(name) for name in columns] for row in rows], method)


@dataclass(frozen=True, kw_only=True)
class MethodResult:
    """What one method selected. All but `curves` is also its JSON sidecar.

    guarantee : what may be concluded in this run
    void : why its stated level does not hold here, if it does not
    p_claim : the key of the claim that its clusters' p values have, whether own or borrowed
    n_without_flagged : how many of its clusters keep a selected voxel without flagged subjects
    """

    method: str
    settings: Mapping[str, Any]
    status: str
    reason: str
    threshold_positive: float | None
    threshold_negative: float | None
    fit: Mapping[str, Any]
    warnings: tuple[str, ...]
    description: str = ""
    n_positive: int
    n_negative: int
    n_clusters: int
    n_in_small_clusters: int
    clusters: Mapping[str, int]
    atlas: str | None
    simulated: bool
    min_active: int | None = None
    min_active_from: str = "none"
    title: str
    guarantee: str = ""
    void: str = ""
    p_fwe_from: str | None = None
    dice_with_planted: float | None = None
    p_claim: str | None = None
    n_without_flagged: int | None = None
    curves: tuple[Mapping[str, Any], ...] = ()

    @property
    def n_selected(self) -> int:
        return self.n_positive + self.n_negative

    @property
    def is_reportable(self) -> bool:
        """At the edge of its range, RT's threshold is only that of its window."""
        return self.status not in ("not_run", "edge")


@dataclass(frozen=True, kw_only=True)
class Description:
    """The study in words. Only `model`, `relabelling` and `lender` cite, by [key].

    design_of_means, effect_size_of_means : as for a test of each subject's mean over a region
    effect_size : names this design's d. Where there is none, `why_no_d` has a sentence
    data, model, relabelling, geometry : sentences for a methods paragraph
    search : a sentence on the voxels, the volume searched and its smoothness
    rois : each one's definition
    lender : the test that lends a finished map's clusters their p values
    """

    design: str
    design_of_means: str = ""
    sample: str = ""
    positive: str = ""
    facts: tuple[str, ...] = ()
    effect_size: str = ""
    effect_size_of_means: str = ""
    why_no_d: str = ""
    data: tuple[str, ...] = ()
    model: tuple[str, ...] = ()
    relabelling: tuple[str, ...] = ()
    geometry: tuple[str, ...] = ()
    search: str = ""
    rois: Mapping[str, str] = field(default_factory=dict)
    lender: str = ""
    credits: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BackgroundSpec:
    """What figures are drawn on, which a results folder names but does not hold.

    image, space : the settings `background` and `space`
    meshes : by hemisphere, its `source` file and its `template`. Either may be ""
    directory : where relative paths start
    """

    image: str = "auto"
    space: str = "auto"
    people: tuple[str, ...] = ()
    meshes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    directory: str = "."
    made_folder: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """All of a result but its images, which is enough for the index and the console.

    provenance : the contrast's entry in `provenance.json`
    claims : by the name of a method, or of what all methods share
    warnings : None in the results of releases before 1.2
    n_regions : how many of the atlas's regions were tested
    n_regions_outside : how many others it has. None in the results of releases before 1.3
    atlas_choices : how its regions were made from its files, as sentences
    smallest_effect : the d under which a region's mean is ruled out, if any can be
    region_means : the subjects' means, as the rows of `atlas_regions` × subjects × conditions
    roi_members : each ROI's places among the analysed elements
    region_runs : each atlas region's places among them, as the start and stop of each run
    flagged : the subjects with a warning, if the tests were repeated without them
    tested_effect : what its plot and `estimates` show of the subjects' means
    anova : the name of the entry that it is one term of, if any
    df_varies : whether each element has degrees of freedom of its own
    made_with : the `fingerprint` of the settings that it really comes from
    checksums : of its maps, by their keys
    """

    name: str
    label: str
    stat: str
    noun: str = "voxel"
    simulated: bool
    provenance: Mapping[str, Any]
    description: Description
    methods: Mapping[str, MethodResult]
    claims: Mapping[str, Claim]
    tables: tuple[Table, ...]
    warnings: tuple[str, ...] | None
    notes: tuple[str, ...] = ()
    mask: Mapping[str, Any] = field(default_factory=dict)
    half_map: bool = False
    atlas: str | None = None
    n_regions: int = 0
    smallest_effect: float | None = None
    region_means: Sequence[Any] = ()
    roi_members: Mapping[str, Sequence[int]] = field(default_factory=dict)
    region_runs: Mapping[str, Sequence[int]] = field(default_factory=dict)
    flagged: tuple[str, ...] = ()
    n_regions_outside: int | None = None
    atlas_choices: tuple[str, ...] = ()
    roi_permutations: int = 0
    tested_effect: TestedEffect | None = None
    null_value: float = 0
    n_tested_columns: int = 0
    background: BackgroundSpec = field(default_factory=BackgroundSpec)
    versions: Mapping[str, str] = field(default_factory=dict)
    anova: str = ""
    df_varies: bool = False
    by_workflow: bool = False
    made_with: str = ""
    checksums: Mapping[str, str] = field(default_factory=dict)

    @property
    def ran(self) -> list[MethodResult]:
        return [one for one in self.methods.values() if one.status != "not_run"]

    @property
    def reportable(self) -> list[MethodResult]:
        return [one for one in self.methods.values() if one.is_reportable]

    @property
    def lead(self) -> MethodResult:
        return leading(list(self.methods.values()))

    @property
    def has_subjects(self) -> bool:
        return self.table("design") is not None

    def method(self, name: str) -> MethodResult:
        if name not in self.methods:
            raise InputError(f"{name} was not run. {suggest(name, self.methods)}")
        return self.methods[name]

    def claim(self, key: str, method: str = "") -> Claim | None:
        """Look up a claim. "p" stands for that of the method's p values, own or borrowed."""
        return self.claims.get((self.methods[method].p_claim or "") if key == "p" else key)

    def table(self, kind: str, method: str = "") -> Table | None:
        if kind == "thresholds":
            rows = (vars(one) | {"contrast": self.name} for one in self.methods.values())
            return Table.of(kind, column_names(kind), rows)
        return next((one for one in self.tables if (one.kind, one.method) == (kind, method)), None)

    def rows(self, kind: str, method: str = "") -> list[Row]:
        """A table's rows, with None in the columns that this study or its release lacks."""
        table, blank = self.table(kind, method), dict.fromkeys(TABLES.get(kind, "").split())
        rows = (zip(table.columns, row, strict=True) for row in table.rows) if table else ()
        return [blank | dict(row) for row in rows]

    def subject_means(self) -> dict[tuple[str, Any], np.ndarray]:
        """Subjects × conditions, by "roi", "cluster" or "region" and its name or number."""
        if self.tested_effect is None:
            return {}
        found: dict[tuple[str, Any], Any] = {}
        for kind, table in (("roi", "roi_values"), ("cluster", "values")):
            if values := self.table(table):
                name, value = map(list(values.columns).index, (kind, "value"))
                for row in values.rows:
                    found.setdefault((kind, row[name]), []).append(row[value])
        for region, means in zip(self.rows("atlas_regions"), self.region_means, strict=True):
            found["region", region["region"]] = means
        n_rows = len(self.tested_effect.model)
        return {key: np.array(one, float).reshape(n_rows, -1) for key, one in found.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Record):
    """A record with its images."""

    domain: Domain
    maps: tuple[Map, ...]

    def map(self, kind: str, method: str = "") -> Map | None:
        return next((one for one in self.maps if (one.kind, one.method) == (kind, method)), None)

    def values(self, kind: str, method: str = "") -> np.ndarray:
        """Of a map that must be there."""
        found = self.map(kind, method)
        assert found is not None, (kind, method)
        return found.values

    def selected(self, method: str) -> np.ndarray:
        return self.values("dseg", method) > 0

    def tested(self, method: str) -> np.ndarray:
        """The part of a selection that its claim is about: for rtCluster, the cores.

        Releases before 1.3 did not save where those lie, so none of their selection counts.
        """
        if method != "rtCluster":
            return self.selected(method)
        cores = self.map("cores_dseg")
        return cores.values > 0 if cores else np.zeros(len(self.domain), bool)


def leading(methods: Sequence[MethodResult]) -> MethodResult:
    """The first method that can be reported, whatever it found: the report does not shop."""
    return min(methods, key=lambda one: (not one.is_reportable, one.status == "not_run"))


def from_json(kind: Any, value: Any) -> Any:
    """Plain data as the type `kind`. Keys that it has no field for are passed over."""
    origin, inner = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin is UnionType:
        return from_json(inner[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{key: from_json(hints[key], value[key]) for key in hints if key in value})
    if origin is tuple:
        return tuple(from_json(inner[0], item) for item in value)
    if origin is Mapping:
        return {key: from_json(inner[1], item) for key, item in value.items()}
    return value
