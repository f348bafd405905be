"""Everything that the rules ask about a config: files, settings and resources."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from rtlib._config.resolve import resolve
from rtlib._config.settings import Contrast
from rtlib._config.yaml_text import restore_text
from rtlib._io.job_files import as_text, fingerprint
from rtlib._io.storage import require_writable
from rtlib._methods.method import Method
from rtlib._results.names import ContrastFolder, Layout, made_folders, output_path
from rtlib._study.contrasts import listed_contrasts
from rtlib._workflow.checks import check_contrasts
from rtlib._workflow.watch import Inputs

_MAX_THREADS = 4
# Below this, threads cannot win back the time that other jobs wait for their cores.
_SECONDS_WORTH_THREADS = 20
Wildcards = Any


@dataclass(frozen=True)
class Workload:
    """How many images a job reads and how many it holds, their size, and the maps it computes."""

    read: int = 0
    held: int = 0
    voxels: int = 0
    relabellings: int = 0
    base_megabytes: int = 500
    base_minutes: int = 3

    @property
    def seconds(self) -> float:
        per_map = 1e-8 + 2e-10 * self.read
        return self.voxels * (5e-7 * self.read + self.relabellings * per_map)


@dataclass(frozen=True)
class Request:
    """Functions for a rule's `threads` and `resources`. A short job takes `share` cores."""

    workload: Callable[[Any], Workload] = lambda _: Workload()
    share: int = 1

    def threads(self, wildcards: Any) -> int:
        is_long = self.workload(wildcards).seconds > _SECONDS_WORTH_THREADS
        return _MAX_THREADS if is_long else self.share

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        load = self.workload(wildcards)
        return attempt * math.ceil(load.base_megabytes + 8e-6 * load.voxels * (30 + load.held))

    def runtime(self, wildcards: Any, attempt: int) -> int:
        load = self.workload(wildcards)
        return attempt * math.ceil(load.base_minutes + load.seconds / 60)


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint. With no names, it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


@dataclass(frozen=True)
class Batch:
    """Contrasts that have the same files. A rule's outputs are fixed, so each gets its rules."""

    root: str
    layout: Layout
    labels: tuple[str, ...]
    number: int

    def rule_name(self, name: str) -> str:
        return name if self.number == 1 else f"{name}_{self.number}"

    def files(self, kind: str) -> list[str]:
        """With {label} as a wildcard: one file, one for each method or picture, or none."""
        return self.layout.files(ContrastFolder(self.root, "{label}"), kind)

    def files_of_method(self, kind: str, methods: Iterable[str] = ("{method}",)) -> list[str]:
        """By default, with {method} as a wildcard too."""
        folder, image_format = ContrastFolder(self.root, "{label}"), self.layout.format
        return [path for name in methods for path in folder.paths(kind, image_format, method=name)]


class Plan:
    def __init__(
        self, config: dict[str, Any], config_files: Iterable[Any] = (), cores: int = 1
    ) -> None:
        """`cores` are those that the run has to itself."""
        config = json.loads(json.dumps(config, default=str))
        if "contrasts" in config:
            config["contrasts"] = restore_text(config["contrasts"], config_files)
        self.config = resolve(config)
        # Finished results may be read-only, and still serve a dry run or a report.
        if not os.path.exists(self.path("thresholds")):
            require_writable(self.config.output)
        self.contrasts = {contrast.label: contrast for contrast in listed_contrasts(self.config)}
        self._inputs = {
            label: Inputs(contrast, made_folders(contrast.study, self._folder(label)))
            for label, contrast in self.contrasts.items()
        }
        alike: dict[Layout, list[str]] = {}
        for label, contrast in self.contrasts.items():
            alike.setdefault(Layout.of(contrast), []).append(label)
        self.batches = [
            Batch(self.config.output, layout, tuple(labels), number)
            for number, (layout, labels) in enumerate(alike.items(), 1)
        ]
        jobs_at_once = sum(
            max(sum(method.is_slow for method in contrast.methods), 1) + len(contrast.audited)
            for contrast in self.contrasts.values()
        )
        self.threads_each = min(max(cores // jobs_at_once, 1), _MAX_THREADS)

    # Paths

    def _folder(self, label: str) -> ContrastFolder:
        return ContrastFolder(self.config.output, label)

    def path(self, kind: str, **fields: object) -> str:
        return output_path(self.config.output, kind, **fields)

    def log(self, name: str) -> str:
        return self.path("log", name=name)

    def per_contrast(self, kind: str) -> list[str]:
        return [self.path(kind, label=label) for label in self.contrasts]

    def targets(self) -> list[str]:
        """Listing every result makes Snakemake restore one that was deleted."""
        shared = ("index", "thresholds", "provenance", "description", "bidsignore")
        return [self.path(kind) for kind in shared] + [
            path
            for label, contrast in self.contrasts.items()
            for path in Layout.of(contrast).results(self._folder(label))
        ]

    # Functions for `input` and `params`

    def inputs(self, pick: Callable[[Inputs], Any]) -> Callable[[Wildcards], Any]:
        """Some of the job's contrast's input files, or their stamp."""
        return lambda wildcards: pick(self._inputs[wildcards.label])

    def made_input(self, wildcards: Wildcards) -> list[str]:
        return list(filter(None, self._inputs[wildcards.label].made))

    def setting(self, pick: Callable[[Contrast], Any]) -> Callable[[Wildcards], str]:
        """A part of the job's contrast, as the text that `run_job` reads."""
        return lambda wildcards: as_text(pick(self.contrasts[wildcards.label]))

    def method_setting(self, wildcards: Wildcards) -> str:
        return as_text(self._method(wildcards))

    def _method(self, wildcards: Wildcards) -> Method:
        methods = self.contrasts[wildcards.label].methods
        return next(method for method in methods if method.name == wildcards.method)

    def fingerprints(self) -> dict[str, str]:
        return {
            label: fingerprint(
                fingerprint(contrast.study, contrast.methods, contrast.clusters),
                contrast.audit if contrast.audited else None,
            )
            for label, contrast in self.contrasts.items()
        }

    # Resources

    def reading(self, base_megabytes: int = 500) -> Request:
        """For a job that goes through the subjects one at a time."""

        def workload(wildcards: Wildcards) -> Workload:
            subjects, voxels = self._inputs[wildcards.label].size
            return Workload(read=subjects, voxels=voxels, base_megabytes=base_megabytes)

        return Request(workload)

    def thresholding(self) -> Request:
        """For the job that may hold the subjects: for a gate, a calibration or the smoothness."""

        def workload(wildcards: Wildcards) -> Workload:
            subjects, voxels = self._inputs[wildcards.label].size
            contrast = self.contrasts[wildcards.label]
            quick = [method for method in contrast.methods if not method.is_slow]
            asked = any(method.relabels or method.section == "rft" for method in quick)
            plain = not (
                contrast.study.conjunction
                or contrast.study.variances
                or contrast.study.design.columns
            )
            if plain and contrast.study.min_coverage == 1 and not asked:
                return Workload(read=subjects, voxels=voxels)
            flips = max(method.calibrating_flips() for method in contrast.methods)
            flips += sum(method.cost() for method in quick)
            return Workload(subjects, 3 * subjects, voxels, flips)

        return Request(workload, self.threads_each)

    def relabelling(self, audit: bool = False) -> Request:
        """For a job that holds all subjects while it runs a method once, or audits it."""

        def workload(wildcards: Wildcards) -> Workload:
            subjects, voxels = self._inputs[wildcards.label].size
            repeats = self.contrasts[wildcards.label].audit if audit else None
            runs = repeats.flips + repeats.bootstraps if repeats else 1
            held = subjects * (12 if audit else 3)
            return Workload(subjects, held, voxels, runs * self._method(wildcards).cost())

        return Request(workload, self.threads_each)

    # Failures

    def unchecked_problems(self) -> str:
        """What is wrong with the contrasts that have not passed their check, all together."""
        waiting = [
            contrast
            for label, contrast in self.contrasts.items()
            if not os.path.exists(self.path("study", label=label))
        ]
        problems = check_contrasts(waiting, self.config.output, read_values=False)[0]
        return "\n  ".join(["Problems with the inputs:", *problems]) if problems else ""
