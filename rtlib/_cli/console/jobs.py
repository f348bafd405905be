"""The jobs of one run, as Snakemake's log events tell of them."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from rtlib._workflow.logs import read_log


@dataclass
class StartedJob:
    """`earlier_log` is when the log was last written before this attempt, if ever."""

    rule: str
    contrast: str
    method: str
    log: str
    earlier_log: int | None
    state: str = "running"
    complaint: str = ""
    scheduler_logs: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        step = self.method or re.sub(r"_\d+$", "", self.rule).replace("_", " ")
        return f"{self.contrast}: {step}" if self.contrast else step

    def said(self, level: str) -> list[str]:
        """A job that never got as far as its script leaves an earlier run's log in place."""
        if _written(self.log) == self.earlier_log:
            return []
        return [message.text for message in read_log(self.log) if message.level == level]


class Jobs:
    def __init__(self, names: Mapping[str, str]) -> None:
        """`names` holds the name of each contrast's label."""
        self._names = names
        self.by_id: dict[int, StartedJob] = {}

    def __iter__(self) -> Iterator[StartedJob]:
        return iter(self.by_id.values())

    def in_state(self, state: str) -> list[StartedJob]:
        return [job for job in self if job.state == state]

    def start(self, event: Any) -> None:
        log = next(iter(event.log), "")
        contrast = self._names.get(event.wildcards.get("label"), "")
        method = event.wildcards.get("method", "")
        self.by_id[event.jobid] = StartedJob(event.rule_name, contrast, method, log, _written(log))

    def finish(self, event: Any) -> None:
        if job := self.by_id.get(event.job_id):
            job.state = "finished"

    def fail(self, event: Any) -> None:
        if job := self.by_id.get(event.jobid):
            job.state, job.complaint = "failed", event.rule_msg or ""

    def fail_group(self, event: Any) -> None:
        for member in event.job_error_info:
            if job := self.by_id.get(member["jobid"]):
                job.scheduler_logs = list(map(str, event.aux_logs))


def _written(path: str) -> int | None:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return None
