"""An inversion, from DOLFINx Functions to DOLFINx Functions."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.inversion import methods
from fe_swi.inversion.admm import admm
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.laplace import RANK
from fe_swi.inversion.problem import Options, Problem, Solution, State
from fe_swi.petrophysics import Petrophysics, salinity_of
from fe_swi.study.coupled import CoupledModel, Parameters, Prediction
from fe_swi.study.data import Ert
from fe_swi.study.epochs import Epochs
from fe_swi.study.outcome import Outcome, misfit_of
from fe_swi.study.uncertainty import Uncertainty, assess, number_deviations, posterior_of
from fe_swi.study.unknowns import BLUR, Unknowns, impossible
from fe_swi.threads import one_thread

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
    #: At each survey, for the methods that report ERT's own salinity in place of the groundwater model's.
    salinity: list[Array]
    uncertainty: Uncertainty | None


def require_data(
    groundwater: Groundwater | None, rock: Petrophysics | None, kinds: Collection[str], method: str, options: Options
) -> None:
    """Refuse a method, or a parameter, that these kinds of data and this model cannot serve."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    problems = []
    if method != "wells" and "ert" not in kinds:
        problems.append(f"method: {method} needs an ERT survey; add [[ert]], or use the method wells")
    if method in ("wells", "coupled") and not {"samples", "heads"} & set(kinds):
        problems.append(f"method: {method} needs well data; add [samples] or [heads], or use another method")
    if method in ("ert", "coupled") and options.uncertainty:
        problems.append(f"inversion.uncertainty: {method} fits no one groundwater state to its data; use admm or joint")
    if method != "ert":
        problems += impossible(groundwater, rock if "ert" in kinds else None, options.estimate)
    elif options.estimate != ("initial",):
        problems.append("inversion.estimate: the method ert estimates only the conductivity; use admm or joint")
    if problems:
        raise InputError(*problems)


@one_thread
def estimate(
    model: CoupledModel,
    first_guess: Field,
    method: str = "admm",
    options: Options | None = None,
    journal: Journal | None = None,
) -> Estimate:
    """Estimate the initial salinity, and whatever else `options` names, from the model's data."""
    options, journal, grid = options or Options(), journal or Journal(), model.domain.grid
    require_data(model.groundwater, model.rock, {each.kind for each in model.data}, method, options)
    for each in model.data:
        each.measured()
    varied = replace(options, estimate=()) if method == "ert" else options
    guess = cell_values(model.domain, grid, first_guess, "first guess")
    unknowns = Unknowns(model, guess, varied, journal.constant("blur", BLUR))
    epochs = Epochs(model.surveys, model.survey_times)
    solution = METHODS[method](_problem(model, unknowns, epochs, options), journal)

    parameters = unknowns.parameters(Tracked(solution.z[: unknowns.rows]))
    prediction = model.run(parameters)
    conductivity = epochs.by_survey([np.exp(field) for field in solution.log_conductivity])
    salinity = epochs.by_survey(solution.salinity)
    if method == "ert":
        salinity = [salinity_of(model.law(parameters), field) for field in conductivity]
    if salinity:
        prediction = model.overlay(prediction, salinity)
    predicted = _predicted(model, parameters, prediction, conductivity if method == "ert" else [])

    posterior = posterior_of(model, solution, options.rank or RANK if options.uncertainty else 0)
    deviations, numbers = number_deviations(unknowns, posterior), unknowns.numbers(Tracked(solution.z))
    return Estimate(
        initial=grid.function(parameters.pop("initial").value, "salinity"),
        final=grid.function(prediction.final.value, "salinity"),
        predicted=predicted,
        data=model.data,
        reason=solution.reason,
        history=journal.history,
        parameters={name: x.value for name, x in parameters.items()},
        conductivity=conductivity,
        salinity=salinity,
        uncertainty=assess(model, unknowns, posterior, options) if options.uncertainty else None,
        numbers={name: (x.value, unknowns.deviations[name], deviations[name]) for name, x in numbers.items()},
    )


def _problem(model: CoupledModel, unknowns: Unknowns, epochs: Epochs, options: Options) -> Problem:
    grid, misfits = model.domain.grid, [misfit_of(each, robust=options.robust) for each in model.point_sets]

    def groundwater(z: Tracked) -> State:
        parameters = unknowns.parameters(z)
        prediction = model.run(parameters, options.sensitivity == "frozen")
        terms = [misfit.term(x, grid.comm) for misfit, x in zip(misfits, prediction.points, strict=True)]
        return State(terms, epochs.by_time(prediction.salinity), partial(model.log_conductivity, parameters))

    return Problem(grid, unknowns.rows, groundwater, epochs.merged(options.robust), unknowns.prior, options)


def _predicted(
    model: CoupledModel, parameters: Parameters, prediction: Prediction, conductivity: list[Array]
) -> list[Array]:
    """Each data set's values. A `conductivity` for each survey replaces the one that the salinity gives."""
    if not conductivity:
        return [x.value for x in model.values(parameters, prediction)]
    points, fields = iter(prediction.points), iter(conductivity)
    return [x.model.predict(np.log(next(fields))) if isinstance(x, Ert) else next(points).value for x in model.data]
