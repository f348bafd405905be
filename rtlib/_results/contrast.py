"""The parts of an analysis as the outputs of its contrast's folder, and saving them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rtlib._analysis.agreement import Overlap, overlaps
from rtlib._analysis.clusters import Cluster, Peak, table_columns
from rtlib._analysis.cores import CoreRow
from rtlib._analysis.findings import Findings, MethodResult
from rtlib._analysis.maps import GroupMaps, fit_maps
from rtlib._analysis.regions import RegionRow
from rtlib._analysis.rois import RoiRow
from rtlib._analysis.thresholds import Outcome
from rtlib._io.storage import FORMAT_VERSION, plain
from rtlib._results.layout import has_size_maps
from rtlib._results.names import ContrastFolder
from rtlib._results.outputs import Map, Output, Table, save_outputs
from rtlib._stats.result import Floats
from rtlib._study.study import Study

if TYPE_CHECKING:
    from rtlib._analysis.audit import Audit
    from rtlib._analysis.contrast import ContrastAnalysis

_QUALITY = ("coverage", "voxels_lost", "scale", "similarity")


def save_maps(folder: ContrastFolder, maps: GroupMaps) -> None:
    save_outputs(folder, maps.domain, _of_maps(maps))


def save_corrected_p(
    folder: ContrastFolder, maps: GroupMaps, result: Outcome | MethodResult
) -> None:
    save_outputs(folder, maps.domain, _corrected_p(maps, result))


def save_findings(folder: ContrastFolder, name: str, maps: GroupMaps, findings: Findings) -> None:
    save_outputs(folder, maps.domain, _of_findings(name, maps, findings))


def save_frequency(folder: ContrastFolder, maps: GroupMaps, audit: "Audit") -> None:
    save_outputs(folder, maps.domain, [_frequency(audit)])


def all_outputs(analysis: "ContrastAnalysis") -> Iterator[Output]:
    """What the jobs before the report save between them."""
    yield from _of_maps(analysis.maps)
    yield from _of_findings(analysis.name, analysis.maps, analysis.findings)
    for result in analysis.findings.results:
        yield from _corrected_p(analysis.maps, result)
    yield from map(_frequency, analysis.audits)


def _of_maps(maps: GroupMaps) -> Iterator[Output]:
    study = maps.study
    yield Output("mask", Map(maps.domain.mask, whole=True))
    yield Output("coverage", Map(maps.coverage, whole=True))
    yield Output("z", Map(maps.z, "z score"))
    record = {"format_version": FORMAT_VERSION, **plain(maps.mask), "sha256": maps.sha256}
    yield Output("mask_json", record)
    for kind, statmap in fit_maps(maps.fit).items():
        yield Output(kind, Map(*statmap))
    yield Output("inputs", _inputs(study))
    if study.design:
        columns = study.design.columns
        rows = list(zip(study.ids, *columns.values(), strict=True))
        yield Output("design", Table(["subject", *columns], rows))
        yield Output("subjects", _subjects(maps))


def _values(
    study: Study,
    heads: Sequence[str],
    places: Sequence[Sequence[Any]],
    conditions: Sequence[str],
    means: Floats,
) -> Table:
    """`means` is places × subjects × conditions, and `heads` name what tells a place."""
    variables = study.design.variables if study.design else ()
    columns = [*heads, "subject", "condition", "value"]
    columns += [variable.name + "_in_table" * (variable.name in columns) for variable in variables]
    rows = [
        [*places[place], study.subjects[subject].id, conditions[condition], float(value)]
        + [(variable.labels or variable.numbers)[subject] for variable in variables]
        for (place, subject, condition), value in np.ndenumerate(means)
    ]
    return Table(columns, rows)


def _inputs(study: Study) -> Table:
    names = study.settings.measures
    rows = [
        (r.subject, r.session, r.run, names[r.condition], r.effect, r.variance, "; ".join(r.masks))
        for r in study.inputs
    ]
    return Table(("subject", "session", "run", "condition", "effect", "variance", "mask"), rows)


def _subjects(maps: GroupMaps) -> Table:
    columns = ("subject", "used", "reason", *_QUALITY, "flags", "resampled")
    rows = [
        plain(row)
        | {"used": True, "flags": ", ".join(row.flags)}
        | {"resampled": row.subject in maps.study.resampled}
        for row in maps.quality
    ]
    rows += [
        {"subject": subject, "used": False, "reason": reason}
        for subject, reason in maps.study.unused.items()
    ]
    return Table(columns, [[row.get(column) for column in columns] for row in rows])


def _corrected_p(maps: GroupMaps, result: Outcome | MethodResult) -> Iterator[Output]:
    if result.method.corrects_p and (p := result.threshold.corrected_p) is not None:
        p = np.full(len(p), np.nan) if maps.withheld else p
        # 1 outside the mask, so that thresholding the image cannot select the background.
        yield Output("corrected_p", Map(p, "p value", fill=1), result.method.name)


def _frequency(audit: "Audit") -> Output:
    return Output("frequency", Map(audit.frequency), audit.method.name)


def _of_findings(name: str, maps: GroupMaps, findings: Findings) -> Iterator[Output]:
    for result in findings.results:
        method, clusters = result.method.name, result.clusters
        yield Output("thresholded", Map(np.where(result.selected, maps.z, 0), "z score"), method)
        yield Output("dseg", Map(clusters.numbers, "label"), method)
        # Without its own table, BIDS reads a dseg's 1 and 2 as grey and white matter.
        names = [[row.cluster, f"cluster {row.cluster} ({row.sign})"] for row in clusters.rows]
        yield Output("dseg_names", Table(["index", "name"], names), method)
        regions = result.regions.rows if result.regions else ()
        for kind, record, rows in (
            ("clusters", Cluster, clusters.rows),
            ("peaks", Peak, clusters.peaks),
            ("cores", CoreRow, result.cores),
            ("regions", RegionRow, regions if result.method.tests_regions else None),
        ):
            if rows is not None:
                yield Output(
                    kind, Table.of(record, rows, table_columns(record, maps.study)), method
                )
        yield Output("sidecar", _sidecar(name, maps, findings, result), method)
    study, sizes = maps.study, findings.sizes
    if values := findings.values:
        keys = [(findings.lead.method.name, number + 1) for number in range(len(values.means))]
        table = _values(study, ("method", "cluster"), keys, values.conditions, values.means)
        yield Output("values", table)
    if rois := findings.rois:
        yield Output("rois", Table.of(RoiRow, rois.rows, table_columns(RoiRow, study)))
        named = [(row.roi,) for row in rois.rows]
        yield Output("roi_values", _values(study, ("roi",), named, rois.conditions, rois.means))
    if has_size_maps(study.settings, study.stat):
        for kind, d in (("d", sizes.d), ("d_corrected", sizes.corrected)):
            # The files are named before it is known whether the design has a d.
            yield Output(kind, Map(np.full(len(maps.z), np.nan) if d is None else d, "estimate"))
    yield Output("agreement", Map(findings.agreement()))
    yield Output("overlap", Table.of(Overlap, overlaps(findings)))


def _sidecar(
    name: str, maps: GroupMaps, findings: Findings, result: MethodResult
) -> dict[str, Any]:
    threshold, settings = result.threshold, findings.settings
    sidecar = {
        "format_version": FORMAT_VERSION,
        "contrast": name,
        "method": result.method.name,
        "settings": result.method,
        "status": threshold.status,
        "reason": threshold.reason,
        "threshold_positive": threshold.threshold_positive,
        "threshold_negative": threshold.threshold_negative,
        "fit": threshold.fit,
        "warnings": threshold.warnings,
        "description": result.description,
        "n_positive": result.n_positive,
        "n_negative": result.n_negative,
        "n_clusters": len(result.clusters.rows),
        "n_in_small_clusters": result.n_in_small_clusters,
        "clusters": {"connectivity": settings.connectivity, "min_voxels": settings.min_voxels},
        "atlas": result.atlas,
        "simulated": maps.study.simulated,
        "min_active": result.min_active,
        "min_active_from": findings.bound_from,
        "title": result.method.title,
        "guarantee": result.guarantee,
        "void": result.void,
        "p_fwe_from": result.p_fwe_from,
    }
    if result.dice_with_planted is not None:
        sidecar["dice_with_planted"] = result.dice_with_planted
    return sidecar
