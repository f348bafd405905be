"""Write the files that cover all contrasts."""

import os
from collections.abc import Mapping
from typing import Any

from launcher import Job, run_job

from rtlib._reporting.pages import save_index
from rtlib._results.loading import current_records
from rtlib._results.saving import save_summary


def main(job: Job, config: Mapping[str, Any], fingerprints: Mapping[str, str]) -> None:
    root = os.path.dirname(job.output.page)
    records = current_records(root, fingerprints)
    save_summary(root, config, records)
    save_index(root, records)


run_job(main, globals()["snakemake"])
