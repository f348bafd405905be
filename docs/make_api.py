"""Write api.md from the docstrings, and columns.md from the columns. `make docs` runs this."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

import rtlib
from rtlib._results.columns import TABLES, column
from rtlib._results.names import RESULTS

PAGE, COLUMNS_PAGE = (Path(__file__).with_name(name) for name in ("api.md", "columns.md"))
_INTRODUCTION = """# API reference

Every public name of `rtlib`. [Library](library.md) shows how they fit together.
This page is made from the docstrings: edit those, and run `make docs`."""
_ABOUT_COLUMNS = """# Columns

Each [table's](outputs.md) columns in order, with their headings in print. A t test has no `F` or
`level_means`, an F test has no `t`, and only surfaces have structures, vertices and areas.
This page is made from `rtlib/_results/columns.py`: edit that, and run `make docs`."""
_FIELD_SECTIONS = {"Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def reference() -> str:
    names = sorted(rtlib.__all__, key=str.casefold)
    index = ["| Name | Summary |", "|---|---|"]
    for name in names:
        summary = str(inspect.getdoc(getattr(rtlib, name))).splitlines()[0]
        index.append(f"| [`{name}`](#{name.lower()}) | {_cell(summary)} |")
    entries = (block for name in names for block in _entry(name, getattr(rtlib, name), "##"))
    # The one class that users meet without its name.
    of_a_method = get_type_hints(rtlib.Analysis.__getitem__)["return"]
    last = _entry("analysis[method]", of_a_method, "##")
    return "\n\n".join([_INTRODUCTION, "\n".join(index), *entries, *last]) + "\n"


def columns() -> str:
    """A column is explained under the first table that has it with that meaning."""
    blocks, explained = [_ABOUT_COLUMNS], set()
    for table in (name for name in TABLES if name in RESULTS or name == "thresholds"):
        names, lines = TABLES[table].split(), ["| Column | Heading | Meaning |", "|---|---|---|"]
        for name, one in ((name, column(table, name)) for name in names):
            if one.meaning and (name, one) not in explained:
                meaning = one.meaning[0].upper() + one.meaning[1:]
                lines.append(f"| `{name}` | {_cell(one.heading)} | {_cell(meaning)} |")
            explained.add((name, one))
        file = re.split("}_|}/", RESULTS.get(table, f"{table}.tsv"))[-1]
        blocks += [f"## `{file}`", textwrap.fill(", ".join(f"`{name}`" for name in names), 100)]
        blocks += ["\n".join(lines)] if lines[2:] else []
    return "\n\n".join(blocks) + "\n"


def _entry(name: str, member: Any, heading: str) -> Iterator[str]:
    yield f"{heading} `{name}`"
    if not inspect.isclass(member):
        yield f"```text\n{_signature(name, member)}\n```"
    yield from _blocks(str(inspect.getdoc(member)))
    if inspect.isclass(member):
        for key in vars(member):
            method = getattr(member, key, None)
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            if is_method and method.__doc__ and not key.startswith("_"):
                yield from _entry(f"{name}.{key}", method, "###")


def _signature(name: str, function: Any) -> str:
    """Without annotations, whose text varies with the versions of Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(plain)}", 96, subsequent_indent="    ")


def _blocks(docstring: str) -> Iterator[str]:
    """A numpydoc docstring as paragraphs of Markdown."""
    opening, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring)
    yield opening.strip()
    for title, text in zip(sections[::2], map(str.strip, sections[1::2]), strict=True):
        if title in _FIELD_SECTIONS:
            yield "\n".join([f"**{title}**\n", *map(_field, re.split(r"\n+(?=\S)", text))])
        elif title == "Examples":
            yield f"```pycon\n{text}\n```"
        else:
            yield f"**{title}**\n\n{text}"


def _field(text: str) -> str:
    head, _, description = text.partition("\n")
    name, _, kind = head.partition(" : ")
    line = f"- `{name}` ({kind})" if kind else f"- `{name}`"
    return f"{line}: {' '.join(description.split())}" if description else line


def _cell(text: str) -> str:
    return text.replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
    COLUMNS_PAGE.write_text(columns(), "utf-8")
