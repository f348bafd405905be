"""What the checks of a study have to say, and what the user has overruled."""

from collections.abc import Iterable

from rtlib._errors import Problems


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
