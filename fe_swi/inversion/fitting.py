"""A coupled model and its unknowns, as the abstract problem that the methods solve."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.ert.sheets import upward_facets
from fe_swi.inversion.coupled import CoupledModel, Parameters, Prediction
from fe_swi.inversion.epochs import Epochs
from fe_swi.inversion.misfit import Misfit, Term
from fe_swi.inversion.options import Options
from fe_swi.inversion.problem import Problem, State
from fe_swi.inversion.repeats import Shifts
from fe_swi.inversion.spacings import Spacings
from fe_swi.observations.observation import Observation
from fe_swi.unknowns.findings import View, mean_over
from fe_swi.unknowns.unknown import Guesses, Setting
from fe_swi.unknowns.whitened import Unknowns


class Fitting:
    """Of a model's data, those that have values and are not held out."""

    def __init__(
        self,
        model: CoupledModel,
        first_guess: Array,
        options: Options,
        blur: float,
        past: Guesses | None,
        past_heads: Guesses | None = None,
    ) -> None:
        self.model = model = model.fitted()
        self.options, grid = options, model.domain.grid
        rock = model.rock if model.surveys else None
        self.unknowns = unknowns = Unknowns(
            Setting(model.domain, model.groundwater, rock, options, first_guess, blur, past, past_heads)
        )
        self.epochs = Epochs(model.surveys)
        #: The data of the groundwater block.
        self._direct = [each for each in model.data if each.needs != "conductivity"]
        self._misfits = [Misfit(x.kind, *x.measured(), x.relative, options.robust) for x in self._direct]
        unknowns.leeway.repeated = options.repeated_error or 0.0
        baseline = any(each.salinity is not None for each in model.surveys)
        self.problem = Problem(
            grid,
            unknowns.rows,
            self._state,
            self.epochs.merged(options.robust),
            unknowns.setting.prior,
            options,
            unknowns.causes,
            unknowns.leeway,
            self.epochs.repeats() if unknowns.causes or baseline or options.repeated_error else None,
            baseline,
            unknowns.strides(),
            spacings=self._spacings() if "wetness" in unknowns.ground and options.repeated_error != 0 else None,
            tried_first=unknowns.decisive,
        )

    def _spacings(self) -> Spacings | None:
        assert self.model.groundwater
        domain, drains = self.model.domain, self.model.groundwater.aquifer.specific_yield > 0
        at_top = np.isin(np.arange(domain.owned), domain.grid.facet_cells[0, upward_facets(domain.grid)])
        height = mean_over(domain, drains * (at_top + 1e-9), Tracked(domain.grid.extents[:, -1]))
        return self.epochs.spacings(height.value[0])

    def shifts(self, predicted: Mapping[Observation, Array]) -> Shifts | None:
        """The errors that repeat, from the values that the ground gives for each data set."""
        problem, leeway = self.problem, self.problem.leeway
        repeats, spacings = problem.repeats if leeway.repeated else None, problem.spacings
        if not (repeats or spacings):
            return None
        readings = np.concatenate([each.of(predicted[each.data]) for each in self.epochs.surveys])
        shared = spacings.found(readings, spacings.deviations) if spacings else None
        if repeats is None:
            return shared
        deviation = leeway.repeated / leeway.inflation.get(repeats.kind, 1.0)
        own = repeats.found(problem.by_spacing(Tracked(readings))[0].value, deviation)
        return shared.plus(own) if shared else own

    def view(self, covariances: Callable[[Sequence[Tracked]], tuple[Array, Array]]) -> View:
        domain = self.model.domain
        cells = np.concatenate([each.sampled_cells(domain) for each in self.model.data])
        return View(covariances, len(self.epochs.groups), np.isin(np.arange(domain.owned), cells))

    def allowances(self) -> dict[str, tuple[str, float]]:
        found = self.unknowns.allowances()
        if self.problem.repeats:
            meaning = "the error that a reading repeats in every survey, as a share of it"
            found["repeated errors"] = meaning, self.problem.leeway.repeated
        return found

    def error_findings(self) -> list[str]:
        """What the data's errors turned out to be, in sentences."""
        leeway, found = self.problem.leeway, []
        if self.problem.repeats and leeway.repeated:
            found.append(
                f"Each reading repeats an error of about {100 * leeway.repeated:.2g} % from one survey to the next. "
                "It was estimated, and the predicted readings include it."
            )
        nouns = {each.kind: each.noun for each in self.model.data}
        for kind, factor in leeway.inflation.items():
            found.append(
                f"No ground that was allowed fits the {nouns[kind]}. Either their errors are {factor:.2g} times as "
                "large as stated, which the estimate assumes, or the model lacks something."
            )
        return found

    def _state(self, z: Tracked) -> State:
        model, parameters, inflation = self.model, self.unknowns.parameters(z), self.unknowns.leeway.inflation
        prediction = model.run(parameters, self.options.sensitivity == "frozen")
        terms = [
            misfit.term(x, model.domain.mesh.comm, inflation.get(misfit.kind, 1.0))
            for misfit, x in zip(self._misfits, model.values(parameters, prediction, self._direct), strict=True)
        ]
        return self.state_of(model, parameters, prediction, terms)

    def state_of(self, model: CoupledModel, parameters: Parameters, prediction: Prediction, terms: list[Term]) -> State:
        """From a run of a `model` that may also have data that are not fitted."""
        cells = {name: parameters[name].value for name in ("initial", *self.unknowns.ground)}
        rock, wet = partial(model.log_conductivity, parameters), [x for x in self.by_time(model, prediction.wet) if x]
        run = {**parameters, "final": prediction.final} | ({"final_head": prediction.head} if prediction.head else {})
        salinity = self.by_time(model, prediction.salinity)
        return State(terms, salinity, rock, cells | {"final": prediction.final.value}, wet, run)

    def by_time[T](self, model: CoupledModel, by_survey: Sequence[T]) -> list[T]:
        """From something for each of a `model`'s surveys, to one for each time at which any is fitted."""
        return self.epochs.by_time([x for x, each in zip(by_survey, model.surveys, strict=True) if each.data.fitted])
