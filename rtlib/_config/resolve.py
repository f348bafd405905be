"""From the user's config to typed settings. This is the last place that sees it as a dict."""

import copy
import os
from dataclasses import fields, replace
from typing import Any

from rtlib import _defaults
from rtlib._config.applicable import as_conjunction, pair_contrasts, without_subjects
from rtlib._config.contrast_labels import contrast_labels, require_distinct_labels, spelled_label
from rtlib._config.formula import Term, formula_terms, parse_formula, quoted, term_text
from rtlib._config.regions import (
    atlas_setting,
    roi_setting,
)
from rtlib._config.settings import (
    AuditSettings,
    BidsSource,
    ClusterSettings,
    Condition,
    Config,
    Contrast,
    DesignSettings,
    Example,
    Factor,
    Groups,
    Localizer,
    Part,
    ParticipantsTable,
    RandomDraw,
    Range,
    RoiSettings,
    StudySettings,
    TableSource,
    UserMesh,
)
from rtlib._config.validation import check_combination, check_design, validated
from rtlib._config.weights import weight_sets
from rtlib._errors import InputError, Problems, suggest
from rtlib._methods import METHODS
from rtlib._methods.method import Method

_Entry = dict[str, Any]
# Keys that are fields of `StudySettings` just as they stand.
_AS_GIVEN = (
    *("standard_errors", "ids", "contrast", "runs", "null_value", "df", "exclude"),
    *("min_coverage", "mask_threshold", "smoothing_fwhm", "resample"),
)


def resolve(config: dict[str, Any]) -> Config:
    """Validate a config and fill in its defaults. One `InputError` lists all its faults."""
    given = validated(config)
    shared = _merged(_defaults.RUN | _defaults.ANALYSIS, given)
    inherited = {key: shared[key] for key in _defaults.ANALYSIS}
    problems, contrasts = Problems(), []
    entries, conjunctions = given["contrasts"], {}
    labels = contrast_labels(
        [str(entry["name"]) for entry in entries], [entry.get("label") for entry in entries]
    )
    for written, label in zip(entries, labels, strict=True):
        with problems.catch(f"contrast '{written['name']}': "):
            entry = _merged(inherited, written) | {"label": label}
            check_design(written)
            if terms := _every_term(written.get("design", {})):
                contrasts += [_of_term(written, entry, term, shared["seed"]) for term in terms]
                continue
            contrast = _contrast(written, entry, shared["seed"])
            contrasts.append(contrast)
            if written.get("design", {}).get("pairwise"):
                contrasts += pair_contrasts(contrast)
            if "conjunction" in written:
                conjunctions[contrast.label] = written
    with problems.catch():
        require_distinct_labels(contrasts)
    problems.raise_any()
    plain = [contrast for contrast in contrasts if contrast.label not in conjunctions]
    for index, contrast in enumerate(contrasts):
        if contrast.label in conjunctions:
            written = conjunctions[contrast.label]
            with problems.catch(f"contrast '{contrast.name}': "):
                parts = _parts([str(name) for name in written["conjunction"]], plain)
                contrasts[index] = as_conjunction(contrast, parts, written)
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
    names = [field.name for field in fields(method) if field.init and field.name in offered]
    return method(**{name: _frozen(offered[name]) for name in names})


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
    design = _design(written.get("design", {}))
    weights = weight_sets(written["weights"]) if "weights" in written else ()
    check_combination(written, entry, design, weights)
    audit = None
    if entry["audit"] is not False:
        repeats = _defaults.AUDIT_REPEATS | ({} if entry["audit"] is True else entry["audit"])
        audit = AuditSettings(**repeats, seed=entry["seed"])
    roi_test = RoiSettings(entry["tail"], entry["seed"], entry["calibrated"]["permutations"])
    field_test = configured_method("rftCluster", **entry) if "statmap" in written else None
    contrast = Contrast(
        name=str(written["name"]),
        label=entry["label"],
        study=replace(_study(written, entry, design, example_seed), weights=weights),
        methods=tuple(configured_method(name, **entry) for name in entry["methods"]),
        clusters=ClusterSettings(
            **entry["clusters"],
            atlas=atlas_setting(entry["atlas"]),
            field_test=field_test,
            smallest_effect=entry["smallest_effect"],
        ),
        background=_mni_in_any_case(entry["background"]),
        audit=audit,
        roi_test=roi_test if entry["rois"] or "conjunction" in written else None,
        default_methods=entry["methods"] == _defaults.ANALYSIS["methods"],
    )
    if contrast.study.finished or "conjunction" in written:
        if "methods" not in written:
            contrast = _with_usable_method(contrast, entry, "conjunction" in written)
        return without_subjects(contrast, set(written), "conjunction" in written)
    return contrast


def _with_usable_method(contrast: Contrast, entry: _Entry, conjunction: bool) -> Contrast:
    """The run's methods may all be meant for its other entries. Then FDR stands in."""
    if any(
        not (method.needs_subjects or (conjunction and method.fits_the_noise))
        for method in contrast.methods
    ):
        return contrast
    note = "None of the run's `methods` can threshold this entry, so fdr does."
    methods = (*contrast.methods, configured_method("fdr", **entry))
    return replace(contrast, methods=methods, notes=(*contrast.notes, note))


def _every_term(design: _Entry) -> list[Term]:
    """What `test: all` asks for. A column of that name is meant if there is one."""
    terms = formula_terms(_formula_text(design)) if design.get("test") == "all" else []
    return [] if ("all",) in terms else terms


def _of_term(written: _Entry, entry: _Entry, term: Term, example_seed: int) -> Contrast:
    one = written | {"design": written["design"] | {"test": quoted(term)}}
    contrast = _contrast(one, entry, example_seed)
    words = " By ".join(part[:1].upper() + part[1:] for part in term_text(term, "\n").split("\n"))
    remark = (
        f"This is one term of {contrast.name}. As in any ANOVA table, each term has the whole of "
        "each method's level: nothing corrects for their number."
    )
    return replace(
        contrast,
        name=f"{contrast.name}: {term_text(term, ' × ')}",
        label=spelled_label(f"{contrast.label} {words}"),
        remarks=(*contrast.remarks, remark),
        anova=contrast.name,
    )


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
        parts.append(Part(found[0].name, found[0].label, found[0].study, found[0].methods[0].tail))
    if len({part.label for part in parts}) < len(parts):
        raise InputError("`conjunction` names one contrast twice.")
    return tuple(parts)


def _study(
    written: _Entry, entry: _Entry, design: DesignSettings, example_seed: int
) -> StudySettings:
    statmap, stat = _source(entry.get("statmap"), entry.get("stat", "z")), entry.get("stat")
    if isinstance(statmap, BidsSource):
        stat = statmap.entities["stat"]
    localizer = None
    if "localizer" in entry:
        per_subject = entry.get("per_subject", False)
        localizer = Localizer(entry["localizer"], entry.get("cache"), per_subject)
    joined = design.columns or entry.get("filter")
    has_cells = design.within or "conditions" in entry or "minus" in entry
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
        sample=tuple(size) if isinstance(size := entry.get("sample", []), list) else (size,),
        subjects=_subjects(entry.get("subjects", "all"), entry["seed"]),
        filter=tuple(_condition(*pair) for pair in entry.get("filter", {}).items()),
        participants=_participants(entry["participants"]) if joined else None,
        design=design,
        missing_codes=tuple(entry["missing_codes"]) if joined else (),
        drop_missing=bool(joined or has_cells) and entry["drop_missing"],
        rois={
            str(name): roi_setting(name, roi, entry["atlas"])
            for name, roi in (entry["rois"] or {}).items()
        },
        allow=tuple(sorted(entry["allow"])),
        search_mask=_mni_in_any_case(entry["search_mask"]),
        space=entry["space"].replace("mni", "MNI"),
        mesh=UserMesh(**mesh) if isinstance(mesh := entry["mesh"], dict) else mesh,
        mesh_on_entry=written.get("mesh", "auto") not in ("auto", "none"),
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


def _participants(given: Any) -> ParticipantsTable | None:
    if given is None:
        return None
    return ParticipantsTable(given) if isinstance(given, str) else ParticipantsTable(**given)


def _design(given: _Entry) -> DesignSettings:
    groups, within = given.get("groups"), given.get("within", [])
    levels = within if isinstance(within, dict) else dict.fromkeys(within, ())
    formula = parse_formula(_formula_text(given), given["test"]) if "test" in given else None
    return DesignSettings(
        covariates=() if formula else tuple(given.get("covariates", ())),
        formula=formula,
        equal_var=(groups or given).get("variance", "pooled") == "pooled",
        families=given.get("families"),
        sites=given.get("sites"),
        blocks=given.get("blocks"),
        factors=tuple(given.get("factors", ())),
        slope=given.get("slope"),
        groups=_groups(groups) if groups else None,
        within=tuple(Factor(str(name), tuple(map(str, levels[name]))) for name in levels),
    )


def _formula_text(design: _Entry) -> str:
    if "formula" in design:
        return str(design["formula"])
    product = " * ".join(quoted((str(name),)) for name in design["within"])
    return " + ".join([product, *(quoted((name,)) for name in design.get("covariates", ()))])


def _groups(given: _Entry) -> Groups:
    if "compare" in given:
        return Groups(given["column"], tuple(given["compare"]))
    weights = weight_sets(given["weights"])
    levels = tuple(dict.fromkeys(level for one in weights for level in one))
    if len(levels) < 2:
        raise InputError(
            "`weights` needs two or more groups. For one group's mean, choose it with `filter`."
        )
    return Groups(given["column"], levels, weights)
