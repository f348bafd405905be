"""HTML from templates, and the index of a folder's contrasts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from rtlib import _words as words
from rtlib._io.storage import write_bytes
from rtlib._plotting.inline import thumbnail
from rtlib._reporting import certainty, finding, tables
from rtlib._reporting.anova import anova_table
from rtlib._reporting.effect_figure import effect_key
from rtlib._reporting.glossary import Glossary, prose
from rtlib._results.names import output_path
from rtlib._results.record import Record

# The figures that can stand for a contrast in the index, the best first.
_THUMBNAILS = ["lead", "glass", "surfaces"]


def render(template: str, **context: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        # Each template is rendered once, so optimising it costs more than it saves.
        optimized=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.filters.update(
        number=words.number,
        significant=words.significant,
        plural=words.plural,
        counted=words.count,
        prose=prose,
    )
    environment.globals.update(
        words=finding,
        certainty=certainty,
        tables=tables,
        glossary=Glossary(),
        effect_key=effect_key,
    )
    return environment.get_template(template).render(context)


def save_index(root: str, records: Sequence[Record]) -> None:
    entries = []
    for record in records:
        names = _THUMBNAILS
        if record.rows("regions", record.lead.method) and not record.lead.n_selected:
            names = ["regions", *names]
        paths = (output_path(root, "figure", label=record.label, name=name) for name in names)
        picture = next(filter(os.path.exists, paths), None)
        link = output_path("", "report", label=record.label)
        entries.append((record, link, picture and thumbnail(picture)))
    anovas: dict[str, list[Record]] = {}
    for record in (record for record in records if record.anova):
        anovas.setdefault(record.anova, []).append(record)
    links = {record.name: link for record, link, _ in entries}
    terms = [(anova_table(ones), [links[one.name] for one in ones]) for ones in anovas.values()]
    page = render("index.html", contrasts=entries, anovas=terms)
    write_bytes(output_path(root, "index"), page.encode())
