"""Which elements of an analysis touch. It is all that the statistics know about space."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtlib._errors import InputError
from rtlib._stats.result import Bools, Floats, Ints, require_choice

# How many axes a step to a neighbour may cross: faces, edges, corners.
_AXES_CROSSED = {6: 1, 18: 2, 26: 3}
# A volume to this power is the face of a cube that size. A ball then weighs about as much as a disc
# of its width, so that neither kind of cluster sets the null distribution for both.
VOLUME_TO_AREA = 2 / 3


def checked_mask(mask: ArrayLike, n_voxels: int) -> Bools:
    array = np.asarray(mask)
    if array.ndim != 3 or not np.isin(array, (0, 1)).all():
        raise InputError(f"mask must be a 3D boolean array, got {array.dtype} {array.shape}.")
    if (inside := np.count_nonzero(array)) != n_voxels:
        raise InputError(f"mask has {inside} voxels, but the data has {n_voxels}.")
    return array.astype(bool)


def lattice_steps(connectivity: int) -> list[tuple[int, ...]]:
    """From a voxel to each of its neighbours."""
    steps = product((-1, 0, 1), repeat=3)
    return [step for step in steps if 0 < np.count_nonzero(step) <= _AXES_CROSSED[connectivity]]


@dataclass(frozen=True, eq=False)
class Neighbours:
    """An undirected graph over n elements.

    table : a row of neighbours for each element, padded with n
    extents : how much each element adds to a cluster's size, or None where all count as 1
    mask, connectivity : the lattice that the graph came from, if it is a plain one
    solid : the elements whose extent is a volume, where that of the others is an area. No edge
        joins the two kinds
    """

    table: NDArray[np.int32]
    extents: Floats | None = None
    mask: Bools | None = None
    connectivity: int | None = None
    solid: Bools | None = None

    @classmethod
    def of_mask(cls, mask: Bools, connectivity: int) -> Self:
        """The voxels of a 3D mask, numbered as `volume[mask]` orders them."""
        require_choice("connectivity", connectivity, tuple(_AXES_CROSSED))
        # The border keeps a step from wrapping round to the far side.
        padded = np.pad(mask, 1)
        cells = np.flatnonzero(padded)
        numbers = np.full(padded.size, len(cells), dtype=np.int32)
        numbers[cells] = np.arange(len(cells))
        strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
        offsets = np.array(lattice_steps(connectivity)) @ strides
        return cls(numbers[cells[:, None] + offsets], None, mask, connectivity)

    @classmethod
    def of_edges(
        cls, n_elements: int, edges: Ints, extents: Floats | None = None, solid: Bools | None = None
    ) -> Self:
        """`edges` has a pair of elements in each row, in any order and perhaps repeated."""
        pairs = np.asarray(edges, dtype=np.int64).reshape(-1, 2)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        keys = np.unique(np.concatenate([pairs @ [n_elements, 1], pairs @ [1, n_elements]]))
        starts, ends = np.divmod(keys, n_elements)
        slots = np.arange(len(keys)) - np.searchsorted(starts, starts)
        table = np.full((n_elements, slots.max(initial=0) + 1), n_elements, dtype=np.int32)
        table[starts, slots] = ends
        return cls(table, extents, solid=solid)

    def __len__(self) -> int:
        return len(self.table)

    def edges(self) -> Ints:
        """Each pair of neighbours once."""
        starts, slots = np.nonzero(self._later < len(self))
        return np.column_stack([starts, self._later[starts, slots]])

    @cached_property
    def _later(self) -> NDArray[np.int32]:
        """The table with only the neighbours of higher number, so that it has each edge once."""
        n = len(self)
        later = np.where(self.table > np.arange(n)[:, None], self.table, np.int32(n))
        return np.ascontiguousarray(later[:, (later < n).any(axis=0)])

    def totals(self, labels: Ints, elements: Ints, values: Floats) -> Floats:
        """For each label, the sum of its elements' values times their extents.

        A solid cluster has (Σ extent × value^(3/2))^(2/3). That is an area times a value too, and
        like a sum it never falls as the cluster grows, which strong control needs.
        """
        extents = 1 if self.extents is None else self.extents[elements]
        if self.solid is None:
            return np.bincount(labels, values * extents).astype(np.float64)
        solid = self.solid[elements]
        flat = np.bincount(labels, values * extents * ~solid)
        cubed = np.bincount(labels, np.maximum(values, 0) ** (1 / VOLUME_TO_AREA) * extents * solid)
        return flat + cubed**VOLUME_TO_AREA

    def local_sums(self, values: Floats) -> Floats:
        """For each element, its value plus those of its neighbours."""
        padded, sums = np.append(values, 0), values.copy()
        for column in self.table.T:
            sums += padded[column]
        return sums

    def neighbour_minimum(self, values: ArrayLike, outside: float) -> np.ndarray:
        """For each element, the least value among its neighbours. Absent ones are `outside`."""
        array = np.asarray(values)
        padded = np.append(array, np.array(outside, dtype=array.dtype))
        least = padded[self.table[:, 0]]
        for column in self.table.T[1:]:
            np.minimum(least, padded[column], out=least)
        return least

    def components(self, elements: Ints, layers: Ints) -> Ints:
        """Number the connected sets among `elements`. Those of different `layers` never join."""
        count, width = len(elements), self._later.shape[1]
        if not (count and width):
            return np.arange(count)
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        offsets = layers * (len(self) + 1)
        # Zeroed memory is not touched until it is used, so the cost follows len(elements).
        position = np.zeros(int(offsets.max()) + len(self) + 1, dtype=np.int32)
        position[offsets + elements] = np.arange(1, count + 1)
        touching = position.take(self._later.take(elements, axis=0) + offsets[:, None]).ravel()
        linked = np.flatnonzero(touching > 0)
        starts = np.zeros(count + 1, dtype=np.int32)
        np.cumsum(np.bincount(linked // width, minlength=count), out=starts[1:])
        graph = csr_array((np.ones(len(linked)), touching.take(linked) - 1, starts), (count, count))
        return connected_components(graph, directed=False)[1].astype(np.intp)
