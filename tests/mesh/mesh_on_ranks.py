"""Run under mpiexec: a distributed mesh, and the points in it, against the whole mesh and exact geometry."""

import traceback

import numpy as np
import pytest

from fe_swi.errors import InputError
from fe_swi.fem.points import extent, exterior_facets, find_cells, locate, locate_distributed, screen_lengths
from fe_swi.mesh.cells import SHAPES, facets_of, neighbours, rows_among
from fe_swi.mesh.layered import Stratum, layered_mesh, layered_raw
from fe_swi.mesh.raw import distribute

from mpi4py import MPI  # isort: skip

comm = MPI.COMM_WORLD
ORIGIN = np.array([500_000.1, 5_400_000.3])


def check_distribution(raw, domain):
    mesh = domain.mesh
    original = np.asarray(mesh.topology.original_cell_index)
    assert np.array_equal(np.sort(np.concatenate(comm.allgather(domain.original_index))), np.arange(len(raw.cells)))
    assert np.ptp(comm.allgather(domain.owned)) <= 0.2 * len(raw.cells) / comm.size
    assert np.array_equal(domain.cell_layer, raw.cell_layer[original])
    pairs = neighbours(facets_of(raw.cells, raw.cell_type))
    touched = pairs[np.isin(pairs, domain.original_index).any(axis=1)]
    assert np.array_equal(np.unique(touched), np.sort(original))
    facets, _, nodes = exterior_facets(mesh)
    for name, whole in raw.sides.items():
        mine = mesh.geometry.input_global_indices[nodes[np.isin(facets, domain.sides[name])]]
        assert rows_among(mine, whole).all()
        assert comm.allreduce(len(mine)) == len(whole)
    assert np.array_equal(extent(mesh), [raw.points.min(axis=0), raw.points.max(axis=0)])


def check_points(raw, domain):
    mesh, originals = domain.mesh, comm.allgather(domain.original_index)
    lowest = np.full(len(raw.points), len(raw.cells))
    np.minimum.at(lowest, raw.cells, np.arange(len(raw.cells))[:, None])
    points, expected = np.vstack([raw.points, raw.points[:1] - 5]), np.append(lowest, -1)
    located = locate(mesh, points)
    assert np.array_equal(located.found, expected >= 0)
    assert np.array_equal(comm.allreduce(np.append(domain.original_index + 1, 0)[located.cell]) - 1, expected)

    def holders(points, nearest):
        found = zip(*locate_distributed(mesh, points, nearest=nearest), strict=True)
        return [originals[rank][cell] if rank >= 0 else -1 for rank, cell in found]

    share = slice(0, 0) if comm.rank == 1 else slice(comm.rank, None, comm.size)
    assert holders(points[share], False) == expected[share].tolist()
    # Far to the west of a point of the west side, that point is still the nearest.
    west = np.vstack([raw.points[raw.sides["west"]].mean(axis=1), raw.points[np.unique(raw.sides["west"])]])
    facets, outer = facets_of(raw.cells, raw.cell_type), np.concatenate(list(raw.sides.values()))
    walled = np.flatnonzero(rows_among(np.concatenate(facets), outer).reshape(facets.shape[:2]).any(axis=1))
    cells = raw.cells[walled][:, SHAPES[raw.cell_type].to_dolfinx]
    behind = walled[find_cells(raw.points, cells, raw.cell_type, west)]
    assert holders(west - 50 * np.eye(west.shape[1])[0], True) == behind.tolist()


def check_screens(raw, domain):
    cells = raw.cells[:, SHAPES[raw.cell_type].to_dolfinx]
    edge = raw.points[raw.sides["top"][3, :2], :-1]
    for position in (ORIGIN[: edge.shape[1]] + 4.1, edge[0], edge.mean(axis=0), ORIGIN[: edge.shape[1]]):
        owned, lengths = screen_lengths(domain.mesh, position, -5.3, 7)
        by_cell = comm.allreduce(np.bincount(domain.original_index[owned], lengths, len(cells)).astype(float))
        assert by_cell.sum() == pytest.approx(5.3, abs=1e-7)
        z = -5.3 + (np.arange(5300) + 0.5) / 1000
        sampled = find_cells(raw.points, cells, raw.cell_type, np.column_stack([np.tile(position, (len(z), 1)), z]))
        assert by_cell == pytest.approx(np.bincount(sampled, minlength=len(cells)) / 1000, abs=1.1e-3)
    assert len(screen_lengths(domain.mesh, ORIGIN - 1, -5, 0)[0]) == 0


def main():
    saddle = np.array([[0, 0, -2], [12, 0, -4], [12, 8, -2], [0, 8, -4]]) + [*ORIGIN, 0]
    for size, contact in (([12, 8], saddle), ([12], saddle[:2])):
        for cells in ("hexahedra", "tetrahedra"):
            layers = [Stratum("silt", 0, contact), Stratum("sand", contact, -6)]
            raw = layered_raw(size, [2] * len(size) + [1], layers, cells=cells, origin=ORIGIN)
            raw.sides["inlet"] = raw.sides["west"][:1]
            domain = distribute(raw if comm.rank == 0 else None, comm)
            check_distribution(raw, domain)
            check_points(raw, domain)
            check_screens(raw, domain)
            inner = np.setdiff1d(raw.cells, np.concatenate(list(raw.sides.values())))
            raw.points[inner, :-1] += np.random.default_rng(0).uniform(-0.3, 0.3, (len(inner), len(size)))
            check_screens(raw, distribute(raw, comm))
    with pytest.raises(InputError, match="gap"):
        layered_mesh([4], [1, 1], [Stratum("a", 0, -1), Stratum("b", -2, -3)])


if __name__ == "__main__":
    try:
        main()
    except BaseException:
        traceback.print_exc()
        comm.Abort(1)
