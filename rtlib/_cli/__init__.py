"""The `rtlib` command. It exits with 0 on success, 1 on bad input or a failed run, 2 on misuse."""

import argparse
import sys
from typing import Any

import rtlib
from rtlib._cli import figure, table
from rtlib._cli.init import init_study
from rtlib._cli.study import check_config, run_workflow
from rtlib._cli.threshold import numbers, threshold_map
from rtlib._errors import InputError
from rtlib._methods import METHODS
from rtlib._workflow.config_file import CONFIG
from rtlib._workflow.job import printable


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    words = sys.argv[1:] if argv is None else argv
    try:
        # Split by hand, so that every flag after `run` reaches Snakemake untouched.
        if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
            return run_workflow(words[1:])
        arguments = parser.parse_args(words)
        return int(arguments.command(arguments))
    except (InputError, OSError) as error:
        for line in str(error).splitlines():
            print(f"rtlib: {printable(line)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="rtlib", description="Threshold group fMRI maps.")
    parser.add_argument("--version", action="version", version=f"rtlib {rtlib.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, command: Any, summary: str, more: str = "") -> argparse.ArgumentParser:
        verb = commands.add_parser(
            name, help=summary, description=f"{summary.capitalize()}. {more}"
        )
        verb.set_defaults(command=command)
        return verb

    init = add("init", init_study, "write a commented config")
    init.add_argument("directory", metavar="DIR", help="where to write config.yaml")
    init.add_argument(
        "--from",
        dest="first_level",
        metavar="FOLDER",
        help="subjects' maps from SPM, FSL, AFNI, FreeSurfer or a BIDS app (default: DIR)",
    )

    check = add("check", check_config, "check the inputs, and show what will be analysed")
    check.add_argument("--configfile", metavar="FILE", help=f"merged over {CONFIG}, as in a run")
    check.add_argument("-d", "--directory", metavar="DIR", default=".", help="working directory")

    add(
        "run",
        None,
        "run the workflow",
        "All flags and targets go to Snakemake: try -n, --keep-going, --directory DIR or "
        "--configfile FILE. --profile slurm and --profile generic name the shipped profiles. "
        "--verbose shows Snakemake's own log instead of the progress.",
    )

    one = add("threshold", threshold_map, "threshold one finished t, z or F map, with no config")
    one.add_argument(
        "statmap", metavar="MAP", help="a volume, CIFTI, GIFTI or MGH file; {hemi} reads a pair"
    )
    one.add_argument("--stat", choices=("t", "z", "F"), help="default: from the header")
    one.add_argument("--df", type=numbers(float), help="such as 2,22 for F; default: the header's")
    usable = [name for name, method in METHODS.items() if not method.needs_subjects]
    one.add_argument("--method", dest="methods", action="append", choices=usable, help="repeatable")
    one.add_argument("--tail", choices=("both", "positive", "negative"))
    one.add_argument("--space", choices=("MNI", "native", "other"), help="default: from the header")
    one.add_argument("--mask", dest="masks", metavar="IMAGE", help="inside it, 0 is data")
    one.add_argument("--allow", action="append", choices=["unusual_maps"], help="as in a config")
    one.add_argument("--search-mask", metavar="IMAGE", help="an image, or mni")
    one.add_argument("--mesh", help="fs_LR_32k, fsaverage5, a file, or a pair with {hemi}")
    one.add_argument(
        "--sample", type=numbers(int), metavar="N", help="subjects, or 12,18: gives effect sizes"
    )
    one.add_argument(
        "--fwhm", type=numbers(float), metavar="MM", help="or X,Y,Z; default: from SPM.mat or FEAT"
    )
    one.add_argument("--alpha", type=float, metavar="P", help="for rftVoxel and rftCluster")
    one.add_argument("--cluster-p", type=float, metavar="P", help="forms rftCluster's clusters")
    one.add_argument("--connectivity", type=int, choices=(6, 18, 26), help="SPM has 18, FSL 26")
    one.add_argument("-o", "--output", metavar="DIR", help="default: the map's name + _thresholded")
    figure.add_arguments(add("figure", figure.write_figure, "draw a saved result for a paper"))
    table.add_arguments(add("table", table.write_table, "write a saved result's table for a paper"))
    return parser
