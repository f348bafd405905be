"""Mask, group fit and z."""

from launcher import Job, run_job, warn

from rtlib._analysis.maps import group_maps
from rtlib._io.job_files import load_record, save_record
from rtlib._results.contrast import save_maps
from rtlib._results.names import ContrastFolder
from rtlib._study.study import Study


def main(job: Job) -> None:
    maps = group_maps(load_record(Study, job.input.study))
    # The check has given the study's own.
    warn(text for text in maps.warnings if text not in maps.study.warnings)
    save_maps(ContrastFolder.holding(job.output.maps, "maps", job.wildcards.label), maps)
    save_record(job.output.maps, maps)


run_job(main, globals()["snakemake"])
