"""The time series for ParaView.

DOLFINx writes the mesh. Its `write_function` would show every field on a mesh of its own and store each value a
second time, so the series is a description that joins that mesh to the files of the exact store.
"""

import errno
import os
import shutil
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results.output import STORE, XDMF

if TYPE_CHECKING:
    from dolfinx.mesh import Mesh

_MESH = "mesh.xdmf"
_HDF5_OVERHEAD = 2**16  # bytes
_MEMORY = "/dev/shm"


def write_mesh(folder: Path, mesh: "Mesh") -> None:
    """Writes cells and vertices in the order of the ranks that own them. Collective.

    HDF5 aborts the process when a write fails. So it writes in memory, if all ranks share one that has the room,
    and its files are copied. Failing that, it is given the disk only once the room there has been tried.
    """
    from dolfinx.io import XDMFFile

    comm, store = mesh.comm, folder / STORE
    corners = mesh.topology.index_map(mesh.topology.dim).size_global * mesh.geometry.dofmaps[0].shape[1]
    size = 8 * corners + 24 * mesh.geometry.index_map().size_global + _HDF5_OVERHEAD
    with ExitStack() as stack:
        place = None
        if comm.rank == 0:
            with suppress(OSError):
                _require_room(Path(_MEMORY), size)
                place = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fe-swi-", dir=_MEMORY)))
        place = comm.bcast(place)
        if not all(comm.allgather(place is not None and place.is_dir())):
            place = store
            on_first_rank(comm, folder, lambda: _require_room(store, size))
        with XDMFFile(comm, place / _MESH, "w") as file:
            file.write_mesh(mesh)
        comm.barrier()

        def copy() -> None:
            for file in place.iterdir():
                shutil.copyfile(file, store / file.name)

        if place != store:
            on_first_rank(comm, folder, copy)


def _require_room(folder: Path, size: int) -> None:
    """Raises unless a trial file of this size can be written. Free space alone tells nothing of a quota."""
    if shutil.disk_usage(folder).free < size:
        raise OSError(errno.ENOSPC, "")
    with tempfile.TemporaryFile(dir=folder) as trial:
        trial.writelines(repeat(bytes(_HDF5_OVERHEAD), size // _HDF5_OVERHEAD))
        trial.write(bytes(size % _HDF5_OVERHEAD))
        trial.flush()
        os.fsync(trial.fileno())


def write_series(folder: Path, times: Sequence[float], files: Sequence[Mapping[str, str]]) -> None:
    """Describes one grid for each time, whose fields are in the store's `files` for that time, by name."""
    (topology,) = ET.parse(folder / STORE / _MESH).iter("Topology")
    topology[0].text = f"{STORE}/{topology[0].text}"
    # The store's vertices, unlike the mesh's own, stand a section upright.
    geometry = ET.Element("Geometry", GeometryType="XYZ")
    ET.SubElement(geometry, "DataItem", _layout(folder / STORE / "points.npy")).text = f"{STORE}/points.npy"
    layouts: dict[str, dict[str, str]] = {}

    root = ET.Element("Xdmf", Version="3.0")
    series = ET.SubElement(
        ET.SubElement(root, "Domain"), "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
    )
    for time, fields in zip(times, files, strict=True):
        grid = ET.SubElement(series, "Grid", Name="fields", GridType="Uniform")
        ET.SubElement(grid, "Time", Value=repr(time))
        grid.extend([topology, geometry])
        for name, file in fields.items():
            if name not in layouts:
                layouts[name] = _layout(folder / STORE / file)
            kind = "Vector" if " " in layouts[name]["Dimensions"] else "Scalar"
            attribute = ET.SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Cell")
            ET.SubElement(attribute, "DataItem", layouts[name]).text = f"{STORE}/{file}"
    ET.indent(root)
    with atomic(folder / XDMF) as partial:
        partial.write_bytes(ET.tostring(root, encoding="utf-8", xml_declaration=True))


def _layout(file: Path) -> dict[str, str]:
    """How XDMF finds the numbers in a NumPy file."""
    values = np.load(file, mmap_mode="r")
    return {
        "Format": "Binary",
        "Seek": str(values.offset),
        "Endian": "Little" if np.little_endian else "Big",
        "Dimensions": " ".join(map(str, values.shape)),
        "NumberType": "Float" if values.dtype.kind == "f" else "Int",
        "Precision": str(values.itemsize),
    }
