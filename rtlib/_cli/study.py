"""`rtlib check` and `rtlib run`, which work on a study's config."""

import argparse
import os
import runpy
import sys

from rtlib._config.yaml_text import read_config
from rtlib._errors import InputError
from rtlib._io.bundled import project_file
from rtlib._io.storage import require_writable
from rtlib._workflow.config_file import CONFIG, merged_config
from rtlib._workflow.console.screen import logger_flags, write


def check_config(arguments: argparse.Namespace) -> int:
    from rtlib._config.resolve import resolve
    from rtlib._study.contrasts import listed_contrasts
    from rtlib._workflow.checks import check_contrasts

    given = read_config(arguments.configfile) if arguments.configfile else {}
    os.chdir(arguments.directory)
    config = resolve(merged_config(given))
    problems, remarks = check_contrasts(listed_contrasts(config), config.output)
    if problems:
        raise InputError("\n".join(problems))
    write(sys.stdout, [line for remark in remarks for line in remark.split("\n")])
    return 0


def run_workflow(flags: list[str]) -> int:
    peek = argparse.ArgumentParser(prog="rtlib run", add_help=False, allow_abbrev=False)
    peek.add_argument("-d", "--directory", default=".")
    peek.add_argument("--configfile", "--configfiles", nargs="+", default=[])
    peek.add_argument("-c", "--cores", "-j", "--jobs", nargs="?", const="all")
    peek.add_argument("--profile", "--workflow-profile")
    seen = peek.parse_known_args(flags)[0]
    local = os.path.join(seen.directory, CONFIG)
    if not (seen.configfile or os.path.exists(local)):
        raise InputError(
            f"There is no {local}. Make one with `rtlib init .`, or give --configfile."
        )
    for path in [*seen.configfile, *filter(os.path.exists, [local])]:
        read_config(path)
    # Snakemake keeps its records there, also in a dry run.
    require_writable(os.path.join(seen.directory, ".snakemake"))

    if seen.profile in ("slurm", "generic") and not os.path.exists(seen.profile):
        shipped = str(project_file(f"workflow/profiles/{seen.profile}"))
        flags = [
            shipped if flag == seen.profile and before.endswith("profile") else flag
            for before, flag in zip(["", *flags], flags, strict=False)
        ]
        flags = [flag.replace(f"profile={seen.profile}", f"profile={shipped}") for flag in flags]
    if not (seen.cores or seen.profile or os.getenv("SNAKEMAKE_PROFILE")):
        flags = ["--cores", "all", *flags]
    # A debugger needs the terminal, and the plugin is not told of `--executor dryrun`.
    logger = logger_flags(verbose=bool({"--verbose", "--debug", "dryrun"} & set(flags)))
    flags = ["--snakefile", str(project_file("Snakefile")), *logger, "--rerun-incomplete", *flags]
    if "--verbose" in flags:
        # The first is rtlib's. A second reaches Snakemake, and turns on its debugging output.
        flags.remove("--verbose")
    # In this process, so that signals reach Snakemake and nothing is imported twice.
    sys.argv = ["snakemake", *flags]
    runpy.run_module("snakemake", run_name="__main__")
    return 0
