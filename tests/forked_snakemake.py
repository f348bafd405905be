"""Snakemake in a fork of a process that has started it up, which is half of a dry run's time."""

import gc
import multiprocessing
import os
import tempfile
from pathlib import Path
from unittest.mock import patch

from snakemake.cli import get_argument_parser, main

from rtlib._config.resolve import resolve
from rtlib._workflow import plan  # noqa: F401

# These load the plugins and the schema.
get_argument_parser()
resolve({"contrasts": [{"name": "any", "example": "language"}]})
gc.freeze()


def _run(folder, arguments, log):
    os.chdir(folder)
    for descriptor in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)
    gc.disable()
    main(arguments)


def output_of(folder, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with tempfile.NamedTemporaryFile() as log:
        child = context.Process(target=_run, args=(folder, list(map(str, arguments)), log.name))
        # Python 3.11 does not hand sys.path to the server.
        here = Path(__file__).parent
        with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(map(str, [here, here.parent]))):
            child.start()
        child.join()
        output = Path(log.name).read_text()
    assert child.exitcode == 0, output
    return output
