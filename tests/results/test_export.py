"""What `export` writes, read back by the libraries that a GIS uses, against exact fields."""

import csv
import json

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely

import fe_swi
from fe_swi import InputError, Result, cli
from fe_swi.mesh.domain import Domain
from fe_swi.results.plan import Frame, Plan
from fe_swi.results.result import ResultWriter

# isort: split
from dolfinx import mesh
from mpi4py import MPI

DAY = 86400.0
UTM = Frame((412_345.6, 5_934_567.8), np.radians(25))
CHLORIDE = {"name": "Chloride", "unit": "mg/L", "salinities": [0, 1], "values": [50, 19050]}


def salinity(u, z, day):
    return 0.3 - 0.04 * z - 0.004 * u + 0.001 * day


def interface(u, level, day):
    return (salinity(u, 0, day) - level) / 0.04


def stored(folder, cell_type="hexahedron", slope=0.0, crs="EPSG:25832"):
    """80 m by 40 m by 10 m, turned on the map; or a section of it. The ground rises by `slope`."""
    if cell_type in ("triangle", "quadrilateral"):
        grid = mesh.create_rectangle(MPI.COMM_SELF, [[0, -10], [80, 0]], (20, 10), mesh.CellType[cell_type])
    else:
        grid = mesh.create_box(MPI.COMM_SELF, [[0, 0, -10], [80, 40, 0]], (20, 4, 10), mesh.CellType[cell_type])
    x, up = grid.geometry.x, grid.topology.dim - 1
    x[:, up] += slope * x[:, 0] * (1 + x[:, up] / 10)
    u, z = x[grid.geometry.dofmaps[0]].mean(axis=1)[:, [0, up]].T
    x[:] = UTM.on_map(x) if up == 2 else x
    writer = ResultWriter(folder, Domain(grid, ("sand",), np.zeros(len(u), np.int32), {}))
    for day in (0, 100):
        writer.state(day * DAY, {"salinity": salinity(u, z, day), "conductivity": 1 + u})
    well = {"times": [0, 100 * DAY], "salinity": [0, 0.1], "lower": [0, 0.05], "upper": [0, 0.2], "chance": [0, 0.9]}
    summary = {"crs": crs, "display": {"salt": CHLORIDE, "limit": 0.4}, "wells": {"=PB 1": well}}
    writer.finish(summary, "[time]\nstart = 2024-03-01")
    return Result.load(folder)


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("box"))


def raster(result, file, **options):
    """Each pixel's value, where it lies in the site's own axes, and whether that is inside."""
    fe_swi.export(result, file, **options)
    with rasterio.open(file) as source:
        assert source.crs.to_epsg() == 25832
        values = source.read(1, masked=True).ravel()
        u, v = UTM.own(np.column_stack(source.xy(*np.indices(source.shape).reshape(2, -1)))).T
    return values, u, (u > 0) & (u < 80) & (v > 0) & (v < 40)


def features(result, file, **options):
    fe_swi.export(result, file, **options)
    meta, _, shapes, columns = pyogrio.raw.read(file)
    lines = [shapely.get_coordinates(shape) for shape in shapely.from_wkb(shapes)]
    return meta["crs"], list(zip(columns[0], columns[1], lines, strict=True))


def test_the_interface_lies_at_its_exact_depth_on_any_date_and_in_the_users_unit(box, tmp_path):
    depth, u, inside = raster(box, tmp_path / "depth.tif", salinity="9.55 g/L", time="2024-04-20")
    exact = -interface(u // 4 * 4 + 2, 0.5, 50)
    np.testing.assert_array_equal(~depth.mask, inside & (exact < 9.5))
    np.testing.assert_allclose(depth.compressed(), exact[~depth.mask], atol=1e-5)


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_depths_count_from_sloping_ground(tmp_path, cell_type):
    result = stored(tmp_path / "result", cell_type, slope=0.05)
    depth, u, _ = raster(result, tmp_path / "depth.tif", pixel="1.3 m")
    elevation, *_ = raster(result, tmp_path / "elevation.tif", pixel=1.3, field="interface_elevation")
    np.testing.assert_allclose((depth + elevation).compressed(), 0.05 * u[~depth.mask], atol=1e-4)
    assert np.abs(elevation - interface(u, 0.4, 100))[u > 8].max() < 0.4
    values, u, inside = raster(result, tmp_path / "slice.tif", depth="3 m")
    np.testing.assert_array_equal(~values.mask, inside)
    assert np.abs(values - salinity(u, 0.05 * u - 3, 100)).max() < 0.05


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron", "quadrilateral", "triangle"])
def test_vertical_lines_find_the_cells_that_a_search_does(tmp_path, cell_type):
    store = stored(tmp_path, cell_type, slope=0.05).store
    points = np.random.default_rng(0).uniform([-5, -5, -11], [85, 45, 5], (500, 3))
    points = points if store.section else UTM.on_map(points)
    verticals = Plan(store).verticals
    np.testing.assert_array_equal(verticals.under(points[:, :2]).cell_at(points[:, 2:])[:, 0], store.locate(points))
    assert np.isfinite(verticals.under(store.points[:, :2]).ground).all()
    assert np.isnan(verticals.under([[-1e3, 0]]).ground).all()


def test_a_slice_holds_any_field(box, tmp_path):
    values, u, inside = raster(box, tmp_path / "slice.tif", field="resistivity", elevation=-4.2, time="start")
    np.testing.assert_array_equal(~values.mask, inside)
    np.testing.assert_allclose(values.compressed(), 1 / (u[inside] // 4 * 4 + 3), rtol=1e-6)


def test_contours_lie_where_the_exact_ones_do(box, tmp_path):
    system, found = features(box, tmp_path / "lines.geojson")
    assert system == "EPSG:25832" and [kind for kind, *_ in found[:2]] == ["toe", "contour"]
    for kind, value, line in found:
        u, v = UTM.own(line).T
        np.testing.assert_allclose(
            *((salinity(u, -9.5, 100), value) if kind == "toe" else (-interface(u, 0.4, 100), value)), atol=1e-6
        )
        assert np.ptp(v) == pytest.approx(40)
    for _, value, line in features(box, tmp_path / "slice.geojson", elevation=-5)[1]:
        np.testing.assert_allclose(salinity(UTM.own(line)[:, 0], -5, 100), value, atol=1e-6)


def test_contours_in_a_system_with_no_code_are_in_degrees(tmp_path):
    result = stored(tmp_path / "result", crs="+proj=tmerc +lon_0=9.1 +k=0.9996 +x_0=500000 +ellps=GRS80")
    system, found = features(result, tmp_path / "lines.geojson")
    assert system == "EPSG:4326" and found[0][2][0] == pytest.approx([7.78, 53.55], abs=0.01)


def test_a_section_is_written_upright(tmp_path):
    result = stored(tmp_path / "result", "quadrilateral")
    fe_swi.export(result, tmp_path / "section.tif")
    with rasterio.open(tmp_path / "section.tif") as source:
        assert source.crs is None and next(source.sample([(30.1, -4.4)])) == pytest.approx(salinity(30, -4.5, 100))
    fe_swi.export(result, tmp_path / "section.geojson")
    x, z = np.transpose(
        json.loads((tmp_path / "section.geojson").read_text())["features"][1]["geometry"]["coordinates"][0]
    )
    np.testing.assert_allclose(salinity(x, z, 100)[(x > 2) & (z > -9.5)], 0.5)


def test_histories_have_the_users_names_dates_and_unit(box, tmp_path):
    assert cli.run(["export", str(box.folder), "-o", str(tmp_path / "wells.csv")]) == 0
    head, _, last = csv.reader((tmp_path / "wells.csv").read_text().splitlines())
    assert head == ["well", "date", "Chloride (mg/L)", "lower (mg/L)", "upper (mg/L)", "chance"]
    assert last == ["'=PB 1", "2024-06-09 00:00:00", "1950.0", "1000.0", "3850.0", "0.9"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("old.tif", {}, "this file exists"),
        ("a.png", {}, "must be one of .tif"),
        ("a.csv", {"depth": 2}, "takes no --depth"),
        ("a.tif", {"field": "conductivity"}, "say where to slice"),
        ("a.tif", {"field": "salinty", "depth": 1}, "no field"),
        ("a.tif", {"depth": 1, "elevation": -1}, "not both"),
        ("a.geojson", {"elevation": 3}, "misses the mesh"),
        ("a.tif", {"salinity": 35}, "between fresh water and"),
        ("a.tif", {"salinity": "1500 uS/cm"}, "Chloride in mg/L"),
        ("a.tif", {"pixel": "1 mm"}, "larger --pixel"),
        ("old.tif", {"time": "2025-01-01", "overwrite": True}, "no salinity at"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(box, tmp_path, name, options, message):
    (tmp_path / "old.tif").write_text("mine")
    with pytest.raises(InputError, match=message):
        fe_swi.export(box, tmp_path / name, **options)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.tif", "mine")]
