"""Times and peak memory, side by side in one run.

python -m benchmarks.speed [--cohort "study/sub-{subject}/con_0001.nii"] [section ...]
"""

import argparse
import os
import platform
from tempfile import TemporaryDirectory

from benchmarks import library, surfaces, workflow
from benchmarks.common import in_fresh_process
from rtlib._study.inputs.simulate import simulate_cohort
from rtlib._study.inputs.sources import made_file

SECTIONS = {
    "rt": library.random_threshold,
    "scaling": library.scaling,
    "options": library.options,
    "ggm": library.mixture,
    "permutations": library.permutations,
    "clusters": library.clusters,
    "workflow": workflow.against_nilearn,
    "examples": workflow.examples,
    "subjects": workflow.many_subjects,
    "coverage": workflow.coverage,
    "surfaces": surfaces.against_a_volume,
    "planning": workflow.planning,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument(
        "--cohort", help="default: faces under RTLIB_TEST_DATA, or else the simulated cohort"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(unknown)}")

    # No work in this process, since children start with its peak memory.
    with TemporaryDirectory() as folder:
        pattern = options.cohort
        if not pattern and os.environ.get("RTLIB_TEST_DATA"):
            pattern = os.environ["RTLIB_TEST_DATA"] + "/faces/sub-{subject}/con_0006.img"
        elif not pattern:
            in_fresh_process(simulate_cohort, folder, 0)
            pattern = made_file(folder, "{subject}", "calculation")
        print(f"{platform.platform()}, {os.cpu_count()} cores. Cohort: {pattern}", flush=True)
        for name in options.sections or SECTIONS:
            in_fresh_process(SECTIONS[name], os.path.abspath(pattern))


if __name__ == "__main__":
    main()
