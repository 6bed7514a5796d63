"""SEAWAT's boundary conditions, with the concentrations that SSM gives them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.modflow.model import Frame, Model, Stress, evaporation
from fe_swi.formats.modflow.staging import Stage
from fe_swi.solvers import Array

#: Each package's law, and its ITYPE in SSM.
_LISTS = {"WEL": ("rate", 2), "DRN": ("drain", 3), "RIV": ("level", 4), "GHB": ("level", 5)}
_HELD_HEAD, _HELD_SALT = 1, -1


def decimals(values: Any) -> Array:
    """FloPy's single precision, as the decimals that the file had."""
    values = np.asarray(getattr(values, "array", values))
    distinct, index = np.unique(values, return_inverse=True)
    return np.asarray(distinct.astype(str).astype(float)[index].reshape(values.shape))


def stresses(
    model: Model, packages: dict[str, Any], files: dict[str, Path], species: int, stage: Stage
) -> list[Stress]:
    with stage.reading(files.get("SSM")):
        reader = _Reader(model, packages, files, species)
        found = [Stress("cnc", "CNC", files.get("SSM", model.file), "salinity", list(reader.held_salt()))]
    with stage.reading(file := files.get("CHD", files["BAS6"])):
        found.append(Stress("chd", "CHD", file, "level", list(reader.held_heads())))
    found = [each for each in found if any(len(frame["cell"]) for _, frame in each.frames)]
    for kind in (kind for kind in (*_LISTS, "RCH", "EVT") if kind in packages):
        with stage.reading(files[kind]):
            found.append(reader.listed(kind) if kind in _LISTS else reader.areal(kind))
    return found


class _Reader:
    def __init__(self, model: Model, packages: dict[str, Any], files: dict[str, Path], species: int) -> None:
        self._model, self._grid, self._packages, self._files, self._species = (
            model,
            model.grid,
            packages,
            files,
            species,
        )
        self._starts = [0.0, *(ends[-1] for ends in model.periods[:-1])]
        self._sources = list(self._tables("SSM"))
        known = {_HELD_HEAD, _HELD_SALT, *(code for _, code in _LISTS.values())}
        for code in sorted(
            {int(code) for table in self._sources for code in np.unique(table.get("itype", ()))} - known
        ):
            model.findings.lose("SSM", f"{files['SSM']}: its sources of ITYPE {code} cannot be imported")

    def _tables(self, kind: str) -> Iterator[Frame]:
        """A package's list in each stress period."""
        held = getattr(self._packages.get(kind), "stress_period_data", None)
        given, table = ({} if held is None else held.data), {"cell": np.zeros(0, dtype=int)}
        if kind != "SSM" and kind in self._packages and max(given, default=-1) < len(self._starts) - 1:
            raise InputError(
                f"{self._files[kind]}: it stops before the last of the {len(self._starts)} stress periods."
            )
        for period in range(len(self._starts)):
            rows = given.get(period, -1)
            if isinstance(rows, np.ndarray):
                table = {name.lower(): decimals(rows[name]) for name in rows.dtype.names or ()}
                if not all(np.isfinite(column).all() for column in table.values()):
                    raise InputError(f"{self._files[kind]}: a value in stress period {period + 1} is not a number.")
                table["cell"] = self._grid.cells(np.column_stack([rows[axis] for axis in "kij"]), self._files[kind])
            elif rows != -1:
                table = {"cell": np.zeros(0, dtype=int)}
            yield table

    def _salt(self, period: int, code: int, default: float = 0.0) -> Array:
        """The concentration that sources of one ITYPE have in each cell."""
        table, found = self._sources[period], np.full(self._grid.domain.size, default)
        if len(table["cell"]):
            rows = table["itype"] == code
            found[table["cell"][rows]] = table.get(f"cssm({self._species + 1:02d})", table["css"])[rows]
        return found

    def held_salt(self) -> Iterator[tuple[float, Frame]]:
        """A cell that has once been held stays so."""
        if "BTN" in self._packages:
            held = np.where(self._packages["BTN"].icbund.array.ravel() < 0, self._model.concentration.ravel(), np.nan)
            for period, start in enumerate(self._starts):
                held = np.where(np.isnan(new := self._salt(period, _HELD_SALT, np.nan)), held, new)
                cells = np.flatnonzero(~np.isnan(held))
                yield start, {"cell": cells, "concentration": held[cells]}

    def held_heads(self) -> Iterator[tuple[float, Frame]]:
        """Those of IBOUND keep their first pressure. Those of CHD go from one head to another, and then stay held."""
        model, grid = self._model, self._grid
        level = np.where(self._packages["BAS6"].ibound.array.ravel() < 0, model.head.ravel(), np.nan)
        density, contact = model.density(model.concentration.ravel()), grid.elevations.copy()
        for period, (start, table) in enumerate(zip(self._starts, self._tables("CHD"), strict=True)):
            cells, ends, salt = table["cell"], model.periods[period], self._salt(period, _HELD_HEAD)
            varies = len(cells) and (table["shead"] != table["ehead"]).any() and ends[-1] > start
            for begin, end in zip([start, *ends], ends, strict=False) if varies else [(start, ends[-1])]:
                if len(cells):
                    share = (end - start) / (ends[-1] - start) if varies else 1.0
                    heads = table["shead"] + share * (table["ehead"] - table["shead"])
                    level[cells], density[cells], contact[cells] = self._by_option(table, heads)
                held = np.flatnonzero(~np.isnan(level))
                columns = {"level": level, "density": density, "contact": contact, "concentration": salt}
                yield begin, {"cell": held} | {name: values[held] for name, values in columns.items()}

    def _by_option(self, table: Frame, heads: Array) -> tuple[Array, Array, Array]:
        """By CHDDENSOPT, a head is of the cell's own water (0), of CHDDEN (1), environmental (2) or a reference (3)."""
        model, grid, cells = self._model, self._grid, table["cell"]
        option, reference = table.get("chddensopt", 0 * heads), model.density.reference
        if (option == 2).any():
            excess, column = (model.density(model.concentration) / reference - 1) * grid.active, cells % len(grid.areas)
            tops = np.minimum(grid.surfaces[:-1, column], heads)
            tops[0] = heads
            spans = np.maximum(tops - np.maximum(grid.surfaces[1:, column], grid.elevations[cells]), 0)
            heads = heads + (option == 2) * (spans * excess[:, column]).sum(axis=0)
            text = (
                f"{self._files['CHD']}: environmental heads (CHDDENSOPT 2) are converted with the starting densities."
            )
            model.findings.doubts.append(text)
        density = np.where(option == 1, table.get("chdden", reference), reference)
        return heads, density, np.where(np.isin(option, (1, 2, 3)), grid.elevations[cells], heads)

    def listed(self, kind: str) -> Stress:
        (law, code), frames = _LISTS[kind], []
        for period, (start, table) in enumerate(zip(self._starts, self._tables(kind), strict=True)):
            cells = table["cell"]
            frame = {"cell": cells, "concentration": self._salt(period, code)[cells]}
            frames.append((start, frame | self._columns(kind, table, frame["concentration"]) if len(cells) else frame))
        return Stress(kind.lower(), kind, self._files[kind], law, frames)

    def _columns(self, kind: str, table: Frame, concentration: Array) -> Frame:
        if kind == "WEL":
            return {"rate": table["flux"]}
        if kind == "DRN":
            return {"level": table["elev"], "conductance": table["cond"]}
        centres, density = self._grid.elevations[table["cell"]], self._model.density(concentration)
        if "VDF" in self._packages:
            density = table.get("ghbdens" if kind == "GHB" else "rivden", density)
        frame = {
            "level": table["bhead" if kind == "GHB" else "stage"],
            "conductance": table["cond"],
            "density": density,
        }
        # The mean of the two densities acts across the river's bed, or from GHBELEV to the cell's centre.
        if kind == "RIV":
            bed = table.get("rbdthk", np.abs(table["rbot"] - centres))
            return frame | {"floor": table["rbot"], "contact": table["rbot"] + bed / 2}
        return frame | ({"contact": (table["ghbelev"] + centres) / 2} if "ghbelev" in table else {})

    def areal(self, kind: str) -> Stress:
        package, grid, frames = self._packages[kind], self._grid, []
        option, layers = (package.nrchop, package.irch) if kind == "RCH" else (package.nevtop, package.ievt)
        salts = getattr(self._packages.get("SSM"), f"c{kind.lower()}", None)
        for period, start in enumerate(self._starts):
            layer = layers[period].array.ravel() if option == 2 else grid.active.argmax(axis=0) * (option == 3)
            if ((layer < 0) | (layer >= grid.shape[0])).any():
                raise InputError(f"{self._files[kind]}: it names a layer that the grid does not have.")
            cells = layer * len(grid.areas) + np.arange(len(grid.areas))
            if kind == "RCH":
                frame = {"cell": cells, "rate": decimals(package.rech[period]).ravel() * grid.areas}
            else:
                surface, rate, depth = (decimals(x[period]).ravel() for x in (package.surf, package.evtr, package.exdp))
                frame = evaporation(cells, surface, rate * grid.areas, depth, ())
            salt = decimals(salts[self._species][period]).ravel() if salts else np.zeros(len(cells))
            # A negative CEVT stands for the aquifer's own water.
            frames.append((start, frame | {"concentration": np.where((salt < 0) & (kind == "EVT"), np.inf, salt)}))
        return Stress(
            kind.lower(), kind, self._files[kind], "rate" if kind == "RCH" else "drain", frames, kind == "EVT"
        )
