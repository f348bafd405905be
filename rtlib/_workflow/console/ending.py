"""How a run ends on the screen: with its results, or with why there are none.

Snakemake's hooks say how the run went. The jobs' logs say which of them ran, and what they found.
"""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from rtlib._errors import InputError
from rtlib._results.loading import current_records
from rtlib._workflow.console import resume
from rtlib._workflow.console.screen import Taken, write
from rtlib._workflow.console.summary import report_line, summary, warning_lines
from rtlib._workflow.job import CONSOLE_VARIABLE, read_log
from rtlib._workflow.plan import Plan

# With these flags, a target can be out of date although Snakemake has nothing to do.
_PARTIAL = {"--until", "-U", "--omit-from", "-O", "--allowed-rules", "--batch"}
_NO_CAUSE = (
    "A job stopped and left no cause in its log. It may have been killed for using too much "
    "memory or time, or never have started."
)


class Ending:
    """Gathers a run's last lines, and shows them at exit, after Snakemake's own."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._folder = plan, os.getcwd()
        # Snakemake has opened this run's log by now, unless the run is dry.
        self._log = max(Path(".snakemake/log").absolute().glob("*.snakemake.log"), default=None)
        self._log_start = self._log.stat().st_size if self._log else 0
        self._earlier_logs: dict[Path, int] = {}
        self._requested: set[str] = set()
        self._results: list[str] | None = None
        self._causes: list[str] | None = None
        self._started = self._interrupted = False
        # Collecting garbage on the way out would only delay the exit.
        atexit.register(gc.freeze)
        atexit.register(self._show)

    def request(self, page: str) -> Callable[[object], list[str]]:
        """An input function that adds no file. Snakemake calls it if its rule is a target."""

        def no_files(wildcards: object) -> list[str]:
            if not _PARTIAL & {word.partition("=")[0] for word in sys.argv}:
                self._requested.add(page)
            return []

        return no_files

    def on_start(self, uses_scheduler: bool) -> None:
        self._started, self._earlier_logs = True, self._job_logs()
        resume.claim(uses_scheduler, str(self._log))
        # Only `--quiet all` leaves the log empty.
        if self._logged():
            os.environ[CONSOLE_VARIABLE] = "1"
        for number in (signal.SIGINT, signal.SIGTERM):
            self._notice(number)

    def on_success(self) -> None:
        ran = self._new_logs()
        logs = {"index": self._plan.log("summary"), "paper": self._plan.log("paper/page")}
        self._results = self._success({page for page in logs if Path(logs[page]) in ran})
        # Python would wait for the finished run's last wake-up call.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()

    def on_error(self) -> None:
        self._causes = [f"{name}: {text}" if name else text for name, text in self._said("ERROR")]
        if self._causes and not self._interrupted:
            # The run stops at the first bad contrast, and the user should hear of them all.
            checks = [log for log in self._new_logs() if log.match("contrast-*/check.log")]
            if any(level == "ERROR" for log in checks for level, _ in read_log(log)):
                self._causes += map(str.strip, self._plan.unchecked_problems().split("\n")[1:])

    def _show(self) -> None:
        with chdir(self._folder):
            if Taken.stream and self._logged():
                write(sys.stdout, dict.fromkeys(text for _, text in self._said("")))
            if self._results is not None:
                self._show_results(self._results)
            elif self._interrupted:
                write(sys.stderr, ["Interrupted. The same command goes on from here."])
            elif self._started or Taken.complaints:
                write(sys.stderr, self._failure())
            elif "Nothing to be done" in self._logged():
                # Snakemake calls no hook then.
                self._show_results(self._success(self._requested))
                return
            if not self._started and (obstacle := resume.obstacle()):
                write(sys.stderr, [obstacle])

    def _show_results(self, lines: list[str]) -> None:
        if self._logged():
            write(sys.stdout if Taken.stream else sys.stderr, lines)

    def _success(self, pages: set[str]) -> list[str]:
        """`pages` are those that are now up to date: "index", "paper" or both."""
        plan, warnings = self._plan, self._warnings()
        lines = list(warning_lines(warnings))
        if "index" in pages:
            try:
                records = current_records(plan.config.output, plan.fingerprints())
                lines = summary(plan.config.output, records, warnings)
            except (InputError, OSError) as error:
                lines = [f"No summary: {error}", report_line(plan.path("index"))]
        return [*lines, report_line(plan.path("paper"))] if "paper" in pages else lines

    def _failure(self) -> list[str]:
        causes = self._causes or Taken.complaints
        if self._causes == []:
            causes = [_NO_CAUSE, *causes]
        lines = [*warning_lines(self._warnings()), "", f"Log: {self._log}", "The run failed."]
        return [*lines, *dict.fromkeys(filter(str.strip, causes))]

    def _notice(self, number: int) -> None:
        """Jobs that the user stops fail like any other, so only the signal tells them apart."""
        handler = signal.getsignal(number)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            return

        def noticing(*arguments: Any) -> None:
            self._interrupted = True
            handler(*arguments)

        signal.signal(number, noticing)

    def _logged(self) -> str:
        """What Snakemake has written to its own log since it read the workflow."""
        with suppress(OSError):
            if self._log:
                return self._log.read_bytes()[self._log_start :].decode("utf-8", "replace")
        return ""

    def _job_logs(self) -> dict[Path, int]:
        """Each job's log, with the time at which it was last written."""
        logs = Path(self._plan.log("any")).parent.rglob("*.log")
        return {log: log.stat().st_mtime_ns for log in sorted(logs)}

    def _new_logs(self) -> list[Path]:
        logs = self._job_logs() if self._started else {}
        return [log for log, time in logs.items() if time != self._earlier_logs.get(log)]

    def _said(self, level: str) -> Iterator[tuple[str, str]]:
        """This run's messages at one level, each after its contrast's name, if it has one."""
        logs = self._new_logs()
        names = {f"contrast-{label}": one.name for label, one in self._plan.contrasts.items()}
        for folder in dict.fromkeys([*names, *(log.parent.name for log in logs)]):
            messages = (one for log in logs if log.parent.name == folder for one in read_log(log))
            yield from ((names.get(folder, ""), text) for kind, text in messages if kind == level)

    def _warnings(self) -> list[tuple[str, str]]:
        return [(name or "rtlib", text) for name, text in self._said("WARNING")]
