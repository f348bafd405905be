import os

from snakemake.exceptions import WorkflowError

# With --directory, a working directory that has no config of its own runs the example.
shipped = os.path.join(workflow.basedir, "config.yaml")
chosen = "config.yaml" if os.path.exists("config.yaml") else shipped
# snakefmt cannot parse a directive inside `try`.
# fmt: off
try:
    configfile: chosen
except (WorkflowError, UnicodeDecodeError) as error:
    from rtlib._cli.config_file import why_unreadable

    raise SystemExit(why_unreadable(chosen, error)) from None
# fmt: on
include: "workflow/Snakefile"


rule default:
    """Snakemake takes no default target from an included file."""
    input:
        rules.all.input,
    localrule: True
