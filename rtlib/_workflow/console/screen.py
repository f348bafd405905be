"""Writing to the terminal, and the logger plugin by which `rtlib run` shows its progress."""

import logging
import os
import re
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from rtlib._workflow.job import printable, read_log

if TYPE_CHECKING:
    from rich.progress import Progress

# Without a terminal, progress is a line for each such share of the steps.
_PLAIN_UPDATES = 4
_EARLY_REMARKS = re.compile(r"Assuming unrestricted shared|Config file .* is extended by")
# A job's ID on the scheduler, and the steps of building a conda environment.
_WORTH_SHOWING = re.compile(r"jobid|^Creating conda|^Downloading and installing|^Environment for")
_SHARE_DONE = re.compile(r": (\d+%) done$")
_LAST_WORDS = 10
_LONGEST = 300
_REASON = re.compile(r"^\s*reason: ")


def write(stream: TextIO, lines: Iterable[str]) -> None:
    """Users' text stays text. A reader that has left, such as `head`, does not stop the run."""
    shown = map(printable, lines)
    text = "".join(f"{_wrapped(line) if stream.isatty() else line}\n" for line in shown)
    encoding = stream.encoding or "utf-8"
    with suppress(OSError):
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def _wrapped(line: str) -> str:
    """Sentences break between words. Rows and the paths after a label stay whole."""
    if line.startswith((" ", "Report: ", "Log: ")):
        return line
    width = shutil.get_terminal_size().columns
    return textwrap.fill(
        line, width, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


class Taken:
    """What the run's ending needs to know of a screen that was taken from Snakemake."""

    stream: ClassVar[TextIO | None] = None
    complaints: ClassVar[list[str]] = []


def logger_flags(verbose: bool) -> list[str]:
    """Register the plugin in this process, and return the flags by which Snakemake uses it."""
    plugin: Any = ModuleType(logger_plugin_module_prefix + "rtlib")
    plugin.LogHandler = _ShortenedLog if verbose else _Progress
    LoggerPluginRegistry().register_plugin(plugin.__name__, plugin)
    return ["--logger", "rtlib"]


class _ShortenedLog(LogHandlerBase):
    """Snakemake's log. Every line keeps its place and its start, so scripts can still parse it."""

    writes_to_stream = True
    writes_to_file = has_formatter = needs_rulegraph = has_filter = False

    def emit(self, record: Any) -> None:
        settings, text = self.common_settings, self.format(record)
        # The commands that --printshellcmds asks for are of use only when whole.
        if not (settings.verbose or getattr(record, "event", None) == LogEvent.SHELLCMD):
            text = "\n".join(map(shorten, text.split("\n")))
        if text not in ("", "None"):
            with suppress(OSError):
                print(text, file=sys.stdout if settings.stdout else sys.stderr, flush=True)


@dataclass(frozen=True)
class _Jobs:
    """The running jobs' titles and logs. Each refresh of the bar reads how far they are."""

    running: list[tuple[str, str]]

    def __str__(self) -> str:
        titles = []
        for title, log in self.running:
            shares = [_SHARE_DONE.search(text) for _, text in read_log(Path(log))]
            titles.append(f"{title} {shares[-1][1]}" if shares and shares[-1] else title)
        return printable(", ".join(titles))


class _Progress(_ShortenedLog):
    """Shows progress in place of the log, and keeps all that the jobs print from the screen."""

    def __post_init__(self) -> None:
        settings = self.common_settings
        # The whole effect of these flags is in the log.
        self.has_filter = not (
            settings.dryrun
            or settings.printshellcmds
            or settings.debug_dag
            or settings.show_failed_logs
        )
        self._quiet = "all" in map(str, settings.quiet or ())
        self._running: dict[int, str] = {}
        self._logs: dict[int, str] = {}
        self._failed: set[int] = set()
        self._bar: Progress | None = None
        self._shares_shown = 0
        self._undo = ExitStack()

    def emit(self, record: Any) -> None:
        event, text = getattr(record, "event", None), record.getMessage()
        if not self.has_filter:
            super().emit(record)
        elif event == LogEvent.WORKFLOW_STARTED:
            self._take_screen()
        elif not Taken.stream:
            # --report, --unlock and the like never start the workflow.
            if record.levelno >= logging.ERROR or not (self._quiet or _EARLY_REMARKS.match(text)):
                super().emit(record)
        elif record.levelno >= logging.ERROR:
            self._note_error(event, record)
        elif not self._quiet:
            self._follow(event, record, text)

    def _follow(self, event: LogEvent | None, record: Any, text: str) -> None:
        match event:
            case LogEvent.RUN_INFO if hasattr(record, "stats"):
                self._begin(record.stats["total"])
            case LogEvent.JOB_INFO:
                if record.jobid in self._failed:
                    self._failed.clear()
                    self._say("A job failed. Trying it again.")
                step = re.sub(r"_\d+$", "", record.rule_name).replace("_", " ")
                step, label = record.wildcards.get("method", step), record.wildcards.get("label")
                self._running[record.jobid] = f"{label}: {step}" if label else step
                self._logs[record.jobid] = next(iter(record.log), "")
            case LogEvent.JOB_FINISHED:
                self._running.pop(record.job_id, None)
            case LogEvent.PROGRESS:
                self._advance(record.done, record.total)
            case None if text.startswith("Nothing to be done"):
                self._say("Nothing to be done: all results are up to date.")
            case None if text.startswith("Terminating processes"):
                self._say("Stopping. This may take a moment.")
            case None if record.levelno == logging.WARNING or _WORTH_SHOWING.search(text):
                self._say(shorten(" ".join(text.split())))
        if self._bar:
            jobs = _Jobs([(title, self._logs[job]) for job, title in self._running.items()])
            self._bar.update(self._bar.task_ids[0], jobs=jobs)

    def _note_error(self, event: LogEvent | None, record: Any) -> None:
        if event == LogEvent.JOB_ERROR:
            self._failed.add(record.jobid)
            title = self._running.pop(record.jobid, record.rule_name)
            lines = [f"Failed: {title}", *(record.rule_msg or "").splitlines()]
        elif event == LogEvent.GROUP_ERROR:
            lines = [f"Log: {log}" for log in record.aux_logs]
        else:
            # After a job has failed, Snakemake only says so again.
            lines = [] if self._failed else record.getMessage().splitlines()
        Taken.complaints += map(shorten, lines)

    def _take_screen(self) -> None:
        """Until `close`, all that this process and its jobs print goes to a temporary file."""
        sys.stdout.flush()
        sys.stderr.flush()
        Taken.stream = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
        sink = self._undo.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._undo.callback(self._keep_last_words, sink)
        for stream in (sys.stdout, sys.stderr):
            self._undo.callback(os.dup2, os.dup(stream.fileno()), stream.fileno())
            self._undo.callback(stream.flush)
            os.dup2(sink.fileno(), stream.fileno())

    def _keep_last_words(self, sink: Any) -> None:
        sink.seek(0)
        lines = [
            *dict.fromkeys(filter(str.strip, sink.read().decode("utf-8", "replace").splitlines()))
        ]
        if Taken.complaints and lines:
            last = (f"  {shorten(line)}" for line in lines[-_LAST_WORDS:])
            Taken.complaints += ["The last output was:", *last]

    def _begin(self, steps: int) -> None:
        if Taken.stream and Taken.stream.isatty() and os.getenv("TERM") != "dumb":
            self._bar = self._undo.enter_context(_progress_bar(Taken.stream))
            self._bar.add_task("", total=steps, jobs="")
        else:
            self._say(f"Running {steps} step{'' if steps == 1 else 's'}.")

    def _advance(self, done: int, steps: int) -> None:
        share = done * _PLAIN_UPDATES // steps
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=steps)
        elif share > self._shares_shown:
            self._shares_shown = share
            self._say(f"{done} of {steps} done.")

    def _say(self, line: str) -> None:
        if self._bar:
            self._bar.console.out(printable(line), highlight=False)
        elif Taken.stream:
            write(Taken.stream, [line])

    def close(self) -> None:
        with suppress(OSError):
            self._undo.close()
        super().close()


def _progress_bar(stream: TextIO) -> "Progress":
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    return progress.Progress(
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn(
            "{task.fields[jobs]}", markup=False, table_column=Column(no_wrap=True, ratio=1)
        ),
        # The echo of Ctrl-C must fit on the bar's line, or that line would stay behind.
        console=Console(file=stream, width=(os.get_terminal_size(stream.fileno())[0] or 80) - 3),
        refresh_per_second=4,
        expand=True,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def shorten(line: str) -> str:
    if len(line) <= _LONGEST:
        return line
    # Each of a job's reasons keeps its first words. A "; " inside a param starts no reason.
    starts = r"; (?=(?:Incomplete|Updated|Input|Set of|Code has|Params have|Software) )"
    parts = re.split(starts, line) if _REASON.match(line) else [line]
    return "; ".join(_cut(part, _LONGEST // len(parts)) for part in parts)


def _cut(text: str, length: int) -> str:
    if len(text) <= length:
        return text
    # After a whole path if there is one, since half a path would look like another file.
    kept, comma, _ = text[:length].rpartition(", ")
    if comma:
        return f"{kept}, ..."
    return f"{text[:length].rpartition(' ')[0].rstrip() or text[:length]} ..."
