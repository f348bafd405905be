"""From the user's config to typed settings. This is the last place that sees it as a dict."""

import copy
import os
from dataclasses import fields, replace
from typing import Any

from rtlib import _defaults
from rtlib._errors import InputError, Problems, suggest
from rtlib._methods import METHODS
from rtlib._methods.base import Method
from rtlib._settings.applicable import without_subjects
from rtlib._settings.combinations import check_combination
from rtlib._settings.formula import parse_formula
from rtlib._settings.labels import contrast_labels, require_distinct_labels
from rtlib._settings.records import (
    AuditSettings,
    BidsSource,
    ClusterSettings,
    Condition,
    Config,
    Contrast,
    DesignSettings,
    Example,
    Groups,
    Localizer,
    Part,
    ParticipantsTable,
    RandomDraw,
    Range,
    StudySettings,
    TableSource,
    UserAtlas,
    UserMesh,
)
from rtlib._settings.schema import validated

_Entry = dict[str, Any]
# Keys that are fields of `StudySettings` just as they stand.
_AS_GIVEN = (
    *("standard_errors", "ids", "contrast", "runs", "null_value", "df", "exclude"),
    *("mask_threshold", "smoothing_fwhm", "resample"),
)


def resolve(config: dict[str, Any]) -> Config:
    """Validate a config and fill in its defaults. One `InputError` lists all its faults."""
    given = validated(config)
    shared = _merged(_defaults.RUN | _defaults.ANALYSIS, given)
    inherited = {key: shared[key] for key in _defaults.ANALYSIS}
    problems, contrasts = Problems(), []
    entries = given["contrasts"]
    labels = contrast_labels(
        [str(entry["name"]) for entry in entries], [entry.get("label") for entry in entries]
    )
    for written, label in zip(entries, labels, strict=True):
        with problems.catch(f"contrast '{written['name']}': "):
            entry = _merged(inherited, written) | {"label": label}
            contrasts.append(_contrast(written, entry, shared["seed"]))
    with problems.catch():
        require_distinct_labels(contrasts)
    problems.raise_any()
    pairs = list(zip(contrasts, entries, strict=True))
    plain = [contrast for contrast, written in pairs if "conjunction" not in written]
    for index, (contrast, written) in enumerate(pairs):
        if "conjunction" in written:
            with problems.catch(f"contrast '{contrast.name}': "):
                parts = _parts([str(name) for name in written["conjunction"]], plain)
                contrasts[index] = replace(contrast, study=StudySettings(conjunction=parts))
    problems.raise_any()
    return Config(
        output=os.path.normpath(os.path.expanduser(shared["output"])),
        seed=shared["seed"],
        paper_runs=shared["paper"]["runs"],
        contrasts=tuple(contrasts),
        resolved=shared,
    )


def configured_method(name: str, /, **settings: Any) -> Method:
    """A method with the default settings, or with these in their place."""
    entry, method = _merged(_defaults.ANALYSIS, settings), METHODS[name]
    offered = entry | entry["clusters"] | entry[method.section]
    return method(**{field.name: offered[field.name] for field in fields(method) if field.init})


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _merged(base: _Entry, overrides: _Entry) -> _Entry:
    merged = copy.deepcopy(base)
    defaults = _defaults.RUN | _defaults.ANALYSIS
    for key, value in overrides.items():
        merged[key] = merged[key] | value if type(defaults.get(key)) is dict else value
    return merged


def _contrast(written: _Entry, entry: _Entry, example_seed: int) -> Contrast:
    """`written` is what the contrast's entry says, and `entry` adds what it inherits."""
    check_combination(written, entry)
    audit = None
    if entry["audit"] is not False:
        repeats = _defaults.AUDIT_REPEATS | ({} if entry["audit"] is True else entry["audit"])
        audit = AuditSettings(**repeats, seed=entry["seed"])
    atlas = UserAtlas(**entry["atlas"]) if isinstance(entry["atlas"], dict) else entry["atlas"]
    contrast = Contrast(
        name=str(written["name"]),
        label=entry["label"],
        study=_study(entry, example_seed),
        methods=tuple(configured_method(name, **entry) for name in entry["methods"]),
        clusters=ClusterSettings(**entry["clusters"], atlas=atlas),
        background=_mni_in_any_case(entry["background"]),
        audit=audit,
        default_methods=entry["methods"] == _defaults.ANALYSIS["methods"],
    )
    if contrast.study.finished or "conjunction" in written:
        return without_subjects(contrast, set(written), "conjunction" in written)
    return contrast


def _parts(names: list[str], contrasts: list[Contrast]) -> tuple[Part, ...]:
    parts = []
    for name in names:
        found = [contrast for contrast in contrasts if contrast.name == name]
        found = found or [contrast for contrast in contrasts if contrast.label == name]
        if len(found) != 1 or found[0].study.per_subject:
            hint = suggest(name, [test.name for test in contrasts if not test.study.per_subject])
            raise InputError(
                f"`conjunction` names '{name}', which is not one test of this config. {hint}"
            )
        parts.append(Part(found[0].name, found[0].label, found[0].study))
    if len({part.label for part in parts}) < len(parts):
        raise InputError("`conjunction` names one contrast twice.")
    return tuple(parts)


def _study(entry: _Entry, example_seed: int) -> StudySettings:
    statmap, stat = _source(entry.get("statmap"), entry.get("stat", "z")), entry.get("stat")
    if isinstance(statmap, BidsSource):
        stat = statmap.entities["stat"]
    localizer = None
    if "localizer" in entry:
        per_subject = entry.get("per_subject", False)
        localizer = Localizer(entry["localizer"], entry.get("cache"), per_subject)
    joined = entry.get("design") or entry.get("filter")
    return StudySettings(
        **{key: _frozen(entry[key]) for key in _AS_GIVEN if key in entry},
        maps=_source(entry.get("maps")),
        statmap=statmap,
        localizer=localizer,
        example=Example(entry["example"], example_seed) if "example" in entry else None,
        minus=_source(entry.get("minus")),
        conditions={str(name): _source(maps) for name, maps in entry.get("conditions", {}).items()},
        variances=_source(entry.get("variances"), "variance"),
        masks=_source(entry.get("masks")),
        tail=entry["tail"] if statmap or entry.get("per_subject") else None,
        stat=stat,
        subjects=_subjects(entry.get("subjects", "all"), entry["seed"]),
        filter=tuple(_condition(*pair) for pair in entry.get("filter", {}).items()),
        participants=_participants(entry["participants"]) if joined else None,
        design=_design(entry.get("design", {})),
        missing_codes=tuple(entry["missing_codes"]) if joined else (),
        drop_missing=bool(joined) and entry["drop_missing"],
        allow=tuple(sorted(entry["allow"])),
        search_mask=_mni_in_any_case(entry["search_mask"]),
        space=entry["space"].replace("mni", "MNI"),
        mesh=UserMesh(**mesh) if isinstance(mesh := entry["mesh"], dict) else mesh,
    )


def _mni_in_any_case(value: Any) -> Any:
    return "mni" if value == "MNI" else value


def _source(given: Any, stat: str | None = None) -> Any:
    """`stat` is the entity that BIDS files have unless the source names another."""
    if not isinstance(given, dict):
        return _frozen(given)
    if "bids" not in given:
        return TableSource(**given)
    entities = ({"stat": stat} if stat else {}) | given
    return BidsSource(entities.pop("bids"), entities)


def _subjects(given: Any, seed: int) -> int | tuple[str | int, ...] | RandomDraw | None:
    if isinstance(given, dict):
        return RandomDraw(given["random"], given.get("seed", seed))
    return None if given == "all" else _frozen(given)


def _condition(column: str, given: Any) -> Condition:
    if isinstance(given, dict):
        return Condition(column, Range(**{end: float(value) for end, value in given.items()}))
    return Condition(column, tuple(given) if isinstance(given, list) else (given,))


def _participants(given: Any) -> ParticipantsTable:
    return ParticipantsTable(given) if isinstance(given, str) else ParticipantsTable(**given)


def _design(given: _Entry) -> DesignSettings:
    groups = given.get("groups")
    return DesignSettings(
        covariates=tuple(given.get("covariates", ())),
        formula=parse_formula(given["formula"], given["test"]) if "formula" in given else None,
        equal_var=(groups or given).get("variance", "pooled") == "pooled",
        blocks=given.get("blocks"),
        factors=tuple(given.get("factors", ())),
        slope=given.get("slope"),
        groups=Groups(groups["column"], tuple(groups["compare"])) if groups else None,
    )
