"""Writes a result as the run goes."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_swi._version import __version__
from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results import stored_heads, xdmf
from fe_swi.results.field_writer import FieldWriter
from fe_swi.results.gather import gather, gather_by_index
from fe_swi.results.output import STORE, SUMMARY
from fe_swi.results.store import CASE, FORMAT, INDEX, MAP, field_file, save

if TYPE_CHECKING:
    from fe_swi.mesh.domain import Domain


class ResultWriter:
    """Fills a folder that the run has claimed. Every method is collective, and few fields wait in memory."""

    def __init__(self, folder: Path | str, domain: "Domain") -> None:
        self.folder = Path(folder)
        self._domain = domain
        self._comm = domain.mesh.comm
        self._store = self.folder / STORE
        self._fields = FieldWriter(self._comm, self.folder)
        self._times: list[float] = []
        self._series: dict[str, list[int]] = {}
        self._snapshots: dict[str, list[str]] = {}
        self._arrays: list[str] = []
        self._fits: dict[str, str] = {}
        self._not_finite: list[str] = []
        self._write(lambda: self._store.mkdir(parents=True, exist_ok=True))
        self._write_mesh()

    def state(self, time: float, fields: Mapping[str, Array]) -> None:
        """Adds the fields over owned cells at the next time, in seconds."""
        if self._times and time <= self._times[-1]:
            raise ValueError(f"The state at {time} s does not follow the one at {self._times[-1]} s.")
        step = len(self._times)
        self._times.append(float(time))
        for name, values in fields.items():
            self._series.setdefault(name, []).append(step)
            self._field(field_file(name, step), f"{name} at {time:g} s", values)

    def snapshot(self, name: str, start: Array | None = None, end: Array | None = None) -> None:
        """Adds a field that is known only at the start, the end, or both."""
        known = {key: values for key, values in {"start": start, "end": end}.items() if values is not None}
        if known:
            self._snapshots[name] = list(known)
        for key, values in known.items():
            self._field(field_file(name, key), f"{name} at the {key}", values)

    def array(self, name: str, values: Array, per_cell: bool) -> None:
        """Adds data for a later run: an array whose last axis is the owned cells, or a small replicated one."""
        values = np.asarray(values)
        if per_cell:
            values = gather_by_index(self._comm, values, self._domain.original_index)
        self._require_finite(name, values)
        self._arrays += [name] * (name not in self._arrays)
        self._write(lambda: save(self._store / f"array-{name}.npy", values))

    def hydraulics(self, owned: stored_heads.Hydraulics) -> None:
        """Adds what is needed to read heads at points."""
        parts, index = dict(vars(owned)), self._domain.original_index
        for name in ("centres", "conductivity"):
            parts[name] = np.transpose(gather_by_index(self._comm, parts[name].T, index))
        self._write(lambda: np.savez(self._store / stored_heads.FILE, **parts))

    def map(self, entries: Mapping[str, Any]) -> None:
        """Adds where the model lies on the map, as `Store.map` gives it."""
        self._write(lambda: (self._store / MAP).write_text(json.dumps(entries), encoding="utf-8"))

    def fit(
        self,
        name: str,
        kind: str,
        positions: Array,
        predicted: Array,
        observed: Array | None = None,
        errors: Array | None = None,
        weights: Array | None = None,
        geometric_factors: Array | None = None,
        **more: Array | str | None,
    ) -> None:
        """Adds a data set, as described by `Fit`. Its name is that of its predicted table, such as "ert-1"."""
        self._require_finite(f"the prediction of {name}", predicted)
        self._fits[name] = kind
        optional = {"observed": observed, "errors": errors, "weights": weights, "geometric_factors": geometric_factors}
        columns: dict[str, Any] = {key: values for key, values in (optional | more).items() if values is not None}
        file = self._store / f"fit-{name}.npz"
        self._write(lambda: np.savez(file, positions=positions, predicted=predicted, **columns))

    def finish(self, summary: Mapping[str, Any], case_text: str) -> None:
        """Completes the result. The summary is written last, so a folder that has one is finished."""
        stamped = self._plain({"format": FORMAT, "version": __version__, **summary}, "summary")
        if faults := self._comm.bcast(self._not_finite):
            raise SolverError(f"The run gave a value that is not finite in {faults[0]}, so it leaves no result.")
        self._fields.flush()
        times = self._times or [0.0]
        index = {
            "times": times,
            "layers": self._domain.layers,
            "section": self._domain.section,
            "cell_type": self._domain.mesh.topology.cell_name(),
            "series": self._series,
            "snapshots": self._snapshots,
            "arrays": self._arrays,
            "fits": self._fits,
        }

        def write() -> None:
            (self._store / INDEX).write_text(json.dumps(index), encoding="utf-8")
            (self._store / CASE).write_text(case_text, encoding="utf-8")
            xdmf.write_series(self.folder, times, self._files_by_time(len(times)))
            with atomic(self.folder / SUMMARY) as draft:
                draft.write_text(json.dumps(stamped, indent=2) + "\n", encoding="utf-8")

        self._write(write)

    def _write_mesh(self) -> None:
        domain, geometry = self._domain, self._domain.mesh.geometry
        vertices = geometry.index_map()
        points = geometry.x[: vertices.size_local]
        cells = geometry.dofmaps[0][: domain.owned]
        owned = {
            "points.npy": points[:, [0, 2, 1]] if domain.section else points,
            "cells.npy": vertices.local_to_global(cells.ravel()).reshape(cells.shape),
            "original_index.npy": domain.original_index,
            "layer.npy": domain.cell_layer[: domain.owned].astype(np.int32),
        }
        for file, values in owned.items():
            self._write(partial(save, self._store / file, gather(self._comm, values)))
        xdmf.write_mesh(self.folder, domain.mesh)

    def _files_by_time(self, count: int) -> list[dict[str, str]]:
        """The file of each field at each time. Snapshots are there throughout, so that ParaView always lists them."""
        constant = {"layer": "layer.npy"}
        for name, keys in self._snapshots.items():
            constant |= {name if keys == ["end"] else f"{name}_{key}": field_file(name, key) for key in keys}
        files: list[dict[str, str]] = [{} for _ in range(count)]
        for name, steps in self._series.items():
            for step in steps if name != stored_heads.CONDUCTING else ():
                files[step][name] = field_file(name, step)
        return [constant | varying for varying in files]

    def _field(self, file: str, description: str, owned: Array) -> None:
        owned = np.asarray(owned, float)
        if len(owned) != self._domain.owned:
            raise ValueError(f"{description} has {len(owned)} values for {self._domain.owned} owned cells.")
        if owned.ndim == 2 and self._domain.section:
            owned = np.insert(owned, 1, 0.0, axis=1)
        if self._comm.allreduce(not np.isfinite(owned).all()):
            self._not_finite.append(description)
        self._fields.add(self._store / file, owned)

    def _require_finite(self, description: str, values: Array | float) -> None:
        if not np.isfinite(values).all():
            self._not_finite.append(description)

    def _plain(self, value: Any, place: str) -> Any:
        """The value in JSON's own types."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {key: self._plain(item, f"{place}.{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(item, place) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            self._not_finite.append(place)
        return value

    def _write(self, action: Callable[[], Any]) -> None:
        on_first_rank(self._comm, self.folder, action)
