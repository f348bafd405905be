"""Where the console writes: after Snakemake's own log, cut short, or in its place."""

import logging
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from rtlib._workflow.job import printable

if TYPE_CHECKING:
    from rich.progress import Progress

# Without a terminal, progress is a line for each such share of the steps.
_PLAIN_UPDATES = 4
# What Snakemake says before a run has begun, and so before the screen is taken from it.
_EARLY_REMARKS = re.compile(r"Assuming unrestricted shared|Config file .* is extended by")
_LONGEST = 300
_REASON = re.compile(r"^\s*reason: ")


def prefer_brief() -> None:
    """`rtlib run` calls this before Snakemake reads the Snakefile."""
    BriefScreen.preferred = True
    logging.getLogger("snakemake.logging").addFilter(
        lambda record: not _EARLY_REMARKS.match(str(record.msg))
    )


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


class BriefScreen:
    """Shows progress, while all else that this process and its jobs print goes to a file."""

    preferred = False

    def __init__(self, diverted_to: Path) -> None:
        self._file = diverted_to
        sys.stdout.flush()
        sys.stderr.flush()
        with diverted_to.open("ab") as sink:
            self._saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
            for descriptor in self._saved:
                os.dup2(sink.fileno(), descriptor)
        self._stream = os.fdopen(self._saved[1], "w", encoding=sys.stdout.encoding, closefd=False)
        self._bar: Progress | None = None
        self._shares_shown = 0

    def begin(self, steps: int) -> None:
        if self._stream.isatty() and os.getenv("TERM") != "dumb":
            self._bar = _progress_bar(self._stream)
            self._bar.add_task("", total=steps)
            self._bar.start()
        else:
            self.say(f"Running {steps} step{'s' * (steps != 1)}.")

    def advance(self, done: int, steps: int) -> None:
        share = done * _PLAIN_UPDATES // steps
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=steps)
        elif share > self._shares_shown:
            self._shares_shown = share
            self.say(f"{done} of {steps} done.")

    def show_running(self, names: Iterable[str]) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=printable(", ".join(names)))

    def say(self, line: str) -> None:
        if self._bar:
            self._bar.console.out(printable(line), highlight=False)
        else:
            write(self._stream, [line])

    def close(self) -> list[str]:
        """Give the screen back, and return what was kept from it."""
        with suppress(OSError):
            if self._bar:
                self._bar.stop()
        for stream in (self._stream, sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        for descriptor, saved in self._saved.items():
            os.dup2(saved, descriptor)
            os.close(saved)
        with suppress(OSError):
            if lines := self._file.read_text("utf-8", "replace").splitlines():
                return lines
            self._file.unlink()
        return []


def _progress_bar(stream: TextIO) -> "Progress":
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    return progress.Progress(
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)
        ),
        # The echo of Ctrl-C must fit on the bar's line, or that line would stay behind.
        console=Console(file=stream, width=(os.get_terminal_size(stream.fileno())[0] or 80) - 3),
        refresh_per_second=4,
        expand=True,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


class Shortened(logging.Formatter):
    """Every line stays, in its place and with its start, so that scripts can still parse them."""

    def __init__(self, full: logging.Formatter) -> None:
        super().__init__()
        self._full = full

    def format(self, record: logging.LogRecord) -> str:
        text = str(self._full.format(record))
        # The commands that --printshellcmds asks for are of use only when whole.
        if getattr(record, "event", None) == "shellcmd":
            return text
        return "\n".join(map(shorten, text.split("\n")))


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
