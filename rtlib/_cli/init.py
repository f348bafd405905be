"""`rtlib init`."""

import argparse
import os
import re
import sys
import textwrap
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from rtlib._errors import InputError
from rtlib._io.bundled import project_file
from rtlib._io.storage import require_writable, write_bytes
from rtlib._workflow.config_file import CONFIG
from rtlib._workflow.console.screen import write
from rtlib._workflow.job import printable

if TYPE_CHECKING:
    from rtlib._init.drafts import Offer

_REFUSALS_SHOWN = 3


def init_study(arguments: argparse.Namespace) -> int:
    from rtlib._init import recognise
    from rtlib._init.trial import try_offers, write_groups

    directory = os.path.abspath(arguments.directory)
    target = os.path.join(arguments.directory, CONFIG)
    if os.path.lexists(target):
        raise InputError(f"{target} exists already, and was left as it is.")
    require_writable(arguments.directory)
    source = os.path.abspath(os.path.expanduser(arguments.first_level or directory))
    if arguments.first_level and not os.path.isdir(source):
        raise InputError(f"{arguments.first_level} is not a folder. Check the path.")
    # Paths within the study's own folder are relative, so that it can be moved.
    inside = Path(source).is_relative_to(directory) and os.path.isdir(directory)
    with chdir(directory if inside else "."):
        offers, notes = recognise(os.path.relpath(source) if inside else source)
        try_offers(offers)
    accepted = [offer for offer in offers if not offer.refusal]
    refused = [offer for offer in offers if offer.refusal]

    reasons = [f"{_title(offer)} is left out. {offer.refusal}" for offer in refused]
    if reasons[_REFUSALS_SHOWN:]:
        reasons[_REFUSALS_SHOWN:] = [f"{len(reasons) - _REFUSALS_SHOWN} more are left out."]
    if refused and not accepted:
        advice = "Nothing was written. `rtlib init` in an empty folder gives a config to edit."
        raise InputError("\n".join([*reasons, *notes, advice]))
    if arguments.first_level and not accepted:
        nothing = (
            f"Found no con_*, cope*, stats.*+tlrc, *_stat-effect_statmap or surface files of two "
            f"or more subjects in {arguments.first_level}. Leave out --from and write the pattern "
            "by hand."
        )
        raise InputError("\n".join([nothing, *notes]))

    tables = write_groups([*accepted, *refused], directory)
    text = project_file(CONFIG).read_text("utf-8")
    if accepted:
        block = _comment(notes) + "contrasts:\n" + "".join(map(_entry_text, accepted))
        block += "".join(_entry_text(offer, prefix="  # ") for offer in refused)
        text = re.sub(r"(?m)^contrasts:\n(?: .*\n)+", lambda _: block, text)
    write_bytes(target, text.encode())

    held = ", ".join(offer.entry["name"] for offer in accepted) or "the example contrasts"
    lines = [f"Wrote {target} with {held}."]
    for offer in accepted:
        lines += [f"  {_title(offer)}", *(f"    {remark}" for remark in offer.remarks)]
    lines += [f"Wrote {table} there, with each subject's row of the design." for table in tables]
    lines += [*reasons, *notes]
    write(sys.stdout, [*lines, "Edit it, then run `rtlib check` and `rtlib run` there."])
    return 0


def _title(offer: "Offer") -> str:
    source = offer.draft.source
    used = offer.draft.maps.keys() - offer.entry.get("exclude", ())
    where = source if isinstance(source, str) else source["bids"]
    return f"{offer.entry['name']} ({len(used)} subjects, {where})"


def _comment(texts: list[str], indent: str = "") -> str:
    wrapped = (textwrap.wrap(printable(text), 96, break_long_words=False) for text in texts)
    # YAML allows some characters nowhere, not even in a comment.
    lines = (
        yaml.reader.Reader.NON_PRINTABLE.sub("?", line)
        for paragraph in wrapped
        for line in paragraph
    )
    return "".join(f"{indent}# {line}\n" for line in lines)


def _entry_text(offer: "Offer", prefix: str = "  ") -> str:
    text = ""
    for key, value in offer.entry.items():
        # Lists of IDs and the like go on one line.
        short = key != "maps" and isinstance(value, list | dict)
        style: Any = {"default_flow_style": None if short else False, "width": 10**9}
        text += yaml.safe_dump({key: value}, sort_keys=False, allow_unicode=True, **style)
    item = "- " + textwrap.indent(text, "  ").lstrip()
    return _comment([*offer.remarks, offer.refusal], "  ") + textwrap.indent(item, prefix)
