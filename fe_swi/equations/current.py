"""The direct current from one electrode, for a potential u and a current density j = −σ∇u:

    ∇·j = δ                in three dimensions
    ∇·j + k² σ_yy u = δ    on a section, at each wavenumber k along strike

Every term of a bilinear form must be symmetric, must scale with σ, and may depend on position only through σ. That
lets `geophysics.ert` assemble each shape of cell once, for all conductivities. Only `far_field` may use x itself.
"""

from dataclasses import dataclass
from typing import Any

import ufl
from ufl import div, dot, grad, inv


@dataclass(frozen=True)
class State:
    """What the terms are written in, as UFL."""

    mesh: Any
    #: The conductivity (S/m): a 3 × 3 tensor along x, y and z, in a section too.
    sigma: Any
    #: δ, the electrode's unit current for each unit of volume.
    source: Any
    wavenumber: Any
    #: The power of the distance by which u falls at the far boundary: 1, or in a section kr K₁(kr) / K₀(kr).
    decay: Any
    dx: Any
    #: The far boundary of open ground. No current crosses the rest.
    ds: Any
    #: The potential and its test function.
    u: Any
    v: Any
    #: The current density and its test function, in the mixed form.
    j: Any = None
    w: Any = None


def lagrange(s: State) -> tuple[ufl.Form, ufl.Form]:
    """The bilinear and the linear form for a continuous u."""
    return conduction(s) + along_strike(s) + far_field(s), electrode(s)


def mixed(s: State) -> tuple[ufl.Form, ufl.Form]:
    """The bilinear and the linear form for j in RT and u in DG0, with j·n = 0 on the boundary."""
    return ohms_law(s) + charge_balance(s) + along_strike(s), electrode(s)


def conductivity(s: State) -> Any:
    """σ, as every term takes it."""
    return s.sigma


def conduction(s: State) -> ufl.Form:
    """∫ σ∇u·∇v"""
    return dot(_in_plane(s) * grad(s.u), grad(s.v)) * s.dx


def ohms_law(s: State) -> ufl.Form:
    """∫ σ⁻¹j·w − u ∇·w"""
    return (dot(inv(_in_plane(s)) * s.j, s.w) - s.u * div(s.w)) * s.dx


def charge_balance(s: State) -> ufl.Form:
    """∫ ∇·j v"""
    return div(s.j) * s.v * s.dx


def along_strike(s: State) -> ufl.Form:
    """∫ k² σ_yy u v: the current that leaves a section sideways."""
    return s.wavenumber**2 * conductivity(s)[1, 1] * s.u * s.v * s.dx if s.mesh.topology.dim == 2 else 0


def far_field(s: State) -> ufl.Form:
    """∮ decay (n·x) / (x·σ⁻¹x) u v: the current that leaves open ground, with x from the middle of the survey."""
    x, n = ufl.SpatialCoordinate(s.mesh), ufl.FacetNormal(s.mesh)
    return s.decay * dot(n, x) / dot(x, inv(_in_plane(s)) * x) * s.u * s.v * s.ds


def electrode(s: State) -> ufl.Form:
    """∫ δ v. An electrode is a point, so only the total current of this term counts."""
    return s.source * s.v * s.dx


def _in_plane(s: State) -> Any:
    """σ along the mesh's own axes, which are x and z in a section."""
    sigma, axes = conductivity(s), (0, 2) if s.mesh.topology.dim == 2 else (0, 1, 2)
    return ufl.as_matrix([[sigma[row, column] for column in axes] for row in axes])
