"""The options of an inversion."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin

import numpy as np

from fe_swi.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of a case's `[inversion]`. Where one is None, it is chosen automatically."""

    estimate: tuple[str, ...] | Literal["auto"] = "auto"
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
    formation_deviation: float = 0.2
    clay_deviation: float = 2.0
    past_deviation: float = 0.35
    porosity_deviation: float = 0.2
    dispersivity_deviation: float = 0.7
    anisotropy_deviation: float = 0.7
    repeated_error: float | None = None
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
                if not all(0 < x < limit or (x == 0 and each.name == "repeated_error") for x in np.ravel(value)):
                    problems.append(f"{each.name}: must lie between 0 and {limit}, but is {value!r}")
        if isinstance(self.estimate, str) and self.estimate != "auto":
            problems.append(f'estimate: expected "auto" or a tuple of names, but got {self.estimate!r}')
        if problems:
            raise InputError(*problems)
