"""A boundary on listed cells, each with values of its own."""

from dataclasses import dataclass

import numpy as np

from fe_swi.equations import exchange
from fe_swi.equations.state import Term
from fe_swi.fem.operators import Array
from fe_swi.formats.series import Series
from fe_swi.groundwater.boundaries import Boundary
from fe_swi.mesh.domain import Domain


@dataclass(frozen=True, kw_only=True, eq=False)
class Listing:
    """Points in cells, and their values in SI: one for each point, or an array (zones, times) that the points share."""

    points: Array
    zone: Array
    #: Each column of values holds from its time to the next.
    times: Array
    #: Multiplies the rate or the conductance. Where it is 0, the point is out of use.
    factor: Array | None = None
    rate: Array | None = None
    conductance: Array | None = None
    level: Array | None = None
    floor: Array | None = None
    ceiling: Array | None = None
    contact: Array | None = None
    salinity: Array | None = None
    #: (ρ − ρ_F)/ρ_F of the boundary's water, if its salinity is not to say.
    density: Array | None = None

    def at(self, rows: Array, epoch: int, name: str, default: Array | float = 0.0) -> Array | float:
        values = getattr(self, name)
        return default if values is None else values[rows] if values.ndim == 1 else values[self.zone[rows], epoch]

    def shares(self, start: float, end: float) -> list[tuple[int, float]]:
        """The columns that hold between two times, each with its share of that span."""
        if end <= start:
            return [(max(int(np.searchsorted(self.times, start, side="right")) - 1, 0), 1.0)]
        spans = np.diff(np.clip(np.append(self.times, np.inf), start, end)) / (end - start)
        return [(int(k), float(spans[k])) for k in np.flatnonzero(spans)]


@dataclass(frozen=True, eq=False)
class _Edge(Series):
    """Stands for a listing's values in a step: the step's start or its end, or the time since which they have held."""

    last: bool = False

    def mean(self, start: float, end: float) -> float:
        if self.holds(start, end):
            return super().mean((start + end) / 2, (start + end) / 2)
        return end if self.last else start


@dataclass(frozen=True, kw_only=True, eq=False)
class Listed(Boundary):
    """Acts in the cells that hold its points. Its `law` is "rate", "level", "drain" or "salinity".

    If it `evaporates`, the water that it takes leaves its salt behind.
    """

    law: str
    listing: Listing
    evaporates: bool = False

    def facets(self, domain: Domain) -> Array:
        return np.zeros(0, dtype=int)

    @property
    def term(self) -> Term | None:
        if self.law in ("rate", "salinity"):
            return exchange.supply if self.law == "rate" else None
        if self.listing.ceiling is not None:
            return exchange.bounded_head
        return exchange.general_head if self.law == "level" and self.listing.floor is None else exchange.floored_head

    @property
    def span(self) -> tuple[Series, Series]:
        """In place of an amount and a salinity: the two times between which its values are to be averaged."""
        times = self.listing.times
        return _Edge(times, times), _Edge(times, times, last=True)
