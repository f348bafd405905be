"""Errors that mean "fix your input", as opposed to bugs, and the warnings gathered with them."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# A word with a digit or a slash, or whatever names a subject.
_PARTICULAR = re.compile(r"(?<!\S)\S*[\d/]\S*|(?<=[Ss]ubject )\S+|(?<=\d )\(\S+")
_FEWEST_SUMMED_UP = 3


class InputError(ValueError):
    """Input that cannot be analysed. The message names the cause and is shown as it is."""


class Problems:
    """Gathers input errors, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        self.messages += [line for line in message.splitlines() if line not in self.messages]

    @contextmanager
    def catch(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                self.add(prefix + line)

    def raise_any(self) -> None:
        if self.messages:
            raise InputError("\n".join(_one_for_each_cause(self.messages)))


def _one_for_each_cause(messages: list[str]) -> Iterator[str]:
    """Messages that differ only in IDs, numbers and paths have one cause."""
    alike: dict[str, list[str]] = {}
    for message in messages:
        alike.setdefault(_PARTICULAR.sub("", message), []).append(message)
    for first, *others in alike.values():
        if len(others) < _FEWEST_SUMMED_UP:
            yield from (first, *others)
        else:
            cases = listing((_first_difference(first, other) for other in others), 4)
            yield f"{first} So too for {len(others):,} more: {cases}."


def _first_difference(first: str, other: str) -> str:
    """The first run of words in which `other` differs, and the word before it if they are short."""
    words = other.split()
    same = [a == b for a, b in zip(first.split(), other.split(), strict=False)]
    start = same.index(False) if False in same else 0
    stop = [*same, True].index(True, start + 1)
    text = " ".join(words[start:stop])
    if start and "/" not in text and words[start - 1].isalpha():
        text = f"{words[start - 1].lower()} {text}"
    return text.rstrip(",.:").removesuffix("'s")


def listing(items: Iterable[object], limit: int = 8) -> str:
    """The first few items as text, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) + rest) or "nothing"


def suggest(word: object, choices: Iterable[object]) -> str:
    """The nearest valid name, or all of them when none is near."""
    names = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Choose from: {listing(names.values(), 40)}."


class CheckLog:
    """A refusal is for what is almost surely wrong, a warning for what may be, and a note only
    explains."""

    def __init__(self, allowed: Iterable[str], problems: Problems | None = None) -> None:
        self._allowed = set(allowed)
        self.problems = problems or Problems()
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def allows(self, kind: str) -> bool:
        return kind in self._allowed

    def refuse(self, kind: str, message: str) -> None:
        """`kind` is the value of `allow` that overrides it."""
        if not self.allows(kind):
            self.problems.add(f"{message} If it is right as it is, set `allow: [{kind}]`.")

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
