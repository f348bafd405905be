"""Which keys of a contrast's entry make sense together. The schema sees only one at a time."""

from typing import Any

from rtlib._config.settings import SESSION_COLUMN, SUBJECT, DesignSettings
from rtlib._errors import InputError, listing

_SOURCES = ("maps", "conditions", "statmap", "localizer", "example", "conjunction")
_CHOOSING = ("subjects", "exclude", "filter")
_TESTS = ("slope", "groups", "formula")
_Entry = dict[str, Any]


def check_combination(written: _Entry, entry: _Entry, design: DesignSettings) -> None:
    """`written` is what the contrast's entry says, and `entry` adds what it inherits."""
    sources = [key for key in _SOURCES if key in written]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {listing(_SOURCES)}. It has: {listing(sources)}.")
    (kind,) = sources
    source = next(iter(written[kind].values())) if kind == "conditions" else written[kind]
    of_files = kind in ("maps", "conditions")
    finished = kind == "statmap" or bool(written.get("per_subject"))
    of_subjects = not finished and kind != "conjunction"
    by_id = isinstance(source, dict) or (isinstance(source, str) and SUBJECT in source)
    in_order = of_files and not by_id
    several = bool({"minus", "masks", "variances", "conditions"} & set(written))
    applies = {
        "masks": of_files or kind == "statmap",
        "minus": kind == "maps",
        "variances": of_files,
        "standard_errors": "variances" in written,
        "contrast": kind == "maps",
        "runs": of_files,
        "null_value": of_subjects,
        "ids": in_order or (of_files and several),
        "design": of_subjects,
        "stat": finished,
        "df": finished and written.get("stat") != "z",
        "sample": kind == "statmap" and not by_id,
        "per_subject": kind == "localizer",
        "cache": kind == "localizer",
        "search_mask": kind != "conjunction",
        "mesh": of_files or kind == "statmap",
    } | dict.fromkeys(_CHOOSING, kind not in ("statmap", "conjunction") or by_id)
    if stray := [key for key, fits in applies.items() if key in written and not fits]:
        raise InputError(f"`{stray[0]}` does not apply to this kind of `{kind}`. Remove it.")
    if "variances" in written:
        _check_variances(written, entry)
    if design.columns or written.get("filter"):
        beyond_sessions = {*design.columns, *written.get("filter", ())} - {SESSION_COLUMN}
        if entry["participants"] is None and beyond_sessions:
            raise InputError("`design` and `filter` need a `participants` table.")
        if in_order and "ids" not in written:
            raise InputError(
                "the table is joined by ID, never by row. List the maps' subjects under `ids`."
            )
    if entry["background"] == "anatomical" and kind not in ("localizer", "conjunction"):
        raise InputError(
            "`background: anatomical` is for `localizer`. Give a pattern with {subject} instead."
        )


def check_design(written: _Entry) -> None:
    design = written.get("design", {})
    tests = [key for key in _TESTS if key in design]
    within = len(written.get("conditions", ())) > 2
    if len(tests) > 1:
        raise InputError(f"`design` tests either a `{tests[0]}` or `{tests[1]}`, not both.")
    if ("formula" in design) != ("test" in design):
        raise InputError("a `formula` goes with `test`, which names the term to test.")
    if "formula" in design and design.get("covariates"):
        raise InputError("add the `covariates` to the `formula`, as in `group + age`.")
    if "blocks" in design and {"families", "sites"} & set(design):
        raise InputError("`blocks` stands for `families` or `sites`. Give only those two.")
    if "families" in design and design["families"] == design.get("sites"):
        raise InputError("`families` and `sites` name the same column. It is one or the other.")
    if "variance" in design and "formula" not in design:
        raise InputError("`variance` goes beside `formula`, or inside `groups`.")
    if written.get("null_value") and (tests or within):
        raise InputError("`null_value` is for a test of the mean. It cancels in this design.")
    if within and tests:
        raise InputError(
            f"`{tests[0]}` cannot join three or more `conditions`. Compare subjects on two "
            "conditions at a time, or on a first-level contrast of them."
        )


def _check_variances(written: _Entry, entry: _Entry) -> None:
    if "minus" in written or "conditions" in written:
        raise InputError(
            "`variances` cannot join `minus` or `conditions`: the variances of two maps do not "
            "give that of their difference. Test a first-level contrast with its own variance."
        )
    if entry["smoothing_fwhm"]:
        raise InputError(
            "`variances` are those of the unsmoothed maps. Set `smoothing_fwhm: 0` on this entry."
        )
