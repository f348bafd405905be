"""Prepares a job's interpreter. Each script imports it first, before rtlib and NumPy."""

import atexit
import gc
import os
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path

# rtlib runs its own threads. A BLAS pool on top would overrun the rule's share, and could make
# sums depend on the core count.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# Most of a short job is imports, which set off many fruitless collections, as does its exit.
gc.set_threshold(500_000)
atexit.register(gc.freeze)


def _defer(*names: str) -> None:
    """SciPy touches every part of NumPy. These two are slow to import, and no job calls them."""
    import numpy

    for name in names:
        spec = find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


_defer("f2py", "testing")

# The same rtlib as in common.smk: the clone's, if this is one.
_clone = Path(sys.modules["__main__"].snakemake.scriptdir).resolve().parents[1]
if (_clone / "rtlib" / "__init__.py").exists():
    sys.path.insert(0, str(_clone))

from rtlib._workflow.job import Job, run_job, warn  # noqa: E402

__all__ = ["Job", "run_job", "warn"]
