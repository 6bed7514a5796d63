"""The layout of a result's exact store: NumPy files, and an index that lists them."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.line import Line
from fe_swi.results import stored_heads
from fe_swi.results.output import CHECKPOINT, STORE, SUMMARY, is_spent, is_waiting

FORMAT = 3
INDEX = "index.json"
CASE = "case.toml"
MAP = "map.json"

#: A datum is reported as down-weighted below this weight.
DOWN_WEIGHTED = 0.7


@dataclass(frozen=True)
class Fit:
    """One data set and its prediction, row for row, in SI units."""

    kind: str
    #: Of each row of its table: (N, 3), or (N, 4, 3) for the electrodes A, B, M and N, with NaN for a remote one.
    positions: Array
    predicted: Array
    observed: Array | None = None
    errors: Array | None = None
    #: Below 1 where a robust misfit gave a reading less weight.
    weights: Array | None = None
    geometric_factors: Array | None = None
    #: For samples and heads: each row's well, or ""; its time in seconds, or NaN for the end of the run; and the bottom
    #: and top of its screen, or NaN. The position of a screen is its middle.
    wells: Array | None = None
    times: Array | None = None
    screens: Array | None = None
    #: What their file held, such as "ec25" or "level", and in which unit. The values are salinities, heads or levels.
    quantity: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Map:
    """Where a model lies on the map. Each line or ring is (n, 2). What a case does not say is None, or empty."""

    crs: str | None = None
    #: Of the mesh's own axes, in degrees anticlockwise.
    rotation: float = 0.0
    #: The edge of a layered mesh in 3-D, and then its holes.
    outline: tuple[Array, ...] = ()
    #: Where salt water stands against the aquifer, or the edge of a polygon in which it stands on it.
    coast: tuple[Array, ...] = ()
    #: That of a section, whose x is the chainage along it.
    line: Line | None = None

    def frame(self) -> Frame:
        return Frame(self.crs, self.line)


def field_file(name: str, key: int | str) -> str:
    """The file of a field at a step's number, or at "start" or "end"."""
    return f"field-{name}-{key}.npy"


def save(file: Path, values: Array) -> None:
    """Writes a NumPy file. `numpy.save` would not say why a write failed."""
    values = np.asarray(values, order="C")
    with file.open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(values))
        stream.write(values.data)


class Store:
    """Reads a finished result. Arrays over cells come back by original cell index."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / SUMMARY).is_file():
            if is_waiting(folder):
                raise InputError(
                    f"{folder}: the run stopped as it put its result in place. Run: fe-swi report {folder}"
                )
            cause = "there is no finished result here" if folder.is_dir() else "there is no such folder"
            if (folder / CHECKPOINT).exists():
                raise InputError(f"{folder}: {cause}, only a checkpoint. Finish the inversion with --resume.")
            raise InputError(f"{folder}: {cause}. Name the output folder of a run, which holds {SUMMARY}.")
        self.summary = _read_json(folder / SUMMARY)
        written = self.summary.get("format")
        if not isinstance(written, int):
            raise InputError(f"{folder / SUMMARY}: fe-swi did not write this file. Name the output folder of a run.")
        if written > FORMAT:
            raise InputError(
                f"{folder}: the result has format {written}, from fe-swi {self.summary.get('version')}, "
                f"and this version reads up to format {FORMAT}. Upgrade fe-swi."
            )
        index = _read_json(folder / STORE / INDEX)
        with _intact(folder / STORE / INDEX):
            self.times = np.array(index["times"], float)
            self.layers: list[str] = index["layers"]
            self.section: bool = index["section"]
            self.cell_type: str = index["cell_type"]
            #: The steps at which each field of the time series is known.
            self.series: dict[str, list[int]] = index["series"]
            #: Which of "start" and "end" each of the other fields has.
            self.snapshots: dict[str, list[str]] = index["snapshots"]
            self.arrays: list[str] = index["arrays"]
            self._fits: dict[str, str] = index["fits"]
        #: Which of x, y and z the mesh has.
        self.axes = [0, 2] if self.section else [0, 1, 2]

    def warn_if_outdated(self) -> None:
        """Warns if its run stopped early, or if an unfinished inversion is to replace this result."""
        if stopped := self.summary.get("unfinished"):
            log.warning(f"{self.folder} is unfinished, and ends at {self.times[-1]:g} s: {stopped}")
        if (self.folder / CHECKPOINT).exists() and not is_spent(self.folder):
            log.warning(
                f"{self.folder} holds an unfinished inversion, and this is the result from before it. "
                "To finish the inversion, use --resume."
            )

    @cached_property
    def points(self) -> Array:
        """The vertices (x, y, z); y is 0 in a section."""
        return self.load("points.npy")

    @cached_property
    def cells(self) -> Array:
        """Each cell's vertices, in Basix's order."""
        return self.over_cells("cells.npy")

    @cached_property
    def centres(self) -> Array:
        """The mean of each cell's vertices."""
        return self.points[self.cells].mean(axis=1)

    @cached_property
    def heights(self) -> tuple[Array, Array]:
        """Of each cell's bottom and top: a simplex's extremes, or else the means of the lower and the upper corners."""
        z = np.sort(self.points[:, 2][self.cells])
        half = 1 if z.shape[1] == len(self.axes) + 1 else z.shape[1] // 2
        return z[:, :half].mean(axis=1), z[:, -half:].mean(axis=1)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {name: self._fit(name, kind) for name, kind in self._fits.items()}

    def _fit(self, name: str, kind: str) -> Fit:
        entries = self._archive(f"fit-{name}.npz")
        return Fit(kind, **{key: x if x.ndim else x.item() for key, x in entries.items()})

    @cached_property
    def hydraulics(self) -> stored_heads.Hydraulics | None:
        """The data for heads at points. A run without flow has none, and nor has one by an early release."""
        stored = (self.folder / STORE / stored_heads.FILE).exists()
        return stored_heads.Hydraulics(**self._archive(stored_heads.FILE)) if stored else None

    @cached_property
    def map(self) -> Map:
        if not (file := self.folder / STORE / MAP).exists():
            return Map()
        entries = _read_json(file)
        with _intact(file):
            outline, coast = (tuple(np.array(x, float) for x in entries[name]) for name in ("outline", "coast"))
            line = Line(np.array(entries["line"], float)) if entries["line"] else None
            return Map(entries["crs"], float(entries["rotation"]), outline, coast, line)

    def case_text(self) -> str:
        with _intact(self.folder / STORE / CASE) as file:
            return file.read_text(encoding="utf-8")

    def case_tables(self) -> dict[str, Any]:
        """The case that was run, as it was written."""
        try:
            return tomllib.loads(self.case_text())
        except tomllib.TOMLDecodeError:
            raise InputError(f"{self.folder}: the result's copy of its case is damaged. Run the case again.") from None

    def over_cells(self, name: str, cells: Array | slice = slice(None)) -> Array:
        """The rows of a file for the cells with these original indices."""
        return self.load(name)[self._row[cells]]

    def steps(self, name: str) -> list[int]:
        """The steps at which a field of the time series is known; none for any other field."""
        return self.series.get("conductivity" if name == "resistivity" else name, [])

    def locate(self, points: Array) -> Array:
        """The cell that holds each point (x, y, z), or -1."""
        from fe_swi.fem.search import find_cells

        return find_cells(self.points[:, self.axes], self.cells, self.cell_type, points[:, self.axes])

    def locate_in_plan(self, points: Array) -> Array:
        """The highest cell over or under each point (x, y, z), or -1."""
        from fe_swi.results.plan_search import highest_cells

        return highest_cells(self.points[:, self.axes], self.cells, self.cell_type, points[:, self.axes])

    def load(self, name: str) -> Array:
        with _intact(self.folder / STORE / name) as file:
            return np.asarray(np.load(file, mmap_mode="r"))

    def _archive(self, name: str) -> dict[str, Any]:
        with _intact(self.folder / STORE / name) as file, file.open("rb") as stream, np.load(stream) as arrays:
            return dict(arrays)

    @cached_property
    def _row(self) -> Array:
        return np.argsort(self.load("original_index.npy"))


def _read_json(file: Path) -> dict[str, Any]:
    with _intact(file):
        return {**json.loads(file.read_text(encoding="utf-8"))}


@contextmanager
def _intact(file: Path) -> Iterator[Path]:
    """Turns any failure to read a part of a result into a message for the user."""
    try:
        yield file
    except (OSError, ValueError, TypeError, KeyError, EOFError, BadZipFile):
        remedy = "Copy the whole folder, or run again."
        raise InputError(f"{file}: this part of the result is missing or damaged. {remedy}") from None
