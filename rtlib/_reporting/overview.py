"""A contrast at a glance: the top of its report, and its entry in the index."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class MethodSummary:
    contrast: str
    method: str
    title: str
    status: str
    reason: str
    threshold_positive: float | None
    threshold_negative: float | None
    n_positive: int
    n_negative: int
    n_clusters: int
    # How many have a corrected p. None where no permutation test speaks for them.
    n_supported: int | None
    min_active: int
    dice_with_planted: float | None
    forms_clusters: bool


@dataclass(frozen=True)
class Answer:
    """A word or two, and the sentences behind it."""

    verdict: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Overview:
    """`thumbnail` is a data URL, or "". `nouns` is what the map's elements are called."""

    name: str
    simulated: bool
    facts: tuple[str, ...]
    finding: Answer
    guarantee: str
    agreement: Answer
    doubts: tuple[str, ...]
    methods: tuple[MethodSummary, ...]
    thumbnail: str
    nouns: str = "voxels"
    hint: str = ""
