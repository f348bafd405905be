"""Find the part of the paths that varies like subjects' IDs."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median_high

from rtlib._config.settings import SUBJECT
from rtlib._init.drafts import OVERLAY, VOLUME, FirstLevelFile, Member, Series
from rtlib._study.inputs.ids import bare_id

# Parts of a path that are never an ID. A template has a blank for each but the last kind.
_KNOWN = re.compile(
    r"(?<![^\W\d_])(?<!sub-)(?:"
    r"(?P<run>run[-_ ]?\d+|dir-[^\W_]+|(?<=/)r\d(?=\.feat/))"
    r"|(?P<session>(?:ses|sess|session|visit|wave|timepoint|tp|day|week)[-_ ]?\d+|ses-[^\W_]+"
    r"|(?<=\d)(?:pre|post|baseline|followup|test|retest)(?![^\W_]))"
    r"|(?P<number>con_\d{4}|cope\d+)"
    r"|(?:model|glm|task|cond|condition|contrast|level|analysis|design|version|fwhm|echo)[-_ ]?\d+"
    r"|(?:task|space|desc|acq|contrast|feature|res|den|node|seed|stat)-[^\W_]+"
    r"|(?<=_level2_cope_)[^/]+(?=_hp\d)|(?<=_level2_beta_)[^/]+(?=_hp\d)|hp\d+_s\d+|tfMRI_[^\W_]+"
    r"|(?:stats|REML|cope|statmap)(?![^\W_]))"
    rf"|(?P<format>{VOLUME}$)|{OVERLAY}$|\.g?feat(?=/)|\.results(?=/)|\+tlrc\.HEAD$|\{{hemi\}}",
    re.IGNORECASE,
)
_DATE = re.compile(r"(?<![^\W_])(?:19|20)\d\d-?(?:0[1-9]|1[0-2])-?[0-3]\d(?![^\W_])")
_DATED, _BLANK = "date", "\0"
_GROUP_RESULT = re.compile(
    r"(?<![a-z])(group|grp|rfx|second|2nd|third|3rd|t[-_]?test|anova|(one|two)[-_]?sample)"
    r"|(?<![a-z])(results?|mean|average|avg|all|template|fsaverage)(?![a-z])",
    re.IGNORECASE,
)
_SECOND_LEVEL = re.compile(
    r"(?<![a-z])(second|2nd|third|3rd|rfx|level[-_ ]?[23]|t[-_]?test|anova"
    r"|(group|grp)(/|[-_ ]?(level|stats|analys|results)))",
    re.IGNORECASE,
)
# How much more a name looks like an ID than any other that has a digit.
_LIKENESS = [
    (re.compile(r"sub-[^\W_]+"), 100.0),
    (re.compile(r"(?i)(sub|subj|subject|participant|pp|vp|id)[-_. ]?\d+[a-z]?"), 10.0),
    (re.compile(r"(?i)[sp][-_]?\d\d+[a-z]?"), 4.0),
]
_WORDY = 0.3
_MOST_WORDS = 6


class _Path:
    """A file's path below the searched folder, cut into known parts and the text between them."""

    def __init__(self, root: str, file: FirstLevelFile) -> None:
        self.file = file
        relative = os.path.relpath(file.plain, root)
        self._start = file.plain.removesuffix(relative)
        self._parts: list[tuple[str | None, str]] = []
        end = 0
        for match in _KNOWN.finditer(relative):
            self._parts += [
                (None, relative[end : match.start()]),
                (match.lastgroup or "", match[0]),
            ]
            end = match.end()
        self._parts.append((None, relative[end:]))
        # A date is a session, unless it is all that could be an ID.
        if re.search(r"\d", _DATE.sub("", "/".join(self._texts(None)))):
            self._parts = [piece for part in self._parts for piece in _with_dates(*part)]
        # Files with one shape differ only in run, session, number or format.
        self.shape = tuple((kind, "" if kind else text) for kind, text in self._parts)

    def _texts(self, kind: str | None) -> tuple[str, ...]:
        return tuple(text for its_kind, text in self._parts if its_kind == kind)

    def candidates(self) -> set[str]:
        found = {span for text in self._texts(None) for span in spans(text) if _likeness(span)}
        # Below a subject's label, whatever varies is that one person's.
        return {span for span in found if re.search(r"sub-[^\W_]*\d", span)} or found

    def template(self, name: str) -> str:
        return "".join(
            _BLANK if kind else text if kind == "" else replace_word(text, name, SUBJECT)
            for kind, text in self._parts
        )

    def member(self, name: str) -> Member:
        mark = name.removesuffix(bare_id(name)) + SUBJECT
        plain = self._start + "".join(
            text if kind is not None else replace_word(text, name, mark)
            for kind, text in self._parts
        )
        session = self._texts("session") + self._texts(_DATED)
        pattern = _as_version(plain, self.file)
        return Member(
            self.file, bare_id(name), pattern, self._texts("run"), session, self._texts("number")
        )


def _with_dates(kind: str | None, text: str) -> list[tuple[str | None, str]]:
    pieces = re.split(f"({_DATE.pattern})", text) if kind is None else [text]
    return [(_DATED if place % 2 else kind, piece) for place, piece in enumerate(pieces)]


def _as_version(plain: str, file: FirstLevelFile) -> str:
    folder, name = os.path.split(plain)
    if file.version == "orig":
        return plain.replace("+tlrc.", "+orig.")
    if file.path.count("/") > plain.count("/"):
        return os.path.join(os.path.dirname(folder), file.version, os.path.basename(folder), name)
    return os.path.join(folder, file.version + name)


@lru_cache(maxsize=4096)
def spans(text: str) -> frozenset[str]:
    """Each run of whole words within a folder's or file's name."""
    found = set()
    for name in text.split("/"):
        words = list(re.finditer(r"[^\W_][^-_. +()\[\]]*", name))
        for place, first in enumerate(words):
            found |= {name[first.start() : last.end()] for last in words[place:][:_MOST_WORDS]}
    return frozenset(found)


def replace_word(text: str, word: str, mark: str) -> str:
    # Plain searches, since a regular expression for each word would take long to compile.
    pieces, joined = text.split(word), ""
    for before, after in pairwise(pieces):
        joined += before
        whole = not joined[-1:].isalnum() and not after[:1].isalnum()
        joined += mark if whole else word
    return joined + pieces[-1]


def is_date(text: str) -> bool:
    return _DATE.search(text) is not None


@lru_cache(maxsize=4096)
def _likeness(name: str) -> float:
    if re.fullmatch(r"(?i)sub-(group|mean|average|avg|all)", name):
        return 0
    for form, weight in _LIKENESS:
        if form.fullmatch(name):
            return weight
    return 0 if _GROUP_RESULT.search(name) else 1 if re.search(r"\d", name) else _WORDY


def find_series(
    root: str, files: Sequence[FirstLevelFile]
) -> tuple[list[Series], list[FirstLevelFile]]:
    """The series, and the files that are no subject's."""
    shapes = defaultdict(list)
    for file in files:
        path = _Path(root, file)
        shapes[path.shape].append(path)
    # By template, the paths that each candidate for an ID stands for.
    readings: dict[str, dict[str, list[_Path]]] = defaultdict(dict)
    for paths in shapes.values():
        for name in sorted(paths[0].candidates()):
            readings[paths[0].template(name)].setdefault(name, []).extend(paths)

    found: list[Series] = []
    taken: set[FirstLevelFile] = set()
    unsound = set(_unsound(readings))
    for template in sorted(readings, key=lambda template: _rank(readings[template]), reverse=True):
        free = {
            name: paths for name, paths in readings[template].items() if paths[0].file not in taken
        }
        if template in unsound or len(free) < 2:
            continue
        taken |= {path.file for paths in free.values() for path in paths}
        names = _alike(set(free))
        members = [path.member(name) for name in sorted(names) for path in free[name]]
        found.append(Series(template, members))
    found = [series for series in found if not _of_groups(series, found)]
    used = {member.file for series in found for member in series.members}
    return found, [file for file in files if file not in used]


def _rank(reading: dict[str, list[_Path]]) -> tuple[float, bool, int]:
    """Two of a kind are more often conditions than people.

    Ties go to the longest ID that does not end in a word which they all have.
    """
    score = sum(map(_likeness, reading)) / (2 if len(reading) < 3 else 1)
    endings = {re.split(r"[-_. ]", name)[-1] for name in reading}
    return score, len(endings) > 1, max(map(len, reading))


def _unsound(readings: dict[str, dict[str, list[_Path]]]) -> Iterator[str]:
    """Templates whose IDs are more than an ID, as s01_faces, or less, as the 01 of AB_01."""
    for template, reading in readings.items():
        if len(reading) < 2:
            continue
        holders = Counter(span for name in reading for span in spans(name))
        parts = {
            paths[0].template(span)
            for name, paths in reading.items()
            for span in spans(name) - {name}
            if _likeness(span)
        }
        crossed = set()
        for part in parts:
            inner = readings.get(part, {})
            repeats = [name for name in inner if holders[name] > 1]
            # One ID that recurs with several dates or the like has no other beside it.
            enough = len(inner) > 1 or all(_likeness(name) > 1 for name in inner)
            if enough and 2 * len(repeats) > len(inner):
                crossed |= {part}
            elif len(inner) < len(reading):
                yield part
        recurring = {name for part in crossed for name in readings[part]}
        if 2 * sum(bool(spans(name) & recurring) for name in reading) > len(reading):
            yield template
        else:
            yield from crossed


def _of_groups(series: Series, found: list[Series]) -> bool:
    """Whether its "subjects" are folders of group results, named after their contrasts."""
    others = [other for other in found if other is not series]
    if any(series.subjects & other.subjects for other in others) or typical_likeness(series) > 1:
        return False
    above = series.template.partition(SUBJECT)[0]
    if typical_likeness(series) < 1:
        return bool(_SECOND_LEVEL.search(above)) or any(
            typical_likeness(other) >= 1 for other in others
        )
    return _among_results(series) and not all(map(_among_results, others))


def _among_results(series: Series) -> bool:
    above = series.template.partition(SUBJECT)[0]
    return bool(_SECOND_LEVEL.search(above) or re.search(r"(?i)(?<![a-z])results?/", above))


def typical_likeness(series: Series) -> float:
    prefix = "sub-" if f"sub-{SUBJECT}" in series.members[0].pattern else ""
    return median_high(_likeness(prefix + subject) for subject in series.subjects)


def _alike(names: set[str]) -> set[str]:
    """Without the odd one among s01, s02 and so on. s07b is kept, unless there is an s07."""

    def form(name: str) -> str:
        return re.sub(r"[^\W\d_]", "a", re.sub(r"\d+", "0", name))

    forms = Counter(map(form, names))
    usual = {name for name in names if forms[form(name)] > 1 and "0" in form(name)}
    if 3 * len(usual) < 2 * len(names):
        return names
    stems = {name: re.sub(r"(?<=\d)\D[^/]*$", "", name) for name in names - usual}
    return usual | {
        name
        for name, stem in stems.items()
        if stem not in usual and (form(stem) in map(form, usual) or _likeness(name) > 1)
    }
