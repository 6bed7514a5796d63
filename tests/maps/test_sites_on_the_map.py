"""Cases in map coordinates give the answers that they give in their own."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from map_files import CORNER, UTM, centres, converted, on_map, write_ascii, write_features, write_rows, write_tiff
from mpi4py import MPI

import fe_swi
from fe_swi import InputError
from fe_swi.case import load_case
from fe_swi.case.layers import Layers
from fe_swi.case.meshing import case_domain, case_raw, same_mesh
from fe_swi.case.site import Site
from fe_swi.fem.mixed_poisson import TwoPoint
from fe_swi.fem.parallel import total
from fe_swi.mesh.traces import walls
from fe_swi.results.probe import probe_table
from fe_swi.unknowns.priors import default_lengths

SAND = '[[layer]]\nname = "sand"\ntop = 0\nbottom = -8\nhydraulic_conductivity = [2e-4, 5e-5, 1e-5]\nporosity = 0.3\n'
BOX = "[mesh]\nsize = [60, 40]\ncell_size = [10, 10, 4]\n"
TURNED = f"{BOX}origin = {CORNER.tolist()}\nrotation = 30\n"
SEA = '[[boundary]]\ntype = "water"\nlevel = 0\nsalinity = 1\n'
RUN = '[time]\nduration = "20 day"\nstep = "10 day"\n[initial]\nsalinity = 0\n'
GRID = np.array([[5, 0, CORNER[0] - 50], [0, -5, CORNER[1] + 100]])
ELL = np.array([[0, 0], [60, 0], [60, 20], [30, 20], [30, 40], [0, 40]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, settings=(), purpose="mesh"):
    Path("case.toml").write_text(text)
    return load_case("case.toml", settings, purpose=purpose)


def meshed(text, settings=()):
    return case_domain(load(text, settings), MPI.COMM_SELF)


def area(domain, facets):
    return total(domain.grid.comm, np.linalg.norm(domain.grid.facet_normals[facets], axis=1).sum())


def plane(points):
    return (points[..., :2] - CORNER) @ [0.02, -0.03] + 3


def wenner(count=8):
    return np.array([[[5 * (k + j), 0, 0] for j in (0, 3, 1, 2)] for k in range(count - 3)], float)


def write_survey(name, positions):
    write_rows(Path(name), "ax,ay,az,bx,by,bz,mx,my,mz,nx,ny,nz\n", positions.reshape(-1, 12))


def test_a_turned_box_gives_the_answers_of_a_straight_one(no_report, monkeypatch):
    solvers, build = [], TwoPoint.__init__
    monkeypatch.setattr(TwoPoint, "__init__", lambda self, *x, **y: solvers.append(x[2]) or build(self, *x, **y))
    points, found = np.array([[4, 13, -7], [33, 24, -1], [60, 40, -3]]), []
    for mesh, move in ((BOX, np.array), (TURNED, on_map)):
        write_survey("ert.csv", move(wenner() + [12, 15, 0]))
        write_rows(Path("heads.csv"), "x,y,z\n", move(points))
        Path("case.toml").write_text(
            f'{mesh}{SAND}dispersivity = [2, 0.2]\ncementation = 1.5\n{SEA}side = "west"\n{RUN}'
            f'[[well]]\nposition = {move([35, 25]).tolist()}\nscreen = [-8, -4]\npumping = "20 m^3/day"\n'
            '[fluid]\nfresh_conductivity = 0.05\nsea_conductivity = 5\n[heads]\nfile = "heads.csv"\n'
            '[[ert]]\nfile = "ert.csv"\n[electrical]\nrefinement = 0.4\n'
        )
        result = fe_swi.simulate("case.toml", "out", overwrite=True)
        probed = [result.probe(move(points[:2]), name) for name in ("salinity", "head")]
        found.append([*probed, result.fits["heads"].predicted, result.fits["ert-1"].predicted, solvers.count("flow")])
        solvers.clear()
    assert found[0][0][0] > 0.05 and found[1][-1] > 0
    for straight, turned, tolerance in zip(*found, (1e-5, 1e-5, 1e-5, 1e-4, 0), strict=True):
        np.testing.assert_allclose(turned, straight, rtol=tolerance, atol=1e-8)
    np.testing.assert_allclose(result.store.map.coast[0], on_map([[0, 40], [0, 0]]), rtol=0, atol=1e-6)
    assert result.store.map.rotation == 30 and "crs" not in result.summary


def test_what_turns_with_a_box_and_what_stays_on_the_map():
    straight, case = meshed(BOX + SAND), load(TURNED + SAND + "dip = 20\ndip_direction = 60\n")
    turned = case_domain(case, MPI.COMM_SELF)
    np.testing.assert_allclose(turned.grid.extents, straight.grid.extents, rtol=1e-8)
    np.testing.assert_allclose(default_lengths(turned), default_lengths(straight), rtol=1e-8)
    # A bearing of 60 degrees is the box's own x.
    down = np.append(np.cos(np.radians(20)) * (on_map([1, 0]) - CORNER), -np.sin(np.radians(20)))
    np.testing.assert_allclose(Layers(case, turned).aquifer().tensor()[0] @ down, 2e-4 * down, rtol=1e-6)
    back = Layers(load(TURNED + SAND + "angles = [-30, 0, 0]\n"), turned).aquifer().tensor()[0]
    np.testing.assert_allclose(back, np.diag([2e-4, 5e-5, 1e-5]), atol=1e-15)
    north = fe_swi.Inflow("west", 1.0, y=(CORNER[1] + 17, CORNER[1] + 99)).facets(turned)
    assert area(turned, north) == pytest.approx(20 * 8)
    assert not same_mesh(case, load(TURNED + SAND, {"mesh.rotation": 31}))
    with pytest.raises(InputError, match="outside the mesh.*turned by 30 degrees"):
        load(TURNED + SAND + f"[[well]]\nposition = {on_map([30, -2]).tolist()}\nscreen = [-8, -4]\n")


@pytest.mark.parametrize("cells", ["tetrahedra", "hexahedra"])
def test_an_outline_with_a_hole_and_the_boundaries_on_it(cells, caplog):
    pond = [[10, 10], [20, 10], [20, 20], [10, 20]]
    polygon = shapely.segmentize(shapely.Polygon(on_map(ELL), [on_map(pond)]), 0.5)
    write_features(Path("site.gpkg"), [polygon])
    layers = [fe_swi.Stratum("sand", 0, -8)]
    domain = fe_swi.layered_mesh(None, [5, 5, 8], layers, outline="site.gpkg", rotation=30, cells=cells)
    assert total(domain.grid.comm, domain.grid.volumes.sum()) == pytest.approx(1700 * 8) and domain.frame.crs == UTM
    assert area(domain, domain.grid.facets_among(domain.sides["east"])) == pytest.approx(50 * 8)

    def length(line, **options):
        return area(domain, fe_swi.Inflow(None, 1.0, along=on_map(line), **options).facets(domain)) / 8

    assert length(ELL[2:5]) == pytest.approx(50) and length([*pond, pond[0]]) == pytest.approx(40)
    assert length([[-2, -500], [1, 500]]) == pytest.approx(40) and not caplog.text
    with pytest.raises(InputError, match="The nearest is 12 m away"):
        length([[-12, -500], [-12, 500]])
    assert length([[-12, -500], [-12, 500]], reach=50) == pytest.approx(40)
    field = fe_swi.Recharge(None, 1.0, within=shapely.Polygon(on_map([[30, -9], [99, -9], [99, 99], [30, 99]])))
    assert area(domain, field.facets(domain)) == pytest.approx(600, rel=0.08 * (cells == "tetrahedra") + 1e-9)
    if cells == "hexahedra":
        assert area(
            domain, fe_swi.Drain("top", 0, 1, along=on_map([[-9, 32], [99, 32]])).facets(domain)
        ) == pytest.approx(150)


def test_lines_that_meet_at_a_sharp_corner_share_no_wall():
    corners = on_map([[0, 0], [100, 0], [0, 40]])
    domain = fe_swi.layered_mesh(None, [8, 8, 8], [fe_swi.Stratum("sand", 0, -8)], outline=corners)
    found = [area(domain, fe_swi.Inflow(None, 1.0, along=corners[k : k + 2]).facets(domain)) / 8 for k in (0, 1)]
    assert found == pytest.approx([100, np.hypot(100, 40)])


def test_a_site_from_files_in_three_systems(no_report, caplog):
    write_features(Path("site.shp"), [shapely.Polygon(on_map(ELL))])
    write_features(
        Path("coast.geojson"), [shapely.LineString(converted(on_map([[0, -900], [0, 900]]), "EPSG:4326"))], None
    )
    write_tiff(Path("ground.tif"), plane(centres(GRID, (30, 30))), GRID)
    write_rows(Path("samples.csv"), "EPSG:25833\nx,y,z\n", [[*converted(on_map([[5, 5]]), "EPSG:25833")[0], -7]])
    text = '[mesh]\noutline = "site.shp"\ncell_size = [15, 15, 6]\ncoast_size = 8\n' + SAND.replace(
        "top = 0", 'top = "ground.tif"'
    )
    case = load(f'{text}{SEA}along = "coast.geojson"\n{RUN}[samples]\nfile = "samples.csv"\n', purpose="simulate")
    assert {"site.shp", "site.shx", "site.prj", "coast.geojson", "ground.tif"} <= {x.name for x in case.inputs}
    assert "coast.geojson: converted from WGS 84" in caplog.text and "which is that of site.shp" in caplog.text
    result = fe_swi.simulate("case.toml", "out")
    np.testing.assert_allclose(result.fits["samples"].positions, on_map([[5, 5, -7]]), rtol=0, atol=1e-3)
    top = result.store.points[result.store.points[:, 2] > plane(result.store.points) - 0.1]
    np.testing.assert_allclose(top[:, 2], plane(top))
    assert result.summary["crs"] == result.store.map.crs == UTM and list(result.summary["boundary_flow"]) == ["coast"]
    assert shapely.Polygon(result.store.map.outline[0]).area == pytest.approx(1800)
    assert shapely.LineString(result.store.map.coast[0]).length == pytest.approx(70, abs=1)
    assert probe_table(result, Path("samples.csv"), "salinity")["salinity"] == result.fits["samples"].predicted

    Path("elsewhere").mkdir()
    Path("elsewhere/case.toml").write_text(case.resolved())
    again = load_case("elsewhere/case.toml", purpose="simulate")
    assert again.fingerprint == case.fingerprint and same_mesh(case, again)
    write_tiff(Path("ground.tif"), plane(centres(GRID, (30, 30))) + 0.01, GRID)
    changed = load_case("case.toml", purpose="simulate")
    assert changed.fingerprint != case.fingerprint and not same_mesh(case, changed)


def test_no_data_is_refused_where_the_mesh_needs_a_value(caplog):
    values, text = np.zeros((30, 30)), f"{BOX}origin = {CORNER.tolist()}\n" + SAND.replace("top = 0", 'top = "top.asc"')
    values[:12], values[:, :10] = np.nan, np.nan  # clipped to the north and west sides
    write_ascii(Path("top.asc"), values, CORNER - 50, 5)
    assert case_raw(load(text)).cell_type == "hexahedron" and not caplog.text
    values[15:17, 13:15] = np.nan
    write_ascii(Path("top.asc"), values, CORNER - 50, 5)
    with pytest.raises(InputError, match="top.asc has no data at x = 346220, y = 5939420, nor at 0 more"):
        case_raw(load(text))
    with pytest.raises(InputError, match="top.asc: it has x from 346150.*misses the mesh, at x from 0"):
        load(text, {"mesh.origin": [0, 0]})
    rows = np.column_stack([centres(GRID, (30, 30)).reshape(-1, 2), values.ravel()])[~np.isnan(values.ravel())]
    with pytest.raises(InputError, match="top.xyz has no data at x = 346220, y = 5939420"):
        case_raw(load(text, {"layer.1.top": write_rows(Path("top.xyz"), "", rows)}))
    load(text, {"layer.1.top": write_rows(Path("top.xyz"), "X,Y,Z\n", rows)})
    assert "drawn across 4 points that this grid lacks" in caplog.text


def test_a_cell_takes_the_pixel_that_holds_it_or_the_mean_of_finer_ones():
    fine = np.where(np.indices((30, 30)).sum(axis=0) % 2, 4.0, 100.0)
    write_tiff(Path("k.tif"), fine, GRID)
    write_rows(Path("n.xyz"), "", [[*(CORNER + [x, y]), x / 200 + 0.1] for x in (15, 45) for y in (10, 30)])
    settings = {"layer.1.hydraulic_conductivity": {"file": "k.tif", "unit": "m/day"}, "layer.1.porosity": "n.xyz"}

    def aquifer():
        case = load(f"{BOX}origin = {CORNER.tolist()}\n{SAND}", settings)
        return Layers(case, case_domain(case, MPI.COMM_WORLD)).aquifer()

    found = aquifer()
    np.testing.assert_allclose(found.hydraulic_conductivity, 20 / 86400)
    np.testing.assert_allclose(found.porosity, np.where(found.grid.centres[:, 0] < CORNER[0] + 30, 0.175, 0.325))
    fine[19, 10] = 0
    write_tiff(Path("k.tif"), fine, GRID)
    with pytest.raises(InputError, match="k.tif is out of range at x = 346202.5, y = 5939402.5, with 0"):
        aquifer()
    fine[18:20, 10:12] = np.nan
    write_tiff(Path("k.tif"), fine, GRID)
    with pytest.raises(InputError, match="k.tif has no data at x = 346205, y = 5939405"):
        aquifer()


def test_a_section_along_a_bent_line_takes_everything_from_the_map(caplog):
    write_tiff(Path("ground.tif"), plane(centres(GRID, (30, 30))), GRID)
    write_rows(Path("samples.csv"), "x,y,z\n", on_map([[12, 1, -3], [49, 15, -5]]))
    write_survey("ert.csv", wenner())
    field = on_map([[30, -5], [50, -5], [50, 10], [30, 10]])
    base = on_map([[-9, -9, -8], [99, -9, -8], [-9, 99, -19]])
    case = load(
        f"[mesh]\nline = {on_map([[0, 0], [40, 0], [40, 20]]).tolist()}\ncell_size = [5, 4]\n"
        + SAND.replace("top = 0", 'top = "ground.tif"').replace("-8", str(base.tolist()))
        + f"bulk_conductivity = 0.1\n{SEA}along = {on_map([[-1, -50], [-1, 50]]).tolist()}\n{RUN}"
        + f'[[boundary]]\ntype = "recharge"\nflux = 1e-8\nwithin = {field.tolist()}\n'
        + f'[[well]]\nposition = {on_map([22, -2]).tolist()}\nscreen = [-6, -4]\n[samples]\nfile = "samples.csv"\n'
        + f'[[ert]]\nfile = "ert.csv"\nends = {on_map([[37, 0], [2, 0]]).tolist()}\n',
        purpose="simulate",
    )
    assert "samples.csv, line 3: this lies 9 m off the section's line" in caplog.text
    assert case.wells[0].position == pytest.approx((22, 0))
    np.testing.assert_allclose(case.samples.positions(), [[12, 0, -3], [55, 0, -5]], atol=1e-6)
    np.testing.assert_allclose(case.ert[0].positions(), [37, 0, 0] - wenner(), atol=1e-6)
    site = Site(case, MPI.COMM_SELF)
    sea, rain = (site.domain.grid.facet_centres[x.facets(site.domain)] for x in site.groundwater.drivers.boundaries)
    assert not sea[:, 0].any() and sorted(rain[:, 0]) == pytest.approx([32.5, 37.5, 42.5, 47.5])
    np.testing.assert_allclose(rain[:, 1], plane(case.frame.line.at(rain[:, 0])))
    assert site.domain.mesh.geometry.x[:, 1].min() == pytest.approx(-8 - 11 * 29 / 108)


def test_an_ert_line_is_laid_between_its_ends(caplog):
    write_survey("ert.csv", wenner() + [100, 0, 0])

    def laid(end):
        ends = on_map([[10, 5], [10, end]]).tolist()
        text = f'{TURNED}{SAND}bulk_conductivity = 0.1\n[[ert]]\nfile = "ert.csv"\nends = {ends}\n'
        return load(text, purpose="simulate").ert[0].positions()

    np.testing.assert_allclose(laid(38), on_map(wenner()[..., [1, 0, 2]] + [10, 5, 0]), rtol=0, atol=1e-6)
    assert "The ends are 33 m apart" in caplog.text
    with pytest.raises(InputError, match="the ends are 15 m apart, and the electrodes of ert.csv span 35 m"):
        laid(20)


PICKS = """well,x,y,collar,layer,from,to
A,0,0,2,clay,0,3
A,,,,sand,3,12
B,60,0,1,Sand,0,9
C,0,40,2,clay,0,4
C,0,40,2,sand,4,
D,60,40,1,clay,0,6
"""
PICKED = BOX + 'picks = "picks.csv"\n[[layer]]\nname = "sand"\n[[layer]]\nname = "clay"\n'


def test_layers_from_borehole_picks():
    Path("picks.csv").write_text(PICKS)
    sand, clay = load(PICKED).layers
    assert clay.top[:, 2].tolist() == [2, 1, 2, 1] and clay.bottom is sand.top
    # The clay is absent at B, and at D it is at least as thick as was drilled.
    assert sand.top[:, 2].tolist() == [-1, 1, -2, -5] and sand.bottom.tolist() == [[0, 0, -10], [60, 0, -8]]
    assert set(case_raw(load(PICKED, {"layer.sand.bottom": -20})).cell_layer) == {0, 1}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("sand,3,12", "sand,4,12", "line 3: this interval leaves a gap below the one above it, by 1 m"),
        ("Sand,0,9", "sand,0,5\nB,60,0,1,clay,5,9", "in no one order"),
        ("Sand", "snad", "line 4: there is no ..layer.. named 'snad'"),
        ("C,0,40,2,sand", "C,5,40,2,sand", "line 6: this borehole has another position"),
    ],
)
def test_faulty_picks_are_named(old, new, cause):
    Path("picks.csv").write_text(PICKS.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load(PICKED)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mesh.crs": "EPSG:4326"}, "is in degrees, and the model is built in metres"),
        ({"mesh.crs": "EPSG:2263"}, "is in units of the US survey foot"),
        ({"mesh.crs": "EPSG:3395"}, "puts lengths out by"),
        ({"mesh.outline": [[0, 0], [50, 50], [50, 0], [0, 50]]}, "Self-intersection"),
        ({"mesh.outline": [[6.6, 53.5], [6.7, 53.5], [6.7, 53.6]]}, "less than one cell. If it is in degrees"),
        ({"mesh.outline": "two.geojson"}, "2 polygons that do not join"),
        ({"mesh.outline": "absent.shp"}, "no such file"),
        ({"mesh.size": [60], "mesh.cell_size": [5, 2]}, "a section is not turned"),
        ({"layer.1.top": "a.vrt"}, "no such file"),
    ],
)
def test_refusals(settings, cause):
    write_features(Path("two.geojson"), [shapely.Polygon(on_map(ELL + shift)) for shift in (0, 100)])
    with pytest.raises(InputError, match=cause):
        load(TURNED + SAND, settings)


def test_wells_in_longitude_and_latitude_are_converted_and_bare_degrees_are_refused():
    (lon, lat), (lon2, lat2) = converted(on_map([[20, 10], [50, 30]]), "EPSG:4326")
    Path("wells.csv").write_text(f"well,Longitude (°),Latitude (°),top,bottom\nB1,{lon},{lat},-2,-6\n")
    Path("samples.csv").write_text(f"well,lon,lat,z\nB1,,,-3\n,{lon2},{lat2},-3\n")
    text = f'{TURNED}crs = 25832\n{SAND}{RUN}[wells]\nfile = "wells.csv"\n[samples]\nfile = "samples.csv"\n'
    found = load(text, purpose="simulate").samples.positions()
    np.testing.assert_allclose(found, on_map([[20, 10, -3], [50, 30, -3]]), rtol=0, atol=1e-3)
    write_rows(Path("n.csv"), "x,y,z,porosity\n", [[lon, lat, -3, 0.2], [lon2, lat2, -3, 0.3]])
    with pytest.raises(InputError, match="If they are degrees"):
        Site(load(text, {"layer.1.porosity": "n.csv"}, "simulate"), MPI.COMM_SELF)


def test_ert_over_an_outline_reads_a_half_space():
    write_survey("ert.csv", wenner(6))
    mesh = f"[mesh]\noutline = {on_map(ELL).tolist()}\ncell_size = [15, 15, 8]\n[electrical]\nrefinement = 0.4\n"
    ert = f'[[ert]]\nfile = "ert.csv"\nends = {on_map([[5, 5], [25, 20]]).tolist()}\n'
    site = Site(load(f"{mesh}{SAND}bulk_conductivity = 0.1\n{ert}", purpose="simulate"), MPI.COMM_SELF)
    np.testing.assert_allclose(site.model.predict(0.0)[0], 10 / (2 * np.pi * 5), rtol=1e-6)


def test_a_ragged_coast_makes_no_slivers_and_leaves_no_step_dry():
    y = np.linspace(0, 200, 401)
    coast = on_map(np.column_stack([30 * np.sin(y / 17) + np.random.default_rng(0).normal(0, 1, len(y)), y]))
    ring, layers = np.vstack([coast, on_map([[100, 200], [100, 0]])]), [fe_swi.Stratum("sand", 0, -3)]
    volumes = fe_swi.layered_mesh(None, [20, 20, 3], layers, outline=ring).grid.volumes
    assert volumes.min() > 0.02 * 20**2 and volumes.sum() == pytest.approx(3 * shapely.Polygon(ring).area, rel=0.02)
    boxes = fe_swi.layered_mesh(None, [20, 20, 3], layers, outline=ring, cells="hexahedra")
    dry = np.setdiff1d(walls(boxes.grid), fe_swi.Inflow(None, 1.0, along=coast).facets(boxes))
    others = shapely.LineString([*ring[-3:], ring[0]])
    assert others.distance(shapely.points(boxes.grid.facet_centres[dry, :2])).max() <= 11
