"""`rtlib figure`: one method's figure for a paper, from saved results."""

import argparse
import io
import os
import sys
from typing import TYPE_CHECKING

from rtlib._cli.saved_result import add_result_arguments, chosen_result, output_format
from rtlib._errors import InputError
from rtlib._workflow.console.screen import write

if TYPE_CHECKING:
    from rtlib._plotting.journal_figure import JournalFigure
    from rtlib._results.record import Result

_FORMATS = ("pdf", "svg", "png", "tif", "tiff")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser, _FORMATS)
    parser.add_argument(
        "--slices",
        nargs="+",
        action="extend",
        type=_slices,
        metavar="AXIS=MM",
        help="such as z=-18,0,20 x=40; default: axial, through the largest clusters' peaks",
    )
    parser.add_argument(
        "--show", choices=("clusters", "regions"), default="clusters", help="default: clusters"
    )
    parser.add_argument(
        "--width", type=float, metavar="MM", help="default: 170, or 85 with --effect"
    )
    parser.add_argument(
        "--effect",
        metavar="NAME",
        help="plot the subjects' values in this ROI, region or cluster number, not the brain",
    )
    parser.add_argument("--background", metavar="IMAGE", help="or mni or none; default: the run's")
    parser.add_argument("--mesh", metavar="FILE", help="if yours has moved; {hemi} names a pair")


def write_figure(arguments: argparse.Namespace) -> int:
    extension = output_format(arguments.output, _FORMATS)
    result, method = chosen_result(arguments)
    from rtlib._io.storage import write_bytes

    figure = (_brain if arguments.effect is None else _effect)(result, method, arguments)
    options = {"pil_kwargs": {"compression": "tiff_lzw"}} if extension.startswith("tif") else {}
    figure.savefig(stream := io.BytesIO(), format=extension, **options)
    caption_path = os.path.splitext(arguments.output)[0] + "_caption.txt"
    write_bytes(arguments.output, stream.getvalue())
    write_bytes(caption_path, f"{figure.caption}\n".encode())
    write(sys.stdout, [figure.caption, "", f"Wrote {arguments.output} and {caption_path}."])
    return 0


def _brain(result: "Result", method: str, arguments: argparse.Namespace) -> "JournalFigure":
    from rtlib._reporting.manuscript import captioned_figure

    slices: dict[str, list[float]] = {}
    for axis, positions in arguments.slices or ():
        slices.setdefault(axis, []).extend(positions)
    width = 170 if arguments.width is None else arguments.width
    return captioned_figure(
        result, method, slices or None, width, arguments.background, arguments.mesh, arguments.show
    )


def _effect(result: "Result", method: str, arguments: argparse.Namespace) -> "JournalFigure":
    from rtlib._reporting.effect_figure import effect_figure

    if stray := [key for key in ("slices", "background", "mesh") if getattr(arguments, key)]:
        raise InputError(f"--effect draws no brain, so --{stray[0]} does not apply. Remove it.")
    if method != result.lead.method:
        raise InputError(
            f"The subjects' values are kept for the clusters of {result.lead.method} alone. "
            "Remove --method."
        )
    return effect_figure(
        result, arguments.effect, 85 if arguments.width is None else arguments.width
    )


def _slices(text: str) -> tuple[str, list[float]]:
    axis, _, positions = text.replace("−", "-").partition("=")
    try:
        if axis.lower() in ("x", "y", "z"):
            return axis.lower(), [float(position) for position in positions.split(",")]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write an axis and mm, as in z=-18,0,20, not {text!r}")
