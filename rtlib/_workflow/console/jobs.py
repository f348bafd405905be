"""The jobs of one run, as Snakemake's log events tell of them."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from rtlib._config.settings import Contrast
from rtlib._workflow.job import read_log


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


def note_job(jobs: dict[int, StartedJob], event: Any, contrasts: Mapping[str, Contrast]) -> None:
    """Bring `jobs`, which go by Snakemake's number, up to date with an event of its log."""
    match getattr(event, "event", None):
        case LogEvent.JOB_INFO:
            log, contrast = next(iter(event.log), ""), contrasts.get(event.wildcards.get("label"))
            name, method = contrast.name if contrast else "", event.wildcards.get("method", "")
            jobs[event.jobid] = StartedJob(event.rule_name, name, method, log, _written(log))
        case LogEvent.JOB_FINISHED if job := jobs.get(event.job_id):
            job.state = "finished"
        case LogEvent.JOB_ERROR if job := jobs.get(event.jobid):
            job.state, job.complaint = "failed", event.rule_msg or ""
        case LogEvent.GROUP_ERROR:
            for job in filter(None, (jobs.get(one["jobid"]) for one in event.job_error_info)):
                job.scheduler_logs = list(map(str, event.aux_logs))


def _written(path: str) -> int | None:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return None
