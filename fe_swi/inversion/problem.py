"""What every method works on: abstract models, their data, and the user's options."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Literal, get_args, get_origin

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.misfit import Misfit, Term
from fe_swi.inversion.objective import Objective
from fe_swi.inversion.priors import SmoothPrior
from fe_swi.inversion.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of a case's `[inversion]`. Where one is None, it is chosen automatically."""

    estimate: tuple[str, ...] = ("initial",)
    uncertainty: bool = False
    sensitivity: Literal["exact", "frozen"] = "exact"
    robust: bool = False
    max_iterations: int | None = None
    lengths: tuple[float, float] | None = None
    deviation: float | None = None
    permeability_deviation: float = 0.7
    cell_permeability_deviation: float = 0.2
    inflow_deviation: float = 0.3
    pumping_deviation: float = 0.3
    archie_deviation: float = 0.2
    petrophysical_error: float = 0.3
    prior: Literal["matern", "gradient"] = "matern"
    penalty: Literal["hessian", "log", "sigma"] = "hessian"
    beta: float | None = None
    rho: float | None = None
    relaxation: float = 1.0
    samples: int = 5
    rank: int | None = None

    def __post_init__(self) -> None:
        problems = []
        for each in fields(self):
            value, choices = getattr(self, each.name), get_args(each.type) if get_origin(each.type) is Literal else ()
            if choices and value not in choices:
                problems.append(f"{each.name}: expected one of {', '.join(choices)}, but got {value!r}")
            elif (
                each.name not in ("estimate", "samples", "uncertainty", "robust") and not choices and value is not None
            ):
                limit = 2 if each.name == "relaxation" else math.inf
                if not all(0 < x < limit for x in np.ravel(value)):
                    problems.append(f"{each.name}: must lie between 0 and {limit}, but is {value!r}")
        if problems:
            raise InputError(*problems)

    def schedule(self) -> Schedule:
        return Schedule(self.beta or 1.0, self.beta is not None, self.max_iterations or Schedule.limit)

    def solver(self) -> GaussNewton:
        """For unknowns that pass through the groundwater model, where each direction costs two sweeps.

        A direction that gains next to nothing still informs the posterior, so it is cut only where none is wanted.
        """
        remember = self.uncertainty or self.estimate != ("initial",)
        return GaussNewton(self.beta or math.inf, remember=remember, negligible=0.0 if remember else 0.05)

    def ert_solver(self, floor: float = 0.0) -> GaussNewton:
        """For a field that ERT estimates alone. Its directions cost no groundwater run, so it may search more."""
        return GaussNewton(self.beta or math.inf, 100, floor)


@dataclass(frozen=True)
class State:
    """What the groundwater model gives for some unknowns."""

    #: The misfits of samples and heads.
    terms: list[Term]
    #: At the time of each survey.
    salinity: list[Tracked]
    #: From a salinity to log conductivity.
    rock: Callable[[Tracked], Tracked]

    @property
    def log_conductivity(self) -> list[Tracked]:
        return [self.rock(salinity) for salinity in self.salinity]


@dataclass(frozen=True)
class Survey:
    #: From log conductivity to readings.
    model: Callable[[Tracked], Tracked]
    misfit: Misfit


@dataclass(frozen=True)
class Problem:
    grid: Grid
    #: How many fields of whitened unknowns `groundwater` takes.
    fields: int
    groundwater: Callable[[Tracked], State]
    surveys: list[Survey]
    #: For fields that ERT estimates on its own.
    prior: SmoothPrior
    options: Options

    @cached_property
    def typical_conductivity(self) -> float:
        """The rms conductivity of the first guess."""
        guess, grid = self.groundwater(Tracked(self.zeros(self.fields))).log_conductivity[-1].value, self.grid
        return math.sqrt(total(grid.comm, grid.volumes @ np.exp(2 * guess)) / total(grid.comm, grid.volumes.sum()))

    def zeros(self, fields: int) -> Array:
        return np.zeros((fields, self.grid.cells))

    def ert_terms(self, log_conductivity: list[Tracked]) -> list[Term]:
        pairs = zip(self.surveys, log_conductivity, strict=True)
        return [survey.misfit.term(survey.model(field), self.grid.comm) for survey, field in pairs]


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
