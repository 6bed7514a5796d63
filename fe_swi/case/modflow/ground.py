"""A model's cells as a mesh, and its properties as layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from fe_swi.case.modflow.draft import Draft, rounded
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.limits import MAX_COORDINATE, MAX_TABLE_ROWS
from fe_swi.formats.modflow.model import Grid
from fe_swi.mesh.cell_stacks import Stacks, stacks
from fe_swi.mesh.cells import parts
from fe_swi.mesh.imported import read_raw, write_mesh
from fe_swi.mesh.raw import distribute

MESH, CELLS = "mesh.msh", "cells.csv"
_DIMENSIONS = dict.fromkeys(("k", "k22", "k33"), "L/T") | dict.fromkeys(("longitudinal", "transverse", "head"), "L")
_DIMENSIONS |= {"diffusion": "L^2/T", "specific_storage": "1/L"}
#: Where a model has none: the porosity, and the share of it that drains, which is enough to mark a water table.
_POROSITY, _TOKEN_YIELD = 0.3, 0.01
#: The share of the conductivity along the layers that a cell keeps, if water only passes through it vertically.
_SEALED = 1e-3


@dataclass(frozen=True)
class Ground:
    stacks: Stacks
    #: Of each hexahedron, in the model's unit.
    centres: Array
    #: The tables `layer` and `initial` of the case.
    tables: dict[str, Any]


def write_ground(draft: Draft) -> Ground:
    grid = draft.model.grid
    _require_sound(grid)
    mesh = _connected(draft)
    layer_of = mesh.cell // len(grid.areas)
    # The active cell at or above each, from which one that water passes through takes its values.
    above = np.maximum.accumulate(np.where(grid.active, np.arange(grid.domain.size).reshape(grid.domain.shape), 0))
    fields = {name: rounded(values) for name, values in _properties(draft, above).items()}
    meshed = np.isin(np.arange(grid.domain.size), mesh.cell).reshape(grid.domain.shape)
    tilted = np.ptp(mesh.points[mesh.cells, 2].reshape(-1, 2, 4), axis=2).any(axis=1)
    sloping = np.bincount(layer_of, tilted, len(meshed)) > 0
    groups: list[list[int]] = []
    for k in np.flatnonzero(meshed.any(axis=1)).tolist():
        both = meshed[k] & meshed[k - 1]
        alike = both.any() and all((x[k, both] == x[k - 1, both]).all() for x in fields.values())
        if groups and alike and not (sloping[k] or sloping[k - 1]):
            groups[-1].append(k)
        else:
            groups.append([k])
    names = tuple(f"layer {x[0] + 1}" if len(x) == 1 else f"layers {x[0] + 1}-{x[-1] + 1}" for x in groups)
    group_of = np.searchsorted([each[-1] for each in groups], layer_of)
    centres, volumes = _write_mesh(draft, mesh, names, group_of)

    columns = draft.positions(centres) | {"cell": np.where(grid.active.ravel()[mesh.cell], mesh.cell + 1, 0)}
    columns[draft.heading("pore_volume", "L^3")] = rounded(volumes * fields["porosity"].ravel()[mesh.cell], 8)

    def given(name: str, values: Array, where: Array | slice) -> Any:
        """A number, or a column of the table of cells."""
        if np.ptp(values[where]) == 0:
            return draft.quantity(values[where][0], _DIMENSIONS.get(name, ""))
        columns[draft.heading(name, _DIMENSIONS.get(name, ""))] = values
        return {"file": CELLS, "column": name}

    layers = []
    for number, (name, group) in enumerate(zip(names, groups, strict=True)):
        own = {key: given(key, values.ravel()[mesh.cell], group_of == number) for key, values in fields.items()}
        layers.append({"name": name} | _layer(own, sloping[group[0]] and not draft.model.tensor))
    concentration, excess = _starting(draft), draft.contrast / draft.sea
    salinity = given("salinity", draft.salinity(concentration)[above.ravel()[mesh.cell]], slice(None))
    initial = salinity if isinstance(salinity, dict) else {"salinity": salinity}
    if not draft.model.steady[0] and any(fields[name].any() for name in ("specific_storage", "specific_yield")):
        level, source = draft.model.head.ravel(), above.ravel()[mesh.cell]
        heads = level[source] + excess * concentration[source] * (level[source] - centres[:, 2])
        initial["head"] = given("head", rounded(heads), slice(None))
    draft.table(CELLS.removesuffix(".csv"), columns)
    return Ground(mesh, centres, {"layer": layers, "initial": initial})


def _require_sound(grid: Grid) -> None:
    if not grid.active.any():
        raise InputError(f"{grid.file}: no cell is active.")
    if not (np.abs(grid.vertices) < MAX_COORDINATE).all():
        raise InputError(f"{grid.file}: a vertex is not a number, or lies beyond {MAX_COORDINATE:g}.")
    heights = np.abs(grid.surfaces) < MAX_COORDINATE
    grid.require(heights[1:] & heights[:-1], grid.file, "the top or the bottom is not a usable number")
    grid.require(grid.thickness > 0, grid.file, "the bottom is not below the top")
    if (count := np.count_nonzero(grid.active)) > MAX_TABLE_ROWS:
        raise InputError(f"{grid.file}: it has {count:,} active cells, and the limit is {MAX_TABLE_ROWS:,}.")


def _kept(grid: Grid) -> Array:
    """The active cells, and those through which water passes from one of them to another."""
    reached = np.zeros((2, *grid.domain.shape), dtype=bool)
    for way, order in enumerate((slice(None), slice(None, None, -1))):
        last = np.zeros(len(grid.areas), dtype=bool)
        for k in np.arange(len(grid.domain))[order]:
            last = reached[way, k] = grid.active[k] | (last & (grid.domain[k] < 0))
    return np.asarray(reached.all(axis=0))


def _connected(draft: Draft) -> Stacks:
    """The mesh of the largest body of cells."""
    grid = draft.model.grid
    mesh = stacks(grid, _kept(grid))
    if (part := parts(mesh.cells, "hexahedron")).any():
        stray = np.unique(mesh.cell[part != np.bincount(part).argmax()])
        text = f"{len(stray):,} active cells, such as {grid.place(stray[0])}, share no face with the main body of cells"
        draft.findings.lose("ISLANDS", f"{grid.file}: {text}")
        grid.domain = np.where(np.isin(np.arange(grid.domain.size), stray).reshape(grid.domain.shape), 0, grid.domain)
        mesh = stacks(grid, _kept(grid))
    if len(mesh.cells) > MAX_TABLE_ROWS:
        raise InputError(f"{grid.file}: it makes {len(mesh.cells):,} hexahedra, and the limit is {MAX_TABLE_ROWS:,}.")
    return mesh


def _write_mesh(draft: Draft, mesh: Stacks, names: tuple[str, ...], layers: Array) -> tuple[Array, Array]:
    """Returns the centre and the volume of each hexahedron, as a run will find them."""
    grid, notes, file = draft.model.grid, draft.findings.notes, draft.folder / MESH
    write_mesh(mesh.raw(draft.metres, names, layers), file)
    try:
        domain = distribute(read_raw(file), MPI.COMM_SELF)
    except InputError as error:
        raise InputError(f"{grid.file}: its cells make no sound mesh: {str(error).removeprefix(f'{file}: ')}") from None
    order = np.argsort(domain.original_index)
    centres, volumes = domain.grid.centres[order] / draft.metres, domain.grid.volumes[order] / draft.metres**3
    active, count = grid.active.ravel(), grid.domain.size
    notes.append(f"{grid.file}: its {active.sum():,} active cells make {active[mesh.cell].sum():,} hexahedra.")
    if fillers := len(np.unique(mesh.cell[~active[mesh.cell]])):
        notes.append(
            f"{grid.file}: {fillers:,} pass-through cells are filled with ground that conducts only vertically."
        )
    meshed = np.bincount(mesh.cell, volumes, count)[active]
    shift = np.abs(np.bincount(mesh.cell, volumes * centres[:, 2], count)[active] / meshed - grid.elevations[active])
    stated = (grid.thickness * grid.areas).ravel()[active]
    if (change := np.abs(meshed / stated - 1).max()) > 1e-6 or shift.max() > 1e-6:
        (notes if change < 0.5 else draft.findings.doubts).append(
            f"{grid.file}: the steps between cells become slopes. That moves a cell's centre by at most "
            f"{shift.max():.3g} {draft.unit('L')}, changes its volume by at most {change:.1%}, and the whole volume by "
            f"{meshed.sum() / stated.sum() - 1:+.2%}."
        )
    return centres, volumes


def _axes(draft: Draft) -> dict[str, Array]:
    """The three conductivities, and the angles of their axes on the map."""
    model, grid = draft.model, draft.model.grid
    k = np.array(model.conductivity) * draft.to_fresh
    angles = np.array(model.angles) if len(model.angles) else np.zeros(k.shape)
    if angles.any() and not model.tensor:
        text = "Without XT3D, MODFLOW takes only the conductivity along each connection."
        if len(grid.shape) == 3:
            from scipy.spatial.transform import Rotation

            turned = Rotation.from_euler("ZYX", angles.reshape(3, -1).T * [1, -1, -1], degrees=True).as_matrix()
            k, angles = 1 / np.einsum("cab,bc->ac", turned**2, 1 / k.reshape(3, -1)).reshape(k.shape), 0 * angles
            draft.findings.notes.append(f"{model.file}: {text} So does the case, along the grid's axes.")
        else:
            draft.findings.doubts.append(f"{model.file}: {text} The case takes the whole tensor.")
    matters = (k[0] != k[1]) | angles[1:].any(axis=0)
    angles[0] = (angles[0] + grid.rotation) * matters[grid.active].any()
    return dict(zip(("k", "k22", "k33", "angle1", "angle2", "angle3"), [*k, *np.fmod(angles, 360)], strict=True))


def _properties(draft: Draft, above: Array) -> dict[str, Array]:
    model, grid, findings = draft.model, draft.model.grid, draft.findings
    stores, zeros = not all(model.steady), np.zeros(grid.domain.shape)
    drained, porosity = model.specific_yield * model.convertible * stores, model.porosity
    if porosity is None:
        porosity = np.maximum(drained, _POROSITY)
        findings.doubts.append(
            f"{model.file}: it has no transport, so all is fresh. The porosity is set to {_POROSITY}."
        )
    if count := np.count_nonzero(grid.active & (drained > porosity)):
        findings.lose(
            "SY", f"{model.file}: in {count:,} cells the specific yield is above the porosity, its limit here"
        )
    if count := np.count_nonzero(token := grid.active & model.convertible & (drained == 0)):
        findings.notes.append(
            f"{model.file}: {count:,} convertible cells store no water. To hold a water table, they get "
            f"{_TOKEN_YIELD:.0%} of their porosity as specific_yield. Give the true one before you use ERT or EM."
        )
    if stores and any(model.steady[1:]) and (drained.any() or model.specific_storage[grid.active].any()):
        period = model.steady.index(True, 1) + 1
        findings.lose("STEADY", f"{model.file}: stress period {period} is steady, and a case stores water all the time")
    found = _axes(draft) | {
        "porosity": porosity,
        "diffusion": model.diffusion + zeros,
        "longitudinal": model.dispersivity[0] + zeros,
        "transverse": model.dispersivity[1] + zeros,
        "specific_storage": model.specific_storage * stores * draft.to_fresh,
        "specific_yield": np.where(token, _TOKEN_YIELD * porosity, np.minimum(drained, porosity)),
    }
    # A cell that water passes through holds as little, and resists as little, as a twentieth of the one above.
    thick = np.where(grid.active, 1, np.fmax(20 * grid.thickness / np.fmax(grid.thickness.ravel()[above], 1e-30), 1))
    thick, sealed = np.minimum(thick, 1e3), np.where(grid.active, 1, _SEALED)
    factors = {"k": sealed, "k22": sealed, "k33": thick}
    factors |= dict.fromkeys(("porosity", "specific_storage", "specific_yield"), 1 / thick)
    return {name: values.ravel()[above] * factors.get(name, 1) for name, values in found.items()}


def _starting(draft: Draft) -> Array:
    """Each cell's first concentration, which is the held one where it is held."""
    found = draft.model.concentration.ravel().copy()
    for frame in (each.frames[0][1] for each in draft.model.stresses if each.law == "salinity"):
        found[frame["cell"]] = frame.get("concentration", 0)
    return np.clip(found, 0, draft.sea)


def _layer(own: dict[str, Any], dips: bool) -> dict[str, Any]:
    """The keys of a layer, without those that are at their defaults."""
    k = [own[name] for name in ("k", "k22", "k33")]
    keys = {
        "hydraulic_conductivity": k[0] if k[0] == k[1] == k[2] else k,
        "angles": [own[f"angle{i}"] for i in (1, 2, 3)],
        "dip": "layer" if dips else 0,
        **{name: own[name] for name in ("porosity", "diffusion")},
        "dispersivity": [own["longitudinal"], own["transverse"]],
        **{name: own[name] for name in ("specific_storage", "specific_yield")},
    }
    keys = {name: value for name, value in keys.items() if (any(value) if isinstance(value, list) else value)}
    return keys | ({"seepage": False} if own["specific_yield"] else {})
