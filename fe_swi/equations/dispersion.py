"""Dispersion, as a backward Euler step:  φ (c − c_old)/Δt − ∇·(D ∇c) = 0.

Find c in DG0, whose gradient is in RT, such that for all w in DG0

    accumulation + dispersion = 0,

with c set by `fixed_salinity` where a boundary has one. No salt disperses through the rest of the boundary. What the
water itself carries, through boundaries and wells too, is left to advection. Then comes a step of

    accumulation + the user's terms = 0,

in which a term that is positive takes salt out.
"""

from typing import Any

from ufl import Form, Identity, dot, outer, sqrt

from fe_swi.equations.state import State

#: A Courant number below which water counts as still, and |q| is rounded off.
STILL = 1e-4


def accumulation(s: State) -> Form:
    """∫ wet φ (c − c_old)/Δt w"""
    return s.wet * s.porosity * (s.concentration - s.previous) / s.step * s.test * s.dx


def tensor(s: State) -> Any:
    """D = (φ D_m + α_T |q|) I + (α_L − α_T) q qᵀ/|q|, for each cell's mean flux."""
    q = s.flux
    speed = sqrt(dot(q, q) + (STILL * s.porosity * s.size / s.step) ** 2)
    isotropic = s.porosity * s.diffusion + s.transverse * dot(q, q) / speed
    return isotropic * Identity(len(q)) + (s.longitudinal - s.transverse) * outer(q, q) / speed


def dispersion(s: State) -> Form:
    """∫ wet ∇w·D ∇c"""
    return s.wet * dot(s.test_gradient, tensor(s) * s.gradient) * s.dx


def fixed_salinity(s: State) -> Form:
    """∮ (c − c_b) μ, an essential condition."""
    return (s.trace - s.entering) * s.test_trace * s.ds
