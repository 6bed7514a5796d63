"""What every unknown provides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Tracked
from fe_swi.geophysics.petrophysics import Petrophysics
from fe_swi.groundwater.model import Groundwater
from fe_swi.mesh.domain import Domain
from fe_swi.unknowns.findings import Factor, View
from fe_swi.unknowns.options import Configured, SharedOptions
from fe_swi.unknowns.priors import SmoothPrior, default_lengths, shortened

NO_FLOW = "no flow is solved; add [time]"

#: From a factor on the permeability of the run that made the first guess, to the guess that it then makes.
type Guesses = Callable[[float], Array]


@dataclass(frozen=True, eq=False)
class Setting:
    """What the priors are built from. `rock` is None if no survey is fitted."""

    domain: Domain
    groundwater: Groundwater | None
    rock: Petrophysics | None
    options: SharedOptions
    first_guess: Array
    #: A front in the first guess moves as if blurred over this share of the prior's shorter length.
    blur: float
    past: Guesses | None = None
    #: Where water is stored: from the same factor, to the metres by which the first heads then change.
    past_heads: Guesses | None = None

    @cached_property
    def lengths(self) -> tuple[float, float]:
        return self.options.lengths or default_lengths(self.domain)

    @cached_property
    def prior(self) -> SmoothPrior:
        return SmoothPrior(self.domain, self.lengths, self.options.prior)

    @cached_property
    def local_prior(self) -> SmoothPrior:
        return SmoothPrior(self.domain, shortened(self.lengths), self.options.prior)


def not_transient(groundwater: Groundwater | None) -> str | None:
    """The obstacle to an unknown that acts only through time."""
    if groundwater is None:
        return NO_FLOW
    return "a steady state does not depend on it; give a duration" if groundwater.steady else None


def lasts(case: Any) -> bool:
    return bool(case.time and not case.time.steady)


def from_layers(domain: Domain) -> Operator:
    """From a value for each layer, which all ranks hold, to the owned cells."""
    return take(domain.cell_layer[: domain.owned], len(domain.layers)).after(summed(domain.mesh.comm).T)


def layer_means(domain: Domain, values: Array) -> Array:
    """Each layer's mean of a field, by volume."""
    layer, volumes, comm = domain.cell_layer[: domain.owned], domain.grid.volumes, domain.mesh.comm
    sums, sizes = (total(comm, np.bincount(layer, volumes * x, len(domain.layers))) for x in (values, 1.0))
    return sums / np.maximum(sizes, 1e-300)


class Lines(NamedTuple):
    """Lines of the summary's "parameters", one for each layer, boundary or well. A value of zero has none."""

    title: str
    labels: Sequence[str]
    values: Array
    unit: str = "factor"
    #: The model's parameter that a forecast takes over by these labels, if there is one.
    parameter: str = ""
    #: Whether the summary also has the values by label, under the title.
    own_entry: bool = False


@dataclass(frozen=True)
class Release:
    """How `estimate = "auto"` treats some fields and numbers: they are part of one cause."""

    cause: str
    #: What the cause is, and the option that holds its usual deviation.
    meaning: str
    option: str
    #: The powers of two that their deviations may be multiplied by, if they are not held.
    powers: range
    static: bool = False
    #: The scale that the search begins with, and whether it may ever hold them.
    start: float = 1.0
    holdable: bool = True
    drawn: bool = True
    stated: bool = False


class Unknown(Configured):
    """From whitened numbers to some of the model's parameters, with its keys, its prior and its part of the summary."""

    #: As `inversion.estimate` lists it.
    name: ClassVar[str]
    #: For the fields and numbers that "auto" may estimate, by name.
    releases: Mapping[str, Release] = {}
    #: Those of its parameters that are fields of the ground: logarithms of factors, with a value in each cell.
    ground: ClassVar[tuple[str, ...]] = ()
    #: Other unknowns' numbers that it reads, if they are estimated.
    reads: ClassVar[tuple[str, ...]] = ()

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting.options)
        self.setting = setting

    @property
    def groundwater(self) -> Groundwater:
        """For an unknown that cannot be estimated without one."""
        assert self.setting.groundwater
        return self.setting.groundwater

    @staticmethod
    def obstacle(groundwater: Groundwater | None, rock: Petrophysics | None) -> str | None:
        """Why it cannot be estimated with these models, if it cannot."""
        return None if groundwater else NO_FLOW

    @staticmethod
    def needs(case: Any) -> tuple[str, bool]:
        """What a case file must hold for it, and whether this `Case` does. That is asked before any model is built."""
        return "[time]", case.time is not None

    @staticmethod
    def worthwhile(groundwater: Groundwater) -> bool:
        """Whether "auto" takes it up with this flow model, if it can."""
        return True

    def fields(self) -> dict[str, Operator]:
        """Each field's map from white noise, which is a square root of its prior's covariance."""
        return {}

    def numbers(self) -> dict[str, Array]:
        """The prior deviations of single numbers, which are logarithms of factors."""
        return {}

    def strides(self) -> dict[str, float]:
        """Numbers that act so far from linearly that they are tried in steps of this size before the search."""
        return {}

    def mimics_ground(self) -> bool:
        """Whether it can fit the data that a wrong ground gives, so that a trial of the ground proves nothing."""
        return False

    def factors(self, values: Mapping[str, Tracked]) -> list[Factor]:
        """The single factors that the verdict speaks of."""
        return []

    def summary(self, name: str, factors: Array, parameters: Mapping[str, Tracked]) -> Lines:
        """The lines for one entry of `numbers`, from its estimated factors and all the model's parameters."""
        title = name.removeprefix("layer_")
        return Lines(title, self.setting.domain.layers if title != name else [""], factors)

    def remarks(self, values: Mapping[str, Tracked], view: View) -> list[str]:
        """What else the verdict has to say of it, in sentences."""
        return []

    def parameters(self, values: Mapping[str, Tracked]) -> dict[str, Tracked]:
        """The model's parameters, from the values of its own fields and numbers. Those of two unknowns are added."""
        return dict(values)
