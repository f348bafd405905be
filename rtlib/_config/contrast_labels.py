"""A contrast's label: the part of its name that goes into file names."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from rtlib._config.settings import Contrast
from rtlib._errors import Problems

# File systems allow a name 255 bytes, and rtlib adds up to 55 to a label.
LONGEST_LABEL_BYTES = 200
_SHORTENED_BYTES = 120
_SYMBOLS = {
    **{">": "Gt", "<": "Lt", "≥": "Ge", "≤": "Le", "=": "Eq", "+": "Plus", "*": "By", "×": "By"},
    **{"&": "And", "|": "Or", "/": "Over", "!": "Not", "~": "Not", "%": "Pct", "^": "Pow"},
}


def contrast_label(name: str) -> str:
    """The name reduced to letters and digits, without accents."""
    label = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name)))
    return label if len(label.encode()) <= LONGEST_LABEL_BYTES else spelled_label(name)


def spelled_label(name: str) -> str:
    """With the marks on its letters, and words for its symbols. A long one ends in a hash."""
    composed = unicodedata.normalize("NFKC", name)
    label = "".join(filter(str.isalnum, (_SYMBOLS.get(sign, sign) for sign in composed)))
    if len(label.encode()) <= _SHORTENED_BYTES:
        return label
    start = label.encode()[:_SHORTENED_BYTES].decode(errors="ignore")
    return start + hashlib.sha256(composed.encode()).hexdigest()[:8]


def contrast_labels(names: Sequence[str], given: Sequence[str | None]) -> list[str]:
    """Only names whose plain labels would collide are spelled out."""
    plain = [label or contrast_label(name) for name, label in zip(names, given, strict=True)]
    uses = Counter(label.casefold() for label in plain)
    return [
        spelled_label(name) if uses[label.casefold()] > 1 and not chosen else label
        for name, label, chosen in zip(names, plain, given, strict=True)
    ]


def require_distinct_labels(contrasts: Iterable[Contrast]) -> None:
    problems = Problems()
    names: dict[str, str] = {}
    for contrast in contrasts:
        # Labels that differ only in case are one folder on macOS.
        folded, prefix = contrast.label.casefold(), f"contrast '{contrast.name}': "
        if not folded:
            problems.add(prefix + "the name needs a letter or a digit, or else give a `label`.")
        elif not contrast.label.isalnum() or len(contrast.label.encode()) > LONGEST_LABEL_BYTES:
            problems.add(
                f"{prefix}its label '{contrast.label}' goes into file names. Give a short `label` "
                "of letters and digits."
            )
        elif folded in names:
            problems.add(
                f"{prefix}its label '{contrast.label}' is also that of '{names[folded]}'. "
                "Give one of them another name, or a `label`."
            )
        names.setdefault(folded, contrast.name)
    problems.raise_any()
