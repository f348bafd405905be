"""What the steps of recognising a layout hand to one another."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class FirstLevelFile:
    """`plain` is the path without what tells the versions of one map apart.

    That is its `version`: SPM's prefix, FEAT's reg_standard or AFNI's view.
    """

    path: str
    plain: str
    tool: str
    version: str = ""

    @property
    def place(self) -> str:
        """The folder by which a user knows it."""
        before, suffix, _ = self.path.partition(".gfeat/" if ".gfeat/" in self.path else ".feat/")
        return before + suffix[:-1] if suffix else self.path.rpartition("/")[0] or self.path


@dataclass(frozen=True)
class Member:
    """A map in a series. `pattern` is its file's path with `{subject}`.

    The last three come from the header. `name` is for comparing, and `title` keeps an ending such
    as "Session 1".
    """

    file: FirstLevelFile
    subject: str
    pattern: str
    run: tuple[str, ...]
    session: tuple[str, ...]
    number: tuple[str, ...]
    selector: str | None = None
    name: str | None = None
    title: str | None = None

    @property
    def slot(self) -> tuple[object, ...]:
        """What the versions of one map share. The first three are its occasion."""
        return self.subject, self.session, self.run, self.number, self.selector


@dataclass(frozen=True)
class Series:
    """Files that share a `template`. `groups` gives each subject's, if folders hold groups."""

    template: str
    members: list[Member]
    groups: dict[str, str] = field(default_factory=dict)

    @property
    def subjects(self) -> set[str]:
        return {member.subject for member in self.members}


@dataclass(frozen=True)
class Draft:
    """One contrast: each subject's maps, and the `source` that may match just those.

    `title` is the name that the files hold. `doubt` is why the maps must not be used, if so.
    A `stacked` source is one file with the `maps` in order, as is `variances`. `covariates` gives
    each column's value by subject.
    """

    name: str
    maps: dict[str, list[str]]
    source: str | dict[str, str | None]
    title: str | None = None
    by_title: bool = False
    groups: dict[str, str] = field(default_factory=dict)
    doubt: str = ""
    stacked: bool = False
    variances: str | None = None
    covariates: dict[str, dict[str, str]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


@dataclass
class Offer:
    """A config entry, with what a person should know about it, and why it cannot run, if so."""

    entry: dict[str, Any]
    draft: Draft
    remarks: list[str]
    refusal: str = ""
