"""The rules between the keys of the groundwater model: time, layers, boundaries, wells and the initial state."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.case.geometry import bounds, extent, outside, refuse_repeated_names
from fe_swi.case.listed_cells import settle_listed
from fe_swi.case.schema import Boundary, Case, Fluid, Initial, Layer, Purpose, Time, Well
from fe_swi.formats.limits import MAX_STEPS
from fe_swi.formats.text import suggestion
from fe_swi.formats.units import DAY
from fe_swi.keys.mapped import RasterField
from fe_swi.keys.parts import Context
from fe_swi.keys.quantities import SALINITY
from fe_swi.keys.tabulated import PointField, read_field

# For each type of boundary, the keys that it needs, and those that it cannot have.
_BOUNDARY_KEYS = {
    "water": (("side", "level", "salinity"), ("flux",)),
    "inflow": (("side", "flux"), ("level", "leakance")),
    "recharge": (("flux",), ("level", "leakance")),
    "drain": (("level", "leakance"), ("flux", "salinity", "fixed_salinity")),
    "cells": (
        ("law", "file"),
        ("side", "layers", "x", "y", "z", "level", "flux", "salinity", "fixed_salinity", "leakance"),
    ),
}
_OF_CELLS = "law", "file", "series", "evaporates"


def settle_flow(case: Case, purpose: Purpose, context: Context) -> Case:
    """Checks the groundwater model, and fills in what follows from its keys."""
    case = replace(
        case,
        layers=tuple(_layer(layer, case.fluid, context) for layer in case.layers),
        boundaries=tuple(_boundary(boundary, case, context) for boundary in case.boundaries),
        wells=tuple(_well(well, n, case, context) for n, well in enumerate(case.wells, 1)),
        initial=_initial(case.initial, context) if case.initial and purpose not in ("mesh", "forecast") else None,
    )
    refuse_repeated_names(case.wells, context)
    if purpose == "mesh":
        return case
    _check_densities(case.fluid, context)
    if case.time:
        _check_time(case.time, context)
        _check_properties(case, context)
        _check_storage(case, context)
        _check_outlet(case, context)
        case.forecast.check_seasons(case.time.duration, case.time.step, context)
    elif purpose == "forecast" and case.mesh and context.lacks(case, "time"):
        context.refuse(case.place, "a forecast needs [time], with its duration and step.")
    _check_drained(case, context)
    _require_initial(case, purpose, context)
    for place, text in left_idle(case) if purpose in ("simulate", "noise", "invert") else ():
        context.notice(place, text)
    return case


def left_idle(case: Case) -> list[tuple[str, str]]:
    """A place and a warning for each well that has a range of pumping, and no rate."""
    text = "only optimise chooses a rate, so this well is idle. To pump it, give it pumping too."
    return [(x.at("pumping_range"), text) for x in case.wells if x.pumping_range and not x.gives("pumping")]


def _layer(layer: Layer, fluid: Fluid, context: Context) -> Layer:
    if layer.gives("permeability") and layer.gives("hydraulic_conductivity"):
        context.refuse(layer.at("permeability"), "give either permeability or hydraulic_conductivity, not both.")
    if layer.gives("angles") and context.section:
        context.refuse(layer.at("angles"), "a section has no such angles. Give a dip.")
    along, across = (x.values.max() if isinstance(x, PointField | RasterField) else x for x in layer.dispersivity)
    if across > along:
        context.notice(layer.at("dispersivity"), "the second value, the transverse one, is the larger. Is that meant?")
    if layer.permeability is None:
        return layer
    factor = fluid.fresh_density * fluid.gravity / fluid.viscosity
    return replace(layer, hydraulic_conductivity=tuple(k * factor for k in layer.permeability))


def _boundary(boundary: Boundary, case: Case, context: Context) -> Boundary:
    if context.sound(boundary, "type"):
        needed, foreign = _BOUNDARY_KEYS[boundary.type]
        for name in needed:
            if context.lacks(boundary, name, *(("along", "within") if name == "side" else ())):
                context.refuse(boundary.at(name), f"this key is missing. {boundary.type} needs {', '.join(needed)}.")
        for name in filter(boundary.gives, foreign + _OF_CELLS * (boundary.type != "cells")):
            context.refuse(boundary.at(name), f"{boundary.type} takes no {name}. Remove it, or change the type.")
    if boundary.type == "cells":
        return settle_listed(boundary, case, context)
    if case.mesh and not case.mesh.gives("file"):
        _check_built_side(boundary, case, context)
    if boundary.gives("layers") and not boundary.layers and context.sound(boundary, "layers"):
        context.refuse(boundary.at("layers"), "the list is empty. Remove the key to take all layers.")
    names = [layer.name for layer in case.layers]
    if names and all(names):
        for name in (name for name in boundary.layers if name not in names):
            context.refuse(
                boundary.at("layers"),
                f"there is no layer '{name}'. The layers are: {', '.join(names)}.{suggestion(name, names)}",
            )
    if boundary.y and case.section:
        context.notice(boundary.at("y"), "a section ignores y.")
        boundary = replace(boundary, y=None)
    for axis, span, low, high in zip("xyz", (boundary.x, boundary.y, boundary.z), *bounds(case), strict=True):
        if span and (span[1] < low or span[0] > high):
            context.refuse(boundary.at(axis), f"{_listed(span)} misses the mesh, which has {extent(case, axis)}.")
    return _drawn_boundary(boundary, case, context)


def _drawn_boundary(boundary: Boundary, case: Case, context: Context) -> Boundary:
    """One along a line has no side, unless it names one. By default it is called after its file."""
    drawn = boundary.along or boundary.within
    if boundary.gives("reach") and context.lacks(boundary, "along"):
        context.refuse(boundary.at("reach"), "it is the distance from a line. Give along too, or remove it.")
    if drawn and case.section and not (case.mesh and case.mesh.gives("line")):
        place = boundary.at("along" if boundary.along else "within")
        context.refuse(place, "this section has no place on the map. Give [mesh] line in place of size.")
    if boundary.along and not boundary.gives("side"):
        boundary = replace(boundary, side="top" if boundary.type == "recharge" else "")
    stepped = case.mesh and case.mesh.outline and case.mesh.cells == "hexahedra"
    if stepped and boundary.type == "inflow" and boundary.side not in ("top", "bottom"):
        context.notice(
            boundary.at("flux"),
            "boxes follow an outline in steps, whose area may differ from the true wall's by up to 41 %, and so may "
            "this inflow. Check boundary_flow in the summary, or use tetrahedra.",
        )
    after_file = Path(drawn.place).stem if drawn and Path(drawn.place).suffix else ""
    return replace(boundary, name=boundary.name or after_file or boundary.side or "walls")


def _check_built_side(boundary: Boundary, case: Case, context: Context) -> None:
    sides = ["west", "east", "top", "bottom"] if case.section else ["west", "east", "south", "north", "top", "bottom"]
    if boundary.side not in sides:
        context.refuse(
            boundary.at("side"),
            f"there is no side '{boundary.side}'. This mesh has: {', '.join(sides)}.{suggestion(boundary.side, sides)}",
        )
    base = bounds(case)[0][2]
    if boundary.type in ("water", "drain") and boundary.level and boundary.level.values.max() < base:
        context.refuse(
            boundary.at("level"),
            f"{boundary.level.values.max():g} is below the whole aquifer, which has {extent(case, 'z')}. "
            "A level is an elevation, in the datum of the layers.",
        )


def _well(well: Well, number: int, case: Case, context: Context) -> Well:
    if context.sound(well, "position") and outside(case, np.array([[*well.position, np.nan]]))[0]:
        position = _listed(well.position[: 1 if case.section else 2])
        context.refuse(well.at("position"), f"{position} is outside the mesh, which has {extent(case, 'xy')}.")
    low, high = bounds(case)
    if context.sound(well, "screen") and (well.screen[1] <= low[2] or well.screen[0] >= high[2]):
        context.refuse(
            well.at("screen"),
            f"{_listed(well.screen)} misses the aquifer, which has {extent(case, 'z')}. Give elevations, not depths.",
        )
    injects = "pumping_range" if well.pumping_range and well.pumping_range[0] < 0 else "pumping"
    if (injects == "pumping_range" or well.pumping.values.min() < 0) and context.lacks(well, "salinity"):
        context.refuse(
            well.at(injects),
            "a negative rate injects, so its [[well]] needs the salinity of that water. To extract, make it positive.",
        )
    return replace(well, name=well.name or f"well {number}")


def _listed(values: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{value:.10g}' for value in values)}]"


def _initial(initial: Initial, context: Context) -> Initial:
    given = list(filter(initial.gives, ("salinity", "file", "case")))
    if len(given) > 1 or context.lacks(initial, "salinity", "file", "case"):
        context.refuse(initial.place, f"give one of salinity, file and case. Found: {', '.join(given) or 'none'}.")
    if initial.gives("level") and initial.gives("head"):
        context.refuse(initial.at("head"), "give either level or head, not both.")
    if initial.gives("column") and context.lacks(initial, "file"):
        context.refuse(initial.at("column"), "a column needs the file that holds it.")
    if initial.case and initial.case.section != context.section:
        context.refuse(initial.at("case"), "one of the two cases is a section, and the other is not. Use one mesh.")
    if initial.case and not initial.case.initial:
        context.refuse(initial.at("case"), "that case has no salinity. Give it an [initial].")
    if initial.file and context.sound(initial, "column"):
        with context.collect(initial.at("file")):
            field = read_field(initial.file, initial.column, SALINITY, context, initial.gives("column"))
            return replace(initial, salinity=field)
    return initial


def _require_initial(case: Case, purpose: Purpose, context: Context) -> None:
    porous = any(context.lacks(layer, "bulk_conductivity") for layer in case.layers)
    uses_salinity = case.time or case.needing("salinity") or porous
    optional = purpose == "forecast" or (purpose == "invert" and not case.time)
    if not case.mesh or optional or not uses_salinity or not context.lacks(case, "initial"):
        return
    if purpose == "check":
        context.notice(
            case.place, f"with no [initial] it serves only for {'forecast' if case.time else 'mesh or ERT'}."
        )
    else:
        context.refuse(case.place, "there is no [initial]. Give it a salinity, such as 0, or a file, or a case.")


def _check_densities(fluid: Fluid, context: Context) -> None:
    if fluid.sea_density < fluid.fresh_density and context.sound(fluid, "sea_density", "fresh_density"):
        context.refuse(
            fluid.at("sea_density"),
            f"{fluid.sea_density:g} is less than fresh_density, {fluid.fresh_density:g}. Are the two exchanged?",
        )


def _check_time(time: Time, context: Context) -> None:
    if time.steady:
        if time.gives("duration"):
            context.refuse(time.at("duration"), "give either a duration or steady = true, not both.")
        return
    for name in ("duration", "step"):
        if context.lacks(time, name) and context.sound(time, "steady"):
            context.refuse(time.at(name), "this key is missing. Give duration and step, or steady = true.")
    if not (time.duration and time.step):
        return
    if time.step > 100 * time.duration:
        context.notice(
            time.at("duration"), f"{time.duration:g} s is far less than a step. A bare number is in seconds."
        )
    if time.duration / time.step > MAX_STEPS:
        context.refuse(
            time.at("step"),
            f"{time.step:g} s makes {time.duration / time.step:.2g} steps of {time.duration / DAY:g} day, and the "
            f'limit is {MAX_STEPS:,}. A bare number is in seconds. Give the unit, as in "15 day".',
        )


def _check_properties(case: Case, context: Context) -> None:
    for layer in case.layers:
        if context.lacks(layer, "permeability", "hydraulic_conductivity"):
            context.refuse(layer.place, "flow needs its permeability or its hydraulic_conductivity.")
        if context.lacks(layer, "porosity"):
            context.refuse(layer.at("porosity"), "this key is missing, and flow needs it.")


def _stores(case: Case) -> bool:
    return any(x != 0 for layer in case.layers for x in (layer.specific_storage, layer.specific_yield))


def _numbers(given: object) -> Any:
    return given.values if isinstance(given, PointField | RasterField) else given


def _check_storage(case: Case, context: Context) -> None:
    for layer in case.layers:
        drained, pores = _numbers(layer.specific_yield), _numbers(layer.porosity)
        if pores is not None and np.min(drained) > np.max(pores):
            context.refuse(
                layer.at("specific_yield"), "it is above the porosity, so more would drain than the pores hold."
            )
    if _stores(case) and case.numerics.transport == "paper":
        context.refuse(
            case.numerics.at("transport"), 'this scheme has no storage and no water table. Use "conservative".'
        )
    for name in ("level", "head"):
        if case.initial and case.initial.gives(name) and not _stores(case):
            context.notice(case.initial.at(name), "it has no effect: no layer has specific_storage or specific_yield.")


def _check_drained(case: Case, context: Context) -> None:
    """What data of conductivity will see above the water table."""
    for layer in case.layers if case.needing("conductivity") else ():
        drained, pores = _numbers(layer.specific_yield), _numbers(layer.porosity)
        if not case.time and np.any(drained):
            cause = "with no [time] there is no flow, and so no water table: the ground conducts as if saturated."
            context.notice(layer.at("specific_yield"), cause)
        elif pores is not None and layer.saturation_exponent and np.min(drained) > 0.98 * np.max(pores):
            context.notice(
                layer.at("specific_yield"),
                "it leaves no water in drained ground, which then all but insulates. Give the total porosity, or a "
                "smaller specific yield.",
            )


def _check_outlet(case: Case, context: Context) -> None:
    waters: dict[object, Boundary] = {}
    for water in (boundary for boundary in case.boundaries if boundary.type == "water"):
        part = water.side, frozenset(water.layers), water.x, water.y, water.z, water.along, water.within
        first = waters.setdefault(part, water)
        if first is not water and context.sound(water, "side", "layers", "x", "y", "z", "along", "within"):
            context.refuse(
                water.place, f"water already stands there, from {first.place}. Divide the side between them."
            )
    if _stores(case) or any(each.type == "drain" or each.law in ("level", "drain") for each in case.boundaries):
        return
    if waters or not context.sound(case, "boundary") or not all(context.sound(b, "type") for b in case.boundaries):
        return
    sources = [boundary.place for boundary in case.boundaries if boundary.flux and boundary.flux.values.any()]
    sources += [well.place for well in case.wells if well.pumping.values.any() or well.pumping_range]
    fix = 'Add a [[boundary]] with type = "water", such as the sea.'
    if sources:
        context.refuse(sources[0], f"water enters or leaves here, but there is no boundary to balance it. {fix}")
    elif of_flow := case.needing("flow"):
        context.refuse(of_flow[0].place, f"heads are undefined in a closed aquifer. {fix}")
