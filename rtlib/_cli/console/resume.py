"""Take over from a killed run, but only when it is certain that nothing of it is still alive.

Snakemake's locks name no owner, so each run leaves a record of itself while it holds them.
"""

import json
import os
import socket
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from rtlib._errors import listing

# Jobs inherit it, which gives away those that outlive their run.
_RUN_VARIABLE = "RTLIB_RUN"
_RECORDS = Path(".snakemake", "rtlib")
_THEN = "run the same command once with --unlock, and then as before."
UNKNOWN_HOLDER = (
    "Another Snakemake run has locked this directory, and rtlib cannot tell whether it is still "
    f"going. If it has ended, {_THEN}"
)


def claim(uses_scheduler: bool, log: str) -> Path:
    """Record that this process holds the locks. Whoever ends the run removes the file."""
    token = os.environ[_RUN_VARIABLE] = uuid.uuid4().hex
    run = {"token": token, "pid": os.getpid(), "started": _start_time(psutil.Process())}
    run |= {"uses_scheduler": uses_scheduler, "log": log, **_place()}
    record = _RECORDS.absolute() / f"run-{token}.json"
    with suppress(OSError):
        _RECORDS.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps(run))
    return record


def obstacle() -> str:
    """Why the directory has to stay locked, and what to do. Empty if no run is in the way."""
    for record in _RECORDS.glob("run-*.json"):
        try:
            if reason := _sign_of_life(json.loads(record.read_bytes())):
                return reason
        except (OSError, ValueError, KeyError):
            return UNKNOWN_HOLDER
    return ""


def forget_runs() -> bool:
    """Says whether there were any. Of two runs that start together, only one finds them."""
    with suppress(OSError):
        for record in (records := sorted(_RECORDS.glob("run-*.json"))):
            record.unlink()
        return bool(records)
    return False


def unlock(backend: str, database: str | None) -> None:
    """Only Snakemake knows where a backend keeps its locks. It needs no workflow to lift them."""
    flags = ["--snakefile", os.devnull, "--profile", "none", "--workflow-profile", "none"]
    flags += ["--persistence-backend", backend]
    flags += ["--persistence-backend-db-url", database] if database else []
    subprocess.run([sys.executable, "-m", "snakemake", "--unlock", *flags], capture_output=True)


def _sign_of_life(run: dict[str, Any]) -> str:
    if not _place().items() <= run.items():
        return (
            f"A run on {run['host']} (process {run['pid']}) has locked this directory, and "
            f"cannot be seen from here. If it and its jobs have ended, {_THEN}"
        )
    if _is_running(run["pid"], run["started"]):
        return (
            f"Another run (process {run['pid']}) is working in this directory. Wait for it, "
            "or stop it."
        )
    processes = psutil.process_iter(["environ"], ad_value={})
    jobs = [job.pid for job in processes if job.info["environ"].get(_RUN_VARIABLE) == run["token"]]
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


def _start_time(process: psutil.Process) -> float:
    """Since the boot, so that setting the clock does not change it."""
    return float(process.create_time() - psutil.boot_time())


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        # A later process may have been given the same ID.
        same = pid != os.getpid() and abs(_start_time(process) - started) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
