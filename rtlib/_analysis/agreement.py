"""How far the methods' selections overlap."""

from dataclasses import dataclass
from itertools import combinations

from rtlib._analysis.findings import Findings
from rtlib._stats.risk import dice


@dataclass(frozen=True)
class Overlap:
    """A row of `agreement.tsv`."""

    method_a: str
    method_b: str
    n_a: int
    n_b: int
    n_both: int
    dice: float


def overlaps(findings: Findings) -> list[Overlap]:
    selections = {result.method.name: result.selected for result in findings.results}
    return [
        Overlap(name_a, name_b, int(a.sum()), int(b.sum()), int((a & b).sum()), dice(a, b))
        for (name_a, a), (name_b, b) in combinations(selections.items(), 2)
    ]
