"""`forecast`: a run onward from a result, with each well's salinity, its band and its dependence on the pumping."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fe_swi.case import Case, load_case
from fe_swi.case.ensemble import Ensemble, MemberRun
from fe_swi.case.estimated_ground import map_ground, stored_fields, stored_shifts
from fe_swi.case.flow import left_idle
from fe_swi.case.onward import Past
from fe_swi.case.own_rock import require_rock
from fe_swi.case.recording import Recorder
from fe_swi.commands import Rock, Settings
from fe_swi.commands.session import finish, keeping, output_folder, session
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.timeline import coupling_step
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
        earlier, past, plan = load_plan(result, case, settings, rock)
        ensemble = Ensemble.of(earlier, plan, rock)
        with output_folder(ensemble.site, out, overwrite, earlier.folder) as folder:
            recorder = Recorder(ensemble.site, folder, "forecast")
            with keeping(recorder, run):
                final = record_estimate_onward(ensemble, recorder, past)
                record_members(ensemble, recorder, ensemble.runs(ensemble.count()), final)
                wells, controls = recorder.summary["wells"], ensemble.of_flow(None)
                found = sensitivities(ensemble.groundwater, controls.pop("initial"), controls, wells)
                for well, own in zip(wells.values(), found, strict=True):
                    well |= own
            return finish(recorder, run)


def load_plan(
    result: Result | Path | str, case: Path | str, settings: Settings, rock: Rock, choosing: bool = False
) -> tuple[Result, Past, Case]:
    """The result, the run that made it, and the case that goes on from there. `choosing` fills its open rates."""
    earlier = result if isinstance(result, Result) else Result.load(result)
    require_rock(earlier, rock)
    past = Past.of(earlier.folder)
    plan = load_case(case, settings, purpose="forecast", past=past)
    if plan.time is None:
        raise InputError(f"{plan.path}: a forecast needs [time]")
    if "salinity" not in earlier.fields:
        raise InputError(f"{earlier.folder}: this result is a resistivity image, and holds no salinity to go on from")
    for place, text in () if choosing else left_idle(plan):
        log.warning(f"{place}: {text}")
    return earlier, past, plan


def record_estimate_onward(ensemble: Ensemble, recorder: Recorder, past: Past) -> Array:
    """Run the estimate itself. Returns its last salinity."""
    result, controls = ensemble.result, ensemble.of_flow(None)
    del controls["initial"]
    _warn_of_long_steps(ensemble.groundwater, controls)
    map_ground(recorder, stored_fields(result, ensemble.site.domain))

    # What was estimated passes on, so that a forecast can be continued.
    passed = ("log_factors", "hydraulic_conductivity", "ground")
    recorder.summary |= past.summary() | {key: result.summary[key] for key in passed if key in result.summary}
    for name in result.arrays:
        if name not in ("members-salinity", "members-head") and not name.startswith("search-"):
            recorder.writer.array(name, result.array(name), per_cell=False)
    return recorder.predict(ensemble.parameters(None), shifts=stored_shifts(result))


def record_members(ensemble: Ensemble, recorder: Recorder, runs: Sequence[MemberRun], final: Array) -> None:
    """Their spread about the estimate, whose last salinity is `final`, and each well's outlook."""
    groundwater, writer, case = ensemble.groundwater, recorder.writer, ensemble.site.case
    if runs:
        grid, index, start = groundwater.grid, ensemble.site.domain.original_index, ensemble.parameters(None)["initial"]
        ends = np.array([each.salinity[index] for each in runs])
        writer.array("members-salinity", ends, per_cell=True)
        if groundwater.aquifer.stores:
            writer.array("members-head", np.array([each.head[index] for each in runs]), per_cell=True)
        writer.snapshot(
            "salinity_sd", deviation(grid, ensemble.starts[: len(runs)], start), deviation(grid, ends, final)
        )
    verdict = recorder.summary["verdict"] = []
    for i, (given, well) in enumerate(zip(case.wells, recorder.summary["wells"].values(), strict=True)):
        threshold, members = given.threshold or case.forecast.threshold, np.array([each.wells[:, i] for each in runs])
        well |= outlook(well, members, threshold, groundwater.steady)
        verdict.append(sentence(given.name, well, threshold, groundwater.steady))
    if not ensemble.held:
        verdict.append("There is no band: for one, invert with inversion.uncertainty = true.")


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
