"""What lies around the aquifer, and how the current through it is discretised."""

import math
from dataclasses import dataclass
from typing import Literal

from fe_swi.errors import InputError


@dataclass(frozen=True)
class Ground:
    """The ground outside the aquifer. Conductivities are in S/m, and None takes the nearest aquifer cell's."""

    #: "open": the ground goes on for ever. "insulating": no current leaves the aquifer and its padding.
    boundary: Literal["open", "insulating"] = "open"
    #: The widths of the cells added on each side of an insulating box, outward. Open ground pads itself.
    padding: tuple[float, ...] = ()
    beside: float | None = None
    #: Also holds under the side padding.
    below: float | None = None
    #: Water stands on the ground up to this elevation, over the padding too. It conducts, but is not aquifer.
    water_level: float | None = None
    water_conductivity: float | None = None
    #: None takes "mixed" for an insulating box with a level top and bottom, and "lagrange" for all else.
    method: Literal["lagrange", "mixed"] | None = None
    #: Divides the size of the current's elements.
    refinement: float = 1.0

    def __post_init__(self) -> None:
        problems = []
        if self.boundary not in ("open", "insulating"):
            problems.append(f'electrical.boundary: expected "open" or "insulating", not {self.boundary!r}.')
        if self.method not in (None, "lagrange", "mixed"):
            problems.append(f'electrical.method: expected "lagrange" or "mixed", not {self.method!r}.')
        if self.open and self.method == "mixed":
            problems.append('electrical.method: "mixed" needs boundary = "insulating". Open ground takes "lagrange".')
        if not all(0 < width < math.inf for width in self.padding):
            problems.append(f"electrical.padding: every width must be positive, but they are {list(self.padding)}.")
        for key in ("beside", "below", "water_conductivity", "refinement"):
            if (value := getattr(self, key)) is not None and not 0 < value < math.inf:
                problems.append(f"electrical.{key}: expected a positive number, not {value}.")
        if (self.water_level is None) != (self.water_conductivity is None):
            problems.append("electrical: a water layer needs both water_level and water_conductivity.")
        if problems:
            raise InputError(*problems)

    @property
    def open(self) -> bool:
        return self.boundary == "open"
