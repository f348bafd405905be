"""Snakemake and its jobs, each in a fork of a process that has already done the imports.

On small cohorts, most of a run is starting Python. Every job still has a process of its own, and
sees nothing of the planner or of other jobs. The tests of installing, of the terminal and of
schedulers start real interpreters.
"""

import atexit
import gc
import importlib
import json
import multiprocessing
import os
import pkgutil
import runpy
import signal
import socket
import socketserver
import subprocess
import sys
import tempfile
import traceback
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

ROOT = Path(__file__).resolve().parents[1]
_PRELOADING = "RTLIB_TEST_PRELOAD"
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_LIBRARIES = (
    "formulaic jinja2 matplotlib.backends.backend_agg matplotlib.figure nibabel pandas PIL.Image "
    "pulp scipy.interpolate scipy.ndimage scipy.optimize scipy.sparse.csgraph scipy.spatial "
    "scipy.stats smart_open snakemake.script snakemake.workflow"
)


def output_of(folder, *arguments, ok=True, program="snakemake"):
    """What `snakemake` or `rtlib` prints. `ok` says whether it must succeed or fail."""
    with started(folder, *arguments, program=program) as (run, log):
        run.join(timeout=540)
        status, output = run.exitcode, log.read_text()
    assert status is not None, output
    assert (status == 0) == ok, output
    return output


def rtlib_run(folder, *flags, ok=True):
    return output_of(folder, "run", *flags, ok=ok, program="rtlib")


@contextmanager
def started(folder, *arguments, program="snakemake"):
    """A run and the file of its output. Leaving the block kills the run and its jobs."""
    with tempfile.TemporaryDirectory() as scratch:
        request = folder, [program, *map(str, arguments)], os.environ | _ONE_THREAD, scratch
        run = _context().Process(target=_run, args=request)
        run.start()
        try:
            yield run, Path(scratch, "output")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            run.join()


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    # Python 3.11 does not hand sys.path to the server.
    path = os.pathsep.join(map(str, [ROOT / "tests", ROOT]))
    settings = {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "", _PRELOADING: "1"}
    with patch.dict(os.environ, settings | _ONE_THREAD):
        forkserver.ensure_running()
    return context


def _preload():
    from snakemake.cli import get_argument_parser

    import rtlib
    from rtlib._config.resolve import resolve
    from rtlib._io.bundled import code_version

    own = [module.name for module in pkgutil.walk_packages(rtlib.__path__, "rtlib.")]
    for name in {*_LIBRARIES.split(), *own} - {"rtlib.__main__"}:
        importlib.import_module(name)
    # These load the plugins and the schema, and hash the library.
    get_argument_parser()
    resolve({"contrasts": [{"name": "any", "example": "language"}]})
    code_version(presentation=False)
    code_version(presentation=True)
    gc.freeze()
    gc.set_threshold(200_000)


def _run(folder, argv, environment, scratch):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor in (1, 2):
        os.dup2(os.open(f"{scratch}/output", os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    if argv[0] == "snakemake" and str(ROOT / "Snakefile") not in argv:
        # Another Snakefile may have a library of its own.
        for name in [name for name in sys.modules if name.partition(".")[0] == "rtlib"]:
            del sys.modules[name]
    sys.argv = argv
    # Snakemake takes the folder in which it was imported for the one in which it started.
    sys.modules["snakemake.workflow"].Workflow._rundir = os.getcwd()
    atexit._clear()
    jobs = _serve_jobs(f"{scratch}/jobs")
    try:
        runpy.run_module(argv[0], run_name="__main__")
    finally:
        jobs.kill()
        atexit._run_exitfuncs()


class _Job(socketserver.StreamRequestHandler):
    def handle(self):
        script, folder, environment = json.loads(self.rfile.readline())
        os.chdir(folder)
        os.environ.update(environment)
        status = 0
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as stop:
            status = stop.code
        except Exception:
            traceback.print_exc()
            status = 1
        self.wfile.write(b"failed" if status else b"done")


class _JobServer(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


def _serve_jobs(address):
    """The server is forked before Snakemake starts its threads, whose locks a fork would copy."""
    from snakemake.script import PythonScript

    def execute_script(_, script, edit=False):
        with socket.socket(socket.AF_UNIX) as job:
            job.connect(address)
            job.sendall(json.dumps([str(script), os.getcwd(), dict(os.environ)]).encode() + b"\n")
            if job.recv(16) != b"done":
                raise subprocess.CalledProcessError(1, script)

    PythonScript.execute_script = execute_script
    with _JobServer(address, _Job) as server:
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever)
        process.start()
    return process


if os.environ.pop(_PRELOADING, None):
    _preload()
