"""Density-dependent flow, in mixed form:  q = −K (∇h + (ρ − ρ_F)/ρ_F e_z),  ∇·q = injection − pumping.

Find the flux q in RT and the fresh-water head h in DG0, such that for all v in RT and w in DG0

    darcy + buoyancy + head_gradient + standing_water + bed = 0,
    continuity + pumping + injection + the user's terms = 0,

with q·n set by `inflow` wherever no water stands. In the second line, a term that is positive takes water out.
`fe_swi.equations.storage` has the terms of storage, of the water table and of drains.
"""

from ufl import Form, div, dot, inv

from fe_swi.equations.state import State


def darcy(s: State) -> Form:
    """∫ K⁻¹ q·v"""
    return dot(inv(s.conductivity) * s.flux, s.test_flux) * s.vertex_rule


def buoyancy(s: State) -> Form:
    """∫ (ρ − ρ_F)/ρ_F v_z"""
    return s.fluid.excess_density(s.concentration) * s.test_flux[len(s.normal) - 1] * s.vertex_rule


def head_gradient(s: State) -> Form:
    """−∫ h ∇·v, which is ∫ ∇h·v by parts."""
    return -s.head * div(s.test_flux) * s.vertex_rule


def standing_water(s: State) -> Form:
    """∮ h_b v·n, the rest of that integration by parts. The water is hydrostatic in its own density."""
    return (s.level + s.fluid.excess_density(s.entering) * s.depth) * dot(s.test_flux, s.normal) * s.ds


def bed(s: State) -> Form:
    """∮ (q·n)(v·n)/leakance, the head that is lost in the bed of a river, or on the way to a general head."""
    return s.resistance * dot(s.flux, s.normal) * dot(s.test_flux, s.normal) * s.ds


def inflow(s: State) -> Form:
    """∮ (q·n + inflow + recharge |n_z|) μ, an essential condition. With neither, the boundary is closed."""
    given = s.inflow + s.recharge * abs(s.normal[len(s.normal) - 1])
    return (dot(s.flux, s.normal) + given) * s.test_trace * s.ds


def continuity(s: State) -> Form:
    """∫ ∇·q w"""
    return div(s.flux) * s.test * s.vertex_rule


def pumping(s: State) -> Form:
    """∫ Q w, for the rate Q that wells take from each unit of volume."""
    return s.pumped / s.volume * s.test * s.dx


def injection(s: State) -> Form:
    """−∫ Q w, for the rate Q that wells give it."""
    return -s.injected / s.volume * s.test * s.dx
