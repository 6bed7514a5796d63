"""Checks that cells have volume and form one body. Each problem names an element and where it is."""

from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.search import ROUND_OFF, find_cells
from fe_swi.mesh.cells import SHAPES, corner_volumes, facets_of, parts, row_labels
from fe_swi.mesh.surface import place

_FRAGMENT = "Fragment the volumes before meshing (BooleanFragments, or Coherence), so that they share their nodes."


@dataclass(frozen=True)
class Elements:
    """Cells, with the numbers by which the user knows them."""

    points: Array
    cells: Array
    cell_type: str
    numbers: Array

    def name(self, cell: int | np.integer) -> str:
        centre = self.points[self.cells[cell]].mean(axis=0)
        return f"element {self.numbers[cell]} at {place(centre, 'xyz' if len(centre) == 3 else 'xz')}"

    def refuse(self, faulty: Array, cause: str, fix: str) -> None:
        """Raise if any cell is marked in `faulty`, naming the first."""
        if count := np.count_nonzero(faulty):
            others = f" (as {'is 1 other' if count == 2 else f'are {count - 1} others'})" if count > 1 else ""
            raise InputError(f"{self.name(faulty.argmax())} is {cause}{others}. {fix}")


def right_handed(elements: Elements, patch: Array) -> Array:
    """The cells with positive volumes. Either handedness will do, if it is the same throughout each `patch`."""
    points, cells, shape = elements.points, elements.cells, SHAPES[elements.cell_type]
    volumes = corner_volumes(points, cells, elements.cell_type)
    size = np.ptp(points[cells.T], axis=0).max(axis=1)
    noise = (1e-12 * size + ROUND_OFF * np.abs(points).max()) * size ** (shape.dim - 1)
    elements.refuse(
        np.abs(volumes).min(axis=1) <= noise, "flat or degenerate, with no volume at a corner", "Mesh that place again."
    )
    mirrored = (np.bincount(patch, np.sign(volumes).sum(axis=1)) < 0)[patch]
    elements.refuse(
        ((volumes < 0) != mirrored[:, None]).any(axis=1),
        "inverted, with a negative volume",
        "Check the order of its nodes, or mesh that place again.",
    )
    return np.where(mirrored[:, None], cells[:, shape.mirror], cells)


def boundary(elements: Elements) -> tuple[Array, Array]:
    """The nodes and the outward normals of the exterior facets of right-handed cells that must form one body."""
    facets = facets_of(elements.cells, elements.cell_type)
    cell = np.repeat(np.arange(len(facets)), facets.shape[1])
    facets = facets.reshape(len(cell), -1)
    labels = row_labels(facets)
    sharing = np.bincount(labels)[labels]
    elements.refuse(
        np.bincount(cell, sharing > 2) > 0, "at a facet that more than two cells share", "Remove the overlapping cells."
    )

    outer, behind = facets[sharing == 1], cell[sharing == 1]
    corners = elements.points[outer]
    if outer.shape[1] == 2:
        normals = (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    else:
        normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    _refuse_cracks(elements, corners, normals, behind)

    part = parts(elements.cells, elements.cell_type)
    if part.any():
        sizes = np.bincount(part)
        count, stray = len(sizes), sizes.argmin()
        raise InputError(
            f"the mesh has {count} disconnected parts that do not touch at any facet. The smallest has {sizes[stray]} "
            f"of the {len(part)} cells, among them {elements.name((part == stray).argmax())}. Close the gap. "
            + _FRAGMENT
        )
    return outer, normals


def _refuse_cracks(elements: Elements, corners: Array, normals: Array, behind: Array) -> None:
    """Refuses a cell just outside an exterior facet, where water would meet a wall that nobody drew."""
    step = 1e-5 * np.ptp(corners, axis=1).max(axis=1, keepdims=True) + 10 * ROUND_OFF * np.abs(corners).max()
    cells = elements.cells[:, SHAPES[elements.cell_type].to_dolfinx]
    beyond = find_cells(elements.points, cells, elements.cell_type, corners.mean(axis=1) + step * normals)
    cracks = np.flatnonzero((beyond >= 0) & (beyond != behind))
    if cracks.size:
        raise InputError(
            f"{elements.name(behind[cracks[0]])} lies against or inside {elements.name(beyond[cracks[0]])} but shares "
            f"no facet with it, so parts of the mesh are disconnected: they do not touch at {cracks.size} facets. "
            + _FRAGMENT
        )
