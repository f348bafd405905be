"""A subject's several maps: whether they are runs of one thing, and which variance is whose."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import reduce

from rtlib._study.inputs.entities import KINDS, OCCASION, Match
from rtlib._study.inputs.ids import loose_id, natural_key

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
# Words that tell a run from its repeats: the phase encoding, the occasion and the file's format.
_OF_A_REPEAT = re.compile(
    r".|\d+|ap|pa|lr|rl|pre|post|baseline|follow|up|followup|test|retest|first|second|third"
    r"|run.?|sess?(ion)?.?|visit|dir|acq|nii|gz|img|hdr"
)


def differences(runs: Sequence[Match]) -> list[str]:
    """What these maps differ in, besides their run or session."""
    for kind in KINDS:
        if len(values := {run.facts[kind] for run in runs if kind in run.facts}) > 1:
            return [f"{kind} {value}" for value in sorted(values, key=natural_key)]
    # A wildcard may gather anything. In a list or a table, someone chose each map.
    words = [set(_tokens(OCCASION.sub("/", run.path))) for run in runs if run.row is None]
    differing = set.union(*words) - set.intersection(*words) if words else set()
    return sorted(word for word in differing if not _OF_A_REPEAT.fullmatch(word))


def paired(effects: Sequence[Match], others: Sequence[Match]) -> list[Match] | None:
    """`others` in the order of `effects`. None if neither their rows nor their names say."""
    if len(effects) != len(others):
        return None
    one_table = effects[0].table and effects[0].table == others[0].table
    for labels in (_rows,) if one_table else (_occasions, _rows, _varying_parts):
        wanted, offered = labels(effects), dict(zip(labels(others), others, strict=True))
        if len(offered) == len(others) and set(wanted) == set(offered):
            return [offered[label] for label in wanted]
    return None


def _rows(runs: Sequence[Match]) -> list[Hashable]:
    return [(run.table, run.row) for run in runs]


def _occasions(runs: Sequence[Match]) -> list[Hashable]:
    return [(loose_id(run.session), loose_id(run.run)) for run in runs]


def _varying_parts(runs: Sequence[Match]) -> list[Hashable]:
    """What tells each path from the others, as a and b do in a/cope1 and b/cope1."""
    names = [_tokens(run.path) for run in runs]
    if len(set(map(len, names))) > 1:
        common = reduce(Counter.__and__, map(Counter, names))
        return [frozenset(Counter(name) - common) for name in names]
    # A folder and its file may both have the label, so equal columns count once.
    columns = dict.fromkeys(column for column in zip(*names, strict=True) if len(set(column)) > 1)
    return [tuple(column[place] for column in columns) for place in range(len(names))]


def _tokens(path: str) -> list[str]:
    return list(map(loose_id, _TOKEN.findall(path)))
