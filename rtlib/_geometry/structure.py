"""The parts of a surface map: each cortex with its mesh, and each subcortical structure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtlib._stats.result import Bools, Floats, Ints

# Implicit half steps damp the finest detail, and Crank-Nicolson steps then keep the Gaussian shape.
_HALF_STEPS, _WHOLE_STEPS = 4, 4
_QUICK_IN_ANY_ORDER = 35_000
# By hemisphere, which is "" where nothing says.
CORTICES = {"L": "CORTEX_LEFT", "R": "CORTEX_RIGHT", "": "CORTEX"}
SIDE_NAMES = {"L": "left", "R": "right"}


@dataclass(frozen=True, eq=False)
class Mesh:
    """`points` give areas and coordinates.

    template : the standard mesh that has these triangles, or ""
    source : the user's file, or "" for a template's own surface
    wall : the medial wall, where it is known
    """

    points: Floats
    faces: Ints
    template: str = ""
    source: str = ""
    wall: Bools | None = None

    @cached_property
    def edges(self) -> Ints:
        """Each once, in order."""
        one, other = self.faces.astype(np.int64), self.faces[:, [1, 2, 0]]
        keys = np.sort(np.minimum(one, other) * len(self) + np.maximum(one, other), axis=None)
        return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(self)))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def _face_areas(self) -> Floats:
        a, b, c = self.points.astype(np.float64)[self.faces.T]
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    @cached_property
    def areas(self) -> Floats:
        """Each vertex has a third of each of its triangles, in mm²."""
        thirds = np.repeat(self._face_areas / 3, 3)
        return np.bincount(self.faces.ravel(), thirds, len(self)).astype(np.float64)

    def blur(self, values: Floats, fwhm: float) -> Floats:
        """A Gaussian along the surface, for each column: heat that spreads for σ²/2."""
        if fwhm not in self._half_steps:
            self._half_steps[fwhm] = self._half_step(fwhm**2 / (16 * np.log(2)))
        half_step = self._half_steps[fwhm]
        for _ in range(_HALF_STEPS):
            values = half_step(values)
        for _ in range(_WHOLE_STEPS):
            values = 2 * half_step(values) - values
        return values

    @cached_property
    def _half_steps(self) -> dict[float, Callable[[Floats], Floats]]:
        return {}

    def _half_step(self, duration: float) -> Callable[[Floats], Floats]:
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee
        from scipy.sparse.linalg import splu

        # The cotangent Laplacian: each angle weighs the edge that faces it.
        corners = self.points.astype(np.float64)[self.faces]
        dots = np.sum((corners[:, [1, 2, 0]] - corners) * (corners[:, [2, 0, 1]] - corners), axis=2)
        areas = np.where(self._face_areas > 1e-9, self._face_areas, np.inf)
        ends = self.faces[:, [1, 2, 0]].ravel(), self.faces[:, [2, 0, 1]].ravel()
        weights = csr_array(((dots / areas[:, None] / 4).ravel(), ends), (len(self), len(self)))
        weights = weights + weights.T
        laplacian = diags_array(weights.sum(axis=1)) - weights
        mass = np.maximum(self.areas, 1e-9)
        system = diags_array(mass) + duration / (_HALF_STEPS + 2 * _WHOLE_STEPS) * laplacian
        order = np.arange(len(self))
        if len(self) > _QUICK_IN_ANY_ORDER:
            # SuperLU's ordering takes minutes on vertices numbered by subdivision, as fsaverage's.
            order = reverse_cuthill_mckee(system.tocsr(), symmetric_mode=True)
            system = system.tocsr()[order][:, order]
        solve = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
        back = np.argsort(order)
        return lambda values: solve((mass[:, None] * values)[order])[back]


@dataclass(frozen=True, eq=False)
class Structure:
    """One of CIFTI's brain structures, by its name there.

    indices : some of a surface's `n_vertices` or, if that is 0, a row for each voxel
    open_ended : its file only lists vertices, so the mesh may have more than `n_vertices`
    """

    name: str
    indices: Ints
    n_vertices: int = 0
    mesh: Mesh | None = None
    open_ended: bool = False

    def __len__(self) -> int:
        return len(self.indices)

    def fits(self, n_vertices: int) -> bool:
        """Whether it can lie on a mesh of this size."""
        return self.n_vertices == n_vertices or (self.open_ended and self.n_vertices < n_vertices)

    def shares_mesh(self, other: "Structure") -> bool:
        return self.fits(other.n_vertices) or other.fits(self.n_vertices)

    @property
    def hemisphere(self) -> str:
        return next((side for side, name in CORTICES.items() if name == self.name), "")

    @property
    def title(self) -> str:
        return structure_title(self.name)


def structure_title(name: str) -> str:
    """THALAMUS_LEFT as "left thalamus"."""
    *words, last = name.lower().split("_")
    return " ".join([last, *words] if last in SIDE_NAMES.values() else [*words, last])
