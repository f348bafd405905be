"""Run the quick methods, and describe every method's clusters."""

from dataclasses import replace

from launcher import Job, run_job, warn

from rtlib._analysis.contrast import find_result, method_warnings
from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Outcome
from rtlib._config.settings import ClusterSettings, RoiSettings
from rtlib._io.job_files import load_job_file, save_job_file
from rtlib._methods.method import Method
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_outputs, save_sidecars


def main(
    job: Job,
    name: str,
    anova: str,
    methods: tuple[Method, ...],
    clusters: ClusterSettings,
    roi_test: RoiSettings | None,
) -> None:
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    maps = load_job_file(GroupMaps, job.input.maps)
    done = [load_job_file(Outcome, path) for path in job.input.outcomes]
    result = find_result(name, folder.label, maps, methods, clusters, roi_test, done, job.threads)
    warn(method_warnings(result.methods.values()))
    save_outputs(folder, result.domain, [*result.maps, *result.tables], only=set(job.output))
    save_sidecars(folder, result)
    save_job_file(job.output.findings, replace(result, anova=anova))


run_job(main, globals()["snakemake"])
