"""Run one method that relabels the subjects."""

from launcher import Job, run_job

from rtlib._analysis.maps import GroupMaps
from rtlib._analysis.thresholds import Runner
from rtlib._config.regions import UserAtlas
from rtlib._io.job_files import load_record, save_record
from rtlib._methods.method import Method
from rtlib._results.contrast import save_corrected_p
from rtlib._results.names import ContrastFolder


def main(job: Job, method: Method, atlas: UserAtlas | str = "none") -> None:
    maps = load_record(GroupMaps, job.input.maps)
    outcome = Runner(maps, [method], atlas, job.threads).run(method)
    folder = ContrastFolder.holding(job.input.maps, "maps", job.wildcards.label)
    save_corrected_p(folder, maps, outcome)
    save_record(job.output.outcome, outcome)


run_job(main, globals()["snakemake"])
