"""The works that the methods paragraph cites, as text and as BibTeX."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_TEX = {"–": "--", "‘": "`", "’": "'", "é": r"{\'e}", "ö": r"{\"o}"}


@dataclass(frozen=True, order=True)
class Reference:
    """`author` lists surnames with initials, and may end in "others"."""

    author: str
    title: str
    year: str = ""
    journal: str = ""
    volume: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def _people(self) -> list[tuple[str, str]]:
        return [(name.rpartition(" ")[::2]) for name in self.author.split(", ")]

    @property
    def citation(self) -> str:
        surnames = [surname for surname, _ in self._people]
        few = len(surnames) < 3 and all(surnames)
        who = " and ".join(surnames) if few else f"{surnames[0]} et al."
        return f"({', '.join(filter(None, [who, self.year]))})"

    @property
    def text(self) -> str:
        who = self.author.replace(", others", " et al.")
        if not self.journal:
            return f"{who}. {self.title}."
        where = f"{self.journal} {self.volume}, {self.pages}"
        return f"{who} ({self.year}). {self.title}. {where}. doi:{self.doi}"

    @property
    def bibtex(self) -> str:
        names = [
            f"{surname}, {'. '.join(initials)}." if surname else "others"
            for surname, initials in self._people
        ]
        fields = vars(self) | {"author": " and ".join(names), "title": f"{{{self.title}}}"}
        lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items() if value]
        key = re.sub("[^a-z]", "", self._people[0][0].lower().replace("ö", "o")) + self.year
        entry = f"@{'article' if self.journal else 'misc'}{{{key},\n{''.join(lines)}}}\n"
        return entry.translate(str.maketrans(_TEX))


@cache
def all_references() -> dict[str, Reference]:
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    return {key: Reference(**entry) for key, entry in entries.items()}


class Citations:
    """Expands [key] in rtlib's own sentences, and remembers what was cited."""

    def __init__(self) -> None:
        self.cited: set[Reference] = set()

    def expand(self, text: str) -> str:
        def citation(match: re.Match[str]) -> str:
            self.cited.add(reference := all_references()[match[1]])
            return reference.citation

        return re.sub(r"\[([a-z]+)\]", citation, text).replace(") (", "; ")


def without_citations(text: str) -> str:
    return re.sub(r" \[[a-z]+\]", "", text)
