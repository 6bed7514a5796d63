"""Results and checkpoints come back exactly, on any number of ranks."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fe_swi.case.checkpoint import Checkpoint
from fe_swi.errors import InputError, SolverError
from fe_swi.mesh.domain import Domain
from fe_swi.results.result import Result, ResultWriter

# isort: split
from dolfinx import mesh
from mpi4py import MPI

CELL_TYPES = ["hexahedron", "tetrahedron", "quadrilateral", "triangle"]
TIMES = [0.0, 10.0, 15.0]


def box(cell_type="hexahedron", length=8.0, count=4, comm=MPI.COMM_WORLD):
    kind, options = mesh.CellType[cell_type], {"ghost_mode": mesh.GhostMode.shared_facet}
    if cell_type in ("quadrilateral", "triangle"):
        grid = mesh.create_rectangle(comm, [[0, -3], [length, 0]], [count, 3], kind, **options)
    else:
        grid = mesh.create_box(comm, [[0, 0, -3], [length, 2, 0]], [count, 2, 3], kind, **options)
    depth = grid.geometry.x[grid.geometry.dofmaps[0], grid.topology.dim - 1].mean(axis=1)
    return Domain(grid, ("sand", "clay"), (depth < -1).astype(np.int32), {})


def centres(domain):
    geometry = domain.mesh.geometry
    return geometry.x[geometry.dofmaps[0][: domain.owned], : geometry.dim].mean(axis=1)


def salinity(points, time):
    return 0.1 * points[:, 0] - 0.01 * points[:, -1] + 0.001 * time


def write(folder, domain):
    writer, x = ResultWriter(folder, domain), centres(domain)
    for time in TIMES:
        writer.state(time, {"salinity": salinity(x, time), "flux": x * time, "conductivity": 1 + salinity(x, time)})
    writer.snapshot("salinity_sd", x[:, 0], 2 * x[:, 0])
    writer.snapshot("coverage", None, 3 * x[:, 0])
    writer.array("modes", x.T, per_cell=True)
    writer.array("factors", np.array([2.0, 3.0]), per_cell=False)
    writer.fit("ert-1", "ert", np.full((2, 4, 3), np.nan), np.array([1.0, 2.0]), np.array([1.5, 2.5]), None, None, None)
    writer.finish({"cells": np.int64(3), "chi2": {"ert": np.float64(1.5)}}, 'title = "é"')
    return Result.load(folder)


def assert_matches(result, domain):
    x = centres(domain)
    assert np.allclose(result.on(domain, "salinity", 12.0), salinity(x, 12.0), atol=1e-14)
    assert np.array_equal(result.on(domain, "salinity", "start"), salinity(x, 0.0))
    assert np.array_equal(result.field("flux")[domain.original_index], 15 * x)
    assert np.array_equal(result.on(domain, "salinity_sd", "start"), x[:, 0])
    assert np.array_equal(result.on(domain, "salinity_sd", 15), 2 * x[:, 0])
    assert np.array_equal(result.array("modes")[:, domain.original_index], x.T)
    geometry = domain.mesh.geometry
    with_ghosts = geometry.x[geometry.dofmaps[0], : geometry.dim].mean(axis=1)
    assert np.array_equal(result.function(domain, "flux").x.array, 15 * with_ghosts.ravel())
    assert np.array_equal(result.function(domain, "coverage").x.array, 3 * with_ghosts[:, 0])


@pytest.fixture
def result(tmp_path):
    return write(tmp_path, box())


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_fields_come_back_exactly(tmp_path, cell_type):
    domain = box(cell_type)
    result = write(tmp_path, domain)
    assert_matches(result, domain)
    x = centres(domain)
    points = np.insert(x, 1, 99.0, axis=1) if domain.section else x
    assert np.array_equal(result.probe(points, "resistivity", 10), 1 / (1 + salinity(x, 10)))


def test_summary_arrays_and_fits_come_back(result):
    assert result.summary["chi2"] == {"ert": 1.5} and result.summary["format"] == 3
    assert result.times.tolist() == TIMES
    assert result.array("factors").tolist() == [2, 3]
    fit = result.fits["ert-1"]
    assert (fit.kind, fit.observed.tolist(), fit.errors) == ("ert", [1.5, 2.5], None)


def test_a_result_without_flow_has_one_time(tmp_path):
    domain = box()
    writer = ResultWriter(tmp_path, domain)
    writer.snapshot("ert_conductivity", None, np.full(domain.owned, 0.25))
    writer.finish({}, "")
    assert (Result.load(tmp_path).field("resistivity", "start") == 4).all()


def test_a_shared_vertex_belongs_to_the_lowest_index(result):
    domain = box()
    touching = np.abs(centres(domain) - [2, 1, -1]).max(axis=1) <= 1
    touching &= np.abs(centres(domain)[:, 2] + 1) < 1
    assert result.probe([[2, 1, -1]]) == result.field("salinity")[domain.original_index[touching].min()]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.field("salinty"), "It has: conductivity, coverage.*Did you mean 'salinity'"),
        (lambda r: r.field("salinity", 16), "from 0 s to 15 s"),
        (lambda r: r.field("salinity", float("nan")), "from 0 s to 15 s"),
        (lambda r: r.field("salinity", "noon"), "not a time"),
        (lambda r: r.field("salinity_sd", 10), "only at the start and the end"),
        (lambda r: r.field("coverage", "start"), "only at the end"),
        (lambda r: r.array("other"), "It has: modes, factors"),
        (lambda r: r.probe([[1, 1, -1], [9, 1, -1]]), r"row 2, \(9, 1, -1\).*x from 0 to 8"),
        (lambda r: r.require_mesh(box(count=5)), "24 cells.*30 cells"),
        (lambda r: r.on(box(length=9), "salinity"), "0.875 m apart"),
    ],
)
def test_refusals_name_the_cause(result, ask, message):
    with pytest.raises(InputError, match=message):
        ask(result)


def test_unfinished_newer_and_damaged_results_are_refused(result):
    field = result.folder / "fe-swi-store" / "field-salinity-2.npy"
    field.write_bytes(field.read_bytes()[:-8])
    with pytest.raises(InputError, match="damaged"):
        result.field("salinity")
    (result.folder / "summary.json").write_text(json.dumps({"format": 4, "version": "9"}))
    with pytest.raises(InputError, match="format 4"):
        Result.load(result.folder)
    (result.folder / "summary.json").unlink()
    with pytest.raises(InputError, match="no finished result"):
        Result.load(result.folder)


@pytest.mark.parametrize(("value", "chi2", "place"), [(np.nan, 1, "head at 5 s"), (0, np.inf, "summary.chi2")])
def test_no_result_holds_a_nan(tmp_path, value, chi2, place):
    domain = box()
    writer = ResultWriter(tmp_path, domain)
    writer.state(5, {"head": np.full(domain.owned, value)})
    with pytest.raises(SolverError, match=place):
        writer.finish({"chi2": chi2}, "")
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named(tmp_path):
    domain = box()
    writer = ResultWriter(tmp_path, domain)
    (tmp_path / "fe-swi-store" / "field-head-0.npy").symlink_to("/dev/full")
    with pytest.raises(InputError, match="disk is full"):
        writer.state(0, {"head": np.zeros(domain.owned)})


def test_hdf5_is_not_given_a_full_disk(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="disk is full"):
        ResultWriter(tmp_path, box())
    assert not list(tmp_path.rglob("*.h5"))


def test_a_checkpoint_comes_back_exactly_or_is_refused(tmp_path):
    domain = box()
    checkpoint = Checkpoint(tmp_path, domain, "abc")
    assert checkpoint.load() is None
    checkpoint.save({"m": centres(domain).T}, {"beta": np.float64(1 / 3), "best": {"w": np.eye(2) / 7, "f": np.inf}})
    arrays, others = checkpoint.load()
    assert np.array_equal(arrays["m"], centres(domain).T)
    assert others["beta"] == 1 / 3 and others["best"]["f"] == np.inf
    assert np.array_equal(others["best"]["w"], np.eye(2) / 7)
    with pytest.raises(InputError, match="the case has changed"):
        Checkpoint(tmp_path, domain, "abd").load()
    whole = checkpoint.file.read_bytes()
    for damaged in (b"", whole[:-40], whole[:200] + b"x" + whole[201:]):
        checkpoint.file.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            checkpoint.load()
    checkpoint.remove()
    assert checkpoint.load() is None


# VTK brings an HDF5 library of its own, so it reads in a process without DOLFINx.
READ_WITH_VTK = """
import sys, numpy as np
from vtkmodules.numpy_interface.dataset_adapter import WrapDataObject
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
for folder in sys.argv[1:]:
    reader = vtkXdmfReader(file_name=folder + "/fields.xdmf")
    for time in (0.0, 10.0, 15.0):
        reader.UpdateTimeStep(time)
        grid = WrapDataObject(vtkCellSizeFilter()(reader.GetOutputDataObject(0)))
        cells, data = np.asarray(grid.Cells).reshape(grid.GetNumberOfCells(), -1)[:, 1:], grid.CellData
        x = np.asarray(grid.Points)[cells].mean(axis=1)
        assert np.allclose(data["salinity"], 0.1 * x[:, 0] - 0.01 * x[:, 2] + 0.001 * time)
        assert np.allclose(data["flux"], x * time)
        assert np.allclose(data["salinity_sd_end"], 2 * x[:, 0]) and np.allclose(data["coverage"], 3 * x[:, 0])
        assert np.array_equal(data["layer"], x[:, 2] < -1)
        assert np.isclose(np.abs(data["Volume"]).sum() + 2 * np.sum(data["Area"]), 48)
"""


@pytest.mark.mpi
def test_ranks_and_paraview_see_the_same_result(tmp_path):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for cell_type in CELL_TYPES:
        write(tmp_path / f"serial-{cell_type}", box(cell_type))
    subprocess.run([mpiexec, "-n", "3", sys.executable, __file__, tmp_path], check=True, timeout=120)
    for cell_type in CELL_TYPES:
        domain = box(cell_type)
        assert_matches(Result.load(tmp_path / f"parallel-{cell_type}"), domain)
        arrays, _ = Checkpoint(tmp_path / f"parallel-{cell_type}", domain, "").load()
        assert np.array_equal(arrays["m"], centres(domain).T)
    subprocess.run([sys.executable, "-c", READ_WITH_VTK, *tmp_path.iterdir()], check=True, timeout=120)


def on_several_ranks(folder):
    for cell_type in CELL_TYPES:
        domain = box(cell_type)
        assert_matches(Result.load(folder / f"serial-{cell_type}"), domain)
        write(folder / f"parallel-{cell_type}", domain)
        checkpoint = Checkpoint(folder / f"parallel-{cell_type}", domain, "")
        checkpoint.save({"m": centres(domain).T}, {})
        assert np.array_equal(checkpoint.load()[0]["m"], centres(domain).T)
    with pytest.raises(InputError, match="cannot write"):
        ResultWriter(checkpoint.file, domain)


if __name__ == "__main__":
    on_several_ranks(Path(sys.argv[1]))
