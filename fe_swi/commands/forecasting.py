"""A run onward from a result: each well's salinity, how sure that is, and how it depends on the pumping."""

import logging
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from fe_swi.case import Case
from fe_swi.case.meshing import case_domain
from fe_swi.case.site import Site
from fe_swi.commands.ground import map_ground, stored_departures, stored_fields, stored_numbers, stored_shifts
from fe_swi.commands.outlook import outlook, sensitivities, sentence
from fe_swi.commands.recording import Recorder
from fe_swi.commands.simulation import predict
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.geophysics.petrophysics import Archie, Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.inversion.coupled import ROCK
from fe_swi.inversion.uncertainty import deviation
from fe_swi.results.output import OutputFolder
from fe_swi.results.result import Result

log = logging.getLogger("fe_swi")


def onward_site(result: Result, case: Case, comm: MPI.Comm, rock: Callable[[Archie], Petrophysics] | None) -> Site:
    """The case on the result's mesh. A permeability that a list in `estimate` named replaces the case's."""
    if case.time is None:
        raise InputError(f"{case.path}: a forecast needs [time]")
    if "salinity" not in result.fields:
        raise InputError(f"{result.folder}: this result is a resistivity image, and holds no salinity to go on from")
    domain, conductivity = case_domain(case, comm), None
    result.require_mesh(domain)
    if "hydraulic_conductivity" in result.arrays:
        log.info("using the permeability that was estimated, in place of the case's")
        conductivity = result.array("hydraulic_conductivity")[:, domain.original_index]
    return Site(case, comm, rock, domain, conductivity)


def forecast(result: Result, site: Site, claim: OutputFolder) -> Recorder:
    recorder, groundwater = Recorder(site, claim, "forecast"), site.groundwater
    assert groundwater is not None
    salinity, fields = result.on(site.domain, "salinity"), stored_fields(result, site.domain)
    factors = fields | stored_numbers(result, site)
    controls = {name: x for name, x in factors.items() if name not in ROCK}
    final = predict(recorder, {"initial": salinity, **factors}, shifts=stored_shifts(result))
    map_ground(recorder, fields)

    # What was estimated passes on, so that a forecast can be continued.
    passed = ("log_factors", "hydraulic_conductivity", "ground")
    recorder.summary |= {key: result.summary[key] for key in passed if key in result.summary}
    for name in result.arrays:
        if name != "members-salinity":
            recorder.writer.array(name, result.array(name), per_cell=False)

    wells, threshold = recorder.summary["wells"], site.case.forecast.threshold
    members = _members(result, recorder, groundwater, controls, (salinity, final))
    for i, well in enumerate(wells.values()):
        well |= outlook(well, None if members is None else members[:, :, i], threshold, groundwater.steady)
    for well, found in zip(wells.values(), sensitivities(groundwater, salinity, controls, wells), strict=True):
        well |= found
    recorder.summary["verdict"] = [sentence(name, well, threshold, groundwater.steady) for name, well in wells.items()]
    if "members-salinity" not in result.arrays:
        recorder.summary["verdict"].append("There is no band: for one, invert with inversion.uncertainty = true.")
    return recorder


def _members(
    result: Result, recorder: Recorder, groundwater: Groundwater, controls: dict[str, Array], best: tuple[Array, Array]
) -> Array | None:
    """Run the posterior's members, whose spread is about the `best` start and end.

    Returns their wells' salinity as (member, time, well).
    """
    site = recorder.site
    index, wanted = site.domain.original_index, site.case.forecast.members
    if "members-salinity" not in result.arrays or not wanted:
        return None
    starts, varied = result.array("members-salinity")[:wanted, index], stored_departures(result, site)
    if len(starts) < wanted and site.case.forecast.gives("members"):
        log.warning(
            f"the result holds only {len(starts)} members; for {wanted}, invert with inversion.samples = {wanted}"
        )
    log.info(f"running {len(starts)} members")
    drawn, ends = [], []
    for k, start in enumerate(starts):
        history = []
        for state in groundwater.run(
            start, controls | {name: controls.get(name, 0) + rows[k] for name, rows in varied.items()}
        ):
            if state.whole:
                history.append(state.well_salinity)
        drawn.append(history)
        ends.append(state.salinity)
    recorder.writer.array("members-salinity", np.array(ends), per_cell=True)
    grid = groundwater.grid
    recorder.writer.snapshot("salinity_sd", deviation(grid, starts, best[0]), deviation(grid, np.array(ends), best[1]))
    return np.array(drawn)
