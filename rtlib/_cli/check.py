"""`rtlib check`."""

import argparse
import os

from rtlib._config.yaml_text import read_config
from rtlib._errors import InputError
from rtlib._workflow.config_file import merged_config


def check_config(arguments: argparse.Namespace) -> int:
    from rtlib._config.resolve import resolve
    from rtlib._study.contrasts import listed_contrasts
    from rtlib._workflow.checks import check_contrasts
    from rtlib._workflow.logs import printable

    given = read_config(arguments.configfile) if arguments.configfile else {}
    os.chdir(arguments.directory)
    config = resolve(merged_config(given))
    problems, remarks = check_contrasts(listed_contrasts(config), config.output)
    if problems:
        raise InputError("\n".join(problems))
    for remark in remarks:
        print(*map(printable, remark.split("\n")), sep="\n")
    return 0
