"""The ground's electrical conductivity along its beds, in S/m, as UFL expressions. UFL takes their derivatives."""

from typing import Any

from ufl import exp


def archie(
    salinity: Any,
    porosity: Any,
    cementation: Any,
    tortuosity: Any,
    fresh_conductivity: Any,
    sea_conductivity: Any,
    surface_conductivity: Any,
) -> Any:
    """σ = φᵐ (σ_F + (σ_S − σ_F) ω) / a + σ_surface"""
    pores = porosity**cementation / tortuosity
    water = fresh_conductivity + (sea_conductivity - fresh_conductivity) * salinity
    return pores * water + surface_conductivity


def departed(by_law: Any, when_fresh: Any, formation: Any, clay: Any) -> Any:
    """σ = exp(formation) (σ₀(ω) + σ₀(0) (exp(clay) − 1)), for ground that departs from a law σ₀.

    `formation` scales the law. `clay` adds the same conductivity at every salinity.
    """
    return exp(formation) * (by_law + when_fresh * (exp(clay) - 1))
