"""Files as Gmsh writes them, and as users break them."""

from dataclasses import replace

import numpy as np
import pytest

from fe_swi.errors import InputError
from fe_swi.mesh.cells import corner_volumes, rows_among
from fe_swi.mesh.imported import read_mesh, read_raw, write_mesh
from fe_swi.mesh.layered import Stratum, layered_raw
from fe_swi.mesh.session import gmsh_model

FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
LAYERS = [Stratum("silty sand", 0, -1), Stratum("Kies ä", -1, -3)]


def two_boxes(path, version=4.1, binary=0, *, groups=None, fragment=True, gap=0, options=None):
    """Two 4 x 3 m layers at map coordinates, with scattered node numbers and an unused node."""
    with gmsh_model({"Mesh.MshFileVersion": version, "Mesh.Binary": binary, **(options or {})}) as gmsh:
        occ, mesh = gmsh.model.occ, gmsh.model.mesh
        upper, lower = occ.addBox(0, 0, -1, 4, 3, 1), occ.addBox(0, 0, -3 - gap, 4, 3, 2)
        if fragment:
            occ.fragment([(3, upper)], [(3, lower)])
        stray = occ.addPoint(50, 50, 50)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(0, [stray], name="benchmark")
        for tag, (name, volumes) in (groups or {70: ("silt", [upper]), 3: ("", [lower])}).items():
            gmsh.model.addPhysicalGroup(3, volumes, tag, name)
        west = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(-1, -1, -9, 0.1, 9, 9, 2)]
        gmsh.model.addPhysicalGroup(2, west, 9, "sea")
        gmsh.model.addPhysicalGroup(2, west[:1], 3, "bank")
        mesh.setSize(gmsh.model.getEntities(0), 2)
        mesh.generate(3)
        mesh.affineTransform([1, 0, 0, 5e5, 0, 1, 0, 5.4e6, 0, 0, 1, 0])
        tags = mesh.getNodes()[0]
        mesh.renumberNodes(tags, 7 * np.random.default_rng(0).permutation(len(tags)) + 100)
        gmsh.write(str(path))
    return path


def write_old(path, points, elements):
    """Format 2.2 from (type, physical tag, nodes), with every element in one entity as converters write it."""
    nodes = [f"{3 * i + 2} {x} {y} {z}" for i, (x, y, z) in enumerate(points)]
    rows = [
        f"{i + 1} {t} 2 {tag} 1 {' '.join(str(3 * n + 2) for n in row)}" for i, (t, tag, row) in enumerate(elements)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)), *nodes[::-1], "$EndNodes"]
    path.write_text("\r\n".join([*lines, "$Elements", str(len(rows)), *rows, "$EndElements", ""]))
    return path


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_every_format_gives_the_layers_and_sides(tmp_path, version, binary):
    raw = read_raw(two_boxes(tmp_path / "site.msh", version, binary))
    assert raw.layers == ("3", "silt")
    volumes = corner_volumes(raw.points, raw.cells, raw.cell_type)[:, 0] / 6
    assert np.bincount(raw.cell_layer, volumes) == pytest.approx([24, 12])
    assert np.ptp(raw.points, axis=0) == pytest.approx([4, 3, 3])
    areas = {
        name: np.linalg.norm(np.cross(*np.diff(raw.points[facets.T], axis=0)), axis=1).sum() / 2
        for name, facets in raw.sides.items()
    }
    expected = {"sea": 9, "bank": 3, "west": 9, "east": 9, "south": 12, "north": 12, "top": 12, "bottom": 12}
    assert areas == pytest.approx(expected)
    assert rows_among(raw.sides["sea"], raw.sides["west"]).all()


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_parametric_nodes_give_the_same_mesh(tmp_path, version, binary):
    options = {"Mesh.MeshSizeMax": 0.8}
    plain = read_raw(two_boxes(tmp_path / "plain.msh", version, binary, options=options))
    path = two_boxes(tmp_path / "site.msh", version, binary, options=options | {"Mesh.SaveParametric": 1})
    content, raw = path.read_bytes(), read_raw(path)
    assert len(content) > (tmp_path / "plain.msh").stat().st_size
    assert np.array_equal(raw.points[raw.cells], plain.points[plain.cells])
    end = content.index(b"$EndParametricNodes" if version == 2.2 else b"$EndNodes")
    path.write_bytes(content[: end - 60] + b"\n" + content[end:])
    with pytest.raises(InputError, match="Nodes section is damaged"):
        read_raw(path)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
@pytest.mark.parametrize("size", [[4, 3], [4]])
def test_a_written_mesh_reads_back_in_the_same_order(tmp_path, size, cells):
    raw = layered_raw(size, [1] * (len(size) + 1), LAYERS, cells=cells, origin=(5e5, 5.4e6))
    order = np.random.default_rng(0).permutation(len(raw.cells))
    raw = replace(raw, cells=raw.cells[order], cell_layer=raw.cell_layer[order])
    raw.sides["inlet"] = raw.sides["west"][:1]
    write_mesh(raw, tmp_path / "any.name")
    read = read_raw(tmp_path / "any.name")
    assert (read.layers, read.cell_type, list(read.sides)) == (raw.layers, raw.cell_type, list(raw.sides))
    assert np.array_equal(read.cells, raw.cells) and np.array_equal(read.cell_layer, raw.cell_layer)
    assert np.abs(read.points - raw.points).max() < 1e-9
    for name, facets in raw.sides.items():
        assert len(read.sides[name]) == len(facets) and rows_among(read.sides[name], facets).all()
    assert read_mesh(tmp_path / "any.name").owned == len(raw.cells)


@pytest.mark.parametrize("height", [1, 2])
def test_a_section_in_either_plane_with_surfaces_of_either_orientation(tmp_path, height):
    points = np.zeros((6, 3))
    points[:, [0, height]] = [[0, 0], [2, 0], [0, 1], [2, 1], [0, 3], [2, 3]]
    raw = read_raw(write_old(tmp_path / "s.msh", points, [(3, 1, [0, 1, 3, 2]), (3, 2, [2, 4, 5, 3])]))
    assert corner_volumes(raw.points, raw.cells, raw.cell_type).mean(axis=1) == pytest.approx([2, 4])
    assert set(raw.sides) == {"west", "east", "top", "bottom"}
    assert (raw.points[raw.sides["top"], 1] == 3).all()


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"groups": {1: ("a", [1, 2]), 2: ("b", [2])}}, "is in two layers, 'a' and 'b'"),
        ({"groups": {1: ("a", [1])}, "options": {"Mesh.SaveAll": 1}}, "is in no layer"),
        ({"fragment": False}, "shares no facet.*Fragment"),
        ({"gap": 0.5}, "2 disconnected parts"),
        ({"options": {"Mesh.ElementOrder": 2}}, "higher order"),
    ],
)
def test_faulty_models_are_refused_with_the_place(tmp_path, version, fault, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_raw(two_boxes(tmp_path / "site.msh", version, **fault))
    refusal.match(r"site.msh: .*element \d+ (at|near) x = 50000")


def test_a_volume_that_was_not_saved_is_reported(tmp_path, caplog):
    read_raw(two_boxes(tmp_path / "site.msh", groups={1: ("a", [1])}))
    assert "volume 2 has no cells" in caplog.text


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ((4, 1, [1, 2, 4, 3]), "element 3 at x = 0.5, y = 0.5, z = 0.5 is inverted"),
        ((4, 1, [0, 1, 2, 6]), "element 3 .* is flat"),
        ((4, 1, [1, 2, 3, 99]), "element 3 uses node 299"),
        ((6, 1, [0, 1, 2, 3, 4, 5]), "element 3 .* is a prism.*no Raviart-Thomas"),
        ((7, 1, [0, 1, 6, 2, 3]), "element 3 .* is a pyramid"),
        ((5, 1, [0, 1, 6, 2, 3, 4, 5, 6]), "element 3 .* is a hexahedron.*mixed"),
        ((4, 1, [0, 1, 2, 4]), "more than two cells"),
    ],
)
def test_faulty_cells_are_refused(tmp_path, element, message):
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [0, 0, -1], [1, 1, 0]]
    with pytest.raises(InputError, match=message):
        read_raw(write_old(tmp_path / "bad.msh", points, [(4, 1, [0, 1, 2, 3]), (4, 1, [0, 2, 1, 5]), element]))


def test_scripts_are_never_run(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    (tmp_path / "script.msh").write_text(script)
    (tmp_path / "site.msh.opt").write_text(script)
    with pytest.raises(InputError, match="not a Gmsh mesh"):
        read_raw(tmp_path / "script.msh")
    read_raw(two_boxes(tmp_path / "site.msh"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_a_damaged_file_is_refused_or_read_whole(tmp_path, version, binary):
    path = two_boxes(tmp_path / "site.msh", version, binary)
    data, count, rng = path.read_bytes(), len(read_raw(path).cells), np.random.default_rng(0)
    for at in rng.integers(len(data) - 2, size=20):
        path.write_bytes(data[:at])
        with pytest.raises(InputError, match="site.msh: "):
            read_raw(path)
    for at in rng.integers(len(data), size=100):
        path.write_bytes(data[:at] + rng.choice([b"", b"9", b"-", b"\xff", b" "]).item() + data[at + 1 :])
        try:
            assert len(read_raw(path).cells) == count
        except InputError as error:
            assert "site.msh: " in str(error)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="none.msh: cannot read"):
        read_mesh(tmp_path / "none.msh")
