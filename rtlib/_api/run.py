"""Run a config's contrasts in this process, for `analyse` and `rtlib threshold`, and save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from rtlib._analysis.contrast import analyse_contrast
from rtlib._api.analysis import Analysis, finished_run
from rtlib._api.entry import config_entry
from rtlib._config.contrast_labels import contrast_label
from rtlib._config.resolve import resolve
from rtlib._config.settings import Contrast
from rtlib._errors import InputError
from rtlib._geometry.structure import SIDE_NAMES
from rtlib._io.formats import InMemory
from rtlib._io.memory import save_source
from rtlib._io.storage import read_json, require_writable, write_json
from rtlib._results.loading import ResultsFolder
from rtlib._results.names import ContrastFolder, Layout, output_path
from rtlib._results.record import Result
from rtlib._results.saving import save_files, save_summary
from rtlib._study.contrasts import listed_contrasts
from rtlib._study.inputs.ids import ID_COLUMNS
from rtlib._workflow.checks import checked_study


@dataclass(frozen=True, eq=False)
class Run:
    """`entries` are its config's, a conjunction's parts among them. `mesh` is nilearn's, if any."""

    contrast: Contrast
    result: Result
    entries: tuple[dict[str, Any], ...]
    mesh: Any = None

    def save(self, root: str) -> str:
        """Add it to a folder, whose index keeps its other contrasts. Returns the report's path."""
        from rtlib._reporting.pages import save_index
        from rtlib._reporting.report import save_report

        folder, saved = ContrastFolder(root, self.contrast.label), saved_entries(root)
        records = {one: ResultsFolder(root).record(one) for one in saved if one != folder.label}
        write_json(output_path(root, "register"), saved)
        # The provenance must name files that last, so that the analysis can be repeated.
        kept = ContrastFolder(root, self.entries[0].get("label", folder.label)).path("localizer")
        saved[folder.label] = entries = [
            _with_files(entry, os.path.abspath(f"{kept}/inputs-{number}"))
            for number, entry in enumerate(self.entries, 1)
        ]
        records[folder.label] = result = _drawn_on_files(self.result, entries)
        save_files(folder, result)
        save_report(folder, Layout.of(self.contrast), result)

        by_name = {part["name"]: part for _, *parts in saved.values() for part in parts}
        by_name |= {entry["name"]: entry for entry, *_ in saved.values()}
        config = resolve({"contrasts": list(by_name.values())}).resolved
        save_summary(root, config, [records[label] for label in saved])
        save_index(root, [records[label] for label in saved])
        write_json(output_path(root, "register"), saved)
        return folder.path("report")


def saved_entries(root: str) -> dict[str, list[dict[str, Any]]]:
    """The config entries of each contrast in a folder, by label. The workflow's are refused."""
    require_writable(root)
    if os.path.exists(register := output_path(root, "register")):
        return read_json(register)
    if not os.path.exists(output_path(root, "thresholds")):
        return {}
    # Up to release 1.2, `rtlib threshold` kept its one entry apart.
    if os.path.exists(config := os.path.join(root, "work", "threshold.json")):
        return dict.fromkeys(ResultsFolder(root).names, read_json(config)["contrasts"])
    raise InputError(f"{root} holds the results of another analysis. Choose another folder.")


def run_entries(
    entries: Sequence[dict[str, Any]], threads: int = 1, several: bool = True
) -> list[Run]:
    """Run the contrasts of the first entry. Any others are the parts of its conjunction."""
    try:
        contrasts = listed_contrasts(resolve({"contrasts": list(entries)}))
        contrasts = contrasts[:1] if entries[1:] else contrasts
        if contrasts[1:] and not several:
            key = "test: all" if contrasts[0].anova else "pairwise"
            raise InputError(
                f"`{key}` makes several contrasts, and `analyse` runs one. Use `analyse_all`."
            )
        studies = list(map(checked_study, contrasts))
        # As in the workflow's jobs: more BLAS threads could reorder sums.
        with threadpool_limits(1):
            return [
                Run(contrast, analyse_contrast(contrast, study, threads), tuple(entries))
                for contrast, study in zip(contrasts, studies, strict=True)
            ]
    except InputError as error:
        raise InputError(re.sub(r"contrasts\[0\](\.|: )", "", str(error))) from None


def run_analyses(
    images: Any, name: str, threads: int, settings: Mapping[str, Any], several: bool
) -> list[Run]:
    given = dict(settings, name=name)
    parts = [_part(analysis) for analysis in given.get("conjunction") or ()]
    if parts:
        given["conjunction"] = [part.contrast.name for part in parts]
    entry, mesh = config_entry(images, given)
    statmap = entry.get("statmap")
    if statmap is not None and (isinstance(statmap, dict) or "{subject}" in str(statmap)):
        raise InputError("This names a finished map for each subject. Analyse one at a time.")
    of_parts = {id(part.entries[0]): part.entries[0] for part in parts}.values()
    runs = run_entries([entry, *of_parts], threads, several)
    # Its label must not depend on what else is saved beside it.
    first = runs[0].contrast
    label = contrast_label(first.anova) if first.anova else first.label
    entries = ({"label": label} | entry, *of_parts)
    return [replace(run, entries=entries, mesh=parts[0].mesh if parts else mesh) for run in runs]


def _drawn_on_files(result: Result, entries: Sequence[Mapping[str, Any]]) -> Result:
    """Name the saved copies of a background and of meshes that were in memory."""
    spec = result.background
    given: Any = next(
        (entry["mesh"] for entry in entries if isinstance(entry.get("mesh"), dict)), {}
    )
    meshes = {
        side: {**mesh, "source": given[SIDE_NAMES[side]]}
        if isinstance(mesh["source"], InMemory)
        else mesh
        for side, mesh in spec.meshes.items()
    }
    image = (
        entries[0].get("background", spec.image) if isinstance(spec.image, InMemory) else spec.image
    )
    return replace(result, background=replace(spec, image=image, meshes=meshes))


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
        key: saved(value, key, ("index",) if key in ("atlas", "rois") else ID_COLUMNS)
        for key, value in entry.items()
    }
