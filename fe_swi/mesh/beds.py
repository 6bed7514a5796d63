"""The direction of the beds in each cell, along which the ground conducts best."""

from collections.abc import Mapping

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.mesh.domain import Domain

#: A facet whose unit normal rises less than this is a wall.
WALL = 0.1


def bed_axes(domain: Domain, dips: Mapping[str, tuple[float | str, float]]) -> Array:
    """Each owned cell's axes, as the columns of (cells, dim, dim): the mesh's own, tilted with the beds by the least
    rotation. The last is normal to the beds. Collective.

    `dips` holds a layer's dip and dip direction, in degrees below the level and clockwise from north. A dip of "layer"
    follows the layer's own surfaces. Other layers are level.
    """
    up = np.eye(domain.grid.dim)[-1]
    normals = np.tile(up, (domain.owned, 1))
    for layer, name in enumerate(domain.layers):
        (dip, direction), inside = dips.get(name, (0.0, 0.0)), domain.cell_layer[: domain.owned] == layer
        if isinstance(dip, str):
            normals[inside] = _between_surfaces(domain, layer, inside)
        else:
            (sin, east), (cos, north) = (f(np.radians([dip, direction])) for f in (np.sin, np.cos))
            normals[inside] = domain.to_mesh(np.array([sin * east, sin * north, cos]))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    halfway = normals + up
    reflection = np.eye(len(up)) - halfway[:, :, None] * halfway[:, None, :] / halfway[:, -1:, None]
    return (reflection * (1 - 2 * up)) @ domain.grid.axes


def bedded(axes: Array | None, anisotropy: Array) -> Array:
    """Tensors (cells, 3, 3) along x, y and z: 1 along the beds, and 1 / `anisotropy` across. No `axes` means level."""
    normals = np.zeros((len(anisotropy), 3))
    normals[:, :: 2 if axes is not None and axes.shape[1] == 2 else 1] = (0, 0, 1) if axes is None else axes[:, :, -1]
    return np.eye(3) + (1 / anisotropy - 1)[:, None, None] * normals[:, :, None] * normals[:, None, :]


def _between_surfaces(domain: Domain, layer: int, inside: Array) -> Array:
    """Normals that turn from that of the layer's bottom under each cell to that of its top above it."""
    from scipy.spatial import KDTree

    grid = domain.grid
    outer = inside[:, None] & ((domain.cell_layer[grid.neighbours] != layer) | grid.exterior[grid.cell_facets])
    facets = np.hstack([grid.facet_centres[grid.cell_facets[outer]], grid.normals[outer]])
    # Sorted, so that a tie between two facets falls the same way on any number of ranks.
    centres, normals = np.hsplit(np.unique(np.vstack(grid.comm.allgather(facets)).round(9), axis=0), 2)
    normals, cells = normals / np.linalg.norm(normals, axis=1, keepdims=True), grid.centres[inside].round(9)
    blend = np.zeros(cells.shape)
    for sign in (1, -1):
        facing = np.flatnonzero(sign * normals[:, -1] > WALL)
        nearest = facing[KDTree(centres[facing, :-1]).query(cells[:, :-1])[1]]
        gap = np.abs(((centres[nearest] - cells) * normals[nearest]).sum(axis=1, keepdims=True))
        blend += sign * normals[nearest] / (gap + 1e-9)
    return blend
