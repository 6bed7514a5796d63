"""The ground that an inversion estimated, as a result keeps it and as a forecast takes it up again."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import ARCHIE, ARCHIE_BY_LAYER
from fe_swi.inversion.coupled import ROCK
from fe_swi.inversion.repeats import Shifts
from fe_swi.mesh.domain import Domain
from fe_swi.results.result import Result
from fe_swi.unknowns.whitened import UNKNOWNS, ground_of

if TYPE_CHECKING:
    from fe_swi.inversion.estimate import Estimate


#: The logarithms of factors over the cells: those that the flow takes as controls, and all.
_CONTROLS = tuple(name for name in ground_of(UNKNOWNS.values()) if name not in ROCK)
_FIELDS = (*_CONTROLS, *(name for name in ground_of(UNKNOWNS.values()) if name in ROCK))
#: The controls that have a value for each boundary.
_BY_BOUNDARY = ("inflow", "leakance")
#: Stands for a remote electrode's coordinates, since a result holds finite numbers only.
_REMOTE = 1e300


def store_ground(recorder: Recorder, found: "Estimate") -> None:
    """Keep the fields, the repeated errors and the members' departures from the estimate, and map the fields."""
    writer, best = recorder.writer, found.parameters
    fields = {name: best[name] for name in _FIELDS if name in best}
    for name, values in fields.items():
        if name == "permeability" and recorder.site.options.estimate != "auto":
            stated = recorder.site.layers.values("hydraulic_conductivity")
            writer.array("hydraulic_conductivity", stated * np.exp(values), per_cell=True)
        else:
            writer.array(f"ground-{name}", values, per_cell=True)
    map_ground(recorder, fields)
    if found.allowances:
        allowed = found.allowances.items()
        recorder.summary["ground"] = {name: {"meaning": text, "deviation": x} for name, (text, x) in allowed}
    if shifts := found.shifts:
        positions = np.nan_to_num(shifts.positions, nan=_REMOTE).reshape(-1, 12)
        writer.array("repeated-errors", np.column_stack([positions, shifts.knees, shifts.values]), per_cell=False)
    for name in (*_FIELDS, *_BY_BOUNDARY, *ARCHIE):
        if found.uncertainty and name in found.uncertainty.members:
            departures = found.uncertainty.members[name] - best.get(name, 0.0)
            writer.array(f"members-{name}", departures, per_cell=name in _FIELDS)
            if name == "permeability":
                writer.snapshot("log_permeability_sd", end=np.sqrt(np.mean(departures**2, axis=0)))


def map_ground(recorder: Recorder, fields: Mapping[str, Array]) -> None:
    names = {"permeability": "permeability_factor", "formation": "conductivity_factor"}
    for name, values in fields.items():
        if name != "clay":
            recorder.writer.snapshot(names.get(name, f"{name}_factor"), end=np.exp(values))
        elif (model := recorder.site.model).rock:
            law = model.law({each: Tracked(x) for each, x in fields.items()})
            recorder.writer.snapshot("clay_conductivity", end=law.added(len(values)))


def stored_fields(result: Result, domain: Domain) -> dict[str, Array]:
    stored = {name: f"ground-{name}" for name in _FIELDS if f"ground-{name}" in result.arrays}
    return {name: result.array(array)[domain.original_index] for name, array in stored.items()}


def stored_shifts(result: Result) -> Shifts | None:
    if "repeated-errors" not in result.arrays:
        return None
    table = result.array("repeated-errors")
    positions = np.where(table[:, :12] == _REMOTE, np.nan, table[:, :12]).reshape(-1, 4, 3)
    return Shifts(positions, table[:, 12], table[:, 13])


def stored_parameters(result: Result, site: Site) -> dict[str, Array]:
    """All that was estimated, as the model of this site takes it: the logarithms of factors, as in the inversion."""
    found = stored_fields(result, site.domain) | _stored_numbers(result, site)
    if "hydraulic_conductivity" in result.arrays:
        log.info("using the permeability that was estimated, in place of the case's")
        estimated = result.array("hydraulic_conductivity")[:, site.domain.original_index]
        along_x, along_y, along_z = np.log(estimated / site.layers.values("hydraulic_conductivity"))
        found["permeability"] = along_x
        if largest(site.comm, np.abs(along_z - along_x)) > 1e-9:
            found["anisotropy"] = found.get("anisotropy", 0.0) + along_z - along_x
        if not site.domain.section and largest(site.comm, np.abs(along_y - along_x)) > 1e-3:
            log.warning("the case's permeability along y, over that along x, is not the result's; the case's is kept")
    return found


def _stored_numbers(result: Result, site: Site) -> dict[str, Array]:
    """The estimated factors on inflow, leakance and on Archie's parameters, for this case's boundaries and layers."""
    found = {}
    for name, given in result.summary.get("log_factors", {}).items():
        if name == "pumping":
            log.warning("the estimate of past pumping is not applied: the case's rates are taken as the plan")
        elif name in _BY_BOUNDARY:
            log.info(f"each {name} is scaled as was estimated for the boundary of its name")
            found[name] = _by_name(given["names"], _boundary_names(site), np.array(given["values"]))
            lost = [x for x, value in zip(given["names"], given["values"], strict=True) if value]
            if lost := [x for x in lost if x not in _boundary_names(site)]:
                log.warning(f"the case has no boundary named {', '.join(lost)}, so its estimate is not applied")
        else:
            labels = site.domain.layers if name in ARCHIE_BY_LAYER else given["names"]
            found[name] = _by_name(given["names"], labels, np.array(given["values"]))
    return found


def stored_departures(result: Result, site: Site) -> dict[str, Array]:
    """For each parameter, the members' departures from the estimate, one in each row."""
    found = {
        name: result.array(f"members-{name}")[:, site.domain.original_index]
        for name in _FIELDS
        if f"members-{name}" in result.arrays
    }
    for name, given in result.summary.get("log_factors", {}).items():
        if f"members-{name}" in result.arrays:
            labels = site.domain.layers if name in ARCHIE_BY_LAYER else given["names"]
            wanted = _boundary_names(site) if name in _BY_BOUNDARY else labels
            found[name] = _by_name(given["names"], wanted, result.array(f"members-{name}"))
    return found


def _boundary_names(site: Site) -> list[str]:
    return [each.name for each in site.case.boundaries]


def _by_name(names: Sequence[str], wanted: Sequence[str], values: Array) -> Array:
    """From values for `names`, in their last axis, to those for the `wanted` names. A new name gets zero."""
    if list(names) == list(wanted):
        return values
    same = np.array([[name == other for other in wanted] for name in names])
    return values @ (same / np.maximum(same.sum(axis=0), 1))
