"""Boundaries that lie in cells, as MODFLOW's do: more terms for the balance in `fe_swi.equations.flow`.

Each such boundary has one of these terms, with inputs of its own. A term that is positive takes water out.
"""

from typing import Any

from ufl import Form

from fe_swi.equations.state import State
from fe_swi.equations.storage import above


def head_under(s: State, level: Any) -> Any:
    """The head at the cell's centre under this level: of the boundary's water down to the contact, and then its own."""
    own = s.fluid.excess_density(s.concentration)
    return level + s.stage_density * (level - s.contact) + own * (s.contact - s.elevation)


def _conducted(s: State, head: Any) -> Form:
    return s.conductance / s.volume * (head - head_under(s, s.stage)) * s.test * s.dx


def _over_floor(s: State) -> Any:
    floor = head_under(s, s.floor)
    return floor + above(s.head - floor)


def supply(s: State) -> Form:
    """−∫ Q w, for the rate Q that is given to each unit of volume."""
    return -s.supply / s.volume * s.test * s.dx


def general_head(s: State) -> Form:
    """∫ C (h − h_b) w, for the conductance C of each unit of volume."""
    return _conducted(s, s.head)


def floored_head(s: State) -> Form:
    """∫ C (max(h, h_floor) − h_b) w: a river, or a drain if the floor is its level."""
    return _conducted(s, _over_floor(s))


def bounded_head(s: State) -> Form:
    """∫ C (min(max(h, h_floor), h_ceiling) − h_b) w: evaporation, which is at its greatest from the ceiling up."""
    ceiling = head_under(s, s.ceiling)
    return _conducted(s, ceiling - above(ceiling - _over_floor(s)))
