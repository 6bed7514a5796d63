"""The files that a case names."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert import read_ert
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.gis.crs import beside
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.tables import Table, read_table
from fe_swi.formats.text import read_bytes
from fe_swi.keys.entries import Entry

_NAMED_VOLUME = re.compile(rb'^\s*3\s+\d+\s+"', re.MULTILINE)


def locate(entry: Entry) -> Path:
    """The absolute path that an entry names. The entry then holds it, so that it is valid from any folder."""
    text = entry.value
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"expected the path of a file in quotes, but found {entry.shown()}.")
    if re.search(r"[\x00-\x1f\ud800-\udfff]", text):
        raise InputError(
            f"the path {entry.shown()} holds a control character: in double quotes, a backslash starts an escape. "
            "Write paths with forward slashes."
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", text):
        raise InputError(f"{entry.shown()} is on a Windows drive. Give the path relative to the case file.")
    if not os.path.exists(entry.folder / text):
        text = os.path.expanduser(text.strip().replace("\\", "/"))
    path = entry.folder / text
    path = Path(os.path.realpath(path.parent), path.name)
    entry.value = str(path)
    return path


def short(path: Path) -> Path:
    """A path for messages: relative, if it is under the working folder."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


class Files:
    """Reads each file once, and remembers which were read."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        #: Where the model lies on the map. Positions in any file are taken there.
        self.frame = Frame()
        #: The lowest and highest corner of the mesh on the map, if they are known.
        self.bounds: Callable[[], np.ndarray | None] = lambda: None
        #: The lines, polygons and rasters that were read.
        self.maps: dict[object, Any] = {}
        #: The fields that were read from tables. Many layers may name the same one.
        self.fields: dict[object, Any] = {}
        self._tables: dict[Path, Table] = {}
        self._readings: dict[tuple[Path, Path | None], Readings] = {}
        self._meshes: dict[Path, tuple[str, bool]] = {}

    def use(self, path: Path) -> Path:
        """Notes an input, and gives the path by which to read it."""
        if path not in self.paths:
            self.paths.append(path)
        return short(path)

    def use_with(self, path: Path, companions: Callable[[Path], Mapping[str, Path]]) -> Path:
        """The same for a file that has others beside it."""
        for each in companions(self.use(path)).values():
            self.use(each.absolute())
        return short(path)

    def table(self, path: Path, chosen: bool = False) -> Table:
        """The table in a file. `chosen` tells that the case picks one of its columns by name."""
        if path not in self._tables:
            self._tables[path] = read_table(self.use(path))
            self._tables[path].frame = self.frame
            if system := beside(path, ".prj"):
                self.use(system)
        self._tables[path].chosen |= chosen
        return self._tables[path]

    def unread(self) -> list[str]:
        """Messages that name the columns of which no key made use. Several keys may share a table."""
        return [message for table in self._tables.values() for message in table.unread()]

    def readings(self, path: Path, electrodes: Path | None) -> Readings:
        if (path, electrodes) not in self._readings:
            self._readings[path, electrodes] = read_ert(self.use(path), self.use(electrodes) if electrodes else None)
        return self._readings[path, electrodes]

    def mesh(self, path: Path) -> tuple[str, bool]:
        """A hash of a Gmsh file, and whether it is a section: it has physical names, but none for a volume."""
        if path not in self._meshes:
            content = read_bytes(self.use(path))
            start, end = content.find(b"$PhysicalNames"), content.find(b"$EndPhysicalNames")
            section = 0 <= start < end and not _NAMED_VOLUME.search(content, start, end)
            self._meshes[path] = hashlib.sha256(content).hexdigest(), section
        return self._meshes[path]
