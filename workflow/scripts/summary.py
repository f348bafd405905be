"""Write the files that cover all contrasts."""

import os
from collections.abc import Mapping
from typing import Any

from launcher import Job, run_job

from rtlib._errors import InputError
from rtlib._io.job_files import load_record
from rtlib._results.digest import Digest
from rtlib._results.summary import save_summary


def main(job: Job, config: Mapping[str, Any], fingerprints: Mapping[str, str]) -> None:
    digests = [load_record(Digest, path) for path in job.input.digests]
    for digest in digests:
        # Without its .snakemake folder, Snakemake takes old results for current ones.
        if digest.made_with != fingerprints[digest.label]:
            raise InputError(
                f"The results of {digest.label} were made with other settings than the config's, "
                "and Snakemake has no record of that. Run again with --forceall."
            )
    save_summary(os.path.dirname(job.output.page), config, digests)


run_job(main, globals()["snakemake"])
