"""The ground's electrical conductivity along its beds, in S/m, as UFL expressions. UFL takes their derivatives."""

from typing import Any

from ufl import exp, max_value

#: The least saturation with which drained ground conducts.
DRIEST = 1e-3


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


def retained(specific_yield: Any, porosity: Any, wetness: Any) -> Any:
    """S_d = 1 − S_y/φ, the saturation of drained ground. `wetness` is the logarithm of a factor on S_d/(1 − S_d)."""
    stated = max_value(1 - specific_yield / porosity, 0)
    return stated * exp(wetness) / (1 + stated * (exp(wetness) - 1))


def saturation(wet: Any, specific_yield: Any, porosity: Any, wetness: Any) -> Any:
    """S = wet + (1 − wet) S_d, for a cell of which the share `wet` lies under the water table."""
    return wet + (1 - wet) * retained(specific_yield, porosity, wetness)


def drained(
    saturated: Any, surface: Any, wet: Any, specific_yield: Any, porosity: Any, wetness: Any, exponent: Any
) -> Any:
    """σ = (σ_saturated − σ_surface) (wet + (1 − wet) S_dⁿ) + σ_surface: a cell's two parts conduct side by side."""
    above = max_value(retained(specific_yield, porosity, wetness), DRIEST) ** exponent
    return (saturated - surface) * (wet + (1 - wet) * above) + surface
