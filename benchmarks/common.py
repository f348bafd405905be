"""Reading a cohort, timing in a fresh process, and printing tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rtlib._analysis.cohort import Cohort
from rtlib._analysis.maps import group_maps
from rtlib._config.settings import StudySettings
from rtlib._stats.result import Bools, Floats
from rtlib._study.check import check_study
from rtlib._study.study import Study

ROOT = Path(__file__).resolve().parents[1]
_Result = TypeVar("_Result")


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    value: Any = None


def cohort_study(pattern: str, subjects: int | None = None) -> Study:
    """The first `subjects` of a pattern with {subject}, or of a stack."""
    return check_study(StudySettings(maps=pattern, subjects=subjects))


def read_cohort(pattern: str, subjects: int | None = None) -> tuple[Floats, Bools]:
    """Subjects × voxels of the analysis mask, and that mask."""
    study = cohort_study(pattern, subjects)
    mask = group_maps(study).domain.mask
    return Cohort(study).matrices(mask)[0].astype(float), mask


def best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return min(times), value


def _with_memory(work: Callable[..., tuple[float, Any]], *arguments: Any) -> Cost:
    import resource

    # glibc maps fresh pages for every mid-sized array until it has freed a large one. That would
    # double the time of a baseline that makes many temporaries.
    bytes(30_000_000)
    seconds, value = work(*arguments)
    return Cost(seconds, _megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss), value)


def _megabytes(max_rss: int) -> float:
    return max_rss / 1e6 * (1 if sys.platform == "darwin" else 1024)


def fresh_processes(count: int) -> ProcessPoolExecutor:
    """Workers whose BLAS has one thread, on both sides of every comparison."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    return ProcessPoolExecutor(count, get_context("spawn"))


def in_fresh_process(work: Callable[..., _Result], *arguments: Any) -> _Result:
    with fresh_processes(1) as pool:
        return pool.submit(work, *arguments).result()


def isolated(work: Callable[..., tuple[float, Any]], *arguments: Any) -> Cost:
    """`work` returns its own time and a value. The memory is its process's peak."""
    return in_fresh_process(_with_memory, work, *arguments)


def in_turns(*measurements: Callable[[], Cost], median: bool = False) -> list[Cost]:
    """For each, the best of three rounds or the median of five. Turns share out slow spells."""
    count, place = (5, 2) if median else (3, 0)
    rounds = [[measure() for measure in measurements] for _ in range(count)]
    each = zip(*rounds, strict=True)
    return [sorted(turns, key=lambda cost: cost.seconds)[place] for turns in each]


def command_cost(command: list[str], folder: str | Path) -> Cost:
    """Wall time, the peak memory of the largest process, and as `value` the processor time."""
    unset = ("PYTHONDONTWRITEBYTECODE", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    log = Path(folder, "benchmark.log")
    start = time.perf_counter()
    with log.open("w") as stream:
        child = subprocess.Popen(command, cwd=folder, env=environment, stdout=stream, stderr=stream)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(log.read_text())
    elapsed = time.perf_counter() - start
    return Cost(elapsed, _megabytes(usage.ru_maxrss), usage.ru_utime + usage.ru_stime)


def print_table(title: str, header: list[str], rows: Iterable[list[Any]]) -> None:
    print(f"\n## {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:,.{1 if value < 100 else 0}f} s"


def costs(cost: Cost) -> str:
    return f"{seconds(cost.seconds)}, {cost.megabytes:,.0f} MB"
