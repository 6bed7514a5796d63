"""Layered meshes against their exact volumes, areas and topology."""

import runpy
import signal
import subprocess
import sys
from pathlib import Path

import mesh_on_ranks
import numpy as np
import pytest

from fe_swi.errors import InputError
from fe_swi.mesh.cells import corner_volumes, facets_of, row_labels, rows_among
from fe_swi.mesh.layered import Refinement, Stratum, count_cells, layered_raw
from fe_swi.mesh.session import gmsh_model
from fe_swi.mesh.surface import Surface

FLAT = [Stratum("sand", -3, -10), Stratum("clay", -10, -12), Stratum("silt", 0, -3)]


def plane(z, dzdx, dzdy=0.0):
    return np.array([[x, y, z + dzdx * x + dzdy * y] for x in (0, 40) for y in (0, 20)], dtype=float)


def volumes(raw):
    """Exact for simplices, and for boxes with a rectangular plan."""
    share = {"triangle": 1 / 2, "tetrahedron": 1 / 6}.get(raw.cell_type, 1)
    return share * corner_volumes(raw.points, raw.cells, raw.cell_type).mean(axis=1)


def assert_conforming(raw):
    """Every facet is shared by two cells or is on exactly one of the compass sides, and every node is used."""
    facets = np.concatenate(facets_of(raw.cells, raw.cell_type))
    labels = row_labels(facets)
    sharing = np.bincount(labels)[labels]
    named = np.concatenate([rows for name, rows in raw.sides.items() if name not in ("river", "land")])
    assert sharing.max() == 2
    assert len(named) == np.count_nonzero(sharing == 1)
    assert rows_among(facets[sharing == 1], named).all()
    assert corner_volumes(raw.points, raw.cells, raw.cell_type).min() > 0
    assert len(np.unique(raw.cells)) == len(np.unique(raw.points, axis=0)) == len(raw.points)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
@pytest.mark.parametrize("size", [[40, 20], [40]])
def test_dipping_layers_have_their_exact_volumes(size, cells):
    contact = plane(-3, -0.1)
    layers = [Stratum("sand", contact, -12), Stratum("silt", plane(0, 0.05), contact)]
    spec = (size, [2] * len(size) + [1], layers)
    raw = layered_raw(*spec, cells=cells)
    assert_conforming(raw)
    assert raw.layers == ("sand", "silt")
    assert np.bincount(raw.cell_layer, volumes(raw)) == pytest.approx(np.prod(size) * np.array([7, 6]))
    assert count_cells(*spec, cells=cells) == pytest.approx(len(raw.cells), rel=0.1)


def test_flat_boxes_are_exact_at_map_coordinates():
    raw = layered_raw([44, 32], [1, 2, 0.5], FLAT, origin=(500_000, 5_400_000))
    assert_conforming(raw)
    assert raw.cell_type == "hexahedron"
    assert len(raw.cells) == count_cells([44, 32], [1, 2, 0.5], FLAT) == 44 * 16 * 24
    assert (np.ptp(raw.points[raw.cells], axis=1) == [1, 2, 0.5]).all()
    faces = {"west": (0, 500_000), "east": (0, 500_044), "south": (1, 5_400_000), "north": (1, 5_400_032)}
    for name, (axis, at) in (faces | {"top": (2, 0), "bottom": (2, -12)}).items():
        assert (raw.points[raw.sides[name], axis] == at).all()


def test_triangles_keep_the_proportions_of_the_cell_size():
    raw = layered_raw([40, 120], [1, 5, 4], FLAT, cells="tetrahedra")
    widths = np.ptp(raw.points[raw.sides["top"]], axis=1).mean(axis=0)
    assert len(raw.sides["top"]) == pytest.approx(40 * 24, rel=0.15)
    assert widths[1] / widths[0] == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("size", [[40, 20], [40]])
def test_a_crossing_contact_is_a_pinch_out(size):
    # The lens is 3 - 0.3 x thick, so it ends at x = 10, and is absent from most of the site.
    base = plane(-5, 0.3)
    layers = [Stratum("sand", base, -12), Stratum("silt", 0, -2), Stratum("lens", -2, base)]
    raw = layered_raw(size, [1] * (len(size) + 1), layers)
    assert_conforming(raw)
    held = np.bincount(raw.cell_layer, volumes(raw)) / np.prod(size[1:])
    assert held.sum() == pytest.approx(480)
    assert held[1:] == pytest.approx([80, 15], rel=0.02)
    assert volumes(raw).min() > 0.05 * np.median(volumes(raw))
    with pytest.raises(InputError, match="'lens' pinches out.*x = 10.*tetrahedra"):
        layered_raw(size, [1] * (len(size) + 1), layers, cells="hexahedra")


def test_a_thin_seal_gets_no_holes():
    base = plane(-2.001, -0.1)
    layers = [Stratum("above", 0, -2), Stratum("seal", -2, base), Stratum("below", base, -9)]
    raw = layered_raw([40, 20], [4, 4, 1], layers)
    assert not np.intersect1d(raw.cells[raw.cell_layer == 0], raw.cells[raw.cell_layer == 2]).size


def test_the_whole_aquifer_may_taper_out():
    raw = layered_raw([40, 20], [2, 2, 1], [Stratum("sand", 0, plane(-6, 0.2))])
    assert_conforming(raw)
    assert volumes(raw).sum() == pytest.approx(20 * 90, rel=0.01)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
@pytest.mark.parametrize("size", [[200, 100], [200]])
def test_refinement_reaches_its_size_and_is_repeatable(size, cells):
    spec = (size, [10] * len(size) + [6], FLAT)
    refine = [Refinement((150, 50), 1, radius=3), Refinement("west", 3, radius=6)]
    raw = layered_raw(*spec, cells=cells, refine=refine)
    assert_conforming(raw)
    top = raw.points[raw.sides["top"], :-1]
    centre, width = top.mean(axis=1), np.ptp(top[..., 0], axis=1)
    # A triangle is 1.3 to 1.5 times as wide as the square of the same area.
    assert 0.8 < width[np.linalg.norm(centre - [150, 50][: len(size)], axis=1) < 3].mean() < 1.6
    assert 2.4 < width[centre[:, 0] < 5].mean() < 4.8
    assert width.max() > 9
    assert count_cells(*spec, cells=cells, refine=refine) == pytest.approx(len(raw.cells), rel=0.15)
    assert np.array_equal(raw.points, layered_raw(*spec, cells=cells, refine=refine).points)


def test_counting_makes_no_mesh():
    assert count_cells([1e5, 1e5], [0.1, 0.1, 1], FLAT) == 12 * 10**12


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([Stratum("a", 0, -3), Stratum("b", -4, -9)], "'a' and 'b' leave a gap of 1 m at x ="),
        ([Stratum("b", -2, -9), Stratum("a", 0, -3)], "'a' and 'b' overlap by 1 m"),
        ([Stratum("a", 0, -9), Stratum("b", -2, -4)], "overlap"),
        ([Stratum("a", 0, 3)], "nowhere above its bottom"),
        ([Stratum("a", 0, -3), Stratum("a", -3, -9)], "two layers have this name"),
        ([Stratum("a", np.nan, -3)], "finite"),
        ([Stratum("a", plane(0, 0.1) + [5e5, 5e6, 0], -3)], "same coordinates"),
        ([Stratum("a", np.array([[0, 0, 1], [0, 0, 2], [9, 9, 1]]), -3)], "two heights, 1 and 2, at x = 0, y = 0"),
        ([Stratum("a", 0, np.array([[0, 0, -3], [15, 0, 1], [25, 0, 1], [40, 0, -3]]))], "do not touch"),
    ],
)
def test_impossible_layers_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        layered_raw([40, 20], [2, 2, 1], layers)


@pytest.mark.parametrize(
    ("refinement", "message"),
    [(Refinement("top", 1), "west, east"), (Refinement((50, 5), 1), "outside"), (Refinement("west", 0), "positive")],
)
def test_impossible_refinements_are_refused(refinement, message):
    with pytest.raises(InputError, match=message):
        layered_raw([40, 20], [2, 2, 1], FLAT, refine=[refinement])


def test_a_surface_is_linear_inside_its_points_and_level_beyond():
    far = np.array([5e5, 5.4e6])
    inside = np.random.default_rng(0).random((50, 2)) * [40, 20]
    surface = Surface(plane(1, 0.1, -0.2) + [*far, 0])
    assert surface(far + inside) == pytest.approx(1 + inside @ [0.1, -0.2])
    assert surface(far + [[-30, 10], [90, 90]]) == pytest.approx([-1, 1])


@pytest.mark.parametrize("wobble", [0, 1e-3])
def test_points_along_a_line_give_a_profile(wobble):
    surface = Surface(np.array([[0, 0, 0], [10, 10 + wobble, 5], [20, 20 - wobble, -1], [30, 30, 0]]))
    assert surface(np.array([[0, 20], [5, 5], [30, 10], [99, 99]])) == pytest.approx([5, 2.5, -1, 0], abs=1e-2)


def test_gmsh_is_quiet_and_leaves_the_interrupt_and_the_callers_model(capfd):
    handler = signal.getsignal(signal.SIGINT)
    with gmsh_model({"Mesh.ElementOrder": 2}) as gmsh:
        gmsh.model.add("mine")
        assert_conforming(layered_raw([8, 8], [2, 2, 6], FLAT, cells="tetrahedra"))
        assert (gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.ElementOrder")) == ("mine", 2)
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


def test_a_missing_library_names_the_command_that_installs_it(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    with pytest.raises(InputError, match="libGLU.so.1.*apt-get install.*libglu1-mesa"):
        layered_raw([8, 8], [2, 2, 6], FLAT)


def test_the_mesh_scripts():
    folder = Path(__file__).parents[2] / "meshes"
    case1, case2, kidd2 = (runpy.run_path(folder / f"{name}.py")["build"]() for name in ("case1", "case2", "kidd2"))
    assert len(case1.cells) == 44 * 32 * 12
    assert np.bincount(case2.cell_layer).tolist() == [44 * 32 * levels for levels in (3, 7, 2)]
    assert_conforming(kidd2)
    assert 20_000 < len(kidd2.cells) < 25_000
    sand = np.concatenate(facets_of(kidd2.cells[kidd2.cell_layer == kidd2.layers.index("sand")], kidd2.cell_type))
    assert rows_among(kidd2.sides["river"], sand).any()
    assert not rows_among(kidd2.sides["land"], sand).any()


def test_a_mesh_on_one_rank_agrees_with_the_whole():
    mesh_on_ranks.main()


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_distributed_meshes_agree_with_the_whole(ranks):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    script = Path(__file__).with_name("mesh_on_ranks.py")
    command = [mpiexec if mpiexec.exists() else "mpiexec", "-n", str(ranks), sys.executable, script]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(("name", "same"), [("quadrilaterals", "hexahedra"), (" Triangles", "tetrahedra")])
def test_a_section_takes_the_cell_names_of_a_case_file(name, same):
    section = [8], [2, 2], FLAT
    assert np.array_equal(layered_raw(*section, cells=name).cells, layered_raw(*section, cells=same).cells)
    assert count_cells(*section, cells=name) == count_cells(*section, cells=same.upper())
    with pytest.raises(InputError, match=f'for a section. Write "{same}"'):
        layered_raw([8, 8], [2, 2, 2], FLAT, cells=name)
