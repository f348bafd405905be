"""`inputs.tsv`: which map was taken for what."""

from rtlib._files.tables import write_table
from rtlib._study.records import Study

_COLUMNS = ("subject", "session", "run", "condition", "effect", "variance", "mask")


def save_inputs(path: str, study: Study) -> None:
    names = study.settings.measures
    rows = (
        (r.subject, r.session, r.run, names[r.condition], r.effect, r.variance, "; ".join(r.masks))
        for r in study.inputs
    )
    write_table(path, _COLUMNS, rows)
