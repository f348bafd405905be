"""Save the parts of an analysis in its contrast's folder."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtlib._analysis.agreement import Overlap, overlaps
from rtlib._analysis.clusters import Cluster, Peak, table_columns
from rtlib._analysis.cores import CoreRow
from rtlib._analysis.fit import fit_maps
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Findings, MethodResult, Outcome
from rtlib._analysis.values import ClusterValues
from rtlib._files.images import write_contents
from rtlib._files.storage import FORMAT_VERSION, plain, write_json
from rtlib._files.tables import write_records, write_table
from rtlib._geometry.base import Domain
from rtlib._results.inputs import save_inputs
from rtlib._results.names import ContrastFolder
from rtlib._study.records import Study

if TYPE_CHECKING:
    from rtlib._analysis.audit import Audit

_QUALITY = ("coverage", "voxels_lost", "scale", "similarity")


def _save_map(
    folder: ContrastFolder, domain: Domain, kind: str, contents: list[bytes], **fields: str
) -> None:
    write_contents(folder.paths(kind, domain.geometry.format, **fields), contents)


def save_maps(folder: ContrastFolder, maps: GroupMaps) -> None:
    study, domain = maps.study, maps.domain
    _save_map(folder, domain, "mask", study.geometry.contents(domain.mask, study.space, "none"))
    _save_map(
        folder, domain, "coverage", study.geometry.contents(maps.coverage, study.space, "none")
    )
    _save_map(folder, domain, "z", domain.contents(maps.z, "z score"))
    record = {"format_version": FORMAT_VERSION, **plain(maps.mask), "sha256": maps.sha256}
    write_json(folder.path("mask_json"), record)
    for kind, statmap in fit_maps(maps.fit).items():
        _save_map(folder, domain, kind, domain.contents(*statmap))
    save_inputs(folder.path("inputs"), study)
    if study.design:
        columns = study.design.columns
        rows = zip(study.ids, *columns.values(), strict=True)
        write_table(folder.path("design"), ["subject", *columns], rows)
        _save_subjects(folder.path("subjects"), maps)


def _save_values(path: str, study: Study, method: str, values: ClusterValues) -> None:
    variables = study.design.variables if study.design else ()
    columns = ["method", "cluster", "subject", "condition", "value"]
    columns += [variable.name + "_in_table" * (variable.name in columns) for variable in variables]
    rows = (
        [
            method,
            cluster + 1,
            study.subjects[subject].id,
            values.conditions[condition],
            float(value),
        ]
        + [(variable.labels or variable.numbers)[subject] for variable in variables]
        for (cluster, subject, condition), value in np.ndenumerate(values.means)
    )
    write_table(path, columns, rows)


def _save_subjects(path: str, maps: GroupMaps) -> None:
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
    write_table(path, columns, ([row.get(column) for column in columns] for row in rows))


def save_corrected_p(
    folder: ContrastFolder, maps: GroupMaps, found: Outcome | MethodResult
) -> None:
    if found.method.corrects_p and (p := found.threshold.corrected_p) is not None:
        # 1 outside the mask, so that thresholding the image cannot select the background.
        images = maps.domain.contents(p, "p value", fill=1)
        _save_map(folder, maps.domain, "corrected_p", images, method=found.method.name)


def save_findings(folder: ContrastFolder, name: str, maps: GroupMaps, findings: Findings) -> None:
    domain = maps.domain
    for result in findings.results:
        method, clusters = result.method.name, result.clusters
        thresholded = np.where(result.selected, maps.z, 0)
        _save_map(
            folder, domain, "thresholded", domain.contents(thresholded, "z score"), method=method
        )
        _save_map(folder, domain, "dseg", domain.contents(clusters.numbers, "label"), method=method)
        # Without its own table, BIDS reads a dseg's 1 and 2 as grey and white matter.
        names = ([row.cluster, f"cluster {row.cluster} ({row.sign})"] for row in clusters.rows)
        write_table(folder.path("dseg_names", method=method), ["index", "name"], names)
        for kind, record, rows in (
            ("clusters", Cluster, clusters.rows),
            ("peaks", Peak, clusters.peaks),
            ("cores", CoreRow, result.cores),
        ):
            if rows is not None:
                columns = table_columns(record, maps.study)
                write_records(folder.path(kind, method=method), record, rows, columns)
        write_json(folder.path("sidecar", method=method), _sidecar(name, maps, findings, result))
    if findings.values:
        _save_values(folder.path("values"), maps.study, findings.lead.method.name, findings.values)
    _save_map(folder, domain, "agreement", domain.contents(findings.agreement(), "none"))
    write_records(folder.path("overlap"), Overlap, overlaps(findings))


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
        "min_active_from": "relabellings" if findings.relabelled else "ARI",
    }
    if result.dice_with_planted is not None:
        sidecar["dice_with_planted"] = result.dice_with_planted
    return sidecar


def save_frequency(folder: ContrastFolder, maps: GroupMaps, audit: "Audit") -> None:
    images = maps.domain.contents(audit.frequency, "none")
    _save_map(folder, maps.domain, "frequency", images, method=audit.method.name)
