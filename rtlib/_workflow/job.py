"""Run a rule's script, with its log and a clean message for bad input."""

import logging
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtlib._errors import InputError
from rtlib._io.job_files import from_text

LOG = logging.getLogger("rtlib")
# Set while a console follows the run. It shows the warnings, so a job does not print them too.
CONSOLE_VARIABLE = "RTLIB_CONSOLE"
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """One line, with whatever a terminal would act on spelt out."""

    def is_control(character: str) -> bool:
        return (
            unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(character) in _REORDERING
        )

    return "".join(ascii(letter)[1:-1] if is_control(letter) else letter for letter in text)


class _Formatter(logging.Formatter):
    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname}: " if record.levelno >= logging.WARNING else ""
        lines = super().format(record).split("\n")
        return "\n".join(f"{self._title}: {level}{printable(line)}" for line in lines)


def start_log(path: str, title: str) -> None:
    screen = logging.StreamHandler()
    if os.getenv(CONSOLE_VARIABLE):
        screen.addFilter(lambda record: record.levelno != logging.WARNING)
    for handler in (screen, logging.FileHandler(path, "w", "utf-8")):
        handler.setFormatter(_Formatter(title))
        LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    LOG.propagate = logging.raiseExceptions = False


def read_log(path: Path) -> Iterator[tuple[str, str]]:
    """Each message's level and text. The level is "WARNING", "ERROR", or empty for a remark."""
    with suppress(OSError):
        text = path.read_text("utf-8", "replace")
        for match in re.finditer(r"(?m)^[^:\n]+: (?:(WARNING|ERROR): )?(.+)$", text):
            yield match[1] or "", match[2]


@dataclass(frozen=True)
class Job:
    """A rule's files and wildcards, by name. It has no config: settings come as arguments."""

    input: Any
    output: Any
    wildcards: Any
    threads: int


def run_job(main: Callable[..., None], snakemake: Any) -> None:
    """Call `main` with the job and, by name, the rule's `params`.

    Snakemake reruns a job whose `params` change, so a script can use no setting that would not
    rerun it. `code` and `stamp` are there only to do that.
    """
    start_log(snakemake.log[0], " ".join(snakemake.wildcards) or snakemake.rule)
    job = Job(snakemake.input, snakemake.output, snakemake.wildcards, snakemake.threads)
    params = {key: text for key, text in snakemake.params.items() if key not in ("code", "stamp")}
    try:
        main(job, **{key: from_text(text) for key, text in params.items()})
    except (InputError, OSError) as error:
        LOG.error("%s", error)
        sys.exit(1)
    except MemoryError:
        LOG.error("out of memory. Give the job more, or use a search mask.")
        sys.exit(1)
    except Exception:
        with suppress(OSError):
            LOG.exception("This is a fault in rtlib, not in your input.")
        sys.exit(1)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        LOG.warning("%s", message)
