"""Take over from a killed run, but only when it is certain that nothing of it is still alive.

Snakemake's locks name no owner, so each run leaves a record of itself while it holds them.
"""

import atexit
import json
import os
import socket
import subprocess
import sys
import uuid
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import psutil

from rtlib._errors import listing

# Jobs inherit it, which gives away those that outlive their run.
_RUN_VARIABLE = "RTLIB_RUN"
_RECORDS = Path(".snakemake", "rtlib")
_SNAKEMAKE = [sys.executable, "-m", "snakemake"]
_THEN = "run the same command once with --unlock, and then as before."
_UNKNOWN_HOLDER = (
    "Another Snakemake run has locked this directory, and rtlib cannot tell whether it is still "
    f"going. If it has ended, {_THEN}"
)


def take_over(started_in: str) -> str:
    """Lift a killed run's locks, before Snakemake looks for them. Returns what to tell the user."""
    flags = sys.argv[1:]
    if "--unlock" in flags:
        forget_runs()
    if {"-n", "--dry-run", "--dryrun", "--nolock"} & set(flags):
        return ""
    if not any(_RECORDS.glob("run-*.json")) or obstacle():
        return ""
    from_command_line = "snakemake" in Path(sys.argv[0]).parts[-2:]
    if from_command_line and not {"--rerun-incomplete", "--ignore-incomplete"} & set(flags):
        # No job is left to finish what it began, and only this flag tells Snakemake so.
        os.chdir(started_in)
        os.execv(sys.executable, [*_SNAKEMAKE, "--rerun-incomplete", *flags])
    if not forget_runs():
        return ""
    _unlock(flags)
    return "The last run here was killed. Resuming it."


def claim(uses_scheduler: bool, log: str) -> None:
    """Record that this process holds the locks, until it exits or is killed."""
    token = os.environ[_RUN_VARIABLE] = uuid.uuid4().hex
    run = {"token": token, "pid": os.getpid(), "uses_scheduler": uses_scheduler, "log": log}
    record = _RECORDS.absolute() / f"run-{token}.json"
    with suppress(OSError):
        _RECORDS.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps(run | _place()))
        atexit.register(record.unlink, missing_ok=True)


def obstacle() -> str:
    """Why the directory has to stay locked, and what to do. Empty if no run is in the way."""
    for record in _RECORDS.glob("run-*.json"):
        try:
            if reason := _sign_of_life(json.loads(record.read_bytes())):
                return reason
        except (OSError, ValueError, KeyError):
            return _UNKNOWN_HOLDER
    return ""


def forget_runs() -> bool:
    """Says whether there were any. Of two runs that start together, only one finds them."""
    with suppress(OSError):
        for record in (records := sorted(_RECORDS.glob("run-*.json"))):
            record.unlink()
        return bool(records)
    return False


def _unlock(flags: list[str]) -> None:
    """Only Snakemake knows where a backend keeps its locks. It needs no workflow to lift them."""
    command = [*_SNAKEMAKE, "--unlock", "--snakefile", os.devnull]
    command += ["--profile", "none", "--workflow-profile", "none"]
    for flag, following in pairwise([*flags, ""]):
        if flag.startswith("--persistence-backend"):
            command += [flag] if "=" in flag else [flag, following]
    subprocess.run(command, capture_output=True)


def _sign_of_life(run: dict[str, Any]) -> str:
    if not _place().items() <= run.items():
        return (
            f"A run on {run['host']} (process {run['pid']}) has locked this directory, and "
            f"cannot be seen from here. If it and its jobs have ended, {_THEN}"
        )
    processes = {one.pid: one.info for one in psutil.process_iter(["cwd", "environ"])}
    # A later process may have been given the same ID, but hardly in this directory.
    if run["pid"] != os.getpid() and processes.get(run["pid"], {}).get("cwd") == os.getcwd():
        return f"Another run (process {run['pid']}) is working here. Wait for it, or stop it."
    mark = _RUN_VARIABLE, run["token"]
    jobs = [pid for pid, info in processes.items() if mark in (info["environ"] or {}).items()]
    if jobs:
        return (
            f"A run was killed here, but its jobs go on (process {listing(jobs)}). Wait "
            "for them, or stop them, and run the same command again."
        )
    if run["uses_scheduler"]:
        return (
            "A run was killed here, and its jobs may still be on the scheduler. Their IDs are in "
            f"{run['log']}. When they have ended or are cancelled, {_THEN}"
        )
    return ""


def _place() -> dict[str, str]:
    """Equal for two processes only if each can see and inspect the other."""
    parts = [str(os.getuid())]
    with suppress(OSError):
        parts.append(Path("/etc/machine-id").read_text().strip())
    with suppress(OSError):
        parts.append(os.readlink("/proc/self/ns/pid"))
    return {"host": socket.gethostname(), "process_table": " ".join(parts)}
