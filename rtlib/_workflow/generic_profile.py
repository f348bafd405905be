"""Fit the generic profile's scripts to the run that is about to start."""

import atexit
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any


def fit_generic_profile(settings: Any, started_in: str) -> None:
    """`settings` are the executor's. Commands that are not the profile's own stay as they are."""

    def script(setting: str) -> Path | None:
        # A profile's path may be relative to where Snakemake started.
        path = Path(started_in, getattr(settings, setting, None) or "")
        is_ours = os.path.isfile(path) and path.with_name("schedulers.py").exists()
        return path if is_ours else None

    submit, status, cancel = map(script, ("submit_cmd", "status_cmd", "cancel_cmd"))
    program = os.path.basename((getattr(settings, "submit_cmd", None) or "").strip().split(" ")[0])
    if submit:
        settings.submit_cmd = _with_this_python(submit, formatted=True)
    elif not (status or cancel):
        return
    elif program in ("qsub", "bsub") and status:
        if program == "bsub":
            os.environ["RTLIB_SCHEDULER"] = "lsf"
        through = _with_this_python(status.with_name("submit.py"), formatted=True)
        settings.submit_cmd = f"{through} {shlex.quote(settings.submit_cmd)}"
    else:
        # Nobody knows what this command's IDs mean. Snakemake then watches for the job's own word.
        settings.status_cmd = None if status else settings.status_cmd
        settings.cancel_cmd = None if cancel else settings.cancel_cmd
        return
    if status:
        settings.status_cmd = _with_this_python(status, formatted=False)
    if cancel:
        settings.cancel_cmd = str(cancel)
    if status and cancel:
        pending = os.path.abspath(tempfile.mkdtemp(prefix="pending_jobs.", dir=".snakemake"))
        os.environ["RTLIB_PENDING_JOBS"] = pending
        atexit.register(_cancel_the_rest, cancel, pending)


def _with_this_python(script: Path, formatted: bool) -> str:
    command = shlex.join([sys.executable, str(script)])
    return command.replace("{", "{{").replace("}", "}}") if formatted else command


def _cancel_the_rest(cancel: Path, pending: str) -> None:
    """When interrupted, Snakemake overlooks the jobs whose status it is just then asking for."""
    with suppress(OSError, subprocess.TimeoutExpired):
        if jobs := [name for name in os.listdir(pending) if not name.startswith(".")]:
            subprocess.run([cancel, *jobs], capture_output=True, timeout=60)
    shutil.rmtree(pending, ignore_errors=True)
