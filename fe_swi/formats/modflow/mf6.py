"""A MODFLOW 6 simulation: one model of flow, and at most one of transport."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.modflow import model as plain
from fe_swi.formats.modflow.mf6_files import Simulation, blocks, rows, written_counts
from fe_swi.formats.modflow.mf6_stresses import Stresses
from fe_swi.formats.modflow.model import POSITIVE, Density, Findings, Grid, Model
from fe_swi.solvers import Array

_LENGTHS = {"feet": "ft", "meters": "m", "centimeters": "cm"}
_TIMES = {"seconds": "s", "minutes": "min", "hours": "h", "days": "day", "years": "year"}


class _Package:
    """One of FloPy's packages, whose arrays are checked as they are taken."""

    def __init__(self, files: Simulation, model: Any, *kinds: str, needed: bool = True) -> None:
        self.data = next((each for each in model.packagelist if each.package_type in kinds), None)
        self.file, self._files = files.models[model.name][1], files
        if self.data is not None:
            self.file = files.origins[self.data.filename]
        elif needed:
            raise InputError(f"{self.file}: the model has no {' or '.join(kinds).upper()} package.")
        self.blocks = blocks(self.file) if self.data is not None else []
        self._counts = written_counts(self.blocks)

    def get(self, name: str) -> Any:
        with self._files.reading(self.file):
            held: Any = getattr(self.data, name, None)
            values: Any = held.array if hasattr(held, "get_data") and held.has_data() else None
        # FloPy passes over values that are left, and so takes all after a stray one for those of other cells.
        for count in (parts := self._counts.get(name.upper(), [])):
            if count not in (None, size := np.size(values) // len(parts)):
                raise InputError(f"{self.file}: {name.upper()} has {count:,} values in an array of {size:,}.")
        return values

    def needed(self, name: str) -> Any:
        if (value := self.get(name)) is None:
            raise InputError(f"{self.file}: {name.upper()} is missing.")
        return value

    def cells(self, grid: Grid, name: str, default: Any = None, least: float = -np.inf) -> Array:
        values = self.needed(name) if default is None else self.get(name)
        return grid.over_cells(default if values is None else values, self.file, name.upper(), least)

    def option(self, name: str) -> list[str] | None:
        return next((row[1:] for row in rows(self.blocks, "OPTIONS") if row[0].upper() == name), None)


def read(name_file: Path, folder: Path) -> Model:
    from flopy.mf6 import MFSimulation

    findings = Findings()
    files = Simulation(name_file, folder, findings)
    names = _chosen(files)
    files.stage(names)
    with files.reading():
        simulation = MFSimulation.load(sim_ws=folder, verbosity_level=0, use_pandas=False)
        flow, *transport = map(simulation.get_model, names)
        timing, time_file = simulation.tdis, files.origins[simulation.tdis.filename]
    with files.reading(time_file):
        lengths, counts, growths = (np.array(timing.perioddata.array[x]) for x in ("perlen", "nstp", "tsmult"))
        periods = plain.step_ends(lengths.astype(float), counts.astype(int), growths.astype(float), time_file)

    dis, npf = _Package(files, flow, "dis", "disv"), _Package(files, flow, "npf")
    with files.reading(dis.file):
        grid = _grid(dis)
    k = npf.cells(grid, "k", least=POSITIVE)
    conductivity = [k]
    for name in ("k22", "k33"):
        ratio = npf.get(name) is not None and npf.option(f"{name.upper()}OVERK") is not None
        conductivity.append(npf.cells(grid, name, k, POSITIVE) * (k if ratio else 1))
    convertible = npf.cells(grid, "icelltype", 0) != 0
    sto, buy = (_Package(files, flow, kind, needed=False) for kind in ("sto", "buy"))
    steady = _steady(sto, len(periods))
    storage = sto.cells(grid, "ss", 0, least=0)
    if sto.option("STORAGECOEFFICIENT") is not None:
        storage = storage / np.where(grid.active, grid.thickness, 1)
    drains = sto.cells(grid, "iconvert", 0) != 0
    if not all(steady) and (drains & ~convertible).any():
        findings.doubts.append(
            f"{sto.file}: where ICONVERT is set and ICELLTYPE is not, transmissivity now varies too."
        )
        convertible = convertible | drains
    with files.reading(buy.file):
        density, species = _density(buy, names[1:], findings)
    model = Model(
        program="MODFLOW 6",
        file=name_file,
        inputs=[name_file, *files.origins.values()],
        findings=findings,
        length_unit=_LENGTHS.get(str(dis.get("length_units")).lower()),
        time_unit=_TIMES.get(str(timing.time_units.get_data()).lower()),
        start=_start(timing.start_date_time.get_data(), time_file, findings),
        periods=periods,
        steady=steady,
        grid=grid,
        conductivity=conductivity,
        angles=[npf.cells(grid, f"angle{i}", 0) for i in (1, 2, 3)],
        tensor=npf.option("XT3D") is not None,
        convertible=convertible,
        specific_storage=storage,
        specific_yield=sto.cells(grid, "sy", 0, least=0) * drains,
        head=_Package(files, flow, "ic").cells(grid, "strt"),
        concentration=np.zeros(grid.domain.shape),
        density=density,
        stresses=[],
    )
    if "NEWTON" not in [row[0].upper() for row in rows(blocks(files.models[names[0]][1]), "OPTIONS")]:
        plain.doubt_drying(model, npf.file)
    if transport:
        _add_salt(model, files, transport[0])
    model.stresses = Stresses(model, files, species).of(flow, *transport)
    return model


def _chosen(files: Simulation) -> list[str]:
    """The names of the model of flow, and of the model of transport that sets its density, if there is one."""
    flows, salts = ([name for name, (kind, _) in files.models.items() if kind == each] for each in ("GWF", "GWT"))
    if len(flows) != 1:
        raise InputError(f"{files.name_file}: it has {len(flows)} models of flow (GWF6), and exactly one is needed.")
    dense = [files.find(x, files.models[flows[0]][1]) for kind, x, _ in files.packages(flows[0]) if kind == "BUY"]
    named = [word.lower() for file in dense for row in rows(blocks(file), "PACKAGEDATA") for word in row[3:4]]
    chosen = flows + ([name for name in named if name in salts] or salts)[:1]
    for name in (name for name in files.models if name not in chosen):
        kind = files.models[name][0]
        files.findings.doubts.append(
            f"{files.name_file}: the {kind} model '{name}' is left out. A case has one solute."
        )
    if "ADV" not in [kind for name in chosen[1:] for kind, *_ in files.packages(name)] and chosen[1:]:
        files.findings.lose("ADV", f"{files.models[chosen[1]][1]}: without ADV no salt is carried, as it is in a case")
    return chosen


def _grid(dis: _Package) -> Grid:
    if dis.data.package_type == "dis":  # type: ignore[union-attr]
        shape = tuple(int(dis.needed(name)) for name in ("nlay", "nrow", "ncol"))
        vertices, corners, polygon = plain.rectangles(dis.needed("delr"), dis.needed("delc"), dis.file)
    else:
        shape = int(dis.needed("nlay")), int(dis.needed("ncpl"))
        vertices, corners, polygon = _polygons(dis)
    origin, rotation = [float(dis.get(name) or 0) for name in ("xorigin", "yorigin")], float(dis.get("angrot") or 0)
    surfaces = np.vstack([dis.needed("top").reshape(1, -1), dis.needed("botm").reshape(shape[0], -1)])
    domain = np.ones(shape, dtype=int) if dis.get("idomain") is None else dis.get("idomain")
    vertices, crs = plain.on_map(vertices, origin, rotation), " ".join(dis.option("CRS") or ()) or None
    return Grid(dis.file, shape, vertices, corners, polygon, surfaces, domain.reshape(shape[0], -1), rotation, crs)


def _polygons(dis: _Package) -> tuple[Array, Array, Array]:
    listed, cells = (np.sort(dis.needed(name), order=by) for name, by in (("vertices", "iv"), ("cell2d", "icell2d")))
    if (listed["iv"] != np.arange(len(listed))).any() or (cells["icell2d"] != np.arange(dis.needed("ncpl"))).any():
        raise InputError(
            f"{dis.file}: the vertices, and the cells of CELL2D, must each be numbered from 1 with no gap."
        )
    vertices = np.column_stack([listed["xv"], listed["yv"]]).astype(float)
    table = np.column_stack([cells[name] for name in cells.dtype.names[4:]])
    used = np.arange(table.shape[1]) < cells["ncvert"].astype(int)[:, None]
    # MODFLOW lists them clockwise, and may repeat the first.
    corners, polygon = table[:, ::-1][used[:, ::-1]].astype(int), np.nonzero(used)[0]
    distinct = corners != corners[plain.following(polygon)]
    corners, polygon = corners[distinct], polygon[distinct]
    unknown = np.bincount(polygon, (corners < 0) | (corners >= len(vertices)), len(cells)) > 0
    faulty = unknown | (np.bincount(polygon, minlength=len(cells)) < 3)
    if faulty.any() or (faulty := ~(plain.signed_areas(vertices, corners, polygon) > 0)).any():
        raise InputError(
            f"{dis.file}: cell {faulty.argmax() + 1} needs three or more known vertices, in clockwise order."
        )
    return vertices, corners, polygon


def _steady(sto: _Package, count: int) -> list[bool]:
    steady = [sto.data is None] * count
    for block in sto.blocks:
        if block.header[0] == "PERIOD" and block.lines:
            first = int(block.header[1]) - 1
            steady[first:] = [block.lines[0].upper().startswith("STEADY")] * (count - first)
    return steady


def _density(buy: _Package, transport: list[str], findings: Findings) -> tuple[Density, str | None]:
    """And the name of the auxiliary variable from which a boundary's density follows."""
    if buy.data is None:
        return Density(), None
    density, species = Density(float(buy.get("denseref") or 1000)), None
    for row in buy.needed("packagedata"):
        if [row["modelname"].lower()] == transport:
            density.slope, density.at, species = float(row["drhodc"]), float(row["crhoref"]), row["auxspeciesname"]
        elif row["drhodc"]:
            findings.lose(
                "BUY", f"{buy.file}: the density depends on the model '{row['modelname']}', which is left out"
            )
    return density, species and species.lower()


def _start(text: str | None, file: Path, findings: Findings) -> datetime | None:
    try:
        return datetime.fromisoformat(re.sub(r"['\"]", "", text.upper())) if text else None
    except ValueError:
        findings.doubts.append(f"{file}: START_DATE_TIME is no ISO date, and is left out. Give [time] a start.")
        return None


def _add_salt(model: Model, files: Simulation, transport: Any) -> None:
    grid, findings = model.grid, model.findings
    dis, dsp = _Package(files, transport, "dis", "disv"), _Package(files, transport, "dsp", needed=False)
    domain = np.ones(grid.domain.size) if dis.get("idomain") is None else dis.get("idomain").ravel()
    if dis.needed("botm").size != grid.domain.size or ((domain > 0) != grid.active.ravel()).any():
        raise InputError(f"{dis.file}: the grid of transport must be that of the flow, in {grid.file}.")
    mst = _Package(files, transport, "mst")
    model.porosity = mst.cells(grid, "porosity", least=POSITIVE)
    grid.require(model.porosity <= 1, mst.file, "POROSITY is above 1")
    model.concentration = _Package(files, transport, "ic").cells(grid, "strt")
    model.diffusion, along, level = (dsp.cells(grid, name, 0, least=0) for name in ("diffc", "alh", "ath1"))
    vertical = dsp.cells(grid, "ath2", level, least=0)
    others = [dsp.cells(grid, "atv", vertical, least=0), *[level] * (1 not in grid.shape[1:])]
    model.dispersivity = along, plain.one_transverse(grid, vertical, others, dsp.file, findings)
    if not np.allclose(dsp.cells(grid, "alv", along, least=0), along, atol=0):
        findings.lose("ALV", f"{dsp.file}: ALV differs from ALH, and a case has one longitudinal dispersivity")
