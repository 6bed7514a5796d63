"""`forecast`: a run onward from a result, with each well's salinity, its band and its dependence on the pumping."""

import logging
from pathlib import Path

import numpy as np
from mpi4py import MPI

from fe_swi.case import load_case
from fe_swi.case.estimated_ground import map_ground, stored_departures, stored_fields, stored_parameters, stored_shifts
from fe_swi.case.meshing import case_domain
from fe_swi.case.onward import Past
from fe_swi.case.own_rock import require_rock
from fe_swi.case.recording import Recorder
from fe_swi.case.site import Site
from fe_swi.commands import Rock, Settings
from fe_swi.commands.session import finish, keeping, output_folder, session
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.timeline import coupling_step
from fe_swi.inversion.coupled import ROCK
from fe_swi.inversion.outlook import outlook, sensitivities, sentence
from fe_swi.inversion.uncertainty import deviation
from fe_swi.results.result import Result
from fe_swi.threads import one_thread

log = logging.getLogger("fe_swi")


@one_thread
def forecast(
    result: Result | Path | str,
    case: Path | str,
    out: Path | str,
    *,
    settings: Settings = (),
    overwrite: bool = False,
    rock: Rock = None,
) -> Result:
    """Run the case onward from the last state, and the estimated parameters, of any result."""
    with session() as run:
        earlier = result if isinstance(result, Result) else Result.load(result)
        require_rock(earlier, rock)
        past = Past.of(earlier.folder)
        plan = load_case(case, settings, purpose="forecast", past=past)
        if plan.time is None:
            raise InputError(f"{plan.path}: a forecast needs [time]")
        if "salinity" not in earlier.fields:
            raise InputError(
                f"{earlier.folder}: this result is a resistivity image, and holds no salinity to go on from"
            )
        domain = case_domain(plan, MPI.COMM_WORLD)
        earlier.require_mesh(domain)
        head = earlier.on(domain, "head") if "head" in earlier.fields else None
        site = Site(plan, rock=rock, domain=domain, head=head)
        with output_folder(site, out, overwrite, earlier.folder) as folder:
            recorder = Recorder(site, folder, "forecast")
            recorder.summary |= past.summary()
            with keeping(recorder, run):
                _run_onward(earlier, recorder)
            return finish(recorder, run)


def _run_onward(result: Result, recorder: Recorder) -> None:
    site, groundwater = recorder.site, recorder.site.groundwater
    assert groundwater is not None
    salinity, factors = result.on(site.domain, "salinity"), stored_parameters(result, site)
    controls = {name: x for name, x in factors.items() if name not in ROCK}
    _warn_of_long_steps(groundwater, controls)
    map_ground(recorder, stored_fields(result, site.domain))

    # What was estimated passes on, so that a forecast can be continued.
    passed = ("log_factors", "hydraulic_conductivity", "ground")
    recorder.summary |= {key: result.summary[key] for key in passed if key in result.summary}
    for name in result.arrays:
        if name not in ("members-salinity", "members-head"):
            recorder.writer.array(name, result.array(name), per_cell=False)
    final = recorder.predict({"initial": salinity, **factors}, shifts=stored_shifts(result))

    wells, threshold = recorder.summary["wells"], site.case.forecast.threshold
    members = _members(result, recorder, groundwater, controls, (salinity, final))
    for i, well in enumerate(wells.values()):
        well |= outlook(well, None if members is None else members[:, :, i], threshold, groundwater.steady)
    for well, found in zip(wells.values(), sensitivities(groundwater, salinity, controls, wells), strict=True):
        well |= found
    recorder.summary["verdict"] = [sentence(name, well, threshold, groundwater.steady) for name, well in wells.items()]
    if "members-salinity" not in result.arrays:
        recorder.summary["verdict"].append("There is no band: for one, invert with inversion.uncertainty = true.")


def _warn_of_long_steps(groundwater: Groundwater, controls: dict[str, Array]) -> None:
    """As in the inversion, the steps are chosen for the ground that the case states."""
    stated, estimated = (coupling_step(x) for x in (groundwater.aquifer, groundwater.aquifer.scaled(controls)))
    if estimated < stated / 2:
        step = groundwater.steady_step if groundwater.steady else np.diff(groundwater.times).max()
        if step > 2 * estimated:
            log.warning(
                f"the estimated ground needs steps {step / estimated:.2g} times as short as the case's own, so fronts "
                "may oscillate. State a permeability nearer the estimate, or raise numerics.substeps."
            )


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
    stores = groundwater.aquifer.stores
    if stores and "members-head" in result.arrays:
        varied["head"] = result.array("members-head")[:wanted, index] - result.on(site.domain, "head")
    drawn, ends, heads = [], [], []
    for k, start in enumerate(starts):
        history = []
        for state in groundwater.run(
            start, controls | {name: controls.get(name, 0) + rows[k] for name, rows in varied.items()}
        ):
            if state.whole:
                history.append(state.well_salinity)
        drawn.append(history)
        ends.append(state.salinity)
        heads.append(state.head)
    if stores:
        recorder.writer.array("members-head", np.array(heads), per_cell=True)
    recorder.writer.array("members-salinity", np.array(ends), per_cell=True)
    grid = groundwater.grid
    recorder.writer.snapshot("salinity_sd", deviation(grid, starts, best[0]), deviation(grid, np.array(ends), best[1]))
    return np.array(drawn)
