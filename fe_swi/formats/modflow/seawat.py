"""A SEAWAT model: MODFLOW-2000's packages of flow, MT3DMS's of transport, and VDF."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.limits import MAX_STEPS
from fe_swi.formats.modflow import model as plain
from fe_swi.formats.modflow.model import POSITIVE, Density, Findings, Grid, Model
from fe_swi.formats.modflow.seawat_stresses import decimals, stresses
from fe_swi.formats.modflow.staging import Stage, words
from fe_swi.formats.text import quoted, read_text
from fe_swi.solvers import Array

_PACKAGES = "DIS BAS6 LPF UPW BCF6 WEL GHB RIV DRN CHD RCH EVT ZONE MULT PVAL BTN DSP SSM RCT VDF"
#: Those of output and of numerics.
_IDLE = "OC PCG PCGN SIP SOR DE4 GMG LMG NWT GCG ADV LMT6 LMT7 FTL HOB TOB OBS GAGE HYD CHOB GBOB DROB RVOB"
_LENGTHS, _TIMES = {1: "ft", 2: "m", 3: "cm"}, {1: "s", 2: "min", 3: "h", 4: "day", 5: "year"}
#: Transport takes steps of its own within those of the flow. A case takes at least this many.
_FEWEST_STEPS = 100


def read(name_file: Path, folder: Path) -> Model:
    from flopy.seawat import Seawat

    findings, stage = Findings(), Stage(name_file, folder)
    files = _stage(stage, findings)
    with stage.reading():
        loaded = Seawat.load("model.nam", model_ws=folder, exe_name=None)
    packages = {kind: found for kind in files if (found := loaded.get_package(kind)) is not None}
    dis, flow = packages["DIS"], next(kind for kind in ("LPF", "UPW", "BCF6") if kind in packages)
    with stage.reading(files["DIS"]):
        grid = _grid(dis, packages["BAS6"], files["DIS"], name_file)
        periods = plain.step_ends(decimals(dis.perlen), dis.nstp.array, decimals(dis.tsmult), files["DIS"])
    steady = [bool(each) for each in dis.steady.array]
    density, species = _density(packages.get("VDF"), files.get("VDF"), findings)
    with stage.reading(files[flow]):
        ground = (_by_transmissivity if flow == "BCF6" else _by_layer)(packages[flow], grid, files[flow], findings)
    if all(steady):
        ground |= dict.fromkeys(("specific_storage", "specific_yield"), np.zeros(grid.domain.shape))
    model = Model(
        program="SEAWAT",
        file=name_file,
        inputs=[name_file, *stage.origins.values()],
        findings=findings,
        length_unit=_LENGTHS.get(dis.lenuni),
        time_unit=_TIMES.get(dis.itmuni),
        periods=periods,
        steady=steady,
        grid=grid,
        head=grid.over_cells(decimals(packages["BAS6"].strt), files["BAS6"], "STRT"),
        concentration=np.zeros(grid.domain.shape),
        density=density,
        stresses=[],
        **ground,
    )
    if flow != "UPW":
        plain.doubt_drying(model, files[flow])
    if "BTN" in packages:
        with stage.reading(files["BTN"]):
            _add_salt(model, packages, files, species)
    model.stresses = stresses(model, packages, files, species, stage)
    return model


def _stage(stage: Stage, findings: Findings) -> dict[str, Path]:
    """The file of each package that is imported."""
    name_file, files, lines, kinds = stage.name_file, {}, [], set()
    for number, line in enumerate(read_text(name_file).splitlines(), 1):
        if not (row := words(line.partition("#")[0])):
            continue
        if len(row) < 3 or not row[1].isdecimal():
            raise InputError(f"{name_file}, line {number}: expected a type, a unit and a file, not {quoted(line)}.")
        kinds.add(kind := row[0].upper())
        if kind in _PACKAGES.split():
            file = files[kind] = stage.find(row[2], name_file)
            text = "".join(stage.with_arrays(each, file) + "\n" for each in read_text(file).splitlines())
            lines.append(f"{kind} {row[1]} {stage.put(file, text)}")
            _require_whole(kind, text, file)
        elif kind.startswith("DATA"):  # an array, or else an output, which need not exist
            lines.append(_data(stage, kind, row[1], row[2]))
        elif kind in _IDLE.split():
            findings.notes.append(f"{name_file}: {kind} is left out. It sets only output or numerics.")
        elif kind in ("DISU", "SMS"):
            raise InputError(f"{name_file}: this is a MODFLOW-USG model. MODFLOW 6 and SEAWAT models are imported.")
        elif kind not in ("LIST", "GLOBAL"):
            findings.lose(kind, f"{name_file}: the package {kind}, in {row[2]}, cannot be imported")
    for needed in (("DIS",), ("BAS6",), ("LPF", "BCF6", "UPW")):
        if files.keys().isdisjoint(needed):
            raise InputError(f"{name_file}: it names no {' or '.join(needed)} file, which a SEAWAT model has.")
    if "BTN" in kinds and "ADV" not in kinds:
        findings.lose("ADV", f"{name_file}: without ADV no salt is carried, as it is in a case")
    (stage.folder / "model.nam").write_text("\n".join(["LIST 9999 model.list", *lines, ""]))
    return files


def _data(stage: Stage, kind: str, unit: str, name: str) -> str:
    """The line for a file of data. One that is absent, or is not fit to read, is an output."""
    try:
        return f"{kind} {unit} {stage.copy(stage.find(name, stage.name_file), 'BINARY' in kind)}"
    except InputError:
        return f"{kind} {unit} output{unit}"


def _require_whole(kind: str, text: str, file: Path) -> None:
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    if not any(map(str.strip, lines)):
        raise InputError(f"{file}: the file is empty.")
    if kind in ("DIS", "BTN"):
        first = lines[:1] if kind == "DIS" else [line for line in text.splitlines()[2:4] if line.strip()[:1].isdigit()]
        sizes = [int(each) for each in re.findall(r"-?\d{1,18}", "".join(first[:1]))[:4]]
        if len(sizes) < 4 or not 0 < sizes[3] <= MAX_STEPS:
            raise InputError(f"{file}: expected NLAY, NROW, NCOL and NPER, with at most {MAX_STEPS:,} periods.")
        plain.require_size(sizes[:3], file)


def _grid(dis: Any, basic: Any, file: Path, name_file: Path) -> Grid:
    if dis.laycbd.array.any():
        raise InputError(f"{file}: a confining bed without cells (LAYCBD) has no place in a mesh. Make it a layer.")
    shape, heights = (dis.nlay, dis.nrow, dis.ncol), decimals(dis.delc)
    vertices, corners, polygon = plain.rectangles(decimals(dis.delr), heights, file)
    # FloPy keeps the place on the map in the comments that head the name file.
    comments = ";".join(line for line in read_text(name_file).splitlines() if line.startswith("#"))
    header = {key.lower(): x.strip() for key, x in re.findall(r"(?i)\b(\w+) *: *([^;]*)", comments) if x != "None"}
    try:
        rotation, corner = float(header.get("rotation", 0)), "ul" if "xul" in header and "xll" not in header else "ll"
        origin = [float(header.get(axis + corner, 0)) for axis in "xy"]
    except ValueError as error:
        raise InputError(f"{name_file}: the origin or rotation in its heading is not a number: {error}") from None
    vertices = plain.on_map(vertices - [0, heights.sum() * (corner == "ul")], origin, rotation)
    surfaces = np.vstack([decimals(dis.top).reshape(1, -1), decimals(dis.botm).reshape(dis.nlay, -1)])
    domain = 1 * (basic.ibound.array != 0).reshape(dis.nlay, -1)
    crs = header.get("crs") or header.get("proj4_str")
    return Grid(file, shape, vertices, corners, polygon, surfaces, domain, rotation, crs)


def _each_layer(values: Any, grid: Grid) -> Array:
    """Over the cells, from an array that may have one value for each layer."""
    return np.broadcast_to(decimals(values).reshape(grid.shape[0], -1), grid.domain.shape)


def _by_layer(lpf: Any, grid: Grid, file: Path, findings: Findings) -> dict[str, Any]:
    k = grid.over_cells(decimals(lpf.hk), file, "HK", POSITIVE)
    ratio = np.where(_each_layer(lpf.chani, grid) > 0, _each_layer(lpf.chani, grid), _each_layer(lpf.hani, grid))
    vertical = grid.over_cells(decimals(lpf.vka), file, "VKA", POSITIVE)
    vertical = np.where(_each_layer(lpf.layvka, grid) == 0, vertical, k / vertical)
    options, kinds = str(getattr(lpf, "options", "")).upper(), _each_layer(lpf.laytyp, grid)
    storage = grid.over_cells(decimals(lpf.ss), file, "SS", 0)
    if "THICKSTRT" in options and (kinds < 0).any():
        findings.lose("THICKSTRT", f"{file}: the option THICKSTRT cannot be imported")
    if lpf.layavg.array.any() or lpf.laywet.array.any():
        findings.doubts.append(f"{file}: LAYAVG and the rewetting of cells are left out, for fe-swi's own rules.")
    return {
        "conductivity": [k, k * grid.over_cells(ratio, file, "HANI", POSITIVE), vertical],
        "convertible": kinds != 0,
        "specific_storage": storage / np.where(grid.active, grid.thickness, 1) ** ("STORAGECOEFFICIENT" in options),
        "specific_yield": grid.over_cells(decimals(lpf.sy), file, "SY", 0) * (kinds != 0),
    }


def _by_transmissivity(bcf: Any, grid: Grid, file: Path, findings: Findings) -> dict[str, Any]:
    kinds, thickness = _each_layer(bcf.laycon, grid), np.where(grid.active, grid.thickness, 1)
    k = np.where(kinds % 2 == 1, _each_layer(bcf.hy, grid), _each_layer(bcf.tran, grid) / thickness)
    k = vertical = grid.over_cells(k, file, "HY or TRAN", POSITIVE)
    if grid.shape[0] > 1:
        joined = grid.active[1:] & grid.active[:-1]
        between = joined * decimals(bcf.vcont).reshape(joined.shape) * (thickness[1:] + thickness[:-1]) / 2
        sides = np.stack([np.pad(between, pad, constant_values=0) for pad in (((1, 0), (0, 0)), ((0, 1), (0, 0)))])
        counts, resistances = (sides > 0).sum(axis=0), (1 / np.where(sides > 0, sides, np.inf)).sum(axis=0)
        vertical = np.where(counts > 0, counts / np.where(counts > 0, resistances, 1), k)
        findings.doubts.append(f"{file}: a cell's vertical conductivity is the harmonic mean of the VCONT at its ends.")
    first, second = (grid.over_cells(decimals(x), file, "SF1 or SF2", 0) for x in (bcf.sf1, bcf.sf2))
    return {
        "conductivity": [k, k * grid.over_cells(_each_layer(bcf.trpy, grid), file, "TRPY", POSITIVE), vertical],
        "convertible": kinds != 0,
        "specific_storage": first / thickness * (kinds != 1),
        "specific_yield": np.where(kinds == 1, first, second * (kinds != 0)),
    }


def _density(vdf: Any, file: Path | None, findings: Findings) -> tuple[Density, int]:
    """And the index of the species that is the salt."""
    if vdf is None:
        return Density(), 0
    if vdf.densemin or vdf.densemax:
        findings.doubts.append(
            f"{file}: DENSEMIN and DENSEMAX are left out. Density stays between fresh and sea water."
        )
    if vdf.mtdnconc == 0:
        findings.lose(
            "DENSE", f"{file}: the density is given as an array, which a case cannot hold apart from its salt"
        )
        return Density(vdf.denseref), 0
    if vdf.mtdnconc > 0:
        return Density(vdf.denseref, float(np.ravel(vdf.denseslp)[0])), vdf.mtdnconc - 1
    if any(vdf.denseslp[1:]) or vdf.drhodprhd:
        findings.lose("VDF", f"{file}: the density also depends on another species, or on pressure")
    return Density(vdf.denseref, vdf.denseslp[0], vdf.crhoref[0]), vdf.mtrhospec[0] - 1


def _add_salt(model: Model, packages: dict[str, Any], files: dict[str, Path], species: int) -> None:
    grid, findings, btn, file = model.grid, model.findings, packages["BTN"], files["BTN"]
    model.porosity = grid.over_cells(decimals(btn.prsity), file, "PRSITY", POSITIVE)
    grid.require(model.porosity <= 1, file, "PRSITY is above 1")
    model.concentration = grid.over_cells(decimals(btn.sconc[species]), file, "SCONC")
    model.transport_step = model.periods[-1][-1] / _FEWEST_STEPS
    if btn.ncomp > 1:
        findings.doubts.append(f"{file}: of its {btn.ncomp} species, only number {species + 1} is imported.")
    if count := np.count_nonzero(grid.active & (_each_layer(btn.icbund, grid) == 0)):
        findings.lose("ICBUND", f"{file}: {count:,} cells carry water but no salt, which a case cannot state")
    if (rct := packages.get("RCT")) is not None and (rct.isothm or rct.ireact):
        findings.lose("RCT", f"{files['RCT']}: sorption and decay cannot be imported")
    if (dsp := packages.get("DSP")) is not None:
        diffusion = _each_layer(dsp.dmcoef[min(species, len(dsp.dmcoef) - 1)], grid)
        model.diffusion = grid.over_cells(diffusion, files["DSP"], "DMCOEF", 0)
        along = grid.over_cells(decimals(dsp.al), files["DSP"], "AL", 0)
        level, vertical = (along * _each_layer(ratio, grid) for ratio in (dsp.trpt, dsp.trpv))
        others = [level] * (1 not in grid.shape[1:])
        model.dispersivity = along, plain.one_transverse(grid, vertical, others, files["DSP"], findings)
