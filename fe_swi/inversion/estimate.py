"""An inversion, from DOLFINx Functions to DOLFINx Functions."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics, salinity_of
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.inversion import methods
from fe_swi.inversion.admm import admm
from fe_swi.inversion.coupled import CoupledModel, Parameters, Prediction
from fe_swi.inversion.fitting import ADAPTIVE, Fitting, for_method
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.problem import Problem, Solution
from fe_swi.inversion.release import reopen
from fe_swi.inversion.repeats import Shifts
from fe_swi.inversion.uncertainty import Assessment, Uncertainty
from fe_swi.observations.data import Ert
from fe_swi.threads import one_thread
from fe_swi.unknowns.initial import BLUR
from fe_swi.unknowns.options import Options
from fe_swi.unknowns.whitened import impossible

METHODS: dict[str, Callable[[Problem, Journal], Solution]] = {
    "admm": admm,
    "joint": methods.joint,
    "coupled": methods.coupled,
    "soft": methods.soft,
    "cross-gradient": methods.cross_gradient,
    "wells": methods.wells,
    "ert": methods.ert,
}


@dataclass(frozen=True, kw_only=True)
class Estimate(Outcome):
    """The state that an inversion found."""

    initial: fem.Function
    final: fem.Function
    #: Logarithms of factors on what else was estimated: "permeability" by cell, "inflow" by boundary, and so on.
    parameters: dict[str, Array]
    #: Each single number among those, with its prior and its posterior deviation.
    numbers: dict[str, tuple[Array, Array, Array]]
    #: At each fitted survey, for the methods that report ERT's own salinity in place of the groundwater model's.
    salinity: list[Array]
    uncertainty: Uncertainty | None
    #: What was wrong with the model as it was stated, in sentences.
    findings: list[str]
    #: For each cause that "auto" weighed: its meaning, and the deviation that the data chose, 0 if it was held.
    allowances: dict[str, tuple[str, float]]
    #: The errors that readings repeat, which `predicted` includes.
    shifts: Shifts | None


def require_data(
    groundwater: Groundwater | None,
    rock: Petrophysics | None,
    kinds: Collection[str],
    method: str,
    options: Options,
    baseline: bool = False,
) -> None:
    """Refuse a method, or a parameter, that these kinds of fitted data and this model cannot serve."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    problems, wanted = [], for_method(options, method).estimate
    if method != "wells" and "ert" not in kinds:
        problems.append(f"method: {method} needs an ERT survey to fit; add [[ert]], or use the method wells")
    if method in ("wells", "coupled") and not {"samples", "heads"} & set(kinds):
        problems.append(f"method: {method} needs well data to fit; add [samples] or [heads], or use another method")
    if method in ("ert", "coupled") and options.uncertainty:
        problems.append(f"inversion.uncertainty: {method} fits no one groundwater state to its data; use admm or joint")
    if baseline and method not in (*ADAPTIVE, "wells"):
        problems.append(f"method: {method} cannot use a survey of a stated salinity as a reference; use admm or joint")
    if method == "ert" and wanted != ("initial",):
        problems.append("inversion.estimate: the method ert estimates only the conductivity; use admm or joint")
    elif method != "ert" and wanted != "auto":
        problems += impossible(groundwater, rock if "ert" in kinds else None, wanted)
    if problems:
        raise InputError(*problems)


@one_thread
def estimate(
    model: CoupledModel,
    first_guess: Field,
    method: str = "admm",
    options: Options | None = None,
    journal: Journal | None = None,
    *,
    past: Callable[[float], Field] | None = None,
) -> Estimate:
    """Estimate the initial salinity, and whatever else `options` names, from the model's data.

    If an earlier run made the first guess, `past` makes it again with a factor on that run's permeability.
    """
    options, journal, domain, grid = options or Options(), journal or Journal(), model.domain, model.domain.grid
    fitted = [each for each in model.data if each.fitted]
    baseline = any(each.baseline for each in model.surveys if each.fitted)
    for each in model.data:
        if each.values is not None or each.holdout or not fitted:
            each.measured()
    require_data(model.groundwater, model.rock, {each.kind for each in fitted}, method, options, baseline)
    options = replace(options, estimate=()) if method == "ert" else for_method(options, method)
    guess = cell_values(domain, grid, first_guess, "first guess")
    guesses = (lambda factor: cell_values(domain, grid, past(factor), "past")) if past and model.groundwater else None
    fitting = Fitting(model, guess, options, journal.constant("blur", BLUR), guesses)
    solution, unknowns, epochs = METHODS[method](fitting.problem, journal), fitting.unknowns, fitting.epochs

    parameters = unknowns.parameters(Tracked(solution.z[: unknowns.rows]))
    conductivity, salinity = [np.exp(field) for field in solution.log_conductivity], solution.salinity
    if method == "ert":
        salinity = [salinity_of(model.law(parameters), field) for field in conductivity]
    prediction = model.overlay(model.run(parameters), dict(zip(epochs.times, salinity, strict=False)))
    own = dict(zip(epochs.times, conductivity, strict=True)) if method == "ert" else {}
    predicted = _predicted(model, parameters, prediction, own)
    shifts = fitting.shifts([x for each, x in zip(model.data, predicted, strict=True) if each in fitting.model.surveys])

    allowances = fitting.allowances()
    assessment = Assessment(fitting, reopen(fitting.problem, solution), method in ADAPTIVE)
    uncertainty = assessment.uncertainty() if options.uncertainty else None
    findings = unknowns.findings(assessment.z, fitting.view(assessment.covariances))
    numbers = {name: x for name, x in unknowns.numbers(assessment.z).items() if not unknowns.held(name)}
    return Estimate(
        initial=grid.function(parameters.pop("initial").value, "salinity"),
        final=grid.function(prediction.final.value, "salinity"),
        predicted=model.as_read(predicted, shifts),
        data=model.data,
        reason=solution.reason,
        history=journal.history,
        parameters={
            name: x.value
            for name, x in parameters.items()
            if options.estimate != "auto" or total(grid.comm, x.value.any())
        },
        conductivity=epochs.by_survey(conductivity),
        salinity=epochs.by_survey(salinity),
        uncertainty=uncertainty,
        numbers={name: (x.value, *assessment.deviations(x)) for name, x in numbers.items()},
        findings=findings + fitting.error_findings(),
        allowances=allowances,
        shifts=shifts,
    )


def _predicted(
    model: CoupledModel, parameters: Parameters, prediction: Prediction, conductivity: Mapping[float, Array]
) -> list[Array]:
    """Each data set's values. At the times that have a `conductivity`, it replaces the one that the salinity gives."""
    fields = (
        np.log(conductivity[time]) if time in conductivity else model.log_conductivity(parameters, salinity).value
        for time, salinity in zip(model.survey_times, prediction.salinity, strict=True)
    )
    points = iter(prediction.points)
    return [x.model.predict(next(fields)) if isinstance(x, Ert) else next(points).value for x in model.data]
