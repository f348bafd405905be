"""Run and save an analysis that was asked for in Python."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from rtlib._analysis.contrast import ContrastAnalysis, analyse_contrast
from rtlib._api.analysis import Analysis, finished_run
from rtlib._api.entry import config_entry
from rtlib._config.resolve import resolve
from rtlib._config.settings import Contrast
from rtlib._errors import InputError
from rtlib._io.formats import InMemory
from rtlib._io.memory import save_source
from rtlib._io.storage import read_json, require_writable, write_json
from rtlib._results.names import ContrastFolder
from rtlib._study.contrasts import listed_contrasts
from rtlib._study.inputs.ids import ID_COLUMNS
from rtlib._workflow.checks import checked_study


@dataclass(frozen=True, eq=False)
class Run:
    """`entries` are its config's, a conjunction's parts among them. `mesh` is nilearn's, if any."""

    contrast: Contrast
    analysis: ContrastAnalysis
    entries: tuple[dict[str, Any], ...]
    mesh: Any

    def save(self, root: str) -> str:
        """Returns the report's path. The folder's index covers all that were saved there so."""
        from rtlib._results.analysis import save_analysis
        from rtlib._results.reading import ResultsFolder
        from rtlib._results.summary import save_summary

        require_writable(root)
        folder = ContrastFolder(root, self.contrast.label)
        register = os.path.join(root, "work", "analyse.json")
        if os.path.exists(folder.path("thresholds")) and not os.path.exists(register):
            raise InputError(
                f"{root} holds the results of another analysis. Choose another folder."
            )
        write_json(register, read_json(register) if os.path.exists(register) else {})
        others = read_json(register).keys() - {folder.label}
        digests = {label: ResultsFolder(root).digest(label) for label in others}
        digests[folder.label] = save_analysis(root, self.contrast, self.analysis)
        # The provenance must name files that last, so that the analysis can be repeated.
        entry, *parts = (
            _with_files(entry, os.path.abspath(f"{folder.path('localizer')}/inputs-{number}"))
            for number, entry in enumerate(self.entries, 1)
        )
        saved = read_json(register) | {folder.label: [{"label": folder.label} | entry, *parts]}
        write_json(register, saved)

        by_name = {part["name"]: part for _, *parts in saved.values() for part in parts}
        by_name |= {entry["name"]: entry for entry, *_ in saved.values()}
        config = resolve({"contrasts": list(by_name.values())}).resolved
        save_summary(root, config, [digests[label] for label in saved])
        return folder.path("report")


def run_analysis(images: Any, name: str, threads: int, settings: Mapping[str, Any]) -> Run:
    given = dict(settings, name=name)
    parts = [_part(analysis) for analysis in given.get("conjunction") or ()]
    if parts:
        given["conjunction"] = [part.contrast.name for part in parts]
    try:
        entry, mesh = config_entry(images, given)
        entries = (entry, *(part.entries[0] for part in parts))
        config = resolve({"contrasts": list(entries)})
        if config.contrasts[0].study.per_subject:
            raise InputError("This names a finished map for each subject. Analyse one at a time.")
        if entry.get("design", {}).get("pairwise"):
            raise InputError(
                "`pairwise` makes several contrasts, and `analyse` runs one. Use a config."
            )
        contrast = listed_contrasts(config)[0]
        # As in the workflow's jobs: more BLAS threads could reorder sums.
        with threadpool_limits(1):
            analysis = analyse_contrast(contrast, checked_study(contrast), threads)
    except InputError as error:
        raise InputError(re.sub(r"contrasts\[0\](\.|: )", "", str(error))) from None
    return Run(contrast, analysis, entries, parts[0].mesh if parts else mesh)


def _part(analysis: Any) -> Run:
    if not isinstance(analysis, Analysis):
        raise InputError("`conjunction` takes what earlier calls of rtlib.analyse returned.")
    if (run := finished_run(analysis)) is None:
        raise InputError("`conjunction` needs the subjects' maps, which loaded results lack.")
    return run


def _with_files(entry: dict[str, Any], folder: str) -> dict[str, Any]:
    """The entry, with all that it holds in memory written to `folder`."""

    def saved(value: Any, stem: str, keys: Sequence[str]) -> Any:
        if isinstance(value, InMemory):
            os.makedirs(folder, exist_ok=True)
            return save_source(value, os.path.join(folder, stem), keys)
        if isinstance(value, list):
            return [saved(item, f"{stem}_{number}", keys) for number, item in enumerate(value, 1)]
        if isinstance(value, dict):
            keys = (value["id_column"],) if "id_column" in value else keys
            items = saved(list(value.values()), stem, keys)
            return dict(zip(value, items, strict=True))
        return value

    return {
        key: saved(value, key, ("index",) if key == "atlas" else ID_COLUMNS)
        for key, value in entry.items()
    }
