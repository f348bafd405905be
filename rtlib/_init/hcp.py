"""The HCP's task results, which hold each contrast three times, and z maps besides."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_FOLDER = re.compile(r"[^/]*_hp\d+_s\d+[^/]*level([12])[^/]*\.feat(?=/)")
_SCALARS = r"_level2_{}hp\d+_s\d+[^/]*\.[dp]scalar\.nii$"
_IN_STATS = re.compile(r"Stats/cope(\d+)\.feat/cope1\.[^/]+$")
# A file for each contrast, the same from FLAME's folders, and all contrasts in one file.
_EFFECTS = (
    re.compile(_SCALARS.format("(cope|beta)_[^/]+_")),
    _IN_STATS,
    re.compile(_SCALARS.format("(cope|beta)_")),
)
_ANY_SCALARS = re.compile(_SCALARS.format("([^/]+_)?"))


def hcp_copies(paths: Sequence[str], notes: list[str]) -> set[str]:
    """Of each analysis, all but one form of its effects. Those of single runs count as copies."""
    analyses, runs = defaultdict(list), set()
    for path in paths:
        folder = _FOLDER.search(path)
        if folder and folder[1] == "1":
            runs.add(path)
        elif _ANY_SCALARS.search(path) or (folder and "Stats/" in path[folder.end() :]):
            analyses[folder and folder[0]].append(path)
    copies: set[str] = set()
    for files in analyses.values():
        forms = (set(filter(form.search, files)) for form in _EFFECTS)
        effects = next(filter(None, forms), set())
        copies |= set(files) - effects
        if effects:
            copies |= runs
            notes.append("Took each of the HCP's contrasts once, from its copes across runs.")
        else:
            notes.append("Left out the HCP's files without `cope` in their names: they hold z.")
    return copies


def hcp_title(path: str) -> str | None:
    """FLAME's folders are numbered by the lines of Contrasts.txt."""
    if numbered := _IN_STATS.search(path):
        with suppress(OSError, ValueError, IndexError):
            names = Path(os.path.dirname(path[: numbered.start()]), "Contrasts.txt").read_text()
            return names.split()[int(numbered[1]) - 1]
    return None
