"""`rtlib table`: one method's table for a paper, from saved results."""

import argparse
import sys

from rtlib._cli.saved_result import add_result_arguments, chosen_result, output_format
from rtlib._workflow.console.screen import write

_FORMATS = ("tex", "md", "html", "tsv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser, _FORMATS)
    parser.add_argument(
        "--rows",
        choices=("clusters", "regions", "rois"),
        default="clusters",
        help="default: the clusters, each with its significant regions or its peaks",
    )


def write_table(arguments: argparse.Namespace) -> int:
    extension = output_format(arguments.output, _FORMATS)
    result, method = chosen_result(arguments)
    from rtlib._io.storage import write_bytes
    from rtlib._reporting.manuscript import journal_table
    from rtlib._reporting.markup import as_html, as_latex, as_markdown, as_text, as_tsv

    table = journal_table(result, method, arguments.rows)
    writers = {"tex": as_latex, "md": as_markdown, "html": as_html, "tsv": as_tsv}
    write_bytes(arguments.output, writers[extension](table).encode())
    write(sys.stdout, [*as_text(table).splitlines(), "", f"Wrote {arguments.output}."])
    return 0
