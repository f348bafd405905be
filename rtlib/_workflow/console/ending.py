"""How a run ends on the screen: with its results, or with why there are none."""

from collections.abc import Collection, Iterator, Sequence

from rtlib._errors import InputError
from rtlib._io.job_files import load_record
from rtlib._results.digest import Digest
from rtlib._workflow.console.jobs import StartedJob
from rtlib._workflow.console.screen import shorten
from rtlib._workflow.console.summary import report_line, summary, warning_lines
from rtlib._workflow.plan import Plan

_LAST_WORDS = 10
Jobs = Collection[StartedJob]


def success(plan: Plan, jobs: Jobs, targets: set[str]) -> list[str]:
    """`targets` are now up to date, as are the outputs of the `jobs`."""
    current = targets | {job.rule for job in jobs}
    lines = list(warning_lines(_warnings(jobs)))
    if current & {"all", "default", "index", "summary", plan.path("index")}:
        try:
            lines = summary(plan.config.output, _current_digests(plan), _warnings(jobs))
        except (InputError, OSError) as error:
            lines = [f"No summary: {error}", report_line(plan.path("index"))]
    paper = current & {"paper", "paper_page", plan.path("paper")}
    return [*lines, report_line(plan.path("paper"))] if paper else lines


def _current_digests(plan: Plan) -> list[Digest]:
    digests = [load_record(Digest, path) for path in plan.per_contrast("digest")]
    if {digest.label: digest.made_with for digest in digests} != plan.fingerprints():
        raise InputError(
            "the results were made with other settings than the config's. Run again with "
            "--forceall."
        )
    return digests


def failure(
    plan: Plan, jobs: Jobs, errors: Sequence[str], output: Sequence[str], logs: Sequence[str]
) -> list[str]:
    """`errors` are Snakemake's own, and `output` is what jobs printed that nobody has seen."""
    failed = [job for job in jobs if job.state == "failed"]
    said = [(job.contrast, text) for job in failed for text in job.said("ERROR")]
    causes = [f"{contrast}: {text}" if contrast else text for contrast, text in said]
    if any(job.rule == "check_contrast" for job in failed):
        # The run stops at the first bad contrast, and the user should hear of them all.
        causes += [line.strip() for line in plan.unchecked_problems().split("\n")[1:]]
    # One failure on a cluster fails all the jobs of its contrast.
    silent = {job.contrast: job for job in failed if job.contrast not in dict(said)}
    causes += [line for job in silent.values() for line in _without_a_word(job)]
    if silent and (last := [*dict.fromkeys(filter(str.strip, output))][-_LAST_WORDS:]):
        causes += ["The last output was:", *(f"  {shorten(line)}" for line in last)]
    if not failed:
        causes += [shorten(line) for error in errors for line in error.strip().split("\n")]
    lines = [*warning_lines(_warnings(jobs)), "", *(f"Log: {log}" for log in logs)]
    return [*lines, "The run failed.", *dict.fromkeys(filter(str.strip, causes))]


def _without_a_word(job: StartedJob) -> Iterator[str]:
    yield (
        f"{job.contrast or job.rule}: a job stopped and left no cause in its log. It may have been "
        "killed for using too much memory or time, or never have started."
    )
    yield from map(shorten, job.complaint.splitlines())
    yield from (f"Log: {log}" for log in job.scheduler_logs)


def _warnings(jobs: Jobs) -> list[tuple[str, str]]:
    return [(job.contrast or job.rule, text) for job in jobs for text in job.said("WARNING")]
