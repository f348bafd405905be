"""Run a rule's script, with its log and a clean message for bad input."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rtlib._errors import InputError
from rtlib._io.job_files import from_text
from rtlib._workflow.logs import LOG, start_log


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
