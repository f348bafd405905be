"""A results folder of any release, read from its public files alone."""

import csv
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import starmap
from typing import Any, get_args, get_type_hints

import numpy as np

from rtlib._errors import InputError, suggest
from rtlib._geometry.domain import Domain, ImageFormat
from rtlib._io.formats import HEMI
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._io.storage import FORMAT_VERSION, read_json, require_content
from rtlib._methods import METHODS
from rtlib._reporting.overview import Answer, MethodSummary, Overview
from rtlib._results.digest import Digest
from rtlib._results.names import ContrastFolder, output_path
from rtlib._results.outputs import Map, Table
from rtlib._results.record import ROWS, Record, Scenery

# Each with its intent, unless its header states a statistic.
_MAPS = {
    "z": "z score",
    **dict.fromkeys(("t", "f"), "none"),
    **dict.fromkeys(("effect", "between_variance", "d", "d_corrected"), "estimate"),
}
_MAPS_OF_A_METHOD = {"thresholded": "z score", "dseg": "label", "corrected_p": "p value"}
_ALWAYS_SAVED = ("z", "thresholded", "dseg", "clusters", "peaks")
_STATISTICS = {"t": "t test", "F": "f test"}
_AGAIN = "Run the analysis again."


class ResultsFolder:
    """`names` gives each contrast's name by its label, in the config's order."""

    def __init__(self, root: str) -> None:
        self.root, path = os.path.abspath(root), output_path(root, "provenance")
        if not os.path.isdir(root):
            raise InputError(f"{root} is not a folder. Give the results folder of a run.")
        if not os.path.exists(path):
            raise InputError(
                f"{root} has no provenance.json. Give the results folder itself, which holds "
                "index.html, and finish its run if that stopped early."
            )
        with _undamaged(path):
            provenance = read_json(path)
            version, self._config = int(provenance["format_version"]), provenance["config"]
            self._contrasts = provenance["contrasts"]
            self.names = {label: about["name"] for label, about in self._contrasts.items()}
        if version > FORMAT_VERSION:
            raise InputError(f"{root} was written by a later release of rtlib. Upgrade to open it.")

    def label(self, name: str) -> str:
        """From a contrast's name or label."""
        labels = {label: label for label in self.names}
        labels |= {name: label for label, name in self.names.items()}
        if name not in labels:
            raise InputError(f"{self.root} has no contrast '{name}'. {suggest(name, labels)}")
        return labels[name]

    def record(self, label: str) -> Record:
        """It is read at once, so that a later run in this folder cannot mix into it."""
        about, folder = self._contrasts[label], ContrastFolder(self.root, label)
        every = _read_table(folder.path("thresholds"), "thresholds")
        # The table holds a name on one line.
        name = about["name"].split()
        thresholds = [row for row in every.rows if row[0].split() == name]
        stored = _Contrast(folder, about["space"])
        contents = {("thresholds", ""): Table(every.columns, thresholds)}
        contents |= stored.contents(_MAPS, ("audit", "rois"), "")
        for row in thresholds:
            summary = dict(zip(every.columns, row, strict=True))
            method = summary["method"]
            contents["sidecar", method] = stored.sidecar(summary)
            tables = ("clusters", "peaks", "cores", "regions")
            contents |= stored.contents(_MAPS_OF_A_METHOD, tables, method)
        return Record(about, stored.domain, contents, self._scenery(folder, about["name"]))

    def digest(self, label: str) -> Digest:
        """A contrast's entry in the index. The `work` folder may be another release's."""
        record = self.record(label)
        methods = tuple(
            MethodSummary(
                **dict(row, min_active=row.get("min_active", 0)),
                title=method.title,
                reason=record.sidecar(method.name)["reason"],
                n_supported=None,
                dice_with_planted=None,
                forms_clusters=method.forms_clusters,
            )
            for row in record.rows("thresholds")
            for method in [METHODS[row["method"]]]
        )
        stored = record.about.get("overview", {})
        earlier = {"verdict": "From an earlier release", "text": "Its report has the findings."}
        overview = Overview(
            name=record.name,
            simulated=record.sidecar(record.lead)["simulated"],
            facts=tuple(stored.get("facts", ())),
            finding=Answer(**stored.get("finding", earlier)),
            guarantee=stored.get("guarantee", ""),
            agreement=Answer("", ""),
            doubts=tuple(stored.get("doubts", ())),
            methods=methods,
            thumbnail="",
            nouns=record.domain.geometry.nouns,
        )
        return Digest(label, overview, record.about, made_with="")

    def _scenery(self, folder: ContrastFolder, name: str) -> Scenery:
        entries = self._config.get("contrasts", [])
        # Pairs, and a finished map of each subject, are named after their entry.
        fitting = [entry for entry in entries if name.startswith(str(entry["name"]))]
        entry: Any = max(fitting, key=lambda entry: len(str(entry["name"])), default={})
        settings = self._config | entry
        output = os.path.normpath(self._config.get("output", "results"))
        depth = 0 if os.path.isabs(output) else len(output.split(os.sep))
        directory = os.path.normpath(os.path.join(self.root, *[os.pardir] * depth))
        return Scenery(
            settings.get("background", "auto"),
            settings.get("mesh"),
            directory if depth and not output.startswith(os.pardir) else os.getcwd(),
            folder.path("localizer"),
        )


class _Contrast:
    """The files of one contrast."""

    def __init__(self, folder: ContrastFolder, space: str) -> None:
        self._folder, self._format = folder, _stored_format(folder)
        mask = self._open("mask", "")
        self.domain = Domain(mask.geometry, mask.read() != 0, space)

    def contents(
        self, maps: Mapping[str, str], tables: tuple[str, ...], method: str
    ) -> dict[tuple[str, str], Any]:
        found: dict[tuple[str, str], Any] = {}
        for kind in (*maps, *tables):
            path = self._folder.paths(kind, self._format, method=method)[0]
            if kind in _ALWAYS_SAVED or os.path.exists(path):
                found[kind, method] = (
                    self._map(kind, method, maps[kind]) if kind in maps else _read_table(path, kind)
                )
        return found

    def sidecar(self, summary: Mapping[str, Any]) -> Any:
        path = self._folder.path("sidecar", method=summary["method"])
        with _undamaged(path):
            sidecar = read_json(path)
            current = all(sidecar[key] == summary[key] for key in ("n_positive", "n_negative"))
        if not current:
            raise InputError(f"{path} is from a later run that did not finish. {_AGAIN}")
        return sidecar

    def _open(self, kind: str, method: str) -> MapFile:
        first, *others = self._folder.paths(kind, self._format, method=method)
        before, _, after = first.rpartition("_hemi-L_")
        return open_image(f"{before}_hemi-{HEMI}_{after}" if others else first)

    def _map(self, kind: str, method: str, intent: str) -> Map:
        image, mask = self._open(kind, method), self.domain.mask
        if image.geometry.shape != mask.shape:
            raise InputError(f"{image.path} does not fit the contrast's mask. {_AGAIN}")
        stack = np.column_stack([image.read(index)[mask] for index in range(len(image.volumes))])
        values, info = stack[:, 0] if stack.shape[1] == 1 else stack, image.volumes[0]
        return Map(
            values.astype(np.intp) if kind == "dseg" else values,
            _STATISTICS.get(info.kind or "", intent),
            info.df or None,
            fill=int(kind == "corrected_p"),
        )


def _stored_format(folder: ContrastFolder) -> ImageFormat:
    directory = os.path.dirname(folder.path("mask"))
    pattern = re.compile(rf"contrast-{re.escape(folder.label)}(?:_hemi-([LR]))?_mask(\..+)")
    names = sorted(os.listdir(directory)) if os.path.isdir(directory) else []
    masks = [match for match in map(pattern.fullmatch, names) if match and match[2] != ".json"]
    if not masks:
        raise InputError(f"{directory} is missing, or has no mask. {_AGAIN}")
    extension = max(masks, key=lambda mask: os.path.getmtime(f"{directory}/{mask[0]}"))[2]
    return ImageFormat(
        extension, tuple(mask[1] for mask in masks if mask[1] and mask[2] == extension)
    )


def _read_table(path: str, kind: str) -> Table:
    types = get_type_hints(ROWS[kind])
    with _undamaged(path), open(path, encoding="utf-8", newline="") as stream:
        columns, *lines = csv.reader(stream, delimiter="\t")
        hints = [types.get(column, str) for column in columns]
        rows = [list(starmap(_value, zip(line, hints, strict=True))) for line in lines]
    return Table(columns, rows)


def _value(text: str, hint: Any) -> Any:
    """It undoes what `write_table` does."""
    types = get_args(hint) or (hint,)
    if text == "n/a":
        return None
    if bool in types:
        return text == "true"
    if float in types or int in types:
        return float(text) if float in types else int(text)
    return re.sub(r"^'(?=[=+@-])", "", text)


@contextmanager
def _undamaged(path: str) -> Iterator[None]:
    require_content(path)
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
        raise InputError(f"{path} is damaged, or was not written by rtlib. {_AGAIN}") from None
