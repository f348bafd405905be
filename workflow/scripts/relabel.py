"""Run one method that relabels the subjects."""

from launcher import Job, run_job

from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Runner
from rtlib._config.regions import AtlasSetting
from rtlib._io.job_files import load_job_file, save_job_file
from rtlib._methods.method import Method
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_outputs


def main(job: Job, method: Method, atlas: AtlasSetting = "none") -> None:
    maps = load_job_file(GroupMaps, job.input.maps)
    runner = Runner(maps, [method], atlas, job.threads)
    outcome = runner.run(method)
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    save_outputs(folder, maps.domain, runner.corrected_p(outcome))
    save_job_file(job.output.outcome, outcome)


run_job(main, globals()["snakemake"])
