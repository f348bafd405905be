"""Save the files that cover all contrasts: the index, the thresholds and the provenance."""

from collections.abc import Mapping, Sequence
from typing import Any

import rtlib
from rtlib._io.bundled import code_version, package_versions
from rtlib._io.storage import FORMAT_VERSION, write_bytes, write_json
from rtlib._io.tables import write_records
from rtlib._reporting.overview import MethodSummary
from rtlib._reporting.pages import render
from rtlib._results.digest import Digest
from rtlib._results.names import output_path

THRESHOLD_COLUMNS = (
    *("contrast", "method", "status", "threshold_positive", "threshold_negative"),
    *("n_positive", "n_negative", "n_clusters", "min_active"),
)
# BIDS has no names for these. The contrasts' files follow its style, but it has no group level.
_NOT_IN_BIDS = (
    "*.html",
    "thresholds.tsv",
    "provenance.json",
    "logs/",
    "work/",
    "paper/",
    "contrast-*/",
)


def save_summary(root: str, config: Mapping[str, Any], digests: Sequence[Digest]) -> None:
    rows = [row for digest in digests for row in digest.overview.methods]
    write_records(output_path(root, "thresholds"), MethodSummary, rows, THRESHOLD_COLUMNS)
    provenance = {
        "format_version": FORMAT_VERSION,
        "code": code_version(presentation=False),
        "versions": package_versions(),
        "config": config,
        "contrasts": {digest.label: digest.provenance for digest in digests},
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
    linked = [
        (output_path("", "report", label=digest.label), digest.overview) for digest in digests
    ]
    write_bytes(output_path(root, "index"), render("index.html", contrasts=linked).encode())
