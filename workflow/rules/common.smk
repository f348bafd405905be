import gc
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9.27")
# Or the imports below set off a collection that goes through all of Snakemake's.
gc.freeze()

# In a clone, use the clone's rtlib, whether or not another is installed.
clone = str(Path(str(workflow.current_basedir)).resolve().parents[1])
if Path(clone, "rtlib", "__init__.py").exists():
    sys.path.insert(0, clone)
else:
    # From a remote repository Snakemake fetches each script alone, without what it imports.
    workflow.source_path("../scripts/launcher.py")

from rtlib import InputError
from rtlib._io.bundled import code_version
from rtlib._io.job_files import as_text
from rtlib._paper import PARTS
from rtlib._results.names import Layout
from rtlib._workflow.checks import display_problems
from rtlib._workflow.console.ending import Ending
from rtlib._workflow.console.resume import take_over
from rtlib._workflow.generic_profile import fit_generic_profile
from rtlib._workflow.job import printable
from rtlib._workflow.plan import Plan, Request, Workload, one_of

ENVIRONMENT = "../../envs/environment.yaml"
CODE = code_version(presentation=False)
PRESENTING_CODE = code_version(presentation=True)
# As a part of someone else's workflow, this one leaves the logging to them.
STANDALONE = Path(workflow.main_snakefile).resolve() in (
    Path(clone, "Snakefile"),
    Path(clone, "workflow", "Snakefile"),
)
IN_CHARGE = STANDALONE and workflow.is_main_process


def make_plan():
    limits = workflow.resource_settings
    # A scheduler needs --jobs, which sets `nodes`. There, and in a module, no core is idle.
    alone = IN_CHARGE and limits.nodes is None
    files = [*workflow.configfiles, *workflow.overwrite_configfiles]
    try:
        return Plan(config, files, limits.cores if alone and limits.cores else 1)
    except InputError as error:
        message = "\n".join(["The config needs fixing:", *map(printable, str(error).split("\n"))])
    # Snakemake prints stack lines with any error but an exit, and twice inside the handler.
    raise SystemExit(message) if STANDALONE else WorkflowError(message)


def reported(files, caption, titles, category="{label}"):
    """Outputs marked for `snakemake --report`, each under its title."""
    source = f"../report/{caption}.rst"
    titled = zip(files, titles)
    return [report(file, source, category, labels={"result": title}) for file, title in titled]


plan = make_plan()
ending = Ending(plan) if IN_CHARGE else None
if ending and (resumed := take_over(workflow.rundir)):
    logger.warning(resumed)

LIGHT = Request()
DOWNLOADING = Request(lambda wildcards: Workload(base_minutes=60))
READING = plan.reading()
DRAWING = plan.reading(base_megabytes=1000)
THRESHOLDING = plan.thresholding()
RELABELLING = plan.relabelling()
AUDITING = plan.relabelling(audit=True)
