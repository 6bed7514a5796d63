"""The layout of a result's exact store: NumPy files, and an index that lists them."""

import json
import logging
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.results import stored_heads
from fe_swi.results.output import CHECKPOINT, STORE, SUMMARY, is_spent, is_waiting

log = logging.getLogger("fe_swi")

FORMAT = 2
INDEX = "index.json"
CASE = "case.toml"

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


def field_file(name: str, key: int | str) -> str:
    """The file of a field at a step's number, or at "start" or "end"."""
    return f"field-{name}-{key}.npy"


def save(file: Path, values: Array) -> None:
    """Like `numpy.save`, which does not say why a write failed."""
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
        self.summary = self._json(folder / SUMMARY)
        written = self.summary.get("format")
        if not isinstance(written, int):
            raise InputError(f"{folder / SUMMARY}: fe-swi did not write this file. Name the output folder of a run.")
        if written > FORMAT:
            raise InputError(
                f"{folder}: the result has format {written}, from fe-swi {self.summary.get('version')}, "
                f"and this version reads up to format {FORMAT}. Upgrade fe-swi."
            )
        index = self._json(folder / STORE / INDEX)
        try:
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
        except KeyError:
            raise _damaged(folder / STORE / INDEX) from None

    def warn_if_outdated(self) -> None:
        """An inversion that is to replace a result leaves it in place until the end."""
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
    def fits(self) -> dict[str, Fit]:
        fits = {}
        for name, kind in self._fits.items():
            file = self.folder / STORE / f"fit-{name}.npz"
            try:
                with file.open("rb") as stream, np.load(stream) as columns:
                    fits[name] = Fit(kind, **columns)
            except (OSError, ValueError, EOFError, BadZipFile):
                raise _damaged(file) from None
        return fits

    @cached_property
    def hydraulics(self) -> stored_heads.Hydraulics | None:
        """A run without flow has none, and nor has one by an early release."""
        file = self.folder / STORE / stored_heads.FILE
        try:
            with file.open("rb") as stream, np.load(stream) as parts:
                return stored_heads.Hydraulics(**parts)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, BadZipFile):
            raise _damaged(file) from None

    def case_text(self) -> str:
        return self._text(self.folder / STORE / CASE)

    def case_tables(self) -> dict[str, Any]:
        """The case that was run, as it was written."""
        try:
            return tomllib.loads(self.case_text())
        except tomllib.TOMLDecodeError:
            raise InputError(f"{self.folder}: the result's copy of its case is damaged. Run the case again.") from None

    def over_cells(self, name: str, cells: Array | slice = slice(None)) -> Array:
        """The rows of a file for the cells with these original indices."""
        return self.load(name)[self._row[cells]]

    def load(self, name: str) -> Array:
        file = self.folder / STORE / name
        try:
            return np.asarray(np.load(file, mmap_mode="r"))
        except (OSError, ValueError, EOFError):
            raise _damaged(file) from None

    @cached_property
    def _row(self) -> Array:
        return np.argsort(self.load("original_index.npy"))

    def _text(self, file: Path) -> str:
        try:
            return file.read_text(encoding="utf-8")
        except (OSError, ValueError):
            raise _damaged(file) from None

    def _json(self, file: Path) -> dict[str, Any]:
        try:
            content = json.loads(self._text(file))
        except ValueError:
            content = None
        if not isinstance(content, dict):
            raise _damaged(file)
        return content


def _damaged(file: Path) -> InputError:
    return InputError(f"{file}: this part of the result is missing or damaged. Copy the whole folder, or run again.")
