"""Set our tables and figures beside the paper's."""

import os

from launcher import Job, run_job

from rtlib._io.storage import read_json, write_bytes
from rtlib._io.tables import write_table
from rtlib._paper.comparison import COLUMNS, compare, paper_html
from rtlib._paper.figures import draw_method_figures


def main(job: Job, seed: int) -> None:
    rows = compare([row for path in job.input.parts for row in read_json(path)])
    images, values = draw_method_figures(seed)
    for name, content in images.items():
        write_bytes(os.path.join(job.output.figures, f"{name}.png"), content)
    write_table(job.output.table, COLUMNS, (map(row.get, COLUMNS) for row in rows))
    write_bytes(job.output.page, paper_html(rows, images, values, seed).encode())


run_job(main, globals()["snakemake"])
