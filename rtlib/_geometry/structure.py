"""The parts of a surface map: each cortex, and each subcortical structure."""

from dataclasses import dataclass

from rtlib._geometry.mesh import Mesh
from rtlib._stats.result import Ints

# By hemisphere, which is "" where nothing says.
CORTICES = {"L": "CORTEX_LEFT", "R": "CORTEX_RIGHT", "": "CORTEX"}
SIDE_NAMES = {"L": "left", "R": "right"}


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
