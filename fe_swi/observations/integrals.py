"""Integrals of the aquifer's state, written in UFL."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fe_swi.equations.fluid import IdealMixing
from fe_swi.equations.state import Term
from fe_swi.errors import InputError
from fe_swi.fem.parallel import summed
from fe_swi.fem.variation import Tracked
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.forms import Forms
from fe_swi.groundwater.readers import Functionals
from fe_swi.mesh.domain import Domain
from fe_swi.observations.observation import Measurement, Observation


@dataclass(frozen=True, eq=False)
class Integrals(Observation):
    """One value for each function from a `State` to a UFL functional, at a `time` in seconds or else at the end."""

    kind, noun, needs = "integrals", "integrals", "flow"

    functionals: Sequence[Term]
    time: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.functionals, Sequence) and self.functionals and all(map(callable, self.functionals))):
            raise InputError(f"{self.kind}: expected a list of functions, such as [lambda s: s.salinity * s.dx]")
        count = len(self.functionals)
        if self.values is not None and np.shape(self.values) != (count,):
            raise InputError(f"{self.kind}: expected a list of {count} values, one for each function")
        if self.errors is not None and np.shape(self.errors) not in ((), (count,)):
            raise InputError(f"{self.kind}: expected one error for all, or a list of {count}")

    @cached_property
    def _reader(self) -> Functionals:
        return Functionals(self.functionals)

    def measurements(self, domain: Domain) -> list[Measurement]:
        self._reader.forms(Forms(Aquifer(domain, 1.0, 1.0), IdealMixing(0.0)))  # refuses a faulty one before any run
        add_ranks = partial(Tracked.through, operator=summed(domain.mesh.comm))
        return [Measurement(self, add_ranks, np.nan if self.time is None else self.time, reader=self._reader)]
