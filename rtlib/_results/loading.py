"""Read a results folder of any release. A contrast is read as one whole run, or refused."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtlib._errors import InputError, suggest
from rtlib._geometry.domain import Domain, ImageFormat
from rtlib._io.formats import HEMI
from rtlib._io.images import open_image
from rtlib._io.map_file import MapFile
from rtlib._io.storage import FORMAT_VERSION, read_json
from rtlib._results.format_1 import migrated_record, with_what_images_tell
from rtlib._results.names import ContrastFolder, mixed_runs, output_path, undamaged
from rtlib._results.record import WHOLE_MAPS, Map, Record, Result, from_json


class ResultsFolder:
    """A folder's contrasts. `names` gives each one's name by its label, in the config's order."""

    def __init__(self, root: str) -> None:
        self.root, path = os.path.abspath(root), output_path(root, "provenance")
        if not os.path.isdir(root):
            raise InputError(f"{root} is not a folder. Give the results folder of a run.")
        if not os.path.exists(path):
            raise InputError(
                f"{root} has no provenance.json. Give the results folder itself, which holds "
                "index.html, and finish its run if that stopped early."
            )
        with undamaged(path):
            self._provenance = _versioned(path, root)
            self.names = {key: one["name"] for key, one in self._provenance["contrasts"].items()}

    def label(self, name: str) -> str:
        """From a contrast's name or label."""
        labels = {label: label for label in self.names}
        labels |= {name: label for label, name in self.names.items()}
        if name not in labels:
            raise InputError(f"{self.root} has no contrast '{name}'. {suggest(name, labels)}")
        return labels[name]

    def record(self, label: str) -> Record:
        folder = ContrastFolder(self.root, label)
        if os.path.exists(folder.path("record")):
            return read_record(folder)
        return migrated_record(folder, self._provenance)

    def result(self, label: str) -> Result:
        """Read all of a contrast at once, so that a later run here cannot mix into it."""
        folder, record = ContrastFolder(self.root, label), self.record(label)
        image_format = folder.stored_format()
        mask = _open(folder, image_format, "mask")
        domain = Domain(mask.geometry, mask.read() != 0, record.provenance["space"])
        maps = []
        for key, checksum in record.checksums.items():
            image = _open(folder, image_format, *key.split())
            maps.append(found := _read_map(image, domain, *key.split()))
            if checksum and found.checksum != checksum:
                raise mixed_runs(image.path)
        result = Result(**vars(record), domain=domain, maps=tuple(maps))
        return result if record.made_with else with_what_images_tell(result, folder)


def read_record(folder: ContrastFolder) -> Record:
    with undamaged(path := folder.path("record")):
        record = from_json(Record, _versioned(path, folder.root))
    directory = os.path.abspath(os.path.join(folder.root, record.background.directory))
    made = os.path.abspath(folder.path("localizer"))
    background = replace(record.background, directory=directory, made_folder=made)
    return replace(record, background=background)


def _versioned(path: str, root: str) -> Any:
    content = read_json(path)
    if int(content["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{root} was written by a later release of rtlib. Upgrade to open it.")
    return content


def _open(
    folder: ContrastFolder, image_format: ImageFormat, kind: str, method: str = ""
) -> MapFile:
    paths = folder.paths(kind, image_format, method=method)
    if missing := [path for path in paths if not os.path.lexists(path)]:
        raise InputError(f"{missing[0]} is missing, as after a run that was stopped. Run it again.")
    before, _, after = paths[0].rpartition("_hemi-L_")
    return open_image(f"{before}_hemi-{HEMI}_{after}" if paths[1:] else paths[0])


def _read_map(image: MapFile, domain: Domain, kind: str, method: str = "") -> Map:
    if image.geometry.shape != domain.mask.shape:
        raise mixed_runs(image.path)
    if kind in WHOLE_MAPS:
        return Map(kind, image.read().astype(np.intp))
    volumes = [image.read(index)[domain.mask] for index in range(len(image.volumes))]
    values = np.column_stack(volumes) if volumes[1:] else volumes[0]
    found = Map(kind, values, method, image.volumes[0].df if kind in ("t", "f") else None)
    return replace(found, values=values.astype(np.intp)) if found.intent == "label" else found


def current_records(root: str, fingerprints: Mapping[str, str]) -> list[Record]:
    """The records of a config's contrasts, given the `fingerprint` of each one's settings."""
    records = [read_record(ContrastFolder(root, label)) for label in fingerprints]
    for record in records:
        # Without its .snakemake folder, Snakemake takes old results for current ones.
        if record.made_with != fingerprints[record.label]:
            raise InputError(
                f"The results of {record.label} were made with other settings than the config's, "
                "and Snakemake has no record of that. Run again with --forceall."
            )
    return records
