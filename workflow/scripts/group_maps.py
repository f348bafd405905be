"""Mask, group fit and z."""

from launcher import Job, run_job, warn

from rtlib._analysis.maps import group_maps
from rtlib._io.job_files import load_job_file, save_job_file
from rtlib._results.names import ContrastFolder
from rtlib._results.saving import save_mask_summary, save_outputs
from rtlib._study.study import Study


def main(job: Job) -> None:
    maps = group_maps(load_job_file(Study, job.input.study))
    # The check has given the study's own.
    warn(text for text in maps.warnings if text not in maps.study.warnings)
    folder = ContrastFolder.holding(job.output.maps, "maps", job.wildcards.label)
    save_mask_summary(folder, maps.mask, maps.sha256)
    save_outputs(folder, maps.domain, maps.outputs())
    save_job_file(job.output.maps, maps)


run_job(main, globals()["snakemake"])
