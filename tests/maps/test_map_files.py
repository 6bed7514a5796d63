"""The readers of rasters, lines, polygons and coordinate systems."""

import json
from contextlib import suppress

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from map_files import CORNER, UTM, centres, converted, on_map, write_ascii, write_features, write_rows, write_tiff

from fe_swi import InputError
from fe_swi.formats import limits
from fe_swi.formats.gis.crs import parse_crs
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.grids import open_xyz
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.shapes import read_shape
from fe_swi.formats.gis.windows import open_raster, read_window
from fe_swi.formats.gis.xyz import read_bare
from fe_swi.formats.tables import read_table

BOUNDS = np.array([CORNER, CORNER + 100])
NORTH_UP = [[10, 0, CORNER[0] - 50], [0, -10, CORNER[1] + 150]]
RING = on_map([[0, 0], [100, 0], [100, 60], [40, 80], [0, 60]])


def plane(points):
    return (points - CORNER) @ [0.02, -0.03] + 4


def window(path, bounds=BOUNDS, crs=UTM, **options):
    with open_raster(path) as source:
        return read_window(source, path.name, Frame(crs), bounds, "m", **options)


def inside(random):
    return CORNER + 100 * random.random((50, 2))


@pytest.mark.parametrize("seed", range(6))
def test_a_plane_is_read_back_from_a_geotiff_however_its_grid_lies(tmp_path, seed):
    random = np.random.default_rng(seed)
    crs, angle = [UTM, "EPSG:25833", "EPSG:4258"][seed % 3], random.uniform(0, 7)
    sizes = random.uniform(6, 15, 2) * [1, (-1) ** seed] * (1.6e-5 if crs == "EPSG:4258" else 1)
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * sizes
    transform = np.column_stack([axes, converted([CORNER + 50], crs)[0] - axes @ [40, 30]])
    back = pyproj.Transformer.from_crs(crs, UTM, always_xy=True).transform(*centres(transform, (60, 80)).T)
    stored = np.rint((plane(np.transpose(back, (2, 1, 0))) + 7) / 1e-6).astype("int32")
    raster, points = window(write_tiff(tmp_path / "a.tif", stored, transform, crs, 1e-6, -7)), inside(random)
    np.testing.assert_allclose(raster.between(points), plane(points), atol=1e-5)
    assert raster.values.size < stored.size / 3


@pytest.mark.parametrize("seed", range(4))
def test_the_three_formats_agree_on_values_and_on_gaps(tmp_path, seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random((20, 20)) < 0.2, np.nan, random.normal(size=(20, 20)).round(3))
    tiff = window(write_tiff(tmp_path / "a.tif", np.nan_to_num(values, nan=-1234), NORTH_UP, nodata=-1234))
    esri = write_ascii(tmp_path / "a.asc", values, CORNER - 50, 10)
    with rasterio.open(esri) as peer:
        np.testing.assert_allclose(np.reshape(peer.transform[:6], (2, 3)), NORTH_UP)
    rows = random.permutation(np.column_stack([centres(NORTH_UP, (20, 20)).reshape(-1, 2), values.ravel()]))
    table = read_bare(
        write_rows(
            tmp_path / "a.xyz",
            "",
            np.nan_to_num(rows, nan=-9999)[: 400 * (seed % 2)].tolist() or rows[~np.isnan(rows[:, 2])],
        ),
        "xyz",
    )
    xyz, points = (
        read_window(open_xyz(table, table.written_numbers("z")), "a.xyz", Frame(), BOUNDS, "m"),
        inside(random),
    )
    column, row = ((points - CORNER + [50, -150]) // [10, -10]).astype(int).T
    for raster in (tiff, window(esri), xyz):
        np.testing.assert_array_equal(raster.at(points), values[row, column])
        np.testing.assert_allclose(raster.between(points), tiff.between(points), atol=1e-9)


def test_only_a_window_of_a_huge_raster_is_read_and_a_vast_window_is_thinned(tmp_path, monkeypatch, caplog):
    layout = {"height": 100_000, "width": 100_000, "count": 1, "dtype": "float64", "nodata": -9999, "crs": UTM}
    transform = rasterio.Affine(1, 0, CORNER[0] - 100, 0, -1, CORNER[1] + 200)
    tiles = {"tiled": True, "sparse_ok": True, "blockxsize": 512, "blockysize": 512}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", transform=transform, **layout, **tiles) as tiff:
        tiff.write(plane(centres(transform[:6], (300, 300))), 1, window=((0, 300), (0, 300)))
    assert window(tmp_path / "a.tif").values.shape == (105, 105)
    with pytest.raises(InputError, match="1e.10 of its pixels lie under the mesh"):
        window(tmp_path / "a.tif", None)
    monkeypatch.setattr(limits, "MAX_PIXELS", 2000)
    points = 0.9 * inside(np.random.default_rng(0)) + 0.1 * (CORNER + 50)
    np.testing.assert_allclose(window(tmp_path / "a.tif").between(points), plane(points))
    assert "one in 3 is read" in caplog.text


def test_feet_are_never_taken_for_metres(tmp_path):
    foot, heights = 1200 / 3937, np.full((4, 4), 10.0)
    site = np.array([[585000.0, 4511000.0]])
    x, y = pyproj.Transformer.from_crs(26918, 2263, always_xy=True).transform(*site[0])
    transform, options = [[100, 0, x - 200], [0, -100, y + 200]], {"bounds": site + [[0], [9]], "crs": "EPSG:26918"}
    plain = write_tiff(tmp_path / "a.tif", heights, transform, "EPSG:2263")
    with pytest.raises(InputError, match='its heights have no unit. Give unit = "ft"'):
        window(plain, **options)
    assert window(plain, unit="ft", **options).at(site) == pytest.approx(3.048)
    compound = write_tiff(tmp_path / "b.tif", heights, transform, "EPSG:2263+6360")
    assert window(compound, **options).at(site) == pytest.approx(10 * foot, rel=1e-5)
    for header in ("EPSG:2263\nx,y\n", "# CRS: EPSG 2263\nx (ft),y (ft)\n"):
        table = read_table(write_rows(tmp_path / "a.csv", header, [[x, y]]))
        table.frame = Frame("EPSG:26918")
        np.testing.assert_allclose(table.plan(), site, rtol=0, atol=1e-3)


@pytest.mark.parametrize("crs", [UTM, "EPSG:25833", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("ending", [".geojson", ".shp", ".gpkg", ".csv"])
def test_a_polygon_arrives_in_the_models_system(tmp_path, ending, crs, caplog):
    caplog.set_level("INFO", "fe_swi")
    path, corners = tmp_path / f"a!b{ending}", converted(RING, crs)
    if ending == ".csv":
        write_rows(path, "longitude,latitude\n" if crs == "EPSG:4326" else "x,y\n", corners)
        path.with_suffix(".prj").write_text(pyproj.CRS(crs).to_wkt("WKT1_ESRI"))
    else:
        stated = None if (ending, crs) == (".geojson", "EPSG:4326") else crs
        write_features(tmp_path / f"a{ending}", [shapely.Polygon(corners)], stated)
        for file in list(tmp_path.iterdir()):
            file.rename(path.with_suffix(file.suffix))
    assert read_shape(path, "area", Frame(UTM)).geometry.hausdorff_distance(shapely.Polygon(RING)) < 1e-3
    assert ("converted from" in caplog.text) == (crs != UTM)


def test_degrees_need_a_system_to_go_to(tmp_path, caplog):
    path = write_features(tmp_path / "a.geojson", [shapely.Polygon(converted(RING, "EPSG:4326"))], None)
    with pytest.raises(InputError, match=r'is in degrees.*\[mesh\] crs = "EPSG:32632"'):
        read_shape(path, "area", Frame())
    write_features(path, [shapely.Polygon(RING)], None)
    assert read_shape(path, "area", Frame()).geometry.equals(shapely.MultiPolygon([shapely.Polygon(RING)]))
    assert "taken as metres" in caplog.text
    with pytest.raises(InputError, match="said to be in degrees"):
        read_shape(write_features(path, [shapely.Polygon(RING)], "EPSG:4326"), "area", Frame(UTM))
    assert parse_crs("urn:ogc:def:crs:EPSG::25832") == parse_crs("25832") == parse_crs("EPSG:25832+7837") == UTM
    with pytest.raises(InputError, match="not a known coordinate system"):
        parse_crs("foo")


def test_a_layer_and_a_feature_are_chosen(tmp_path):
    lines, path = [shapely.LineString(RING[k : k + 2]) for k in range(3)], tmp_path / "a.gpkg"
    write_features(path, lines, layer="shores", kind=["coast", "Coast", "river"])
    write_features(path, [shapely.Polygon(RING)], layer="site")
    with pytest.raises(InputError, match="has the layers 'shores', 'site'. Choose one"):
        read_shape(path, "line", Frame())
    for feature, rows in ((3, [2, 3]), ("river", [2, 3]), ({"kind": "coast"}, [0, 1, 2])):
        np.testing.assert_array_equal(
            read_shape(path, "line", Frame(), "shores", feature).one_line().points, RING[rows]
        )
    with pytest.raises(InputError, match="none of its 3 features is 'canal'.*'river'"):
        read_shape(path, "line", Frame(), "shores", "canal")
    with pytest.raises(InputError, match="no polygon, nor a line that ends where it began"):
        read_shape(path, "area", Frame(), "shores")


def test_nothing_that_a_file_names_is_opened(tmp_path):
    real = write_tiff(tmp_path / "real.tif", np.ones((20, 20)), NORTH_UP)
    band = (
        f"<VRTRasterBand band='1'><SimpleSource><SourceFilename>{real}</SourceFilename></SimpleSource></VRTRasterBand>"
    )
    (tmp_path / "a.tif").write_text(f"<VRTDataset rasterXSize='20' rasterYSize='20'>{band}</VRTDataset>")
    with pytest.raises(InputError, match="damaged, or is not one"):
        window(tmp_path / "a.tif")
    with rasterio.open(write_tiff(tmp_path / "b.tif", np.ones((20, 20)), NORTH_UP), "r+") as tiff:
        tiff.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "a.tif"))
    with pytest.raises(InputError, match="in another file"):
        window(tmp_path / "b.tif")
    shape = write_features(tmp_path / "real.shp", [shapely.Polygon(RING)])
    layer = f"<OGRVRTLayer name='real'><SrcDataSource>{shape}</SrcDataSource></OGRVRTLayer>"
    link = {"type": "link", "properties": {"href": str(shape.with_suffix(".prj")), "type": "esriwkt"}}
    for name, text, cause in (
        ("a.gpkg", f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", "damaged"),
        ("a.geojson", json.dumps({**shapely.Polygon(RING).__geo_interface__, "crs": link}), "a link is not followed"),
    ):
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=cause):
            read_shape(tmp_path / name, "area", Frame())


@pytest.mark.parametrize("ending", [".tif", ".asc", ".geojson", ".shp", ".gpkg"])
def test_a_damaged_file_is_refused_or_read_and_never_crashes(tmp_path, ending):
    random, path, values = np.random.default_rng(1), tmp_path / f"a{ending}", np.arange(400.0).reshape(20, 20)
    if ending == ".tif":
        write_tiff(path, values, NORTH_UP)
    elif ending == ".asc":
        write_ascii(path, values, CORNER - 50, 10)
    else:
        write_features(path, [shapely.Polygon(RING)])
    read = window if ending in (".tif", ".asc") else lambda path: read_shape(path, "area", Frame(UTM))
    whole = np.fromfile(path, np.uint8)
    for size in (0, 20, len(whole) // 2):
        whole[:size].tofile(path)
        with pytest.raises(InputError, match=path.name):
            read(path)
    for _ in range(12):
        changed = whole.copy()
        changed[random.integers(min(len(whole), 600), size=3)] = random.integers(32, 127, size=3)
        changed.tofile(path)
        with suppress(InputError):
            read(path)


def test_a_bad_number_in_a_grid_is_named_by_its_line(tmp_path):
    path = write_ascii(tmp_path / "a.asc", np.arange(400.0).reshape(20, 20), CORNER - 50, 10)
    path.write_text(path.read_text().replace(" 210.0", " 21O.0"))
    with pytest.raises(InputError, match="line 17: '21O.0' is not a number"):
        window(path)


@pytest.mark.parametrize("seed", range(4))
def test_chainages_are_those_of_the_nearest_place_on_the_line(seed):
    random = np.random.default_rng(seed)
    line = Line.through(CORNER + np.cumsum(random.normal(20, 30, (5, 2)), axis=0))
    points, peer = CORNER + random.uniform(0, 100, (100, 2)), shapely.LineString(line.points)
    chainage, distance = line.project(points)
    np.testing.assert_allclose(chainage.clip(0, line.length), peer.project(shapely.points(points)), atol=1e-3)
    beside = (chainage > 0) & (chainage < line.length)
    np.testing.assert_allclose(distance[beside], peer.distance(shapely.points(points))[beside], atol=1e-6)
    along = random.uniform(0, line.length, 20)
    np.testing.assert_allclose(line.project(line.at(along))[0], along, atol=1e-3)
