"""An inversion, from DOLFINx Functions to DOLFINx Functions."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics, salinity_of
from fe_swi.groundwater.aquifer import Field, cell_values
from fe_swi.groundwater.model import Groundwater
from fe_swi.inversion.coupled import CoupledModel
from fe_swi.inversion.fields import Fields, Iteration
from fe_swi.inversion.fitting import Fitting
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.memo import Memo
from fe_swi.inversion.methods import METHODS, method_class
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.options import Options
from fe_swi.inversion.outcome import Outcome
from fe_swi.inversion.release import reopen
from fe_swi.inversion.repeats import Shifts
from fe_swi.inversion.uncertainty import Assessment, Uncertainty
from fe_swi.observations import headings
from fe_swi.solvers.precision import approximately
from fe_swi.threads import one_thread
from fe_swi.unknowns.initial import BLUR
from fe_swi.unknowns.unknown import Lines
from fe_swi.unknowns.whitened import impossible


@dataclass(frozen=True, kw_only=True)
class Estimate(Outcome):
    """The state that an inversion found."""

    initial: fem.Function
    final: fem.Function
    #: Every field as a Function: the salinity at the surveys, the ground, the blocks and the multiplier.
    fields: Fields
    #: Logarithms of factors on what else was estimated: "permeability" by cell, "inflow" by boundary, and so on.
    parameters: dict[str, Array]
    #: Each single number among those, with its prior and its posterior deviation.
    numbers: dict[str, tuple[Array, Array, Array]]
    #: The same numbers as the summary shows them.
    lines: dict[str, Lines]
    #: At each fitted survey, for the methods that report ERT's own salinity in place of the groundwater model's.
    salinity: list[Array]
    uncertainty: Uncertainty | None
    #: What was wrong with the model as it was stated, in sentences.
    findings: list[str]
    #: For each cause that "auto" weighed: its meaning, and the deviation that the data chose, 0 if it was held.
    allowances: dict[str, tuple[str, float]]
    #: The errors that readings repeat, which `predicted` includes.
    shifts: Shifts | None
    #: Where the search ended, for `estimate(..., start=)`. A method that only images has none.
    memo: Memo | None = None


def _wanted(options: Options, kind: type[Method]) -> tuple[str, ...] | Literal["auto"]:
    return ("initial",) if options.estimate == "auto" and not kind.adaptive else options.estimate


def require_data(
    groundwater: Groundwater | None,
    rock: Petrophysics | None,
    needs: Collection[str],
    method: str,
    options: Options,
    baseline: bool = False,
    carried_on: bool = False,
) -> None:
    """Refuse a method, or a parameter, that this model and fitted data with these `needs` cannot serve."""
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    problems, kind = [], method_class(method)
    wanted = _wanted(options, kind)
    if kind.needs_ert and "conductivity" not in needs:
        tables = headings("conductivity")
        problems.append(f"method: {method} needs a survey to fit; add {tables}, or use the method wells")
    if kind.needs_wells and not set(needs) - {"conductivity"}:
        tables = headings("salinity", "flow")
        problems.append(f"method: {method} needs well data to fit; add {tables}, or use another method")
    if not (needs or problems):
        problems.append(f"method: {method} needs data to fit; add {headings('conductivity', 'salinity', 'flow')}")
    if options.uncertainty and not kind.has_posterior:
        problems.append(f"inversion.uncertainty: {method} fits no one groundwater state to its data; use admm or joint")
    if baseline and not kind.takes_baseline:
        problems.append(f"method: {method} cannot use a survey of a stated salinity as a reference; use admm or joint")
    if carried_on and not kind.carries_on:
        problems.append(f"method: {method} cannot carry on from an earlier result; use admm, joint or wells")
    if kind.imaging and wanted != ("initial",):
        problems.append(f"inversion.estimate: the method {method} estimates only the conductivity; use admm or joint")
    elif not kind.imaging and wanted != "auto":
        problems += impossible(groundwater, rock if "conductivity" in needs else None, wanted)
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
    callback: Callable[[Iteration], object] | None = None,
    past_heads: Callable[[float], Array] | None = None,
    start: Memo | None = None,
) -> Estimate:
    """Estimate the initial salinity, and whatever else `options` names, from the model's data.

    If an earlier run made the first guess, `past` makes it again with a factor on that run's permeability.
    Where water is stored, `past_heads` gives the metres by which that factor changes the first heads.
    The search begins at `start`, the `memo` of an earlier estimate from the same first guess.
    `callback` receives each iteration's fields as Functions, on every rank.
    """
    journal = journal or Journal()
    journal.callback = callback
    return Searched(first_guess, method, options or Options(), journal, past, past_heads, model, start).estimate()


class Searched:
    """A search that has ended, and has not yet been assessed. The arguments are those of `estimate`."""

    def __init__(
        self,
        first_guess: Field,
        method: str,
        options: Options,
        journal: Journal,
        past: Callable[[float], Field] | None,
        past_heads: Callable[[float], Array] | None,
        model: CoupledModel,
        start: Memo | None,
    ) -> None:
        fitted = [each for each in model.data if each.fitted]
        baseline = any(each.salinity is not None for each in model.surveys if each.data.fitted)
        for each in model.data:
            if each.values is not None or each.holdout or not fitted:
                each.measured()
        needs = {each.needs for each in fitted}
        require_data(model.groundwater, model.rock, needs, method, options, baseline, bool(start))
        kind, in_cells = method_class(method), partial(cell_values, model.domain, model.domain.grid)
        options = replace(options, estimate=() if kind.imaging else _wanted(options, kind))
        guesses = (lambda factor: in_cells(past(factor), "past")) if past and model.groundwater else None
        guess, blur = in_cells(first_guess, "first guess"), journal.constant("blur", BLUR)
        fitting = Fitting(model, guess, options, blur, guesses, past_heads)
        problem = replace(fitting.problem, earlier=start.recalled(fitting.unknowns)) if start else fitting.problem
        with approximately():
            solution = kind(options).solve(problem, journal)
        self._model, self._kind, self._fitting, self._solution = model, kind, fitting, solution
        self._history = journal.history
        self.memo = None if kind.imaging else Memo.of(fitting.unknowns, solution)
        self.parameters = fitting.unknowns.parameters(Tracked(solution.z[: fitting.unknowns.rows]))

    def estimate(self) -> Estimate:
        model, kind, fitting, solution = self._model, self._kind, self._fitting, self._solution
        options, unknowns, epochs, grid = fitting.options, fitting.unknowns, fitting.epochs, model.domain.grid
        parameters = dict(self.parameters)
        conductivity, salinity = [np.exp(field) for field in solution.log_conductivity], solution.salinity
        prediction = model.run(parameters)
        if kind.imaging:
            laws = [model.drained(parameters, wet) for wet in fitting.by_time(model, prediction.wet)]
            salinity = list(map(salinity_of, laws, conductivity))
        prediction = model.overlay(prediction, dict(zip(epochs.times, salinity, strict=False)))
        own = dict(zip(epochs.times, conductivity, strict=True)) if kind.imaging else {}
        predicted = [x.value for x in model.values(parameters, prediction, conductivity=own)]
        shifts = fitting.shifts(dict(zip(model.data, predicted, strict=True)))

        fields = fitting.state_of(model, parameters, prediction, []).fields(grid, solution.log_conductivity)
        allowances = fitting.allowances()
        assessment = Assessment(fitting, reopen(fitting.problem, solution), kind.adaptive)
        with approximately():
            uncertainty = assessment.uncertainty() if options.uncertainty else None
            findings = unknowns.findings(assessment.z, fitting.view(assessment.covariances))
        numbers = {name: x for name, x in unknowns.numbers(assessment.z).items() if not unknowns.held(name)}
        return Estimate(
            initial=grid.function(parameters.pop("initial").value, "salinity"),
            final=grid.function(prediction.final.value, "salinity"),
            fields=replace(fields, **solution.fields),
            predicted=model.as_read(predicted, shifts),
            data=model.data,
            reason=solution.reason,
            history=self._history,
            parameters={
                name: x.value
                for name, x in parameters.items()
                if options.estimate != "auto" or total(grid.comm, x.value.any())
            },
            conductivity=epochs.by_survey(conductivity),
            salinity=epochs.by_survey(salinity),
            uncertainty=uncertainty,
            numbers={name: (x.value, *assessment.deviations(x)) for name, x in numbers.items()},
            lines=unknowns.summary(assessment.z),
            findings=findings + fitting.error_findings(),
            allowances=allowances,
            shifts=shifts,
            memo=self.memo,
        )
