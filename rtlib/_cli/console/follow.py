"""Follow a run through Snakemake's log events."""

import atexit
import gc
import logging
import os
import re
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake.settings.enums import Quietness
from snakemake_interface_logger_plugins.common import LogEvent

from rtlib._cli.console import ending
from rtlib._cli.console.jobs import Jobs
from rtlib._cli.console.resume import Locks
from rtlib._cli.console.screen import BriefScreen, brief_preferred, write
from rtlib._cli.console.shorten import Shortened, shorten
from rtlib._workflow.logs import CONSOLE_VARIABLE
from rtlib._workflow.plan import Plan

# Snakemake gives these no event of their own.
_STOPPING = re.compile(r"Terminating processes on user request|Will exit after .*\(scheduler\)")
_SUBMITTED = re.compile(r"submitted .*with \w+ jobid", re.IGNORECASE)
_RETRYING = "Trying to restart job"
_LOCKED_OUT = ("LockException", "IncompleteFilesException")


def follow(workflow: Any, plan: Plan, logger: logging.Logger) -> None:
    """Shorten Snakemake's log on the screen, and end a real run with its summary."""
    stream = next(
        (handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"), None
    )
    if stream and stream.formatter and not workflow.output_settings.verbose:
        stream.setFormatter(Shortened(stream.formatter))
    # First, so that it can take the screen before Snakemake's banner gets there.
    logger.handlers.insert(0, _Follower(workflow, plan, stream))


class _Follower(logging.Handler):
    """Snakemake calls no hook when there is nothing to do, but it always closes its handlers."""

    def __init__(self, workflow: Any, plan: Plan, stream: logging.Handler | None) -> None:
        super().__init__()
        self._workflow, self._plan, self._stream = workflow, plan, stream
        self._run: _Run | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self._run:
            self._run.note(record)
            return
        # --report, --summary, --unlock and the like never start the workflow.
        started = getattr(record, "event", None) == LogEvent.WORKFLOW_STARTED
        if started and not self._workflow.output_settings.dryrun:
            self._run = _Run(self._workflow, self._plan, self._stream)

    def close(self) -> None:
        run, self._run = self._run, None
        try:
            if run:
                run.end()
                _hasten_exit()
        except Exception:
            # Snakemake would drop it without a word, and the run would end in silence.
            traceback.print_exc()
        super().close()


def _hasten_exit() -> None:
    """Python would wait for the finished scheduler's wake-up calls, and then collect garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
            thread.cancel()
    atexit.register(gc.freeze)


class _Run:
    def __init__(self, workflow: Any, plan: Plan, stream: logging.Handler | None) -> None:
        self._workflow, self._plan = workflow, plan
        self._jobs = Jobs({label: contrast.name for label, contrast in plan.contrasts.items()})
        self._logs: list[str] = workflow.logger_manager.get_logfile()
        self._errors: list[str] = []
        self._said: set[str] = set()
        self._complete = self._interrupted = self._locked_out = False
        self._quiet = Quietness.ALL in (workflow.output_settings.quiet or ())
        os.environ[CONSOLE_VARIABLE] = "" if self._quiet else "1"

        self._screen: BriefScreen | None = None
        if stream and self._logs and brief_preferred() and not _asks_for_the_log(workflow):
            self._screen = BriefScreen(Path(self._logs[-1]).with_suffix(".output.log"))
            stream.addFilter(lambda _: False)

        self._locks = Locks(Path(".snakemake"))
        if workflow.execution_settings.lock and self._locks.take_over():
            self._say("The last run here was killed. Resuming it.", also_in_full_log=True)
        if self._locks.is_idle():
            # As with --rerun-incomplete: no job is left that could finish what was begun.
            workflow.dag_settings.force_incomplete = True

    def note(self, record: Any) -> None:
        match getattr(record, "event", None):
            case LogEvent.RUN_INFO if hasattr(record, "stats"):
                self._locks.claim(uses_scheduler=not self._workflow.local_exec)
                if self._screen and not self._quiet:
                    self._screen.begin(len(self._workflow.dag))
            case LogEvent.JOB_INFO:
                self._jobs.start(record)
                self._show_running()
            case LogEvent.JOB_FINISHED:
                self._jobs.finish(record)
                self._show_running()
            case LogEvent.JOB_ERROR:
                self._jobs.fail(record)
            case LogEvent.GROUP_ERROR:
                self._jobs.fail_group(record)
            case LogEvent.PROGRESS:
                self._complete = record.done == record.total
                if self._screen and not self._quiet:
                    self._screen.advance(record.done, record.total)
            case LogEvent.ERROR:
                self._complete = False
                self._errors.append(record.getMessage())
                self._locked_out |= record.exception in _LOCKED_OUT
            case None:
                self._note_text(record.getMessage(), record.levelno)

    def _note_text(self, text: str, level: int) -> None:
        if text == NOTHING_TO_BE_DONE_MSG:
            self._complete = True
            self._say(text)
        elif _STOPPING.match(text):
            self._interrupted = True
            self._say(text)
        elif text.startswith(_RETRYING):
            self._say("A job failed. Trying it again.")
        elif level == logging.WARNING or _SUBMITTED.search(text):
            self._say(" ".join(text.split()))
        elif level >= logging.ERROR:
            self._errors.append(text)

    def _show_running(self) -> None:
        if self._screen:
            self._screen.show_running(job.title for job in self._jobs.in_state("running"))

    def _say(self, text: str, also_in_full_log: bool = False) -> None:
        if self._quiet or text in self._said:
            return
        self._said.add(text)
        if self._screen:
            self._screen.say(shorten(text))
        elif also_in_full_log:
            write(sys.stderr, [text])

    def end(self) -> None:
        output = self._screen.close() if self._screen else []
        self._locks.release()
        if self._workflow.dryrun:
            # Unlike -n, `--executor dryrun` is not known when the run starts.
            write(
                sys.stdout, ["This was a dry run. Use -n to see its jobs."] if self._screen else []
            )
            return
        if self._screen and not self._quiet:
            remarks = [text for job in self._jobs for text in job.said("")]
            write(sys.stdout, dict.fromkeys(remarks))
        if not self._complete:
            write(sys.stderr, self._failure(output))
        elif not (self._quiet or self._made_nothing()):
            rules = {job.rule.name for job in self._workflow.dag.jobs}
            lines = ending.success(self._plan, self._jobs, rules)
            write(sys.stdout if self._screen else sys.stderr, lines)

    def _made_nothing(self) -> bool:
        """These flags count jobs as done without running them."""
        return self._workflow.touch or self._workflow.remote_execution_settings.immediate_submit

    def _failure(self, output: list[str]) -> list[str]:
        if self._interrupted or not (self._errors or self._jobs.in_state("failed")):
            return ["Interrupted. The same command goes on from here."]
        if self._locked_out and (obstacle := self._locks.obstacle()):
            return [obstacle]
        return ending.failure(self._plan, self._jobs, self._errors, output, self._logs)


def _asks_for_the_log(workflow: Any) -> bool:
    """Flags whose whole effect is in Snakemake's log, or that need the terminal for a job."""
    output, execution = workflow.output_settings, workflow.execution_settings
    return bool(
        output.verbose
        or output.printshellcmds
        or output.debug_dag
        or output.show_failed_logs
        or execution.debug
    )
