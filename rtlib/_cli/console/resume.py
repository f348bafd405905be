"""Take over from a killed run, but only when it is certain that nothing of it is still alive."""

import json
import os
import socket
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from rtlib._errors import listing

# Jobs inherit it, which gives away those that outlive their run.
_RUN_VARIABLE = "RTLIB_RUN"
_THEN = "run the command once with --unlock, and then with --rerun-incomplete."


@dataclass(frozen=True)
class _Holder:
    """The run behind some of Snakemake's lock files, which themselves name no owner."""

    token: str
    host: str
    process_table: str
    pid: int
    started: float
    uses_scheduler: bool
    locks: dict[str, int]


class Locks:
    def __init__(self, state: Path) -> None:
        """`state` is the working directory's .snakemake folder."""
        self._state = state.absolute()
        self._token = os.environ[_RUN_VARIABLE] = uuid.uuid4().hex
        self._of_others = self._present()

    def take_over(self) -> bool:
        """Remove the locks of runs that are dead. Says whether there were any."""
        holders = self._holders()
        if not holders or self.obstacle():
            return False
        for holder in holders:
            try:
                # Of two runs that start together, only one succeeds in this.
                self._record(holder.token).unlink()
                for name in holder.locks:
                    (self._state / "locks" / name).unlink(missing_ok=True)
            except OSError:
                return False
        self._of_others = self._present()
        return True

    def is_idle(self) -> bool:
        return not (self._present() or self._submitted())

    def obstacle(self) -> str:
        """Why the directory has to stay locked, and what to do. Empty if nothing is in the way."""
        holders = self._holders()
        for holder in holders:
            if reason := self._sign_of_life(holder):
                return reason
        if self._present().keys() - {name for holder in holders for name in holder.locks}:
            return (
                "Another Snakemake run has locked this directory, and rtlib cannot tell whether "
                f"it is still going. If it has ended, {_THEN}"
            )
        return ""

    def claim(self, uses_scheduler: bool) -> None:
        """Put this run's name to the locks that Snakemake has just taken."""
        holder = _Holder(
            token=self._token,
            host=socket.gethostname(),
            process_table=_process_table(),
            pid=os.getpid(),
            started=_start_time(psutil.Process()),
            uses_scheduler=uses_scheduler,
            locks=dict(self._present().items() - self._of_others.items()),
        )
        with suppress(OSError):
            self._record(self._token).parent.mkdir(exist_ok=True)
            self._record(self._token).write_text(json.dumps(asdict(holder)))

    def release(self) -> None:
        with suppress(OSError):
            self._record(self._token).unlink()

    def _record(self, token: str) -> Path:
        return self._state / "rtlib" / f"run-{token}.json"

    def _present(self) -> dict[str, int]:
        """Names are reused, so a lock is known by its time too."""
        found = {}
        for path in self._state.glob("locks/*.lock"):
            with suppress(OSError):
                found[path.name] = path.stat().st_mtime_ns
        return found

    def _holders(self) -> list[_Holder]:
        present, holders = self._present(), []
        for path in self._state.glob("rtlib/run-*.json"):
            with suppress(OSError, ValueError, TypeError):
                holders.append(_Holder(**json.loads(path.read_bytes())))
        return [
            holder for holder in holders if holder.locks and holder.locks.items() <= present.items()
        ]

    def _sign_of_life(self, holder: _Holder) -> str:
        if (holder.host, holder.process_table) != (socket.gethostname(), _process_table()):
            return (
                f"A run on {holder.host} (process {holder.pid}) has locked this directory, and "
                f"cannot be seen from here. If it and its jobs have ended, {_THEN}"
            )
        if _is_running(holder):
            return (
                f"Another run (process {holder.pid}) is working in this directory. Wait for it, "
                "or stop it."
            )
        if survivors := _processes_of(holder.token):
            return (
                f"A run was killed here, but its jobs go on (process {listing(survivors)}). Wait "
                "for them, or stop them, and run the same command again."
            )
        if holder.uses_scheduler:
            known = self._submitted()
            return (
                "A run was killed here, and its jobs may still be on the scheduler"
                f"{f' ({listing(known)})' if known else ''}. When they have ended or are "
                f"cancelled, {_THEN}"
            )
        return ""

    def _submitted(self) -> list[str]:
        ids = set()
        for path in self._state.glob("incomplete/**/*"):
            with suppress(OSError, ValueError, KeyError):
                ids.add(json.loads(path.read_bytes())["external_jobid"])
        return sorted(map(str, filter(None, ids)))


def _process_table() -> str:
    """Equal for two processes of one host name only if each can see and inspect the other."""
    parts = [str(os.getuid())]
    with suppress(OSError):
        parts.append(Path("/etc/machine-id").read_text().strip())
    with suppress(OSError):
        parts.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(parts)


def _start_time(process: psutil.Process) -> float:
    """Since the boot, so that setting the clock does not change it."""
    return float(process.create_time() - psutil.boot_time())


def _is_running(holder: _Holder) -> bool:
    try:
        process = psutil.Process(holder.pid)
        # A later process may have been given the same ID.
        same = holder.pid != os.getpid() and abs(_start_time(process) - holder.started) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return True


def _processes_of(token: str) -> list[int]:
    processes = psutil.process_iter(["environ"], ad_value={})
    return [
        process.pid for process in processes if process.info["environ"].get(_RUN_VARIABLE) == token
    ]
