"""Write a result's images, tables and record, and the files that cover a whole folder."""

import json
import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import rtlib
from rtlib._geometry.domain import Domain
from rtlib._io.bundled import code_version, package_versions
from rtlib._io.images import write_contents
from rtlib._io.storage import FORMAT_VERSION, plain, write_bytes, write_json
from rtlib._io.tables import write_table
from rtlib._results.columns import column_names
from rtlib._results.names import RESULTS, ContrastFolder, output_path
from rtlib._results.record import Map, Record, Result, Table

# BIDS has no names for these. The contrasts' files follow its style, but it has no group level.
# The validator does not take a trailing slash to mean a folder.
_NOT_IN_BIDS = (
    "*.html",
    "thresholds.tsv",
    "provenance.json",
    "logs",
    "work",
    "paper",
    "contrast-*",
)


def save_outputs(
    folder: ContrastFolder,
    domain: Domain,
    outputs: Sequence[Map | Table],
    only: Container[str] | None = None,
) -> None:
    """Write maps and tables. A job gives its rule's outputs as `only`, and writes no others."""
    geometry = domain.geometry
    # Some tables are for the record alone.
    outputs = [one for one in outputs if one.kind in RESULTS]

    def name_of(output: Map | Table) -> str:
        return os.path.basename(folder.path(output.kind, method=output.method)).partition(".")[0]

    maps = {name_of(output): output for output in outputs if isinstance(output, Map)}
    for output in outputs:
        paths = folder.paths(output.kind, geometry.format, method=output.method)
        name = name_of(output)
        if only is not None and paths[0] not in only:
            continue
        if isinstance(output, Map):
            whole = output.spread(domain)
            write_contents(
                paths, geometry.contents(whole, domain.space, output.intent, output.df, name)
            )
            continue
        write_table(paths[0], output.columns, output.rows)
        if label_files := paths[1:]:
            # The lookup table of the label image of the same name.
            labels = {row[0]: row[1] for row in output.rows}
            write_contents(
                label_files, geometry.label_contents(maps[name].spread(domain), name, labels)
            )


def save_mask_summary(folder: ContrastFolder, summary: Any, sha256: Mapping[str, str]) -> None:
    """It is a run's first file, so its version marks a folder that this release has touched."""
    content = {"format_version": FORMAT_VERSION, **plain(summary), "sha256": sha256}
    write_json(folder.path("mask_json"), content)


def save_sidecars(folder: ContrastFolder, record: Record) -> None:
    for name, method in record.methods.items():
        sidecar = {"format_version": FORMAT_VERSION, "contrast": record.name} | vars(method)
        del sidecar["curves"], sidecar["p_claim"], sidecar["n_without_flagged"]
        if method.dice_with_planted is None:
            del sidecar["dice_with_planted"]
        sidecar["claims"] = {"selection": record.claims[name], "p_fwe": record.claim("p", name)}
        write_json(folder.path("sidecar", method=name), sidecar)


def save_record(folder: ContrastFolder, result: Result) -> None:
    """Write `result.json`. Its checksums tie it to the images of this very run."""
    directory = os.path.abspath(result.background.directory)
    # A study's folder can then be moved whole.
    if os.path.commonpath([directory, os.path.abspath(folder.root)]) == directory:
        directory = os.path.relpath(directory, folder.root)
    content = {field.name: getattr(result, field.name) for field in fields(Record)} | {
        "background": replace(result.background, directory=directory),
        "checksums": {one.key: one.checksum for one in result.maps},
    }
    text = json.dumps({"format_version": FORMAT_VERSION} | plain(content), ensure_ascii=False)
    write_bytes(folder.path("record"), text.encode())


def save_files(folder: ContrastFolder, result: Result) -> None:
    """Write all that the workflow's jobs write before the report's."""
    save_mask_summary(folder, result.mask, result.provenance["sha256"])
    save_outputs(folder, result.domain, [*result.maps, *result.tables])
    save_sidecars(folder, result)


def save_summary(root: str, config: Mapping[str, Any], records: Sequence[Record]) -> None:
    rows = (row.values() for record in records for row in record.rows("thresholds"))
    write_table(output_path(root, "thresholds"), column_names("thresholds"), rows)
    provenance = {
        "format_version": FORMAT_VERSION,
        "code": code_version(presentation=False),
        "versions": package_versions(),
        "config": config,
        "contrasts": {record.label: record.provenance for record in records},
    }
    write_json(output_path(root, "provenance"), provenance)
    description = {
        "Name": "Thresholded group maps",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "rtlib", "Version": rtlib.__version__}],
    }
    write_json(output_path(root, "description"), description)
    write_bytes(output_path(root, "bidsignore"), "\n".join([*_NOT_IN_BIDS, ""]).encode())
