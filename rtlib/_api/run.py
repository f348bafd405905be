"""Run and save an analysis that was asked for in Python."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from rtlib._analysis.contrast import ContrastAnalysis, analyse_contrast
from rtlib._api.analysis import Analysis, finished_run
from rtlib._api.entry import config_entry
from rtlib._api.staging import Stage
from rtlib._errors import InputError
from rtlib._files.records import as_text, from_text, load_record, save_record
from rtlib._files.storage import read_json, write_json
from rtlib._results.digest import Digest
from rtlib._results.names import ContrastFolder
from rtlib._settings.config import resolve
from rtlib._settings.records import Contrast
from rtlib._study.contrasts import listed_contrasts
from rtlib._workflow.checks import checked_study


@dataclass(frozen=True, eq=False)
class Run:
    """`entries` are its own and those of a conjunction's parts, and `stages` hold their files."""

    contrast: Contrast
    analysis: ContrastAnalysis
    entries: tuple[dict[str, Any], ...]
    stages: tuple[Stage, ...]

    @property
    def mesh(self) -> Any:
        return next(filter(None, (stage.mesh for stage in self.stages)), None)

    def save(self, root: str) -> str:
        return save_run(self, root)


def run_analysis(images: Any, name: str, threads: int, settings: Mapping[str, Any]) -> Run:
    stage, given = Stage(), dict(settings, name=name)
    parts = [_part(own) for own in given.get("conjunction") or ()]
    if parts:
        given["conjunction"] = [part.contrast.name for part in parts]
    try:
        entries = (config_entry(images, given, stage), *(part.entries[0] for part in parts))
        config = resolve({"contrasts": list(entries)})
        if config.contrasts[0].study.per_subject:
            raise InputError("This names a finished map for each subject. Analyse one at a time.")
        contrast = listed_contrasts(config)[0]
        # As in the workflow's jobs: more BLAS threads could reorder sums.
        with threadpool_limits(1):
            analysis = analyse_contrast(contrast, checked_study(contrast), threads)
    except InputError as error:
        message = str(error).replace(stage.folder + os.sep, "")
        raise InputError(re.sub(r"contrasts\[0\](\.|: )", "", message)) from None
    return Run(contrast, analysis, entries, (stage, *(part.stages[0] for part in parts)))


def _part(analysis: Any) -> Run:
    if not isinstance(analysis, Analysis):
        raise InputError("`conjunction` takes what earlier calls of rtlib.analyse returned.")
    return finished_run(analysis)


def save_run(run: Run, root: str) -> str:
    """Returns the report's path. The folder's index covers all that were saved there this way."""
    from rtlib._results.analysis import save_analysis
    from rtlib._results.summary import save_summary

    folder, register = (
        ContrastFolder(root, run.contrast.label),
        os.path.join(root, "work", "analyse.json"),
    )
    if os.path.exists(folder.path("thresholds")) and not os.path.exists(register):
        raise InputError(f"{root} holds the results of another analysis. Choose another folder.")
    saved = read_json(register) if os.path.exists(register) else {}
    write_json(register, saved)
    text = as_text((save_analysis(root, run.contrast, run.analysis), run.entries))
    # The provenance must name files that last, so that the analysis can be repeated.
    for number, stage in enumerate(run.stages, 1):
        if os.listdir(stage.folder):
            kept = os.path.abspath(os.path.join(folder.path("localizer"), f"inputs-{number}"))
            shutil.copytree(stage.folder, kept, dirs_exist_ok=True)
            text = text.replace(json.dumps(stage.folder)[1:-1], json.dumps(kept)[1:-1])
    digest, entries = from_text(text)
    save_record(folder.path("digest"), digest)
    saved[folder.label] = [{"label": folder.label} | entries[0], *entries[1:]]
    write_json(register, saved)

    saved = read_json(register)
    by_name = {entry["name"]: entry for own in saved.values() for entry in own[1:]}
    by_name |= {own[0]["name"]: own[0] for own in saved.values()}
    digests = [load_record(Digest, ContrastFolder(root, label).path("digest")) for label in saved]
    save_summary(root, resolve({"contrasts": list(by_name.values())}).resolved, digests)
    return folder.path("report")
