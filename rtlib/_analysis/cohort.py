"""A study's subjects: read one at a time onto the common geometry, and set aside for the fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from rtlib._analysis.content import Values, background, is_graded, mask_inside
from rtlib._errors import InputError
from rtlib._geometry.domain import Geometry
from rtlib._io import bundled
from rtlib._io.formats import split_selector, user_path
from rtlib._io.images import open_image, read_volume
from rtlib._io.map_file import MapFile
from rtlib._io.spool import Spool, compact
from rtlib._stats.result import Bools, Floats
from rtlib._study.study import Input, Study, Subject

# The share of the template's peak intensity at which nilearn draws the brain's edge.
_MNI_EDGE = 0.2
_BLOCK_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class SubjectMap:
    """`values` is zero outside `valid`. `counts` says what the files held besides data."""

    values: Floats
    valid: Bools
    counts: Mapping[str, int]
    variances: Floats | None = None


class Cohort:
    def __init__(self, study: Study, screen: bool = False) -> None:
        """With `screen`, it notes what each file holds: `seen`, and `graded_masks`."""
        self._study, self._screen = study, screen
        self.seen: list[Values] = []
        self.graded_masks: list[str] = []
        # The last image of each role stays open: reopening a gzipped stack is quadratic.
        self._open: dict[str, MapFile] = {}
        self._last_mask: tuple[object, Bools] | None = None

    def __iter__(self) -> Iterator[SubjectMap]:
        return map(self.read, self._study.subjects)

    def read(self, subject: Subject) -> SubjectMap:
        """One set of weights gives one map. For several, the conditions lie along a first axis."""
        conditions, valid = self._conditions(subject)
        first, design = conditions[0], self._study.design
        weights, *others = design.weights if design else ((1,),)
        if others:
            values = np.array([self._smoothed(one.values * valid, valid) for one in conditions])
            return replace(first, values=values, valid=valid)
        values = first.values
        if len(conditions) > 1:
            weighted = (
                weight * one.values for weight, one in zip(weights, conditions, strict=True)
            )
            values = np.where(valid, sum(weighted), 0)
        if null_value := self._study.settings.null_value:
            values = np.where(valid, values - null_value, 0)
        return replace(first, values=self._smoothed(values, valid), valid=valid)

    def conditions(self, subject: Subject) -> list[Floats]:
        """A subject's map of each condition, before any subtraction. NaN where it has no data."""
        conditions, valid = self._conditions(subject)
        smoothed = (self._smoothed(one.values * valid, valid) for one in conditions)
        return [np.where(valid, values, np.nan) for values in smoothed]

    def matrices(self, mask: Bools) -> tuple[np.ndarray, np.ndarray | None]:
        """The subjects' values in `mask`, NaN for those they lack, and any variances.

        Single precision is used if exact.
        """
        stacks: list[np.ndarray] = []
        for index, subject in enumerate(self):
            wholes = [whole for whole in (subject.values, subject.variances) if whole is not None]
            for place, row in enumerate(compact(whole[..., mask]) for whole in wholes):
                if not index:
                    stacks.append(np.zeros((len(self._study.subjects), *row.shape), row.dtype))
                stacks[place] = stacks[place].astype(np.result_type(stacks[place], row), copy=False)
                stacks[place][index] = np.where(subject.valid[mask], row, np.nan)
        return stacks[0], stacks[1] if len(stacks) > 1 else None

    def _conditions(self, subject: Subject) -> tuple[list[SubjectMap], Bools]:
        """Each condition's map, and where all of them have data."""
        conditions = [
            self._mean([self._run(row) for row in subject.inputs if row.condition == condition])
            for condition in self._study.settings.measures
        ]
        return conditions, np.all([one.valid for one in conditions], axis=0)

    def _smoothed(self, values: Floats, valid: Bools) -> Floats:
        fwhm = self._study.settings.smoothing_fwhm
        return self._study.geometry.smooth(values, valid, fwhm) if fwhm else values

    def search_region(self) -> Bools:
        name, geometry = self._study.settings.search_mask, self._study.geometry
        if name is None:
            return np.ones(geometry.shape, dtype=bool)
        if name == "mni":
            volume, image = read_volume(bundled.mni_template())
            return geometry.take_mask(volume > _MNI_EDGE * volume.max(), image.geometry)
        return self._mask(user_path(name), geometry)

    def _volume(self, role: str, name: str) -> tuple[Floats, Geometry]:
        path, selector = split_selector(name)
        if role not in self._open or self._open[role].path != path:
            self._open[role] = open_image(path)
        image = self._open[role]
        volume = image.read(image.index(selector))
        self._study.require_unchanged(image.files)
        return volume, image.geometry

    def _mask(self, name: str, geometry: Geometry) -> Bools:
        volume, source = self._volume("mask", name)
        threshold = self._study.settings.mask_threshold
        of_regions = self._open["mask"].volumes[0].kind == "label"
        if self._screen and threshold is None and not of_regions and is_graded(volume):
            self.graded_masks.append(name)
        return geometry.take_mask(mask_inside(volume, threshold), source)

    def _subject_mask(self, names: tuple[str, ...], geometry: Geometry) -> Bools:
        key = names, geometry.key
        if self._last_mask is None or self._last_mask[0] != key:
            self._last_mask = key, np.all([self._mask(name, geometry) for name in names], axis=0)
        return self._last_mask[1]

    def _mean(self, runs: list[SubjectMap]) -> SubjectMap:
        """Where all the runs have data. Their variances, if known, weight them."""
        if len(runs) == 1:
            return runs[0]
        valid = np.all([run.valid for run in runs], axis=0)
        counts = {cause: sum(run.counts[cause] for run in runs) for cause in runs[0].counts}
        weights = [
            valid / np.where(valid, 1 if run.variances is None else run.variances, 1)
            for run in runs
        ]
        total = np.where(valid, np.sum(weights, axis=0), np.inf)
        values = np.sum([w * run.values for w, run in zip(weights, runs, strict=True)], axis=0)
        return SubjectMap(values / total, valid, counts, 1 / total if self._study.mixed else None)

    def _with_variance(self, run: SubjectMap, name: str) -> SubjectMap:
        """A variance of 0 or NaN is no estimate, so the subject has no data there."""
        volume, geometry = self._volume("variance", name)
        known = ~np.any(list(background(volume).values()), axis=0)
        if self._study.settings.standard_errors:
            # The sign stays, so that a map with negative values is still refused.
            volume *= np.abs(volume)
        volume, known = self._study.geometry.take_map(np.where(known, volume, 0), known, geometry)
        if negative := int(np.count_nonzero(volume[run.valid] < 0)):
            raise InputError(
                f"{name} has {negative:,} negative values, down to {volume.min():.3g}, and a "
                "variance cannot be negative. Check that it is the variance of this contrast, and "
                "that it was resampled by linear interpolation."
            )
        valid = run.valid & known & (volume > 0)
        if not valid.any():
            raise InputError(f"{name} has no variance above 0 where its map has data.")
        counts = {**run.counts, "no_variance_estimate": int(np.count_nonzero(run.valid & ~valid))}
        return SubjectMap(run.values * valid, valid, counts, volume * valid)

    def _run(self, row: Input) -> SubjectMap:
        volume, geometry = self._volume(row.condition, row.effect)
        empty = background(volume)
        has_data = ~(empty["nan_or_infinite"] | empty["zero"] | empty["near_zero"])
        valid = has_data
        counts = {cause: int(np.count_nonzero(voxels)) for cause, voxels in empty.items()}
        if row.masks:
            given = self._subject_mask(row.masks, geometry)
            valid = given & ~empty["nan_or_infinite"]
            counts["nan_inside_mask"] = int(np.count_nonzero(given & ~valid))
            counts["zero_inside_mask"] = int(np.count_nonzero(valid & ~has_data))
        if self._screen:
            self.seen.append(Values.of(row.effect, volume[has_data]))
        volume[~valid] = 0
        run = SubjectMap(*self._study.geometry.take_map(volume, valid, geometry), counts)
        return self._with_variance(run, row.variance) if row.variance else run


class StoredCohort:
    """Only what a subject has within `search` is kept. What it lacks comes back as NaN."""

    def __init__(self, search: Bools, in_memory: bool) -> None:
        self._search = search
        self._values, self._variances, self._validity = (Spool(in_memory) for _ in range(3))
        self._conditions: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in (self._values, self._variances, self._validity):
            spool.close()

    def __len__(self) -> int:
        return len(self._validity)

    def add(self, subject: SubjectMap) -> None:
        valid = subject.valid & self._search
        values = subject.values[..., valid]
        self._conditions = values.shape[:-1]
        for row in np.atleast_2d(values):
            self._values.append(row)
        if subject.variances is not None:
            self._variances.append(subject.variances[valid])
        self._validity.append(np.packbits(valid))

    def subjects(self, mask: Bools) -> Iterator[tuple[Bools, Floats]]:
        """Where each has data, and its values in `mask`, averaged over any conditions."""
        each = len(self._values) // len(self)
        for index in range(len(self)):
            valid = self._valid(index, 0, mask.size).reshape(mask.shape)
            rows = [self._values.row(index * each + row)[mask[valid]] for row in range(each)]
            values = np.full(np.count_nonzero(mask), np.nan)
            values[valid[mask]] = np.mean(rows, axis=0, dtype=np.float64)
            yield valid, values

    def blocks(self, mask: Bools) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Values and variances of all subjects, for runs of the elements of `mask`."""
        width = max(_BLOCK_VALUES // len(self._values), 1)
        edges = [0, *np.flatnonzero(mask)[width::width].tolist(), mask.size]
        read = np.zeros(len(self), dtype=np.intp)
        for start, stop in pairwise(edges):
            chosen = mask.ravel()[start:stop]
            valid = [self._valid(index, start, stop) for index in range(len(self))]
            values, variances = (
                _columns(spool, read, valid, chosen) if len(spool) else None
                for spool in (self._values, self._variances)
            )
            read += [np.count_nonzero(row) for row in valid]
            assert values is not None
            yield values.reshape(len(self), *self._conditions, -1), variances

    def _valid(self, index: int, start: int, stop: int) -> Bools:
        bits = np.unpackbits(self._validity.row(index, start // 8, -(-stop // 8)))
        return bits[start % 8 :][: stop - start].view(bool)


def _columns(spool: Spool, read: np.ndarray, valid: list[Bools], chosen: Bools) -> np.ndarray:
    """The `chosen` elements of a stretch, given how many values of each subject lie before it."""
    each, rows = len(spool) // len(valid), []
    for index in range(len(spool)):
        has, first = valid[index // each], int(read[index // each])
        stored = spool.row(index, first, first + int(np.count_nonzero(has)))
        rows.append(row := np.full(np.count_nonzero(chosen), np.nan, stored.dtype))
        row[has[chosen]] = stored[chosen[has]]
    return np.array(rows)
