"""MODFLOW 6's packages of boundary conditions, with their time series and their concentrations."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.modflow.mf6_files import Simulation, blocks, rows
from fe_swi.formats.modflow.model import Frame, Model, Stress, evaporation
from fe_swi.formats.text import quoted, read_text
from fe_swi.solvers import Array

#: Each package's law, and the value that AUXMULTNAME multiplies.
_KINDS = {
    "chd": ("level", "head"),
    "ghb": ("level", "cond"),
    "riv": ("level", "cond"),
    "drn": ("drain", "cond"),
    "evt": ("drain", "rate"),
    "wel": ("rate", "q"),
    "rch": ("rate", "recharge"),
    "cnc": ("salinity", "conc"),
}
_ARRAYS = {"rcha": ("irch", "recharge"), "evta": ("ievt", "surface", "rate", "depth")}
#: A time series: from the start and the end of a step to its value in that step.
type Curve = Callable[[float, float], Any]


def _curve(times: Array, values: Array, method: str, file: Path) -> Curve:
    if not (np.diff(times) > 0).all() or method not in ("stepwise", "linear", "linearend"):
        raise InputError(f"{file}: its times must increase, and its method be STEPWISE, LINEAR or LINEAREND.")

    def at(time: float) -> Any:
        before = int(np.searchsorted(times, time, side="right")) - 1
        if method == "stepwise" or before == len(times) - 1:
            return values[before]
        return values[before] + (values[before + 1] - values[before]) * (time - times[before]) / np.diff(times)[before]

    def in_step(start: float, end: float) -> Any:
        if start < times[0] or (end > times[-1] * (1 + 1e-9) and method != "stepwise"):
            raise InputError(f"{file}: it runs from {times[0]:g} to {times[-1]:g}, and the step to {end:g} needs more.")
        edges = np.concatenate([[start], times[(times > start) & (times < end)], [end]])
        if method == "linearend" or end <= start:
            return at(end)
        return sum((b - a) / (end - start) * at((a + b) / 2) for a, b in zip(edges, edges[1:], strict=False))

    return in_step


class _Source:
    """One package's values, step by step."""

    def __init__(self, package: Any, files: Simulation, model: Model) -> None:
        self.package, self.file, self._grid = package, files.origins[package.filename], model.grid
        found = blocks(self.file)
        self._periods = sorted(int(block.header[1]) - 1 for block in found if block.header[0] == "PERIOD")
        options = {row[0].upper(): [word.lower() for word in row[1:]] for row in rows(found, "OPTIONS")}
        self.auxiliary = options.get("AUXILIARY") or options.get("AUX") or []
        self.multiplier = next(iter(options.get("AUXMULTNAME", ())), None)
        self.labels: dict[int, str] = {}
        self._held: dict[Any, Any] = {}
        self.curves: dict[str, Curve] = {}
        for each in getattr(getattr(package, "ts", None), "_packages", ()):
            self._add_series(each, files.origins[each.filename])
        for each in getattr(getattr(package, "tas", None), "_packages", ()):
            self._add_arrays(each, files.origins[each.filename])

    @staticmethod
    def _attributes(file: Path) -> tuple[list[str], list[str], list[float]]:
        """The names of the series, and each one's method and factor."""
        given = {row[0].upper().rstrip("S"): row[1:] for row in rows(blocks(file), "ATTRIBUTES")}
        names = [name.lower() for name in given.get("NAME", [])]
        methods, factors = ((given.get(x, [default]) * len(names)) for x, default in (("METHOD", ""), ("SFAC", "1")))
        return names, [each.lower() for each in methods], [float(each) for each in factors]

    def _add_series(self, series: Any, file: Path) -> None:
        table = np.array(series.timeseries.get_data().tolist(), dtype=float)
        for column, (name, method, factor) in enumerate(zip(*self._attributes(file), strict=False), 1):
            known = table[:, column] != 3e30  # MODFLOW's mark for no value
            self.curves[name] = _curve(table[known, 0], factor * table[known, column], method, file)

    def _add_arrays(self, series: Any, file: Path) -> None:
        times = [time for time, _ in series.tas_array.get_active_key_list()]
        arrays = np.array([np.ravel(series.tas_array.get_data(time)) + 0 * self._grid.areas for time in times])
        for name, method, factor in zip(*self._attributes(file), strict=False):
            self.curves[name] = _curve(np.array(times), factor * arrays, method, file)

    def begin(self, period: int) -> bool:
        """Takes up that stress period's block, if it has one."""
        if period not in self._periods:
            return False
        package, kind = self.package, self.package.package_type
        if kind == "spc":
            listed = package.perioddata.get_data(period)
            self._held |= {int(row[0]): row[2] for row in (() if listed is None else listed)}
        elif kind in ("spca", *_ARRAYS):
            given = {name: getattr(package, name).get_data(period) for name in _ARRAYS.get(kind, ("concentration",))}
            if self.auxiliary and (others := package.aux.get_data(period)) is not None:
                given |= dict(zip(self.auxiliary, others, strict=False))
            self._held |= {name: values for name, values in given.items() if values is not None}
        else:
            self._held = self._listed(package.stress_period_data.get_data(period))
        return True

    def _listed(self, table: Any) -> dict[str, Any]:
        if table is None or not len(table):
            return {}
        cells = self._grid.cells(np.array(table["cellid"].tolist()), self.file)
        if "boundname" in table.dtype.names:
            self.labels |= {int(cell): str(x) for cell, x in zip(cells, table["boundname"], strict=True) if x}
        return {"cell": cells} | {x.lower(): table[x] for x in table.dtype.names if x not in ("cellid", "boundname")}

    def values(self, start: float, end: float) -> dict[Any, Any]:
        now = {name: curve(start, end) for name, curve in self.curves.items()}

        def number(value: Any) -> Any:
            if not isinstance(value, str):
                return np.nan if value is None else value
            name = value.lower().split()[-1]
            try:
                return now[name] if name in now else float(name.replace("d", "e"))
            except ValueError:
                raise InputError(f"{self.file}: {quoted(value)} is no number, nor one of its time series.") from None

        found = {}
        for name, held in self._held.items():
            mixed = isinstance(held, np.ndarray) and held.dtype == object
            found[name] = np.ravel([number(each) for each in held.ravel()] if mixed else number(held))
            if not np.isfinite(found[name]).all():
                raise InputError(f"{self.file}: a value of {str(name).upper()} is missing, or is not a number.")
        if found and (names := _ARRAYS.get(self.package.package_type)):
            columns = len(self._grid.areas)
            layers = found.pop(names[0], np.zeros(columns)).astype(int)
            if ((layers < 0) | (layers >= self._grid.shape[0])).any():
                raise InputError(f"{self.file}: {names[0].upper()} names a layer that the grid does not have.")
            defaults = {"recharge": 1e-3, "surface": 0.0, "rate": 1e-3, "depth": 1.0} | dict.fromkeys(self.auxiliary, 0)
            found = {name: np.zeros(columns) + values for name, values in (defaults | found).items()}
            found["cell"] = layers * columns + np.arange(columns)
        return found


class Stresses:
    """`species` names the auxiliary variable from which BUY finds a boundary's density."""

    def __init__(self, model: Model, files: Simulation, species: str | None) -> None:
        self._model, self._files, self._species = model, files, species
        #: By a package's name: where its concentration comes from, and whether that also limits what leaves.
        self._salts: dict[str, tuple[str | _Source, bool]] = {}

    def of(self, *models: Any) -> list[Stress]:
        packages, files = [each for model in models for each in model.packagelist], self._files
        for mixing in (each for each in packages if each.package_type == "ssm"):
            found = blocks(file := files.origins[mixing.filename])
            with files.reading(file):
                for name, kind, variable, *_ in rows(found, "SOURCES"):
                    self._salts[name.lower()] = variable.lower(), kind.upper() == "AUXMIXED"
                for name, _, _, named, *rest in rows(found, "FILEINPUT"):
                    (own, *_) = (x for x in packages if files.origins[x.filename] == files.find(named, file))
                    self._salts[name.lower()] = _Source(own, files, self._model), "MIXED" in map(str.upper, rest)
            known = {name for *_, name in files.packages(models[0].name)}
            # A package of arrays that has no name may be called RCHA-1 as well as RCH-1.
            self._salts = {x if x in known else x.replace("a-", "-"): salt for x, salt in self._salts.items()}
            if unknown := self._salts.keys() - known:
                raise InputError(f"{file}: the model of flow has no package named {quoted(min(unknown))}.")
        stresses = []
        for package in (each for each in packages if each.package_type[:3] in _KINDS):
            with files.reading(files.origins[package.filename]):
                stresses.append(self._stress(_Source(package, files, self._model)))
        return stresses

    def _steps(self, sources: list[_Source]) -> Iterator[tuple[float, float]]:
        """The steps in which any value may be new."""
        start = 0.0
        for period, ends in enumerate(self._model.periods):
            new = [each.begin(period) for each in sources]
            if any(each.curves for each in sources):
                yield from zip([start, *ends], ends, strict=False)
            elif any(new) or not period:
                yield start, ends[0]
            start = ends[-1]

    def _stress(self, source: _Source) -> Stress:
        kind, name = source.package.package_type[:3], source.package.package_name.lower()
        (law, multiplied), (salt, mixed) = _KINDS[kind], self._salts.get(name, (None, False))
        for variable in (salt, source.multiplier):
            if isinstance(variable, str) and variable not in source.auxiliary:
                raise InputError(f"{source.file}: it has no auxiliary variable {quoted(variable)}, which is asked for.")
        stress = Stress(name, kind.upper(), source.file, law, [], evaporates=mixed and kind != "cnc")
        for step in self._steps([source, *([salt] if isinstance(salt, _Source) else [])]):
            values = source.values(*step)
            if not values:
                stress.frames.append((step[0], {"cell": np.zeros(0, dtype=int)}))
                continue
            values[multiplied] = values[multiplied] * values.get(source.multiplier, 1.0)
            concentration = values[salt] if isinstance(salt, str) else np.zeros(len(values["cell"]))
            for key, given in salt.values(*step).items() if isinstance(salt, _Source) else ():
                concentration[slice(None) if key == "concentration" else slice(key, key + 1)] = given
            frame = self._frame(kind, values)
            frame.setdefault("concentration", np.resize(concentration, len(frame["cell"])))
            stress.frames.append((step[0], frame))
        if source.labels and kind == "wel":  # FloPy gives them in lower case
            text = read_text(source.file)
            spelt = {x: re.search(rf"(?i)(?<![\w.]){re.escape(x)}(?![\w.])", text) for x in {*source.labels.values()}}
            stress.labels = {cell: (found[0] if (found := spelt[x]) else x) for cell, x in source.labels.items()}
        return stress

    def _frame(self, kind: str, values: dict[str, Array]) -> Frame:
        grid, density, cells = self._model.grid, self._model.density, values["cell"]
        areas = grid.areas[cells % len(grid.areas)]
        if kind == "evt":
            depths = sorted((x for x in values if x.startswith("pxdp")), key=lambda name: (len(name), name))
            bends = [(values[name], values[name.replace("pxdp", "petm")]) for name in depths]
            return evaporation(cells, values["surface"], values["rate"] * areas, values["depth"], bends)
        if kind in ("wel", "rch"):
            return {"cell": cells, "rate": values["q"] if kind == "wel" else values["recharge"] * areas}
        if kind == "cnc":
            return {"cell": cells, "concentration": values["conc"]}
        if kind == "drn":
            return {"cell": cells, "level": values["elev"], "conductance": values["cond"]}
        if kind == "chd":  # a head is the level of the cell's own water
            return {"cell": cells, "level": values["head"], "contact": values["head"]}
        frame = {"cell": cells, "level": values["bhead" if kind == "ghb" else "stage"], "conductance": values["cond"]}
        frame["density"] = np.full(len(cells), density.reference)
        if self._species:
            frame["density"] = values.get("density", density(values.get(self._species, density.at + 0 * areas)))
            if "elevation" in values:  # the mean of the two densities acts from there to the cell's centre
                frame["contact"] = (values["elevation"] + grid.elevations[cells]) / 2
        return frame | ({"floor": values["rbot"]} if kind == "riv" else {})
