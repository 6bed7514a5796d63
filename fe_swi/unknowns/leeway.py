"""How far the case file may be wrong: the causes that an inversion may call on, and how much of each it allows."""

from dataclasses import dataclass, field

import numpy as np

from fe_swi.fem.operators import Array

#: The scale of a cause that is held at what the case states. It is not zero, so that its derivatives stay known.
HELD = 2.0**-20
#: The log evidence that overturns a stated number, and that which holds or releases any other cause.
TRUST, _DOUBT = 5.0, 2.0


@dataclass(frozen=True)
class Cause:
    """Unknowns whose prior deviations share one scale."""

    #: Their flat places in z, on this rank.
    where: Array
    #: The scales to choose from, in rising order. Powers of two rescale z without rounding.
    ladder: tuple[float, ...]
    #: Whether it changes the conductivity alone, and not the flow.
    static: bool = False
    start: float = 1.0
    #: Whether the posterior's members draw it from its prior, or only adjust it to the data.
    drawn: bool = True
    #: Whether it is a number that the case file states, rather than a roughness that the file leaves out.
    stated: bool = False

    @property
    def holdable(self) -> bool:
        return HELD in self.ladder

    def expectation(self, now: float, doubted: bool) -> Array:
        """The log prior of each scale. A factor of two from the start is one deviation.

        Evidence is needed to hold a cause, and to release it again. A stated number is held unless there is evidence
        against it, but only while nothing else has shown the case file to be wrong, which is when it is `doubted`.
        """
        holding = _DOUBT if now <= HELD else -_DOUBT
        if self.stated:
            holding = -_DOUBT if doubted else TRUST
        ladder = np.array(self.ladder)
        return np.where(ladder > HELD, -(np.log2(ladder / self.start) ** 2) / 2, holding)


@dataclass
class Leeway:
    """What the data have asked for so far."""

    #: The factor on each cause's prior deviation.
    scales: dict[str, float] = field(default_factory=dict)
    #: The deviation of the errors that readings repeat, as a share of the reading.
    repeated: float = 0.0
    #: For each kind of data that cannot be fitted, the factor on its errors.
    inflation: dict[str, float] = field(default_factory=dict)
    #: How many times each scale has changed.
    moves: dict[str, int] = field(default_factory=dict)
    #: While the stated ground is on trial, the mean χ² at the start and after each iteration.
    trial: list[float] = field(default_factory=list)
    #: Where the search begins again if that ground is refuted.
    origin: Array | None = field(default=None, compare=False)
