"""The elements of the Lagrange form on a layout of slabs."""

from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from fe_swi.fem.operators import Array
from fe_swi.geophysics.ert.axis import quadratics
from fe_swi.geophysics.ert.boxes import Boxes
from fe_swi.geophysics.ert.cell_matrices import CellMatrices
from fe_swi.geophysics.ert.elements import FACETS, Elements, corner_steps, distinct_rows, linear, share
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.layout import Mode, Slab, unknowns
from fe_swi.geophysics.ert.terrain import Terrain

#: The lower hat, the upper hat and the bubble (columns) at the bottom, middle and top of a slab (rows).
_IN_HEIGHT = np.array([[1, 0, 0], [0.5, 0.5, 1], [0, 1, 0]])


@dataclass(frozen=True)
class _Cells:
    #: (cells, corners, dim), from the middle of the survey.
    corners: Array
    #: (cells, facets): whether a facet is on the far boundary.
    far: Array
    #: (cells, modes × nodes in plan), with -1 where there is no bubble.
    dofs: Array
    #: (cells, modes, axes of the plan, 3, 3): each mode's quadratics at the cell's nodes.
    tables: Array
    #: Whether a cell is not air.
    conducts: Array


def lagrange_elements(
    terrain: Terrain,
    boxes: Boxes,
    slabs: list[Slab],
    ground: Ground,
    strike: tuple[Array, Array] | None,
    flatten: bool = False,
) -> Elements:
    """This rank's elements. `strike` holds a section's wavenumbers and weights.

    With `flatten` the grid coordinates are taken for true ones, so that the mesh is a half-space.
    """
    comm = terrain.comm
    cells = _cells(terrain, slabs, ground, flatten)
    averages = sparse.vstack([boxes.averages(slab.lines) for slab in slabs], format="csr")
    kept = cells.conducts
    if not (ground.open or len(ground.padding)):
        kept = kept & (averages @ (1.0 * boxes.within_outline) > 0.25)
    kept = np.flatnonzero(kept)
    # Cells and unknowns are shared out in the order of the first coordinate.
    kept = kept[np.argsort(cells.corners[kept, 0, 0], kind="stable")]
    used, first = np.unique(cells.dofs[kept], return_index=True)
    used = used[np.argsort(first)]
    used = used[used >= 0]
    number = np.full(unknowns(slabs) + 1, -1, dtype=np.int32)
    number[used] = np.arange(len(used))

    mine = kept[slice(*share(len(kept), comm)[comm.rank : comm.rank + 2])]
    leaders, group = distinct_rows(averages[mine])
    averages = averages[mine[leaders]]
    tensors, tensor = boxes.mean_anisotropy(averages)
    mine, group = mine[np.argsort(group, kind="stable")], np.sort(group)
    kind, matrices = _matrices(terrain, cells, mine, tensors, tensor[group], strike)
    return Elements(
        dofs=number[cells.dofs[mine]],
        kind=kind,
        group=group,
        matrices=matrices,
        weights=np.ones(1) if strike is None else strike[1],
        coefficients=linear(averages),
        ranges=share(len(used), comm),
        sources=_sources(slabs, terrain.electrodes)[used],
        sink=None if ground.open or strike is not None else int(number[cells.dofs[kept[0], 0]]),
    )


def _cells(terrain: Terrain, slabs: list[Slab], ground: Ground, flatten: bool) -> _Cells:
    dim, steps = terrain.dim, corner_steps(terrain.dim)
    finest = [np.unique(np.concatenate([slab.lines[axis] for slab in slabs])) for axis in range(dim - 1)]
    plan = np.stack(np.meshgrid(*finest, indexing="ij"), axis=-1).reshape(-1, dim - 1)
    profile, wet = terrain.profile(plan), terrain.wet(plan) | flatten
    middle = (terrain.electrodes.min(axis=0) + terrain.electrodes.max(axis=0))[:-1] / 2
    top = terrain.sheets[-1]
    origin = np.append(middle, top if flatten else terrain.profile(middle[None])(top))

    parts = []
    for slab in slabs:
        counts = [len(along) - 1 for along in slab.lines[:-1]]
        index = np.indices(counts).reshape(dim - 1, -1)
        nodes = np.ravel_multi_index(
            [np.searchsorted(finest[a], slab.lines[a])[index[a][:, None] + steps[:, a]] for a in range(dim - 1)],
            [len(along) for along in finest],
        )
        heights = np.array([np.full(len(plan), at) if flatten else profile(at) for at in slab.lines[-1]])
        corners = np.dstack([plan[nodes], heights[steps[:, -1], nodes]]) - origin
        far = np.zeros((slab.cells, 2 * dim), dtype=bool)
        for facet, (axis, end) in enumerate(FACETS[dim] if ground.open else ()):
            far[:, facet] = index[axis] == end * (counts[axis] - 1) if axis < dim - 1 else slab is slabs[0] and not end
        dofs, tables = np.full((slab.cells, 3, 3 ** (dim - 1)), -1), np.zeros((slab.cells, 3, dim - 1, 3, 3))
        at = [np.linspace(along[:-1], along[1:], 3, axis=1)[i] for along, i in zip(slab.lines, index, strict=False)]
        for place, mode in enumerate(slab.modes):
            dofs[:, place], tables[:, place] = _in_plan(mode, at)
        conducts = wet[nodes].any(axis=1) | (slab.lines[-1][0] < 0)
        parts.append(_Cells(corners, far, dofs.reshape(slab.cells, -1), tables, conducts))
    return _Cells(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(_Cells)))


def _in_plan(mode: Mode, at: list[Array]) -> tuple[Array, Array]:
    """A mode's unknowns (n, nodes) where (n, points) coordinates lie, and its quadratics (n, axes, points, 3)."""
    numbers, values = zip(*map(quadratics, mode.lines, at), strict=True)
    dofs = numbers[0] if len(at) == 1 else numbers[0][:, :, None] * mode.shape[1] + numbers[1][:, None, :]
    return mode.start + dofs.reshape(len(dofs), -1), np.stack(values, axis=1)


def _product(tables: Array) -> Array:
    """From (..., axes, points, 3) along each axis to (..., points in plan, functions in plan)."""
    if tables.shape[-3] == 1:
        return tables[..., 0, :, :]
    x, y = tables[..., 0, :, None, :, None], tables[..., 1, None, :, None, :]
    return (x * y).reshape(*tables.shape[:-3], -1, 9)


def _matrices(
    terrain: Terrain, cells: _Cells, mine: Array, tensors: Array, tensor: Array, strike: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    """The kind of each cell of `mine`, and each kind's matrices in the basis of the modes.

    Cells share them if they have one shape, and the same `tensor` among the `tensors`.
    """
    count, corners, far, tables = len(mine), cells.corners[mine], cells.far[mine], cells.tables[mine]
    edges = (corners - corners[:, :1]).reshape(count, -1).astype(np.float32).astype(float)
    models, shape = distinct_rows(np.column_stack([edges, far.any(axis=1) * np.arange(1, count + 1), tensor]))
    corners, sigma = corners[models] @ terrain.axes.T, tensors[tensor[models]]
    form = CellMatrices(False, corners, sigma, terrain.comm, far[models])
    if strike is None:
        nodal = form(0.0)[None]
    else:
        from scipy.special import k0e, k1e

        # Along strike the potential falls as K₀(kr), where r² = σ_yy x·σ⁻¹x.
        r = np.sqrt(sigma[:, 1, 1] * (corners @ np.linalg.inv(sigma[:, ::2, ::2]) * corners).sum(axis=2).max(axis=1))
        nodal = np.array([form(k, k * r * k1e(k * r) / k0e(k * r)) for k in strike[0]])

    table = distinct_rows(tables.reshape(count, -1).round(12))[1]
    _, leaders, kind = np.unique(shape.astype(np.int64) * count + table, return_index=True, return_inverse=True)
    basis = np.einsum("cmpf,hm->cphmf", _product(tables[leaders]), _IN_HEIGHT).reshape(len(leaders), *nodal.shape[2:])
    return kind.astype(np.int32), basis.transpose(0, 2, 1) @ nodal[:, shape[leaders]] @ basis


def _sources(slabs: list[Slab], electrodes: Array) -> sparse.csr_array:
    """The value of every basis function at every electrode."""
    holder = np.searchsorted([slab.lines[-1][0] for slab in slabs[1:]], electrodes[:, -1] - 1e-9)
    entries = []
    for k in np.unique(holder):
        inside, (bottom, top) = np.flatnonzero(holder == k), slabs[k].lines[-1]
        s = (electrodes[inside, -1] - bottom) / (top - bottom)
        for mode, in_height in zip(slabs[k].modes, (1 - s, s, 4 * s * (1 - s)), strict=False):
            dofs, tables = _in_plan(mode, list(electrodes[inside, :-1].T[:, :, None]))
            values = _product(tables)[:, 0] * in_height[:, None]
            entries.append((values.ravel(), dofs.ravel(), inside.repeat(dofs.shape[1])))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    kept = np.abs(values) > 1e-12
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(unknowns(slabs), len(electrodes)))
