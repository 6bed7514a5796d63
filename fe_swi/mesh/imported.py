"""Gmsh files as aquifers: physical volumes are layers, and physical surfaces are sides."""

import errno
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.mesh.cells import SHAPES, row_labels, rows_among
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.msh import ELEMENTS, MshFile, parse_msh
from fe_swi.mesh.plan import COMPASS
from fe_swi.mesh.raw import RawMesh, build_domain
from fe_swi.mesh.session import gmsh_model
from fe_swi.mesh.soundness import Elements, boundary, right_handed

_WRITING = {"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 0, "Mesh.SaveAll": 0, "Mesh.ScalingFactor": 1}


def read_mesh(path: str | Path, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """Read a Gmsh file of format 2.2 or 4.1, text or binary, and share it among the ranks.

    Cells are indexed in the order of their element numbers. A group with no name is called by its tag. Each of west,
    east, south, north, top and bottom that the file does not name is made of the facets that face most that way.
    """
    return build_domain(lambda: read_raw(path), comm)


def read_raw(path: str | Path) -> RawMesh:
    """The mesh of `read_mesh`, whole, on the calling rank."""
    try:
        return _aquifer(parse_msh(Path(path).read_bytes()), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the mesh: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from error


def write_mesh(raw: RawMesh, path: str | Path) -> None:
    """Write a text file of format 4.1, in which element i + 1 is cell i. A section lies in the x-z plane.

    Only one rank should call this.
    """
    shape = SHAPES[raw.cell_type]
    points = raw.points if shape.dim == 3 else np.insert(raw.points, 1, 0, axis=1)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with gmsh_model(_WRITING) as gmsh, tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:

        def add_group(dim: int, name: str, kind: int, rows: Array, nodes: Array) -> None:
            entity = gmsh.model.addDiscreteEntity(dim)
            if dim == shape.dim and entity == 1:
                gmsh.model.mesh.addNodes(dim, entity, np.arange(len(points)) + 1, points.ravel())
            gmsh.model.mesh.addElementsByType(entity, kind, rows + 1, nodes.ravel() + 1)
            gmsh.model.addPhysicalGroup(dim, [entity], name=name)

        for index, name in enumerate(raw.layers):
            rows = np.flatnonzero(raw.cell_layer == index)
            add_group(shape.dim, name, shape.gmsh_type, rows, raw.cells[rows])
        written = len(raw.cells)
        for name, facets in raw.sides.items():
            add_group(shape.dim - 1, name, shape.gmsh_facet_type, written + np.arange(len(facets)), facets)
            written += len(facets)
        # Gmsh picks the format by the suffix, and the user's name may have any.
        draft = Path(folder, "mesh.msh")
        draft.touch()
        gmsh.write(str(draft))
        _require_whole(draft)
        draft.replace(path)


def _require_whole(file: Path) -> None:
    """Raises if Gmsh cut the file short, which it does silently. Writing on brings out the system's reason."""
    with file.open("rb+") as stream:
        stream.seek(max(0, file.stat().st_size - 100))
        if not stream.read().rstrip().endswith(b"$EndElements"):
            stream.write(bytes(2**16))
            stream.flush()
            raise OSError(errno.EIO, os.strerror(errno.EIO))


def _aquifer(file: MshFile, path: str) -> RawMesh:
    kind = _cell_kind(file)
    cell_type, dim, _ = ELEMENTS[kind]
    rows = np.concatenate(file.blocks[kind])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    used, cells = np.unique(_node_rows(file, rows), return_inverse=True)
    listed = Elements(file.points[used], cells, cell_type, rows[:, 0])
    on_earth = (np.abs(listed.points) < 1e10).all(axis=1)
    listed.refuse(~on_earth[cells].all(axis=1), "at no possible position", "Check its nodes' coordinates.")
    if dim == 2:
        listed = replace(listed, points=_section(file, listed.points, path))

    layers, layer, first = _layers(file, listed, rows[:, 1])
    _report_left_out(file, rows[:, 2], dim, path)
    elements = replace(listed, cells=cells[first], numbers=rows[first, 0])
    # Gmsh orients the cells of each surface by that surface's own normal, but all volumes alike.
    patch = np.unique(rows[first, 2] * len(layers) + layer if dim == 2 else 0 * layer, return_inverse=True)[1]
    elements = replace(elements, cells=right_handed(elements, patch))
    outer, normals = boundary(elements)

    sides = _named_sides(file, SHAPES[cell_type].gmsh_facet_type, used[outer], path)
    axis = np.abs(normals).argmax(axis=1)
    positive = normals[np.arange(len(axis)), axis] > 0
    facing = {name: way for name, way in COMPASS.items() if way[0] < dim - 1}
    for name, (along, far) in (facing | {"top": (dim - 1, True), "bottom": (dim - 1, False)}).items():
        sides.setdefault(name, (axis == along) & (positive == far))
    facets = {name: outer[chosen] for name, chosen in sides.items() if chosen.any()}
    return RawMesh(elements.points, elements.cells, cell_type, layers, layer, facets)


def _cell_kind(file: MshFile) -> int:
    """The one element type of the highest dimension."""
    counts = {kind: sum(map(len, blocks)) for kind, blocks in file.blocks.items()}
    dim = max((ELEMENTS[kind][1] for kind in counts if counts[kind]), default=0)
    if dim < 2:
        raise InputError("the file holds no cells. Give every volume a physical group, mesh it, and save it again.")
    kinds = sorted((kind for kind in counts if counts[kind] and ELEMENTS[kind][1] == dim), key=lambda k: -counts[k])
    unusable = [kind for kind in kinds if ELEMENTS[kind][0] not in SHAPES]
    for kind in unusable or kinds[1:]:
        name, rows = ELEMENTS[kind][0], np.concatenate(file.blocks[kind])
        cause = (
            "a cell type with no Raviart-Thomas space"
            if unusable
            else f"in a mesh of mixed cell types, most of them of type {ELEMENTS[kinds[0]][0]}"
        )
        fix = "Use tetrahedra only, or hexahedra only" if dim == 3 else "Use triangles only, or quadrilaterals only"
        elements = Elements(file.points, _node_rows(file, rows), name, rows[:, 0])
        elements.refuse(np.ones(len(rows), dtype=bool), f"a {name}, {cause}", f"{fix}: mesh without Recombine.")
    return kinds[0]


def _node_rows(file: MshFile, rows: Array) -> Array:
    """The rows of `file.points` that elements refer to."""
    tags, first, counts = np.unique(file.node_tags, return_index=True, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"node {tags[counts.argmax()]} is defined twice. Save the mesh again from Gmsh.")
    missing = np.argwhere(~np.isin(rows[:, 3:], tags))
    if missing.size:
        row, column = missing[0]
        raise InputError(
            f"element {rows[row, 0]} uses node {rows[row, 3 + column]}, which the file does not define. "
            "Save the mesh again from Gmsh."
        )
    return first[np.searchsorted(tags, rows[:, 3:])]


def _section(file: MshFile, points: Array, path: str) -> Array:
    """The coordinates (x, z) of a mesh that has no volumes."""
    spread = np.ptp(points, axis=0)
    level = spread <= 1e-8 * spread.max()
    if level[1] == level[2] or any(dim == 3 for dim, _ in (*file.entities, *file.names)):
        raise InputError(
            "the file holds surfaces but no volume cells, and is not a section in the x-z or the x-y plane. "
            "Give every volume a physical group, and mesh in three dimensions (gmsh -3)."
        )
    if level[2]:
        log.info("%s: the mesh lies in the x-y plane, and is read as a vertical section with y as the height.", path)
    return points[:, [0, 1 if level[2] else 2]]


def _groups(file: MshFile, dim: int, tags: Array) -> tuple[tuple[str, ...], Array]:
    """The names of the groups with these tags, in the order of the tags, and each entry's index among them."""
    distinct, group = np.unique(tags, return_inverse=True)
    called = [file.names.get((dim, tag)) or str(tag) for tag in distinct.tolist()]
    names = tuple(dict.fromkeys(called))
    return names, np.array([names.index(name) for name in called], dtype=np.int64)[group]


def _layers(file: MshFile, listed: Elements, tags: Array) -> tuple[tuple[str, ...], Array, Array]:
    """The layers' names, each distinct cell's layer, and the row in which that cell is first listed."""
    dim = listed.points.shape[1]
    group = f"physical {'volume' if dim == 3 else 'surface'}"
    listed.refuse(
        tags == 0,
        "in no layer",
        f"Put every cell in a named {group}. In format 2.2, Mesh.SaveAll = 1 drops the groups.",
    )
    names, layer = _groups(file, dim, tags)
    _, first, cell = np.unique(row_labels(listed.cells), return_index=True, return_inverse=True)
    clash = layer != layer[first][cell]
    both = f"'{names[layer[first][cell][clash.argmax()]]}' and '{names[layer[clash.argmax()]]}'"
    listed.refuse(clash, f"in two layers, {both}", f"Put every cell in exactly one {group}.")
    first = np.sort(first)
    return names, layer[first], first


def _report_left_out(file: MshFile, meshed: Array, dim: int, path: str) -> None:
    for tag in np.setdiff1d([tag for of, tag in file.entities if of == dim], meshed):
        found = f"{path}: {'volume' if dim == 3 else 'surface'} {tag} has no cells"
        log.warning(f"{found}, so it is not part of the aquifer. Gmsh saves only what is in a physical group.")


def _named_sides(file: MshFile, kind: int, outer: Array, path: str) -> dict[str, Array]:
    """Which of the exterior facets `outer`, given as rows of `file.points`, are in each physical group."""
    if kind not in file.blocks:
        return {}
    rows = np.concatenate(file.blocks[kind])
    rows = rows[rows[:, 1] != 0]
    names, group = _groups(file, ELEMENTS[kind][1], rows[:, 1])
    nodes, sides = _node_rows(file, rows), {}
    for index, name in enumerate(names):
        facets = nodes[group == index]
        sides[name] = rows_among(outer, facets)
        if inner := np.count_nonzero(~rows_among(facets, outer)):
            found = f"{path}: {inner} of the {len(facets)} facets of '{name}'"
            log.warning(f"{found} are not on the outside of the mesh, and can carry no boundary.")
    return sides
