"""What every method works on: abstract models, their data, and the user's options."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import part
from fe_swi.fem.variation import FIXED, Linearisation, Tracked, Variation, rows, stacked
from fe_swi.inversion.fields import Fields, functions
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.misfit import Misfit, Term, chi2, counts, on_first_rank
from fe_swi.inversion.objective import Objective, Point
from fe_swi.inversion.repeats import Repeats
from fe_swi.inversion.schedule import Schedule
from fe_swi.inversion.spacings import Spacings
from fe_swi.unknowns.leeway import Cause, Leeway
from fe_swi.unknowns.options import SharedOptions
from fe_swi.unknowns.priors import SmoothPrior

#: The prior deviation of log conductivity, or of salinity's logit, where ERT estimates it freely.
FREE_DEVIATION = 1.0


@dataclass(frozen=True)
class State:
    """What the groundwater model gives for some unknowns."""

    #: The misfits of samples and heads.
    terms: list[Term]
    #: At the time of each survey.
    salinity: list[Tracked]
    #: From a salinity, and the cells' wet shares if there is a water table, to log conductivity.
    rock: Callable[..., Tracked]
    #: The "initial" and the "final" salinity, and the fields of the ground, over the owned cells.
    cells: Mapping[str, Array] = field(default_factory=dict)
    #: The wet shares at the time of each survey; none without a water table.
    wet: Sequence[Tracked] = ()
    #: The model's parameters, its "final" salinity and, where water is stored, its "final_head".
    run: Mapping[str, Tracked] = field(default_factory=dict)

    @property
    def log_conductivity(self) -> list[Tracked]:
        return list(map(self.rock, self.salinity, self.wet) if self.wet else map(self.rock, self.salinity))

    def with_flow_held(self) -> "State":
        """The same, but only the petrophysical law varies."""
        salinity, wet = ([Tracked(x.value) for x in each] for each in (self.salinity, self.wet))
        return replace(self, salinity=salinity, wet=wet)

    def fields(self, grid: Grid, own: Sequence[Array | Tracked] = ()) -> Fields:
        """This state as Functions, beside ERT's `own` log conductivity if it has one."""
        found = {name: grid.function(values, name) for name, values in self.cells.items()}
        return Fields(
            initial=found.pop("initial"),
            final=found.pop("final"),
            salinity=functions(grid, self.salinity, "salinity"),
            ground=found,
            log_conductivity=functions(grid, self.log_conductivity, "log_conductivity"),
            ert_log_conductivity=functions(grid, own, "ert_log_conductivity"),
        )


@dataclass(frozen=True)
class Survey:
    """All the data of the conductivity at one time."""

    #: From log conductivity to readings.
    model: Callable[[Tracked], Tracked]
    #: Of each kind among those, in their order.
    misfits: Sequence[Misfit]

    @property
    def size(self) -> int:
        return sum(len(misfit.observed) for misfit in self.misfits)


@dataclass(frozen=True)
class Earlier:
    """Where an earlier search ended: z and its solver's memory, under these `scales` and `repeated` errors."""

    z: Array
    memory: Array | None
    scales: dict[str, float]
    repeated: float


@dataclass(frozen=True)
class Problem:
    grid: Grid
    #: How many fields of whitened unknowns `groundwater` takes.
    fields: int
    groundwater: Callable[[Tracked], State]
    surveys: list[Survey]
    #: For fields that ERT estimates on its own.
    prior: SmoothPrior
    options: SharedOptions
    #: What may be released, by name, and how far it has been. `groundwater` applies the leeway's scales.
    causes: Mapping[str, Cause] = field(default_factory=dict)
    leeway: Leeway = field(default_factory=Leeway)
    #: Of the readings that were made more than once.
    repeats: Repeats | None = None
    #: Whether a survey saw ground of a known salinity.
    baseline: bool = False
    #: Steps in z along which the misfit is too far from quadratic for a search to begin at zero.
    strides: Sequence[Array] = ()
    #: Where to begin, if not at zero.
    earlier: Earlier | None = None
    #: Of the readings that share an error because they were made over a drained zone.
    spacings: Spacings | None = None
    #: Whether the stated ground is tried first.
    tried_first: bool = True

    def schedule(self) -> Schedule:
        return Schedule(
            self.options.beta or 1.0, self.options.beta is not None, self.options.max_iterations or Schedule.limit
        )

    def solver(self) -> GaussNewton:
        """For unknowns that pass through the groundwater model, where each direction costs two sweeps.

        A direction that gains next to nothing still informs the posterior, so it is cut only where none is wanted.
        """
        remember = self.options.uncertainty or self.options.estimate != ("initial",)
        return GaussNewton(
            self.options.beta or math.inf,
            remember=remember,
            negligible=0.05 * (self.options.estimate == "auto" or not remember),
        )

    def ert_solver(self, floor: float = 0.0) -> GaussNewton:
        """For a field that ERT estimates alone. Its directions cost no groundwater run, so it may search more."""
        return GaussNewton(self.options.beta or math.inf, 100, floor)

    @cached_property
    def typical_conductivity(self) -> float:
        """The rms conductivity of the first guess."""
        guess, grid = self.groundwater(Tracked(self.zeros(self.fields))).log_conductivity[-1].value, self.grid
        return math.sqrt(total(grid.comm, grid.volumes @ np.exp(2 * guess)) / total(grid.comm, grid.volumes.sum()))

    def zeros(self, fields: int) -> Array:
        return np.zeros((fields, self.grid.cells))

    def smooth(self, w: Tracked, deviation: float) -> list[Tracked]:
        """The smooth fields of this prior deviation that the rows of the whitened `w` stand for."""
        return [rows(w, i).through(self.prior.root).times(deviation) for i in range(len(w.value))]

    def perturbed(self, about: list[Tracked], w: Tracked, deviation: float) -> list[Tracked]:
        """Each field in `about`, plus a smooth one."""
        return [change.plus(each) for change, each in zip(self.smooth(w, deviation), about, strict=True)]

    @property
    def reading_count(self) -> int:
        return sum(survey.size for survey in self.surveys)

    def readings(self, log_conductivity: list[Tracked]) -> Tracked:
        """Of all surveys, one after the other."""
        pairs = zip(self.surveys, log_conductivity, strict=True)
        return stacked([survey.model(field) for survey, field in pairs]) if self.surveys else Tracked(np.empty(0))

    def by_spacing(self, readings: Tracked) -> tuple[Tracked, list[Term]]:
        """The readings with the errors that each spacing shares, and the prior's term on those."""
        if self.spacings is None:
            return readings, []
        readings, shifts = self.spacings.corrected(readings, self.spacings.deviations)
        inflation = self.leeway.inflation.get(self.spacings.kind, 1.0)
        return readings, [Term(shifts.times(1 / inflation).through(on_first_rank(self.grid.comm)))]

    def reading_terms(self, readings: Tracked) -> list[Term]:
        comm, terms, start = self.grid.comm, [], 0
        readings, more = self.by_spacing(readings)
        if self.repeats and self.leeway.repeated:
            inflation = self.leeway.inflation.get(self.repeats.kind, 1.0)
            readings, shifts = self.repeats.corrected(readings, self.leeway.repeated / inflation)
            more += [Term(shifts.times(1 / inflation).through(on_first_rank(comm)))]
        for misfit in (misfit for survey in self.surveys for misfit in survey.misfits):
            own = part(slice(start, start := start + len(misfit.observed)), readings.value.shape)
            terms.append(misfit.term(readings.through(own), comm, self.leeway.inflation.get(misfit.kind, 1.0)))
        return terms + more

    def ert_terms(self, log_conductivity: list[Tracked]) -> list[Term]:
        return self.reading_terms(self.readings(log_conductivity))

    def objective(self, z: Tracked) -> list[Term]:
        """Both misfits, with the conductivity that the salinity gives."""
        state = self.groundwater(z)
        return state.terms + self.ert_terms(state.log_conductivity)

    def fields_at(self, z: Array) -> Fields:
        """The state of z as Functions. This runs the groundwater model."""
        return self.groundwater(Tracked(z)).fields(self.grid)

    def judge(self, z: Array) -> "Judged":
        """Run both models at z."""
        source = Tracked(z, Variation())
        return Judged(self, source, self.groundwater(source))

    @property
    def adaptive(self) -> bool:
        """Whether the leeway follows the data."""
        return bool(self.causes) or (self.baseline and self.options.repeated_error is None)

    def noise(self, at: Point) -> float:
        """The mean χ² of all data, in their widened errors."""
        fits, sizes = chi2(at.terms, weighted=True), counts(at.terms)
        squares = sum(sizes[kind] * x / self.leeway.inflation.get(kind, 1) ** 2 for kind, x in fits.items())
        return squares / sum(sizes.values())

    def cool(self, solver: GaussNewton, at: Point) -> None:
        """β acts as the variance of the noise, so with priors that follow the data it keeps below the misfit."""
        if self.causes and self.options.beta is None:
            solver.beta = min(solver.beta, max(self.noise(at) / 2, 1.0))


class Judged(Point):
    """A groundwater state with all its misfits: those of the wells, and then those of the readings that it gives."""

    def __init__(self, problem: Problem, source: Tracked, state: State) -> None:
        self.state = state
        # A field that no unknown changes, as a survey's from before the salt may be, still has a derivative by it.
        self.log_conductivity = [
            Tracked(value, Variation() if change is FIXED else change) for value, change in state.log_conductivity
        ]
        self.readings = problem.readings(self.log_conductivity)
        self._ert_terms = problem.reading_terms(self.readings)
        super().__init__(source, state.terms + self._ert_terms, problem.grid.comm)

    @cached_property
    def ert_residual(self) -> Tracked:
        """The readings' part of the residual, times its robust weights."""
        residual = stacked([term.residual for term in self._ert_terms])
        return residual.times(self.weights[len(self.weights) - len(residual.value) :])

    @cached_property
    def ert_jacobian(self) -> Operator:
        """Of `ert_residual` by the log conductivities, one after the other."""
        count = len(self.log_conductivity)
        linear = Linearisation([each.change for each in self.log_conductivity], [self.ert_residual.change])
        return Operator(lambda x: linear.tangent(*np.split(x, count))[0], lambda y: np.concatenate(linear.adjoint(y)))

    def extrapolated(self, state: State) -> Tracked:
        """The weighted residuals of another state, with no solve for the current: ERT is taken as linear from here."""
        if not self.log_conductivity:
            return stacked([term.residual for term in state.terms]).times(self.weights)
        change = stacked(state.log_conductivity).plus(-stacked(self.log_conductivity).value)
        readings = change.through(self.ert_jacobian).plus(self.ert_residual.value)
        weights = np.append(self.weights[: len(self.weights) - len(readings.value)], np.ones(len(readings.value)))
        return stacked([*(term.residual for term in state.terms), readings]).times(weights)


@dataclass(frozen=True)
class Solution:
    """What a method found."""

    #: The groundwater model's unknowns, and after them any others of `objective`.
    z: Array
    reason: str
    beta: float
    #: The least-squares problem that z solves, and the solver's estimate of its curvature.
    objective: Objective | None = None
    memory: Array | None = None
    #: For each survey, where ERT has a field of its own.
    log_conductivity: list[Array] = field(default_factory=list)
    #: For each survey, where that field, and not the groundwater model, gives the salinity.
    salinity: list[Array] = field(default_factory=list)
    #: Entries of the estimate's `Fields` that the method itself provides, such as ADMM's multiplier.
    fields: Mapping[str, Any] = field(default_factory=dict)
