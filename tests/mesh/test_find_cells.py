"""Points made from known reference coordinates must be found in the cells that made them."""

import numpy as np
import pytest

from fe_swi.fem.search import find_cells
from fe_swi.mesh.cells import SHAPES
from fe_swi.mesh.layered import Stratum, layered_raw


@pytest.fixture(params=[(size, cells) for size in ([8, 6], [8]) for cells in ("hexahedra", "tetrahedra")])
def distorted(request):
    size, cells = request.param
    raw = layered_raw(size, [1] * (len(size) + 1), [Stratum("sand", 0, -4)], cells=cells)
    points = raw.points + np.random.default_rng(0).uniform(-0.2, 0.2, raw.points.shape)
    return points, raw.cells[:, SHAPES[raw.cell_type].to_dolfinx], raw.cell_type


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 0), (1, 6e6), ([100, 0.1, 0.1], 6e6)])
def test_points_are_found_in_distorted_cells(distorted, scale, shift):
    points, cells, cell_type = distorted
    points = points * np.resize(scale, points.shape[1]) + shift
    rng = np.random.default_rng(1)
    holder = rng.integers(len(cells), size=5000)
    if cells.shape[1] == points.shape[1] + 1:
        weights = 1e-4 + rng.dirichlet(np.full(cells.shape[1], 0.3), len(holder))
    else:
        reference = rng.uniform(1e-4, 1 - 1e-4, (len(holder), 1, points.shape[1]))
        upper = np.arange(cells.shape[1])[:, None] >> np.arange(points.shape[1]) & 1
        weights = np.where(upper, reference, 1 - reference).prod(axis=2)
    query = np.einsum("pn,pnx->px", weights / weights.sum(axis=1, keepdims=True), points[cells[holder]])
    assert np.array_equal(find_cells(points, cells, cell_type, query), holder)


def test_a_shared_point_belongs_to_the_lowest_rank(distorted):
    points, cells, cell_type = distorted
    points = points + 6e6
    rank = np.random.default_rng(2).permutation(len(cells))
    lowest = np.full(len(points), len(cells))
    np.minimum.at(lowest, cells, rank[:, None])
    assert np.array_equal(rank[find_cells(points, cells, cell_type, points, rank)], lowest)


def test_points_outside_are_in_no_cell(distorted):
    points, cells, cell_type = distorted
    query = np.array([points[points[:, 0].argmax()] + 1e-5, points[0] * np.nan, points[0] + np.inf])
    assert find_cells(points, cells, cell_type, query).tolist() == [-1, -1, -1]
    assert find_cells(points, cells, cell_type, query[:0]).shape == (0,)
