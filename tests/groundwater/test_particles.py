"""Particle paths, and the weights with which particles deposit."""

import basix
import numpy as np
import pytest
from small_aquifers import most

from benchmarks.convergence import POROSITY, box
from fe_swi.fem.parallel import total
from fe_swi.groundwater.advection.nodes import Nodes
from fe_swi.groundwater.advection.tracking import Tracker
from fe_swi.groundwater.advection.weights import Weights


def positions(grid, cell, coordinates):
    shapes = basix.create_element(basix.ElementFamily.P, grid.cell_type, 1).tabulate(0, coordinates)[0, :, :, 0]
    geometry = grid.mesh.geometry
    return np.einsum("pv,pva->pa", shapes, geometry.x[geometry.dofmaps[0][cell], : grid.dim])


@pytest.mark.parametrize("rate", [0.0, 0.9, -1.3])
def test_paths_are_exact_in_a_field_that_the_cells_can_hold(cell_type, rate):
    """The velocity is drift + k x. Boxes allow a different k along each axis, and so curved paths."""
    grid = box(cell_type, 6).grid
    drift = np.array([0.5, 0.3, 0.2][: grid.dim])
    k = 1e-30 + rate * (np.ones(grid.dim) if grid.simplex else np.array([1.0, -0.6, 0.3][: grid.dim]))
    flux = POROSITY * ((drift + k * grid.facet_centres) * grid.facet_normals).sum(axis=1)
    inlets = np.flatnonzero(grid.exterior & (flux < 0))
    paths = Tracker(grid).track(flux, POROSITY * grid.volumes, 0.8, inlets, np.full(len(inlets), 0.3))
    start = paths.carry(np.vstack([grid.centres, grid.facet_centres[inlets]]), grid.dim)
    time = paths.carry(np.repeat([0.8, 0.3], [grid.cells, len(inlets)]))

    def exact(time):
        return start + (drift + k * start) * np.expm1(k * time[:, None]) / k

    found, end = positions(grid, paths.cell, paths.coordinates), exact(time)
    assert total(grid.comm, len(found)) == total(grid.comm, grid.cells + len(inlets))
    assert total(grid.comm, (~paths.left).sum()) > 10
    assert most(grid, (found - end)[~paths.left]) < 1e-10

    # One that leaves stops where its exact path meets the boundary.
    early, late = 0 * time, time
    for _ in range(50):
        middle = (early + late) / 2
        outside = (np.abs(exact(middle) - 0.5) > 0.5 + 1e-13).any(axis=1)
        early, late = np.where(outside, early, middle), np.where(outside, middle, late)
    assert most(grid, found - exact(late)) < 1e-10


def uneven_nodes(domain):
    """Nodes whose cells have random capacities, and random values in those cells."""
    capacity, values = np.random.default_rng(1).uniform(0.1, 1, (2, domain.grid.index_map.size_global))
    return Nodes(domain.grid).weighted(capacity[domain.original_index]), values[domain.original_index, None]


def test_a_particle_at_a_centre_belongs_wholly_to_that_cell(cell_type):
    domain = box(cell_type, 4)
    grid, (nodes, loads) = domain.grid, uneven_nodes(domain)
    centres = np.tile(basix.geometry(grid.cell_type).mean(axis=0), (grid.cells, 1))
    weights = Weights(nodes, grid.simplex, np.arange(grid.cells, dtype=np.int32), centres)
    assert most(grid, weights.spread(loads) - loads) < 1e-14


def test_weights_are_continuous_across_facets_and_sum_to_one(cell_type):
    """Each facet's two cells must give the same weights to the same point of it, and so the same weighted mean."""
    domain = box(cell_type, 4)
    grid, (nodes, values) = domain.grid, uneven_nodes(domain)
    corners, vertices = basix.geometry(grid.cell_type), grid.entities(0)
    facets = np.flatnonzero(~grid.exterior & (grid.facet_cells[1] < grid.cells))
    pull = np.random.default_rng(2).uniform(0.01, 1, (len(facets), vertices.max() + 1)) ** 3
    means = []
    for cell, slot in zip(*np.divmod(grid.facet_slots[:, facets].astype(np.int32), grid.width), strict=True):
        on_facet = np.array(basix.topology(grid.cell_type)[grid.dim - 1])[slot]
        shares = np.take_along_axis(pull, vertices[cell[:, None], on_facet], axis=1)
        coordinates = np.einsum("pv,pva->pa", shares / shares.sum(axis=1, keepdims=True), corners[on_facet])
        weights = Weights(nodes, grid.simplex, cell, coordinates)
        means.append(weights.interpolate(nodes.mean(values)))
        received = weights.spread(np.ones((len(cell), 1)))
        assert total(grid.comm, received.sum()) == pytest.approx(total(grid.comm, len(cell)))
        assert most(grid, np.minimum(received, 0)) < 1e-14
    assert most(grid, means[0] - means[1]) < 1e-13
