"""An inflated hemisphere as panels, which know each pixel's vertex.

The triangles are drawn once, so that each map on them is then only a look-up.
"""

import numpy as np

from rtlib._geometry.structure import SIDE_NAMES, Mesh
from rtlib._geometry.surface import Surface
from rtlib._io.meshes import template_display
from rtlib._plotting.panels import Panel
from rtlib._stats.result import Floats, Ints

_INFLATING_FWHM = 45.0
# A mesh of more vertices is inflated by way of patches of this width, in mm.
_MOST_VERTICES, _PATCH = 50_000, 4.0
# What a lateral view counts for beside a slice.
_VIEW_MM = 180
_GYRUS, _SULCUS, _WALL = 232, 186, 150


def cortex_rows(surface: Surface, width: int) -> list[list[Panel]]:
    """Two rows of views, or none without a mesh. `width` is a lateral view's, in pixels."""
    views: dict[str, dict[str, tuple[np.ndarray, Ints]]] = {}
    for cortex, span in surface.spans():
        if cortex.mesh is not None:
            # The last entry answers the -1 of a pixel off the surface.
            elements = np.full(cortex.n_vertices + 1, -1)
            elements[cortex.indices] = np.arange(span.start, span.stop)
            drawn = hemisphere_views(cortex.mesh, cortex.hemisphere, width, width * 2 // 3)
            views[cortex.hemisphere] = {
                name: (view.grey, elements[view.element]) for name, view in drawn.items()
            }
    sides = sorted(views)

    def panel(title: str, name: str, shown: list[str]) -> Panel:
        grey, element = map(np.hstack, zip(*(views[side][name] for side in shown), strict=True))
        up, across = np.array(grey.shape) * _VIEW_MM / width
        return Panel(title, grey, element, (0, across, 0, up), "LR" if shown[1:] else "")

    rows = []
    for name, between, title in (("lateral", "above", "Dorsal"), ("medial", "below", "Ventral")):
        if row := [panel(f"{SIDE_NAMES[side].title()} {name}", name, [side]) for side in sides]:
            rows.append([row[0], panel(title, between, sides), *row[1:]])
    return rows


def _flipped(view: Panel, axis: int) -> Panel:
    return Panel("", np.flip(view.grey, axis), np.flip(view.element, axis))


def hemisphere_views(mesh: Mesh, side: str, width: int, height: int) -> dict[str, Panel]:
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
    from_left = _flipped(behind, 1)
    lateral, medial = (from_left, from_right) if side == "L" else (from_right, from_left)
    return {"lateral": lateral, "medial": medial, "above": above, "below": _flipped(beneath, 0)}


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
) -> tuple[Panel, Panel]:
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

    def picture(hits: Ints) -> Panel:
        grey, vertex = np.full(width * height, 255, np.uint8), np.full(width * height, -1)
        grey[pixel[hits]] = np.sum(weights[hits] * shade[corners[hits]], axis=1)
        vertex[pixel[hits]] = corners[hits, weights[hits].argmax(axis=1)]
        return Panel("", grey.reshape(height, width), vertex.reshape(height, width))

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
