import os

from snakemake.exceptions import WorkflowError

from rtlib._workflow.config_file import why_unreadable
from rtlib._config.yaml_text import read_config

# With --directory, a working directory that has no config of its own runs the example.
shipped = os.path.join(workflow.basedir, "config.yaml")
chosen = "config.yaml" if os.path.exists("config.yaml") else shipped
# snakefmt cannot parse a directive inside `try`.
# fmt: off
try:
    # First, since Snakemake would unfold any number of aliases.
    read_config(chosen)
    configfile: chosen
except (WorkflowError, ValueError) as error:
    raise SystemExit(why_unreadable(chosen, error)) from None
# fmt: on
include: "workflow/Snakefile"


rule default:
    """Snakemake takes no default target from an included file."""
    input:
        rules.all.input,
    localrule: True
