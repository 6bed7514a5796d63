"""The elements of the mixed form in an insulating box, with each electrode in a cell.

Where the conductivity's axes are those of the boxes, eliminating the RT flux leaves the DG0 potential with one
conductance for each facet: those of its two half cells in series. Under dipping beds, the facets keep potentials.
"""

from typing import Any

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.geophysics.ert.boxes import Boxes
from fe_swi.geophysics.ert.cell_matrices import CellMatrices
from fe_swi.geophysics.ert.elements import FACETS, Coefficients, Elements, corner_steps, distinct_rows, linear, share
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.terrain import Terrain


def box_lines(terrain: Terrain, ground: Ground) -> list[Array]:
    """Along each axis, the planes between the aquifer's cells, with those of the padding and the water."""
    if not terrain.level:
        raise InputError('electrical.method: "mixed" needs an aquifer whose top and bottom are level. Use "lagrange".')
    padding, upward = np.cumsum(ground.padding), terrain.planes[-1]
    water = np.linspace(0, terrain.sheets[-1], int(np.ceil(terrain.sheets[-1] / (upward[-1] - upward[-2]))) + 1)
    lines = [np.concatenate([p[0] - padding[::-1], p, p[-1] + padding]) for p in terrain.planes[:-1]]
    parts = max(1, round(ground.refinement))
    return [
        np.interp(np.arange((len(along) - 1) * parts + 1) / parts, np.arange(len(along)), along)
        for along in (*lines, np.append(upward, water[1:]))
    ]


def mixed_elements(terrain: Terrain, boxes: Boxes, ground: Ground, strike: tuple[Array, Array] | None) -> Elements:
    """This rank's elements. `strike` holds a section's wavenumbers and weights."""
    comm, lines = terrain.comm, box_lines(terrain, ground)
    averages = boxes.averages(lines)
    conducts = (averages @ (1.0 * boxes.within_outline) > 0) | bool(len(ground.padding))
    number = np.where(conducts, np.cumsum(conducts) - 1, -1).reshape([len(along) - 1 for along in lines])
    averages = averages[np.flatnonzero(conducts)]
    widths = np.stack(np.meshgrid(*map(np.diff, lines), indexing="ij"), axis=-1)[number >= 0]
    tensors, tensor = boxes.mean_anisotropy(averages)
    models, shape = distinct_rows(np.column_stack([widths.astype(np.float32), tensor]))
    corners = widths[models, None] * corner_steps(terrain.dim) @ terrain.axes.T
    form = CellMatrices(True, corners, tensors[tensor[models]], comm)
    k, weights = strike or (np.zeros(1), np.ones(1))
    matrices, sources = np.array([form(at) for at in k]), _sources(terrain, lines, number)
    mine = np.arange(*share(len(shape), comm)[comm.rank : comm.rank + 2])
    between_facets = np.abs(matrices[0, :, 1:, 1:])
    if (between_facets.sum(axis=2) < (1 + 1e-7) * np.einsum("cff->cf", between_facets)).all():
        dofs, kind, matrices, coefficients = _in_series(matrices, shape, number, mine, averages)
    else:
        # Centres and facets are numbered by their places on a grid that is twice as fine.
        places = 2 * np.argwhere(number >= 0)[:, None] + (2 * form.nodes).astype(int)
        dofs = np.unique(np.ravel_multi_index(places.T, 2 * np.array(number.shape) + 1).T, return_inverse=True)[1]
        sources = sparse.eye_array(dofs.max() + 1, format="csr")[:, dofs[:, 0]] @ sources
        dofs, kind, coefficients = dofs[mine].astype(np.int32), shape[mine], linear(averages[mine])
    group, ranges = np.arange(len(dofs), dtype=np.int32), share(sources.shape[0], comm)
    return Elements(dofs, kind, group, matrices, weights, coefficients, ranges, sources, None if strike else 0)


def _in_series(
    matrices: Array, shape: Array, number: Array, mine: Array, averages: Any
) -> tuple[Array, Array, Array, Coefficients]:
    """The `dofs`, `kind`, `matrices` and `coefficients` of elements that each join two cells, one of them `mine`."""
    halves, pairs, conductances = np.einsum("cff->cf", matrices[0])[:, 1:], [], []
    for axis in range(number.ndim):
        across = np.stack([np.delete(number, -1, axis).ravel(), np.delete(number, 0, axis).ravel()], axis=1)
        pairs.append(across[np.isin(across[:, 0], mine) & (across[:, 1] >= 0)])
        conductances.append(halves[shape[pairs[-1]], [FACETS[number.ndim].index((axis, end)) for end in (1, 0)]])
    if number.ndim == 2:  # a cell is paired with itself for the term along strike: 2σ and 2σ in series give σ
        pairs.append(np.column_stack([mine, mine]))
        conductances.append(np.full(pairs[-1].shape, 2.0))
    dofs, conductance = np.vstack(pairs), np.vstack(conductances)
    order = np.argsort(dofs[:, 0], kind="stable")
    dofs, conductance = dofs[order].astype(np.int32), conductance[order]

    def coefficients(conductivity: Array) -> tuple[Array, Any]:
        sigma = (averages @ conductivity)[dofs]
        series = 1 / (1 / (conductance * sigma)).sum(axis=1)
        slopes = (series[:, None] / sigma) ** 2 / conductance
        rows = np.arange(0, dofs.size + 1, 2, dtype=np.int32)
        return series, sparse.csr_array((slopes.ravel(), dofs.ravel(), rows), (len(dofs), len(shape))) @ averages

    # The first kind is a facet. The others are the term along strike in each shape of cell.
    pairwise = np.zeros((len(matrices), 1 + len(halves), 2, 2))
    pairwise[:, 0], pairwise[:, 1:, 0, 0] = [[1, -1], [-1, 1]], matrices.sum(axis=(2, 3))
    return dofs, (dofs[:, 0] == dofs[:, 1]) * (1 + shape[dofs[:, 0]]), pairwise, coefficients


def _sources(terrain: Terrain, lines: list[Array], number: Array) -> sparse.csr_array:
    """The share of each electrode's current that each cell takes.

    An electrode is in one cell; on a facet, in the first that belongs to the aquifer. Along an axis on which the boxes
    are not the aquifer's own cells, it is shared between the nearest two, so that it stays where it is.
    """
    count, before, shares = len(terrain.electrodes), [], []
    for along, at, planes, aligned in zip(lines, terrain.electrodes.T, terrain.planes, terrain.aligned, strict=True):
        if aligned:
            slack = 1e-6 * np.diff(along).min()
            place = np.searchsorted(along[1:-1], np.maximum(at - slack, planes[0] + slack)).astype(float)
        else:
            place = np.interp(at, (along[1:] + along[:-1]) / 2, np.arange(len(along) - 1))
        before.append(place.astype(int))
        shares.append(place % 1)
    steps = corner_steps(terrain.dim)[:, :, None]
    cells = number.ravel()[np.ravel_multi_index(tuple((before + steps).swapaxes(0, 1)), number.shape, mode="clip")]
    weights = np.where(steps, shares, 1 - np.array(shares)).prod(axis=1) * (cells >= 0)
    # On the outline of an aquifer without padding, the first cell may be missing.
    weights += (weights.sum(axis=0) == 0) * (cells >= 0)
    corner, electrode = np.nonzero(weights)
    entries = (weights / weights.sum(axis=0))[corner, electrode], (cells[corner, electrode], electrode)
    return sparse.csr_array(entries, shape=(number.max() + 1, count))
