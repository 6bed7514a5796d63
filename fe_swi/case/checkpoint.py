"""The state of an unfinished inversion, from which it can go on."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np
from mpi4py import MPI

from fe_swi._version import __version__
from fe_swi.case.defaults import storable
from fe_swi.case.first_defaults import FIRST_DEFAULTS
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.keys.parts import Defaults
from fe_swi.results.gather import gather_by_index
from fe_swi.results.output import CHECKPOINT

if TYPE_CHECKING:
    from fe_swi.mesh.domain import Domain

FORMAT = 4
_START_AGAIN = "Start again with --overwrite instead of --resume"


class Checkpoint:
    """One file, replaced whole at each save, that any number of ranks can load. Every method is collective."""

    def __init__(
        self, folder: Path | str, domain: "Domain", fingerprint: str, defaults: Defaults | None = None
    ) -> None:
        self.file = Path(folder) / CHECKPOINT
        self._domain = domain
        self._comm = domain.mesh.comm
        self._fingerprint = fingerprint
        self._defaults = storable(defaults or {})

    def save(self, cell_arrays: Mapping[str, Array], others: Mapping[str, Any]) -> None:
        """Saves arrays whose last axis is the owned cells, and JSON values in which small arrays may be nested."""
        index = self._domain.original_index
        arrays: dict[str, Any] = {f"cells-{n}": gather_by_index(self._comm, v, index) for n, v in cell_arrays.items()}
        header = {
            "format": FORMAT,
            "version": __version__,
            "fingerprint": self._fingerprint,
            "defaults": self._defaults,
            "cell_arrays": list(cell_arrays),
            "others": dict(others),
        }
        text = json.dumps(header, default=_encode)

        def write() -> None:
            with atomic(self.file) as partial:
                np.savez(partial, header=np.frombuffer(text.encode(), np.uint8), **arrays)

        on_first_rank(self._comm, self.file, write)

    def load(self) -> tuple[dict[str, Array], dict[str, Any]] | None:
        """What was last saved, or None if nothing was."""
        saved = on_first_rank(self._comm, self.file, self._read)
        if saved is None:
            return None
        arrays, others = saved
        return {name: values.take(self._domain.original_index, axis=-1) for name, values in arrays.items()}, others

    def remove(self) -> None:
        on_first_rank(self._comm, self.file, lambda: self.file.unlink(missing_ok=True))

    def _read(self) -> tuple[dict[str, Array], dict[str, Any]] | None:
        if not self.file.exists():
            return None
        header, arrays = _contents(self.file)
        if header["fingerprint"] != self._fingerprint:
            raise InputError(
                f"{self.file}: the case has changed since this checkpoint was saved. {_START_AGAIN}, "
                "or restore the case, its data and the options."
            )
        if header["format"] == 1:  # its unknowns are departures from a first guess whose fronts were not blurred
            header["others"]["blur"] = 0.0
        return arrays, header["others"]


def saved_start(folder: Path | str, comm: MPI.Comm) -> tuple[Defaults | None, int | None]:
    """The defaults with which the folder's inversion began, and the coarsening of the cells that it searches on.

    Both are None without a sound checkpoint, which `load` refuses.
    """
    file = Path(folder) / CHECKPOINT

    def read() -> tuple[Defaults | None, int | None]:
        with suppress(InputError):
            header = _contents(file)[0]
            return header["defaults"], int(header["others"].get("coarsening", 1))
        return None, None

    return on_first_rank(comm, file, read)


def _contents(file: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            header = json.loads(archive["header"].tobytes(), object_hook=_decode)
            version = header["version"]
            if header["format"] <= FORMAT:
                header["defaults"] = header["defaults"] if header["format"] >= 3 else FIRST_DEFAULTS
                return header, {name: archive[f"cells-{name}"] for name in header["cell_arrays"]}
    except (OSError, ValueError, EOFError, KeyError, TypeError, NotImplementedError, BadZipFile):
        raise InputError(f"{file}: the checkpoint is damaged. {_START_AGAIN}.") from None
    raise InputError(f"{file}: a newer version of fe-swi ({version}) saved this. {_START_AGAIN}.")


def _encode(value: Array | np.generic) -> Any:
    if isinstance(value, np.ndarray):
        return {"__array__": value.ravel().tolist(), "dtype": value.dtype.str, "shape": value.shape}
    return value.item()


def _decode(table: dict[str, Any]) -> Any:
    return np.array(table["__array__"], table["dtype"]).reshape(table["shape"]) if "__array__" in table else table
