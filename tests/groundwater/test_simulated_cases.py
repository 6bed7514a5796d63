"""From case files to results, and the demos that only simulate."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from small_aquifers import LAYERS

import fe_swi
from fe_swi.demos import catalogue, henry, kidd2, support
from fe_swi.formats.writing import on_first_rank
from fe_swi.mesh.imported import write_mesh
from fe_swi.mesh.layered import layered_raw
from fe_swi.report import write_report

CELLS = pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])


@pytest.fixture
def folder(tmp_path):
    return MPI.COMM_WORLD.bcast(tmp_path)


def write(path, text):
    on_first_rank(MPI.COMM_WORLD, path, lambda: path.write_text(text))
    return path


@CELLS
def test_permeability_and_porosity_from_a_table(folder, cells, no_report):
    """Two blocks in series. Salt enters the first, whose porosity of 0.2 lets it travel 5 m."""
    write(folder / "ground.csv", "x,y,z,k,porosity\n6,2,-2,1e-4,0.2\n18,2,-2,4e-4,0.4\n")
    case = f"""
        mesh = {{size = [24], cell_size = [0.25, 1], cells = "{cells}"}}
        fluid = {{sea_density = 1000}}
        initial = {{salinity = 0}}
        time = {{duration = 150000, step = 15000}}
        boundary = [
            {{side = "west", type = "water", level = 1, salinity = 1}},
            {{side = "east", type = "water", level = 0, salinity = 0}},
        ]
        [[layer]]
        name = "sand"
        top = 0
        bottom = -4
        hydraulic_conductivity = {{file = "ground.csv", column = "k"}}
        porosity = {{file = "ground.csv"}}
    """
    result = fe_swi.simulate(write(folder / "case.toml", case), folder / "out")
    assert result.summary["boundary_flow"]["west"] == pytest.approx(4 / (12 / 1e-4 + 12 / 4e-4))
    assert result.probe([[4, 0, -1.3], [6, 0, -1.3]]) == pytest.approx([1, 0], abs=0.05)
    assert result.summary["conventions"]["head"].startswith("fresh-water head")
    assert result.summary["conventions"]["salinity"].startswith("mass fraction of sea water")


@CELLS
def test_map_coordinates_in_the_millions_change_nothing(folder, cells, no_report):
    raw, results = layered_raw([24, 6], [2, 2, 2], LAYERS, cells=cells), []
    ground = "porosity = 0.3, dispersivity = [0.3, 0.03], hydraulic_conductivity"
    for name, (x, y) in {"local": (0, 0), "map": (3_512_345.678, 5_987_654.321)}.items():
        moved, file = replace(raw, points=raw.points + [x, y, 0]), folder / f"{name}.msh"
        on_first_rank(MPI.COMM_WORLD, file, lambda moved=moved, file=file: write_mesh(moved, file))
        case = f"""
            mesh = {{file = "{name}.msh"}}
            layer = [{{name = "silt", {ground} = 2e-5}}, {{name = "sand", {ground} = 1e-4}}]
            boundary = [
                {{side = "west", type = "water", level = 0, salinity = 1}},
                {{side = "east", type = "inflow", flux = 2e-7}},
            ]
            well = [{{position = [{x + 9.3}, {y + 1.1}], screen = [-9, -3], pumping = 2e-5}}]
            initial = {{salinity = 0}}
            time = {{duration = "90 day", step = "15 day"}}
        """
        results.append(fe_swi.simulate(write(folder / f"{name}.toml", case), folder / name))
    local, far = results
    on_first_rank(MPI.COMM_WORLD, folder, lambda: write_report(far))
    assert local.summary["salinity_max"] > 0.9
    assert abs(far.summary["salt_balance_error"]) < 1e-10
    for field in ("salinity", "head"):
        np.testing.assert_allclose(far.field(field), local.field(field), atol=1e-6)


def test_the_henry_demo_on_a_coarse_mesh(folder, no_report):
    henry.main(folder, {"mesh.cell_size": [0.05, 0.05]})
    for name, tolerance in (("paper", 0.02), ("sharp", 0.07)):
        result = fe_swi.Result.load(folder / name)
        assert [henry.toe(result, level) for level in henry.LEVELS] == pytest.approx(henry.TOES[name], abs=tolerance)
    assert (folder / "henry.png").exists()


def test_the_kidd2_demo_on_a_coarse_mesh(folder):
    kidd2.main(folder, {"mesh.cell_size": [30, 30, 4], "mesh.coast_size": 20, "mesh.well_size": 20})
    summary = fe_swi.Result.load(folder / "intrusion").summary
    drawn = summary["wells"]["supply"]["salinity"]
    assert drawn[0] < 1e-3 < 0.01 < drawn[-1]
    assert sum(summary["boundary_flow"].values()) == pytest.approx(120 / 86400)
    assert abs(summary["salt_balance_error"]) < 1e-10


def test_demos_are_listed_and_refuse_to_replace_edited_files(folder):
    assert {"case1", "henry", "kidd2"} <= set(catalogue.summaries())
    with pytest.raises(fe_swi.InputError, match="Did you mean 'henry'"):
        catalogue.run("henri", folder, False)
    with pytest.raises(fe_swi.InputError, match="-o FOLDER"):
        catalogue.run("henry", None, False)
    edited = write(folder / "sharp.toml", "# mine")
    with pytest.raises(fe_swi.InputError, match="would replace sharp.toml"):
        catalogue.run("henry", folder, False)
    assert edited.read_text() == "# mine"
    MPI.COMM_WORLD.barrier()
    support.copy_cases("henry", folder, overwrite=True)
    assert "Henry" in edited.read_text()


@pytest.mark.parametrize("name", ["case1", "case2"])
def test_the_papers_cases_are_copied_whole(folder, name):
    support.copy_cases(name, folder)
    assert fe_swi.check(folder / "truth.toml", settings={"mesh.cell_size": [2, 2, 1]})["readings"] == 72 * 71
