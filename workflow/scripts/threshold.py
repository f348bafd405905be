"""Run the quick methods, and describe every method's clusters."""

from launcher import Job, run_job, warn

from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Outcome, find_results
from rtlib._config.settings import ClusterSettings, RoiSettings
from rtlib._io.job_files import load_record, save_record
from rtlib._methods.method import Method
from rtlib._results.contrast import save_corrected_p, save_findings
from rtlib._results.names import ContrastFolder


def main(
    job: Job,
    name: str,
    methods: tuple[Method, ...],
    clusters: ClusterSettings,
    roi_test: RoiSettings | None,
) -> None:
    maps = load_record(GroupMaps, job.input.maps)
    done = [load_record(Outcome, path) for path in job.input.outcomes]
    findings = find_results(maps, methods, clusters, done, job.threads, roi_test)
    warn(findings.warnings)
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    save_findings(folder, name, maps, findings)
    for result in findings.results:
        if not result.method.is_slow:
            save_corrected_p(folder, maps, result)
    save_record(job.output.findings, findings)


run_job(main, globals()["snakemake"])
