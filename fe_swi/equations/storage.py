"""Storage and the water table: more terms for `fe_swi.equations.flow`, as a backward Euler step on a fixed mesh.

A cell is *wet* by the share of it that lies under the water table. That share scales its storage, its horizontal
conductivity, its dispersion and the volume of its moving water. Its vertical conductivity stays, so rain reaches the
water table at once, and a drained cell keeps a head that says where the water table is. The conductivity takes the
share from before the step, which keeps the step's matrix symmetric.
"""

from dataclasses import replace
from typing import Any

from ufl import Form, as_vector, conditional, div, dot, inv

from fe_swi.equations import flow
from fe_swi.equations.state import State

#: How wet a drained cell stays, so that its equations stand.
DRY = 1e-4
#: The share of a cell's height, each way, over which it begins and ends to drain.
ROUNDING = 0.1
#: The metres of water over which a drain or a seepage face begins to flow.
ONSET = 0.01


def water_table(s: State) -> Any:
    """The elevation at which the pressure is zero, in water as dense as the cell's."""
    return s.elevation + (s.head - s.elevation) / (1 + s.fluid.excess_density(s.concentration))


def _clamped(x: Any) -> Any:
    """x held between 0 and 1, with its corners rounded."""

    def positive(u: Any) -> Any:
        return conditional(u > ROUNDING, u, conditional(u > -ROUNDING, (u + ROUNDING) ** 2 / (4 * ROUNDING), 0))

    return conditional(x > 1 + ROUNDING, 1, positive(x) - positive(x - 1))


def above(x: Any) -> Any:
    """max(x, 0), with its corner rounded."""
    return conditional(x > ONSET, x, conditional(x > 0, x**2 * (2 - x / ONSET) / ONSET, 0))


def wet(s: State) -> Any:
    """The wet share of a cell, at its head. `s.wet` is that before the step."""
    return 1 - s.unconfined * (1 - DRY) * (1 - _clamped((water_table(s) - s.bottom) / s.thickness))


def elastic_storage(s: State) -> Form:
    """∫ S_s wet (h − h_old)/Δt w"""
    return s.specific_storage * s.wet * (s.head - s.previous_head) / s.step * s.test * s.dx


def drainable_storage(s: State) -> Form:
    """∫ S_y (wet − wet_old)/Δt w"""
    return s.specific_yield * (wet(s) - s.wet) / s.step * s.test * s.dx


def drained_darcy(s: State) -> Form:
    """∫ (1/wet − 1) K⁻¹ q·v for the level parts of q and v. With `darcy`, it scales the horizontal conductivity.

    Water that a simplex stores or releases goes up or down, but its mean flux would seem to have a level part.
    """
    q, v = (as_vector([*(u[a] - s.overhang[a] * div(u) for a in range(len(u) - 1)), 0]) for u in (s.flux, s.test_flux))
    return (1 / s.wet - 1) * dot(inv(s.conductivity) * q, v) * s.mean_rule


def pumping(s: State) -> Form:
    """A well loses its rate over the last fifth of a cell's height above the foot of its screen."""
    drawing = _clamped(5 * (water_table(s) - s.intake) / s.thickness - ROUNDING)
    return flow.pumping(replace(s, pumped=s.pumped * (1 - s.unconfined * (1 - drawing))))


def seepage(s: State) -> Form:
    """∮ K_n max(water table − ground, 0)/d w, through bare ground at the distance d from the cell's centre."""
    return s.seeping * dot(s.normal, s.conductivity * s.normal) * above(water_table(s) - s.ground) * s.test * s.ds


def drain(s: State) -> Form:
    """∫ C max(water table − level, 0) w, where C is leakance times plan area, for each unit of volume."""
    return s.drains / s.volume * above(water_table(s) - s.drain_level) * s.test * s.dx


def evaporation(s: State) -> Form:
    """∫ E w, for the rate E that is taken from each unit of volume at the water table."""
    return s.evaporated / s.volume * s.test * s.dx
