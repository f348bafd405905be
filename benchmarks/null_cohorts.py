"""Simulated cohorts in which the tested effect is 0, for every kind of design."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import ndimage

from rtlib import Design
from rtlib._config.resolve import resolve
from rtlib._errors import CheckLog
from rtlib._io.memory import as_source
from rtlib._stats.model import GroupModel
from rtlib._stats.result import Floats, Ints
from rtlib._study.design.build import named_design
from rtlib._study.design.named_design import NamedDesign
from rtlib._study.inputs.cells import with_cells
from rtlib._study.inputs.participants import Participants

GRID = (12, 12, 12)
# The contrasts of one study, which share a level if there are several.
Draw = Callable[[np.random.Generator], list[GroupModel]]


def smooth_noise(rng: np.random.Generator, *shape: int) -> Floats:
    """Maps of unit variance, with a FWHM of 2.4 voxels."""
    sigma = [0] * len(shape) + [1] * 3
    maps = ndimage.gaussian_filter(rng.normal(size=(*shape, *GRID)), sigma, mode="wrap")
    return maps.reshape(*shape, -1) / maps.std()


@dataclass(frozen=True)
class Case:
    """Subjects with one map each, or one for each condition. One group is a one-sample design."""

    sizes: tuple[int, ...]
    # The first group's SD over the others'.
    ratio: float = 1
    equal_var: bool = True
    # A covariate that has an effect, and differs between the groups.
    covariate: bool = False
    # The SD of the subjects' log first-level variances. The mean τ² is a quarter of their median.
    first_level: float | None = None
    # Subjects to a block, who share half their variance, and the key that names the blocks.
    block: int = 0
    key: str = "blocks"
    conditions: int = 0
    spherical: bool = False
    slope: bool = False
    skewed: bool = False
    # The SD of the subjects' log scales.
    scales: float = 0
    # Each subject lacks a tenth of the map. Or a fifth of the first group lacks the same third.
    holes: str = ""

    def __call__(self, rng: np.random.Generator) -> list[GroupModel]:
        labels = np.repeat(np.arange(len(self.sizes)), self.sizes)
        n, first = len(labels), labels == 0
        data, variances = self._noise(rng, n), None
        if self.first_level is not None:
            levels = rng.normal(0, self.first_level, (n, 1))
            variances = np.exp(levels + 0.3 * smooth_noise(rng, n))
            between = 0.25 * np.square(smooth_noise(rng, 1))
            data *= np.sqrt(variances + between)
            if self.equal_var:
                variances[first] *= self.ratio**2
        data[first] *= self.ratio
        blocks = covariate = None
        if self.block:
            # The first group leans towards the first blocks, and a family is in one group.
            lean = np.arange(n) if self.key == "families" else rng.normal(size=n) - first
            blocks = np.argsort(np.argsort(lean)) // self.block
            data += smooth_noise(rng, blocks.max() + 1)[blocks]
        if self.covariate:
            covariate = rng.normal(size=n) + first
            effect = smooth_noise(rng, *data.shape[1:-1], 1).squeeze()
            data += np.multiply.outer(covariate - covariate.mean(), effect)
        if self.holes == "scattered":
            data[smooth_noise(rng, n) > 1.28] = np.nan
        elif self.holes:
            # The groups' common mean must not pass for a difference where one is thinned.
            data += 3
            data[: self.sizes[0] // 5, : data.shape[1] // 3] = np.nan
        return [GroupModel(data, self._design(rng, labels, covariate, blocks), variances)]

    def _noise(self, rng: np.random.Generator, n: int) -> Floats:
        noise = smooth_noise(rng, n, self.conditions) if self.conditions else smooth_noise(rng, n)
        if self.skewed:
            noise = (np.exp(0.3 * noise) - np.exp(0.3**2 / 2)) / 0.3
        if not self.conditions:
            return noise * rng.lognormal(0, self.scales, (n, 1))
        # A random walk over conditions, with ever longer steps, is far from spherical.
        steps = np.arange(1, self.conditions + 1)[:, None]
        return noise if self.spherical else np.cumsum(steps * noise, axis=1)

    def _design(
        self, rng: np.random.Generator, labels: Ints, covariate: Floats | None, blocks: Ints | None
    ) -> Design:
        n, equal, ties = len(labels), self.equal_var, {self.key: blocks}
        if self.conditions:
            return Design.repeated(n, self.conditions, covariate, **ties)
        if self.slope:
            # With two groups, the interaction of group and slope.
            x, code = rng.normal(size=n), np.where(labels == 0, 0.5, -0.5)
            if len(self.sizes) == 1:
                return Design.slope(x, covariate, **ties)
            groups = None if equal else labels
            return Design.linear(x * code, np.column_stack([x, code]), variance_groups=groups)
        if len(self.sizes) == 1:
            return Design.one_sample(n, covariate, **ties)
        if len(self.sizes) == 2:
            return Design.two_sample(labels == 0, covariate, equal_var=equal, **ties)
        return Design.groups(labels, covariate, equal_var=equal, **ties)


def visits(sizes: tuple[int, int], ratio: float, rng: np.random.Generator) -> list[GroupModel]:
    """Group × time over three visits. People differ in level and in slope."""
    n = sum(sizes)
    attended = np.flatnonzero((rng.random(3 * n) > 0.2) | (np.arange(3 * n) % 3 == 0))
    person, time = np.divmod(attended, 3)
    first = person < sizes[0]
    data = 2 * smooth_noise(rng, n)[person] + smooth_noise(rng, len(person))
    data += 0.5 * time[:, None] * smooth_noise(rng, n)[person]
    data[first] *= ratio
    design = Design.linear(first * time, np.column_stack([first, time]), persons=person)
    return [GroupModel(data, design)]


@dataclass(frozen=True)
class Factorial:
    """One term of group × a × b, with a and b within subjects. Every other term has an effect."""

    sizes: tuple[int, ...]
    levels: tuple[int, int]
    # Which of group, a and b the tested term has.
    term: str
    covariate: bool = False
    # The first group's SD over the others'. Unless it is 1, the variances are not pooled.
    ratio: float = 1

    def __call__(self, rng: np.random.Generator) -> list[GroupModel]:
        labels = np.repeat(np.arange(len(self.sizes)), self.sizes)
        n, n_cells = len(labels), math.prod(self.levels)
        # A random walk over the cells, with ever longer steps: no two correlations are equal.
        data = np.cumsum(np.arange(1, n_cells + 1)[:, None] * smooth_noise(rng, n, n_cells), axis=1)
        data[labels == 0] *= self.ratio
        factors = dict(zip(("group", "a", "b"), (len(self.sizes), *self.levels), strict=True))
        group, a, b = (
            np.eye(k) - 1 / k if name in self.term.split(":") else np.full((k, k), 1 / k)
            for name, k in factors.items()
        )
        means = 3 * smooth_noise(rng, len(self.sizes) * n_cells)
        means -= np.kron(group, np.kron(a, b)) @ means
        data += means.reshape(len(self.sizes), n_cells, -1)[labels]
        columns = {"group": [f"g{label}" for label in labels]} if len(self.sizes) > 1 else {}
        if self.covariate:
            age = rng.normal(size=n) + (labels == 0)
            data += np.multiply.outer(age - age.mean(), 3 * smooth_noise(rng, n_cells))
            columns["age"] = list(map(str, age))
        design = self._design(columns, n)
        return [
            GroupModel(data if design.weights[1:] else design.weights[0] @ data, design.build())
        ]

    def _design(self, columns: dict[str, list[str]], n: int) -> NamedDesign:
        formula = f"({' + '.join(columns)}) * a * b" if columns else "a * b"
        design = {"within": ["a", "b"], "formula": formula, "test": self.term}
        cells = product(*map(range, self.levels))
        return _design_of(
            columns,
            n,
            conditions={f"{a}, {b}": "{subject}" for a, b in cells},
            design=design | {"variance": "pooled" if self.ratio == 1 else "unequal"},
        )


def _design_of(columns: dict[str, list[str]], n: int, **entry: object) -> NamedDesign:
    """As a config's entry would give it."""
    ids = list(map(str, range(n)))
    table = as_source(pd.DataFrame({"id": ids} | columns), "participants")
    config = resolve({"participants": table, "contrasts": [{"name": "null"} | entry]})
    study = with_cells(config.contrasts[0].study)
    people = Participants(study, {one: (one, "") for one in ids}) if columns else None
    return named_design(study, ids, people, CheckLog(["extreme_values"]))


def weighted_groups(variance: str, ratio: float, rng: np.random.Generator) -> list[GroupModel]:
    """A linear trend over three groups, whose middle one stands out."""
    labels = np.repeat(["low", "mid", "high"], [8, 10, 12])
    data = smooth_noise(rng, len(labels)) * np.where(labels == "low", ratio, 1)[:, None]
    data += 3 + np.outer(labels == "mid", 2 * smooth_noise(rng, 1))
    groups = {"column": "dose", "weights": {"low": -1, "mid": 0, "high": 1}, "variance": variance}
    design = _design_of({"dose": labels.tolist()}, 30, maps="{subject}", design={"groups": groups})
    return [GroupModel(data, design.build())]


def equal_slopes(rng: np.random.Generator) -> list[GroupModel]:
    """The difference of the slopes on two scores that correlate, and have one effect."""
    scores = rng.normal(size=(2, 30)) + rng.normal(size=30)
    data = smooth_noise(rng, 30) + np.outer(scores.sum(axis=0), smooth_noise(rng, 1))
    columns = {name: list(map(str, values)) for name, values in zip("xy", scores, strict=True)}
    design = _design_of(columns, 30, maps="{subject}", design={"formula": "x + y", "test": "x - y"})
    return [GroupModel(data, design.build())]


def pairs(sizes: tuple[int, ...], rng: np.random.Generator) -> list[GroupModel]:
    labels = np.repeat(np.arange(len(sizes)), sizes)
    data = smooth_noise(rng, len(labels))
    chosen = [np.isin(labels, pair) for pair in combinations(range(len(sizes)), 2)]
    return [GroupModel(data[k], Design.two_sample(labels[k] == labels[k][0])) for k in chosen]


welch = partial(Case, equal_var=False)
_WELCH = [((12, 24), 1), ((16, 16), 2), ((12, 24), 1.5), ((8, 24), 2)]
CASES: dict[str, Draw] = {
    **{
        f"Welch, {sizes[0]} and {sizes[1]}, ratio {ratio:.2g}": welch(sizes, ratio)
        for sizes, given in _WELCH
        for ratio in dict.fromkeys([given, 1 / given])
    },
    "Welch, 8 and 24, ratio 2, covariate": welch((8, 24), 2, covariate=True),
    "Pooled, 8 and 24, ratio 2": Case((8, 24), 2),
    "F, 8, 10 and 12": Case((8, 10, 12)),
    "F, 8, 10 and 12, covariate": Case((8, 10, 12), covariate=True),
    "Welch F, 8, 12 and 16, ratio 2": welch((8, 12, 16), 2),
    "Welch F, 8, 12 and 16, ratio 0.5, covariate": welch((8, 12, 16), 0.5, covariate=True),
    "Group × slope, 12 and 24": Case((12, 24), slope=True),
    "Welch, group × slope, 12 and 24, ratio 2": welch((12, 24), 2, slope=True),
    "3 conditions, 16": Case((16,), conditions=3),
    "4 conditions, 16, covariate": Case((16,), conditions=4, covariate=True),
    "Weights, trend over 8, 10 and 12": partial(weighted_groups, "pooled", 1),
    "Weights, Welch trend, ratio 2": partial(weighted_groups, "unequal", 2),
    "Weights, difference of slopes, 30": equal_slopes,
    "Within 2 × 2, 16: a × b": Factorial((16,), (2, 2), "a:b"),
    "Within 2 × 3, 16: a × b": Factorial((16,), (2, 3), "a:b"),
    "Within 2 × 2, 8 and 14: a": Factorial((8, 14), (2, 2), "a"),
    "Within 2 × 2, 8 and 14: group × a × b": Factorial((8, 14), (2, 2), "group:a:b"),
    "Within 2 × 3, 8 and 14, covariate: group × b": Factorial((8, 14), (2, 3), "group:b", True),
    "Within 2 × 3, 8, 10 and 12: group": Factorial((8, 10, 12), (2, 3), "group"),
    "Within 2 × 3, 8, 10 and 12, covariate: b": Factorial((8, 10, 12), (2, 3), "b", True),
    "Within 2 × 3, 8, 10 and 12: group × a × b": Factorial((8, 10, 12), (2, 3), "group:a:b"),
    "Within 2 × 4, 7, 8, 9 and 10: group × b": Factorial((7, 8, 9, 10), (2, 4), "group:b"),
    "Within 2 × 2, Welch, 8 and 24, ratio 2: a": Factorial((8, 24), (2, 2), "a", ratio=2),
    "Within 2 × 3, Welch, 12 and 24, ratio 2: group × b": Factorial(
        (12, 24), (2, 3), "group:b", ratio=2
    ),
    "Mixed, 20": Case((20,), first_level=0.5),
    "Mixed, 20, very unequal": Case((20,), first_level=2),
    "Mixed, 20, very unequal, covariate": Case((20,), first_level=2, covariate=True),
    "Mixed slope, 20, very unequal": Case((20,), first_level=2, slope=True),
    "Mixed, 8 and 24, first-level ratio 3": Case((8, 24), 3, first_level=0.5),
    "Mixed F, 8, 10 and 12, very unequal": Case((8, 10, 12), first_level=2),
    "Mixed Welch, 8 and 24, ratio 2": welch((8, 24), 2, first_level=0.5),
    "Pooled, 12 and 24, 3 sites": Case((12, 24), block=12),
    "Welch, 12 and 24, ratio 2, 3 sites": welch((12, 24), 2, block=12),
    "Mean, 12 families of 2": Case((24,), block=2),
    "Welch, 12 and 24, ratio 2, 18 families of 2": welch((12, 24), 2, block=2),
    "9 against 9 families of 2": Case((18, 18), block=2, key="families"),
    "3 against 9 families of 4": Case((12, 36), block=4, key="families"),
    "Visits, 12 and 18": partial(visits, (12, 18), 1),
    "Visits, 8 and 24, ratio 2": partial(visits, (8, 24), 2),
    "Mean, 20, scattered holes": Case((20,), holes="scattered"),
    "Pooled, 15 and 15, one group lacks a region": Case((15, 15), holes="region"),
    "The three pairs of 8, 10 and 12": partial(pairs, (8, 10, 12)),
}
STRAINED: dict[str, Draw] = {
    "Welch, 4 and 24, ratio 2": welch((4, 24), 2),
    "Welch, 5 and 5, ratio 2": welch((5, 5), 2),
    "Welch, 8 and 24, ratio 2, subjects' scales vary": welch((8, 24), 2, scales=0.4),
    "Welch, 16 and 16, skewed": welch((16, 16), skewed=True),
    "Welch, 16 and 16, ratio 2, skewed": welch((16, 16), 2, skewed=True),
    "Welch, 14 and 18, skewed": welch((14, 18), skewed=True),
    "Welch, 8 and 24, skewed": welch((8, 24), skewed=True),
    "Pooled, 8 and 24, skewed": Case((8, 24), skewed=True),
    "Mean, 20, skewed": Case((20,), skewed=True),
    "3 conditions, 16, skewed": Case((16,), conditions=3, skewed=True),
    "4 conditions, 24, skewed": Case((24,), conditions=4, skewed=True),
    "3 conditions, 16, all skewed alike": Case((16,), conditions=3, spherical=True, skewed=True),
    "4 conditions, 24, all skewed alike": Case((24,), conditions=4, spherical=True, skewed=True),
}
