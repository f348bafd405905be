"""Snakemake's own log, with its endless lists of files and params cut short."""

import logging
import re

_LONGEST = 300
_REASON = re.compile(r"^\s*reason: ")


class Shortened(logging.Formatter):
    """Every line stays, in its place and with its start, so that scripts can still parse them."""

    def __init__(self, full: logging.Formatter) -> None:
        super().__init__()
        self._full = full

    def format(self, record: logging.LogRecord) -> str:
        text = str(self._full.format(record))
        # The commands that --printshellcmds asks for are of use only when whole.
        if getattr(record, "event", None) == "shellcmd":
            return text
        return "\n".join(map(shorten, text.split("\n")))


def shorten(line: str) -> str:
    if len(line) <= _LONGEST:
        return line
    # Each of a job's reasons keeps its first words. A "; " inside a param starts no reason.
    starts = r"; (?=(?:Incomplete|Updated|Input|Set of|Code has|Params have|Software) )"
    parts = re.split(starts, line) if _REASON.match(line) else [line]
    return "; ".join(_cut(part, _LONGEST // len(parts)) for part in parts)


def _cut(text: str, length: int) -> str:
    if len(text) <= length:
        return text
    # After a whole path if there is one, since half a path would look like another file.
    kept, comma, _ = text[:length].rpartition(", ")
    if comma:
        return f"{kept}, ..."
    return f"{text[:length].rpartition(' ')[0].rstrip() or text[:length]} ..."
