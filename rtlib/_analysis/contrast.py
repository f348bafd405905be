"""One contrast, from its study to its result. The workflow runs these steps as jobs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rtlib import _defaults
from rtlib._analysis.audit import Audit, audit
from rtlib._analysis.conjunction import conjunction_rows, conjunction_sentences
from rtlib._analysis.description import describe
from rtlib._analysis.findings import Findings
from rtlib._analysis.maps import GroupMaps, as_saved, group_maps
from rtlib._analysis.regions import all_regions, region_members
from rtlib._analysis.rois import roi_results
from rtlib._analysis.thresholds import Outcome, Runner
from rtlib._analysis.values import SubjectMeans, estimates_table, with_level_means
from rtlib._config.settings import ClusterSettings, Contrast, RoiSettings
from rtlib._geometry.surface import Surface
from rtlib._io.bundled import package_versions
from rtlib._io.job_files import fingerprint
from rtlib._io.storage import plain
from rtlib._methods.calibrated_rt import ClusterRt
from rtlib._methods.method import Method
from rtlib._results.columns import column_names
from rtlib._results.names import has_size_maps
from rtlib._results.record import (
    BackgroundSpec,
    Description,
    Map,
    MethodResult,
    Result,
    Table,
    leading,
)
from rtlib._stats.result import Floats
from rtlib._study.design.effects import has_d
from rtlib._study.design.estimands import tested_effect
from rtlib._study.space.atlas import load_atlas
from rtlib._study.study import Study
from rtlib._words import plural

# The fallback rule is the usual case on real maps, and `GroupMaps` warns of a doubtful design.
_UNREMARKABLE = ("ok", "empty", "fallback", "uncalibrated")
_CLUSTERS_WITH_VALUES = 20


def analyse_contrast(contrast: Contrast, study: Study, threads: int = 1) -> Result:
    """Run all steps. `study` is what `check_study` makes of the contrast's settings."""
    maps, audits = group_maps(study), []
    settings = contrast.methods, contrast.clusters, contrast.roi_test
    result = find_result(contrast.name, contrast.label, maps, *settings, threads=threads)
    result = replace(result, anova=contrast.anova)
    if contrast.audit:
        given = maps.method_input(threads, with_subjects=True)
        audits = [audit(method, contrast.audit, given) for method in contrast.audited]
    return finished(result, audits, contrast.background, contrast.notes, contrast.remarks)


def find_result(
    name: str,
    label: str,
    maps: GroupMaps,
    methods: Sequence[Method],
    settings: ClusterSettings,
    roi_test: RoiSettings | None = None,
    done: Iterable[Outcome] = (),
    threads: int = 1,
) -> Result:
    """Run each method that is not `done` already, and describe what all of them found."""
    study, ready = maps.study, {outcome.method.name: outcome for outcome in done}
    runner = Runner(
        maps, [one for one in methods if one.name not in ready], settings.atlas, threads
    )
    outcomes = [ready.get(method.name) or runner.run(method) for method in methods]
    findings = Findings(runner, outcomes, settings)
    outputs, claims, permutations = [*maps.outputs(), *findings.outputs], findings.claims, 0
    lead = leading(list(findings.results.values())).method
    if has_size_maps(study.settings, study.stat):
        # The files are named before it is known whether the design has a d.
        none = np.full(len(maps.z), np.nan)
        outputs += [Map(d, findings.sizes.at_peak.get(d, none)) for d in ("d", "d_corrected")]
    region_means, smallest_effect = np.empty(0), None
    if study.design:
        # An equivalence test needs the level to hold as much as any other.
        if has_d(study) and claims["region_means"].holds:
            smallest_effect = settings.smallest_effect
        tables, region_means = _subject_means(maps, findings, lead, smallest_effect)
        outputs += tables
    if study.design and roi_test:
        tables, of_rois, permutations = roi_results(maps, roi_test, threads)
        outputs, claims = outputs + tables, claims | of_rois
    if study.parts:
        rows, of_places = conjunction_rows(maps, settings.atlas, roi_test, threads)
        outputs, claims = [*outputs, maps.table("conjunction", rows)], claims | of_places
    notes, others = list(study.notes), maps.without_flagged
    if study.mixed and has_d(study):
        notes.append(
            "Under mixed effects no d is corrected for selection, since the correction is biased "
            "there. Report a region's or an ROI's mean d, not a peak's."
        )
    if isinstance(others, str) or (others and others.withheld and not maps.withheld):
        why = others if isinstance(others, str) else others.withheld
        notes.append(f"The test could not be repeated without the flagged subjects. {why}")
    first = next(one for one in outcomes if one.method.name == lead)
    if repeat := first.repeat or runner.repeat(first.method):
        holding = len(np.setdiff1d(findings.numbers[lead][repeat.selected], 0))
        findings.results[lead] = replace(findings.results[lead], n_without_flagged=holding)
    lender, description = findings.lender, describe(name, maps, outcomes, settings.connectivity)
    if lender and settings.field_test:
        description = replace(
            description, lender=claims[lender.method.name].worded(lender.description)
        )
    if roi_test and (sentences := conjunction_sentences(claims, roi_test)):
        description = replace(description, model=(*description.model, *sentences))
    tables = with_level_means(maps, [one for one in outputs if isinstance(one, Table)])
    result = Result(
        name=name,
        label=label,
        stat=study.stat,
        noun=study.geometry.noun,
        simulated=study.simulated,
        provenance=plain(_provenance(name, maps, methods, description, lead)),
        description=description,
        methods=findings.results,
        claims=claims,
        tables=tuple(replace(one, rows=plain(one.rows)) for one in tables),
        warnings=(*maps.warnings, *method_warnings(findings.results.values())),
        notes=tuple(notes),
        mask=plain(maps.mask),
        half_map=maps.half_map,
        atlas=findings.atlas.name if findings.atlas else None,
        n_regions=len(lender.regions.labels) if lender and lender.regions else 0,
        n_regions_outside=findings.atlas.n_outside if findings.atlas else None,
        atlas_choices=findings.atlas.choices if findings.atlas else (),
        region_runs=findings.atlas.runs() if findings.atlas else {},
        smallest_effect=smallest_effect,
        region_means=plain(region_means.astype(np.float32).astype(str).astype(float)),
        roi_members={name: roi.members(maps.domain).tolist() for name, roi in study.rois.items()},
        flagged=maps.flagged if repeat else (),
        roi_permutations=permutations,
        df_varies=bool(maps.fit and np.ndim(maps.fit.df)),
        tested_effect=tested_effect(study),
        null_value=study.settings.null_value,
        n_tested_columns=len(study.design.tested) if study.design else 0,
        background=_background(study),
        made_with=fingerprint(study.settings, methods, settings),
        domain=maps.domain,
        maps=tuple(_as_saved(one) for one in outputs if isinstance(one, Map)),
    )
    if result.tested_effect is None:
        return result
    # From the means as they are stored, so that the table and any later plot agree.
    table = estimates_table(result.tested_effect, result.subject_means())
    return replace(result, tables=(*result.tables, replace(table, rows=plain(table.rows))))


def _subject_means(
    maps: GroupMaps, findings: Findings, lead: str, smallest_effect: float | None
) -> tuple[list[Table], Floats]:
    """The tables of the lead's clusters and of all regions, and the regions' means, in one pass."""
    numbers = range(1, min(findings.results[lead].n_clusters, _CLUSTERS_WITH_VALUES) + 1)
    places = [np.flatnonzero(findings.numbers[lead] == number) for number in numbers]
    test, atlas = findings.lender.regions if findings.lender else None, findings.atlas
    means = SubjectMeans.over(
        maps, places + (region_members(test, atlas) if test and atlas else [])
    )
    of_clusters, of_regions = means.part(slice(len(places))), means.part(slice(len(places), None))
    tables = [of_clusters.table("values", ("method", "cluster"), [(lead, one) for one in numbers])]
    if ClusterRt.name in findings.results:
        rows = all_regions(test, atlas, of_regions, smallest_effect) if test and atlas else []
        tables.append(maps.table("atlas_regions", rows))
    return tables, of_regions.values


def finished(
    result: Result,
    audits: Iterable[Audit],
    background: str,
    warnings: Sequence[str],
    notes: Sequence[str],
) -> Result:
    """Add the audits, and the settings whose change needs no test to be run again."""
    audits = sorted(audits, key=lambda one: list(result.methods).index(one.method.name))
    alarming = [
        f"{one.method.title} selects {plural(result.noun)} in "
        f"{one.summary['false_alarm_rate']:.0%} of relabelled cohorts, which have no effect."
        for one in audits
        if one.summary["false_alarm_low"] > _defaults.ALPHA
    ]
    table = Table.of("audit", column_names("audit"), [one.summary for one in audits])
    return replace(
        result,
        tables=(*result.tables, table) if audits else result.tables,
        maps=(*result.maps, *(_as_saved(one.map) for one in audits)),
        warnings=(*(result.warnings or ()), *alarming, *warnings),
        notes=(*result.notes, *notes),
        background=replace(result.background, image=background, directory=os.getcwd()),
        versions=package_versions(),
        made_with=fingerprint(result.made_with, audits[0].settings if audits else None),
    )


def method_warnings(results: Iterable[MethodResult]) -> list[str]:
    """Each warning once, after the methods that give it."""
    titles: dict[str, list[str]] = {}
    for result in results:
        reasons = [] if result.status in _UNREMARKABLE else [result.reason]
        for text in (*reasons, *result.warnings):
            titles.setdefault(text, []).append(result.title)
    return [f"{', '.join(methods)}: {text}" for text, methods in titles.items()]


def foreseen_warnings(
    maps: GroupMaps, methods: Sequence[Method], settings: ClusterSettings
) -> list[str]:
    """The methods' warnings that need no relabellings: all but those of a floored threshold."""
    quick = [
        replace(method, permutations=1) if isinstance(method, ClusterRt) else method
        for method in methods
        if isinstance(method, ClusterRt) or not (method.relabels and maps.study.design)
    ]
    if maps.study.design or maps.study.parts:
        quick = [method for method in quick if not method.trusts_z]
    runner, found = Runner(maps, quick, settings.atlas, 1), []
    if quick:
        findings = Findings(runner, list(map(runner.run_once, quick)), settings)
        found = method_warnings(findings.results.values())
    of_atlas = load_atlas(settings.atlas, maps.domain)[1] if settings.atlas != "auto" else []
    return found + [text for text in of_atlas if text not in " ".join(found)]


def _as_saved(one: Map) -> Map:
    """So that a loaded result is the same as a fresh one."""
    return replace(one, values=as_saved(one.values)) if one.values.dtype.kind == "f" else one


def _background(study: Study) -> BackgroundSpec:
    cortices = study.geometry.cortices if isinstance(study.geometry, Surface) else []
    meshes = {
        cortex.hemisphere: {"source": cortex.mesh.source, "template": cortex.mesh.template}
        for cortex in cortices
        if cortex.mesh is not None
    }
    return BackgroundSpec(
        space=study.settings.space,
        people=tuple(study.people),
        meshes=meshes,
        made_folder=study.made_folder,
    )


def _provenance(
    name: str, maps: GroupMaps, methods: Sequence[Method], words: Description, lead: str
) -> dict[str, Any]:
    study, subjects = maps.study, []
    for subject in study.subjects:
        several = {role: names for role, names in subject.runs.items() if len(names) > 1}
        subjects.append(
            {"id": subject.id, "files": subject.files} | ({"runs": several} if several else {})
        )
    df: Any = study.df
    if study.design and maps.fit:
        # Where each element has its own, those of the residuals.
        df = study.design.build().df if np.ndim(maps.fit.df) else maps.fit.df
    provenance = {
        "name": name,
        "subjects": subjects,
        "unused": study.unused,
        "seeds": {method.name: method.seed for method in methods if hasattr(method, "seed")},
        "sha256": maps.sha256,
        "stat": study.stat,
        "df": df,
        "space": study.space,
        "space_from": study.space_from,
        "resampled": study.resampled,
        "df_numerator": maps.df_numerator,
        "n": len(study.people) if study.design else sum(study.settings.sample) or None,
        "sample": words.sample,
        "design": words.design,
        "positive": words.positive,
        "lead": lead,
        "skewness": maps.skewness,
        "void": maps.standing()[1],
        "effect_size": words.effect_size,
        "interval": "95% posterior interval",
        "named_in_files": list(dict.fromkeys(study.contrast_names.values())),
    }
    if study.parts:
        provenance["conjunction"] = [part.label for part in study.settings.conjunction]
    return provenance
