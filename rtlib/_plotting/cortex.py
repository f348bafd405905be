"""An inflated hemisphere as pictures that know each pixel's vertex.

The triangles are drawn once, so that each map on them is then only a look-up.
"""

from dataclasses import dataclass

import numpy as np

from rtlib._geometry.structure import Mesh
from rtlib._io.meshes import template_display
from rtlib._stats.result import Floats, Ints

_INFLATING_FWHM = 45.0
# A mesh of more vertices is inflated by way of patches of this width, in mm.
_MOST_VERTICES, _PATCH = 50_000, 4.0
_GYRUS, _SULCUS, _WALL = 232, 186, 150


@dataclass(frozen=True, eq=False)
class Picture:
    """Rows of pixels from the top: their grey level, and the index that each shows, or -1."""

    grey: np.ndarray
    index: Ints

    def flipped(self, axis: int) -> "Picture":
        return Picture(np.flip(self.grey, axis), np.flip(self.index, axis))


def hemisphere_views(mesh: Mesh, side: str, width: int, height: int) -> dict[str, Picture]:
    """Lateral and medial views of this size, and narrower ones from above and below.

    None is a mirror image. From below, left stays on the left because the front is at the bottom.
    """
    points, depth = template_display(mesh.template, side) if mesh.template else _inflated(mesh)
    tone = _GYRUS + (_SULCUS - _GYRUS) * (0.5 + np.tanh(3 * depth) / 2)
    if mesh.wall is not None:
        tone[mesh.wall] = _WALL
    points = points.astype(np.float64)
    from_right, behind = _front_and_back(points[:, [1, 2, 0]], mesh.faces, tone, width, height)
    above, beneath = _front_and_back(points, mesh.faces, tone, width // 4, height)
    from_left = behind.flipped(1)
    lateral, medial = (from_left, from_right) if side == "L" else (from_right, from_left)
    return {"lateral": lateral, "medial": medial, "above": above, "below": beneath.flipped(0)}


def _inflated(mesh: Mesh) -> tuple[Floats, Floats]:
    """The mesh smoothed along itself, and a depth that is positive in the sulci."""
    if len(mesh) > _MOST_VERTICES:
        smooth = _smoothed_in_patches(mesh)
    else:
        smooth = mesh.blur(mesh.points.astype(np.float64), _INFLATING_FWHM)
    normals, outwards = _face_normals(smooth, mesh.faces), smooth - smooth.mean(axis=0)
    normals *= np.sign(np.sum(normals * outwards[mesh.faces[:, 0]], axis=1))[:, None]
    moved = np.sum((smooth - mesh.points)[mesh.faces].mean(axis=1) * normals, axis=1)
    depth = _at_vertices(moved, mesh.faces, len(mesh))
    # In centimetres, and less what all of the surface has shrunk.
    return smooth, (depth - np.median(depth)) / 10


def _smoothed_in_patches(mesh: Mesh) -> Floats:
    """Smooth a mesh of patches, which is far quicker, and even out the steps between them."""
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.csgraph import connected_components

    def graph(edges: Ints) -> csr_array:
        return csr_array((np.ones(len(edges)), tuple(edges.T)), (len(mesh), len(mesh)))

    # A patch is connected, so that it never joins the two banks of a sulcus.
    cubes = np.floor(mesh.points / _PATCH) @ [1e6, 1e3, 1]
    inner = mesh.edges[np.equal(*cubes[mesh.edges.T])]
    patch = connected_components(graph(inner), directed=False)[1]
    centres = np.column_stack([np.bincount(patch, axis) for axis in mesh.points.T])
    faces = patch[mesh.faces]
    coarse = Mesh(
        centres / np.bincount(patch)[:, None],
        faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)],
    )
    # A patch in no triangle stays folded, so it counts for next to nothing.
    weights = np.where(coarse.areas > 0, 1, 1e-9)[:, None]
    summed = np.hstack([weights * coarse.blur(coarse.points, _INFLATING_FWHM), weights])[patch]
    around = graph(np.vstack([mesh.edges, mesh.edges[:, ::-1]])) + eye_array(len(mesh))
    for _ in range(30):
        summed = around @ summed
    return summed[:, :3] / summed[:, 3:]


def _face_normals(points: Floats, faces: Ints) -> Floats:
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a)
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)


def _at_vertices(of_faces: Floats, faces: Ints, count: int) -> Floats:
    totals = np.bincount(faces.ravel(), np.repeat(of_faces, 3), count)
    return totals / np.maximum(np.bincount(faces.ravel(), minlength=count), 1)


def _front_and_back(
    points: Floats, faces: Ints, tone: Floats, width: int, height: int
) -> tuple[Picture, Picture]:
    """The nearest and the farthest triangles, where x is rightwards, y up and z towards the eye."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    size = np.array([width, height])
    zoom = np.min((size - 6) / np.maximum(high - low, 1e-6))
    on_screen = (points[:, :2] - (low + high) / 2) * [zoom, -zoom] + (size - 1) / 2
    face, (column, row), weights = _covered_pixels(on_screen[faces])
    corners, pixel = faces[face], row * width + column
    order = np.lexsort((np.sum(weights * points[corners, 2], axis=1), pixel))
    starts = np.flatnonzero(np.diff(pixel[order], prepend=-1))
    # Lit from the eye, which needs no rule for which way the triangles wind.
    facing = _at_vertices(np.abs(_face_normals(points, faces)[:, 2]), faces, len(points))
    shade = tone * (0.62 + 0.38 * facing)

    def picture(hits: Ints) -> Picture:
        grey, vertex = np.full(width * height, 255, np.uint8), np.full(width * height, -1)
        grey[pixel[hits]] = np.sum(weights[hits] * shade[corners[hits]], axis=1)
        vertex[pixel[hits]] = corners[hits, weights[hits].argmax(axis=1)]
        return Picture(grey.reshape(height, width), vertex.reshape(height, width))

    return picture(order[np.roll(starts, -1) - 1]), picture(order[starts])


def _covered_pixels(triangles: Floats) -> tuple[Ints, Ints, Floats]:
    """For each pixel in each triangle: the triangle, the pixel, and its corners' weights there."""
    a, b, c = triangles.transpose(1, 2, 0)
    (ux, uy), (vx, vy) = b - a, c - a
    area = ux * vy - uy * vx
    first = np.ceil(np.minimum(np.minimum(a, b), c)).astype(np.intp)
    columns, rows = np.floor(np.maximum(np.maximum(a, b), c)).astype(np.intp) - first + 1
    counts = columns * rows * (np.abs(area) > 1e-9)
    face = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(face)) - np.repeat(np.cumsum(counts) - counts, counts)
    pixels = first[:, face] + np.divmod(place, columns[face])[::-1]
    x, y = pixels - a[:, face]
    of_b = (x * vy[face] - y * vx[face]) / area[face]
    of_c = (y * ux[face] - x * uy[face]) / area[face]
    weights = np.array([1 - of_b - of_c, of_b, of_c])
    inside = weights.min(axis=0) > -1e-9
    return face[inside], pixels[:, inside], weights[:, inside].T
