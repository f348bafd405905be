"""What `rtlib figure` and `rtlib table` share: choosing one method's saved result."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rtlib._errors import InputError, listing
from rtlib._workflow.console.screen import write

if TYPE_CHECKING:
    from rtlib._results.record import Result


def add_result_arguments(parser: argparse.ArgumentParser, formats: Sequence[str]) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a results folder, of any release")
    parser.add_argument(
        "contrast", metavar="CONTRAST", nargs="?", help="its name or label, if there are several"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", required=True, help=f"ends in .{', .'.join(formats)}"
    )
    parser.add_argument("--method", help="default: the one that leads the report")


def output_format(path: str, formats: Sequence[str]) -> str:
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in formats:
        raise InputError(f"The name {path} must end in one of .{', .'.join(formats)}.")
    return extension


def chosen_result(arguments: argparse.Namespace) -> "tuple[Result, str]":
    """It also repeats the run's warnings, since this is the last step before print."""
    from rtlib._results.loading import ResultsFolder

    folder = ResultsFolder(arguments.results)
    names = list(folder.names.values())
    if arguments.contrast is None and len(names) != 1:
        raise InputError(f"Name a contrast after {arguments.results}: {listing(names, 40)}.")
    result = folder.result(folder.label(arguments.contrast or names[0]))
    method = result.method(arguments.method or result.lead.method)
    warnings = method.warnings if result.warnings is None else result.warnings
    write(sys.stderr, [f"WARNING: {text}" for text in warnings])
    return result, method.method
