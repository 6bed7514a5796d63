"""A property from a raster, in the cells of a mesh."""

import itertools

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.keys.mapped import RasterField
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.surface import place

#: The most pixels that are read along each axis of a cell.
_MOST = 16
#: The share of its extents over which a simplex is averaged, which keeps about its area.
_SIMPLEX = 0.7


def in_cells(field: RasterField, domain: Domain, cells: Array | slice) -> Array:
    """The pixel at each cell's centre, or the mean of those under it if they are smaller. Collective.

    The mean of a permeability or a conductivity is geometric.
    """
    grid, raster, comm = domain.grid, field.raster, domain.grid.comm
    plan, extents = grid.centres[cells, :-1], grid.extents[cells, :-1] * (_SIMPLEX if grid.simplex else 1)
    # The cells of a column share one mean.
    _, first, column = np.unique(np.hstack([plan, extents]).round(6), axis=0, return_index=True, return_inverse=True)
    plan, extents, axes = plan[first], extents[first], grid.axes[:-1, :-1]

    def on_map(offset: Array) -> Array:
        return domain.frame.to_map(plan + (offset * extents) @ axes.T)

    centres, halves = on_map(np.zeros(grid.dim - 1)), np.eye(grid.dim - 1) / 2
    _refuse(domain, centres[np.isnan(raster.at(centres))], f"{raster.place} has no data at", "Fill the gap.")
    across = np.column_stack(
        [np.linalg.norm(raster.pixels(on_map(x)) - raster.pixels(on_map(-x)), axis=1) for x in halves]
    )
    counts = np.ceil(across - 0.01).clip(1, _MOST)
    logarithmic = field.rule.unit in ("m^2", "m/s")
    sums, found = np.zeros((2, len(plan)))
    for index in itertools.product(*(range(int(max(largest(comm, x), 1))) for x in counts.T)):
        points = on_map((np.minimum(index, counts - 1) + 0.5) / counts - 0.5)
        values = raster.at(points)
        known = ~np.isnan(values) & (index < counts).all(axis=1)
        faulty = known & field.rule.outside(values)
        _refuse(
            domain,
            np.c_[points, values][faulty],
            f"{raster.place} is out of range at",
            f"As a value, {field.rule.rule()}",
        )
        sums[known] += np.log(values[known]) if logarithmic else values[known]
        found += known
    if total(comm, int((found < counts.prod(axis=1)).sum())):
        log.warning(f"{raster.place}: some cells lie partly over pixels with no data, and take the mean of the others.")
    means = sums / np.maximum(found, 1)
    return field.factor * np.where(found > 0, np.exp(means) if logarithmic else means, raster.at(centres))[column]


def _refuse(domain: Domain, rows: Array, fault: str, fix: str) -> None:
    """Names the first of any rank's rows of x and y, which may end with a value."""
    if len(rows := np.vstack(domain.grid.comm.allgather(np.unique(rows, axis=0)[:1]))):
        row = np.unique(rows, axis=0)[0]
        value = f", with {row[2]:.6g}" if len(row) > 2 else ""
        raise InputError(f"{fault} {place(row, 'xy')}{value}, where a cell needs a value. {fix}")
