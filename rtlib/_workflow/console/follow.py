"""Follow a run through the log events and settings that Snakemake offers to its plugins."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from rtlib._workflow.console import ending, resume
from rtlib._workflow.console.jobs import StartedJob, note_job
from rtlib._workflow.console.screen import BriefScreen, Shortened, shorten, write
from rtlib._workflow.job import CONSOLE_VARIABLE
from rtlib._workflow.plan import Plan

_LOCKED_OUT = ("LockException", "IncompleteFilesException")


def follow(workflow: Any, plan: Plan, logger: logging.Logger) -> None:
    """Shorten Snakemake's log on the screen, and end a real run with its summary."""
    if "--unlock" in sys.argv:
        resume.forget_runs()
    # First, so that it can take the screen before Snakemake's banner gets there.
    logger.handlers.insert(0, _Follower(workflow, plan, logger.handlers))


class _Follower(logging.Handler):
    """Snakemake calls no hook when there is nothing to do, but it always closes its handlers."""

    def __init__(self, workflow: Any, plan: Plan, handlers: list[logging.Handler]) -> None:
        super().__init__()
        self._workflow, self._plan = workflow, plan
        files = [handler for handler in handlers if isinstance(handler, logging.FileHandler)]
        self._logs = [file.baseFilename for file in files]
        streams = (one for one in handlers if isinstance(one, logging.StreamHandler))
        self._stream = next((stream for stream in streams if stream not in files), None)
        if self._stream and self._stream.formatter and not workflow.output_settings.verbose:
            self._stream.setFormatter(Shortened(self._stream.formatter))
        self._quiet = "all" in map(str, workflow.output_settings.quiet or ())
        self._jobs: dict[int, StartedJob] = {}
        self._errors: list[str] = []
        self._said: set[str] = set()
        self._screen: BriefScreen | None = None
        self._claim: Path | None = None
        self._begun = self._unfinished = self._interrupted = self._locked_out = False

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        # --report, --summary, --unlock and the like never start the workflow.
        if event == LogEvent.WORKFLOW_STARTED and not self._workflow.output_settings.dryrun:
            self._begin()
        if not self._begun:
            return
        if self._interrupted:
            self._say("Stopping. This may take a moment.")
        match event:
            case LogEvent.RUN_INFO if hasattr(record, "stats") and not self._claim:
                self._begin_jobs(record.stats["total"])
            case LogEvent.JOB_INFO if record.jobid in self._jobs:
                self._say("A job failed. Trying it again.")
            case LogEvent.PROGRESS:
                self._unfinished = record.done < record.total
                if self._screen and not self._quiet:
                    self._screen.advance(record.done, record.total)
            case LogEvent.ERROR | None if record.levelno >= logging.ERROR:
                self._unfinished = True
                self._errors.append(record.getMessage())
                self._locked_out |= getattr(record, "exception", None) in _LOCKED_OUT
            case None if record.levelno == logging.WARNING or "jobid" in record.getMessage():
                # The second is how executors tell a job's ID on the scheduler.
                self._say(" ".join(record.getMessage().split()))
        note_job(self._jobs, record, self._plan.contrasts)
        if self._screen:
            self._screen.show_running(j.title for j in self._jobs.values() if j.state == "running")

    def _begin(self) -> None:
        self._begun, workflow = True, self._workflow
        os.environ[CONSOLE_VARIABLE] = "" if self._quiet else "1"
        brief = BriefScreen.preferred and not _asks_for_the_log(workflow)
        if brief and self._stream and self._logs:
            self._screen = BriefScreen(Path(self._logs[-1]).with_suffix(".output.log"))
            self._stream.addFilter(lambda _: False)
        if workflow.execution_settings.lock and not resume.obstacle():
            # As with --rerun-incomplete: no job is left that could finish what was begun.
            workflow.dag_settings.force_incomplete = True
            if resume.forget_runs():
                self._say("The last run here was killed. Resuming it.", also_in_full_log=True)
                settings = workflow.workflow_settings
                resume.unlock(
                    str(settings.persistence_backend), settings.persistence_backend_db_url
                )

    def _begin_jobs(self, steps: int) -> None:
        executor = self._workflow.executor_plugin.common_settings
        self._claim = resume.claim(executor.non_local_exec, ", ".join(self._logs))
        self._unfinished = not executor.dryrun_exec
        for number in (signal.SIGINT, signal.SIGTERM):
            self._notice(number)
        if self._screen and not self._quiet:
            self._screen.begin(steps)

    def _notice(self, number: int) -> None:
        """Jobs that the user stops fail like any other, so only the signal tells them apart."""
        handler: Any = signal.getsignal(number)

        def noticing(*arguments: object) -> None:
            self._interrupted = True
            handler(*arguments)

        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(number, noticing)

    def _say(self, text: str, also_in_full_log: bool = False) -> None:
        if self._quiet or text in self._said:
            return
        self._said.add(text)
        if self._screen:
            self._screen.say(shorten(text))
        elif also_in_full_log:
            write(sys.stderr, [text])

    def close(self) -> None:
        begun, self._begun = self._begun, False
        # An interrupt that came before the first job is still on its way out.
        self._interrupted |= isinstance(sys.exception(), KeyboardInterrupt)
        try:
            if begun:
                self._end()
                _hasten_exit()
        except Exception:
            # Snakemake would drop it without a word, and the run would end in silence.
            traceback.print_exc()
        super().close()

    def _end(self) -> None:
        workflow, brief, jobs = self._workflow, self._screen is not None, self._jobs.values()
        failed = self._unfinished or self._interrupted
        if not (failed or self._claim):
            self._say("Nothing to be done: all results are up to date.")
        output = self._screen.close() if self._screen else []
        with suppress(OSError):
            if self._claim:
                self._claim.unlink()
        if brief and not self._quiet:
            write(sys.stdout, dict.fromkeys(text for job in jobs for text in job.said("")))
        if failed:
            write(sys.stderr, self._failure(output))
            return
        executor = workflow.executor_plugin.common_settings
        # These flags count jobs as done without running them.
        made_nothing = executor.touch_exec or workflow.remote_execution_settings.immediate_submit
        if executor.dryrun_exec:
            # Unlike -n, `--executor dryrun` is not known when the run starts.
            write(sys.stdout, ["This was a dry run. Use -n to see its jobs."] * brief)
        elif not (self._quiet or made_nothing):
            lines = ending.success(self._plan, jobs, _whole_targets(workflow.dag_settings))
            write(sys.stdout if brief else sys.stderr, lines)

    def _failure(self, output: list[str]) -> list[str]:
        jobs = self._jobs.values()
        if self._interrupted or not (self._errors or any(job.state == "failed" for job in jobs)):
            return ["Interrupted. The same command goes on from here."]
        if self._locked_out:
            return [resume.obstacle() or resume.UNKNOWN_HOLDER]
        return ending.failure(self._plan, jobs, self._errors, output, self._logs)


def _whole_targets(dag: Any) -> set[str]:
    """The rules and files that were asked for, unless a flag left some of their jobs out."""
    if dag.until or dag.omit_from or dag.allowed_rules or dag.batch:
        return set()
    return set(map(str, dag.targets)) or {"all"}


def _hasten_exit() -> None:
    """Python would wait for the finished run's wake-up calls, and then collect garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    atexit.register(gc.freeze)


def _asks_for_the_log(workflow: Any) -> bool:
    """Flags whose whole effect is in Snakemake's log, or that need the terminal for a job."""
    output = workflow.output_settings
    flags = (output.verbose, output.printshellcmds, output.debug_dag, output.show_failed_logs)
    return any(flags) or workflow.execution_settings.debug
