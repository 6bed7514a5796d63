"""Dispersion, implicit in time: φ ∂c/∂t + ∇·j = 0, j = −D ∇c, D = φ D_m I + α_T |q| I + (α_L − α_T) q qᵀ/|q|.

On boxes with a diagonal tensor the mixed form is the two-point scheme, which is monotone. Elsewhere it is not, so the
two-point solution comes first, and the difference to the form's fluxes is added through a limiter.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from fe_swi.fem.mixed_form import two_point
from fe_swi.fem.mixed_poisson import Hybrid, Solution, TwoPoint, facet_mean
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import blocks, reshaped
from fe_swi.fem.variation import FIXED, Variation, beside
from fe_swi.groundwater.advection.step import Transported
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.flux_limiter import limit
from fe_swi.groundwater.forcing import Forcing
from fe_swi.solvers.linear import Strategy

#: A Courant number below which water counts as still, and |q| is rounded off.
_STILL = 1e-4
#: A diffusion number too small to matter, which keeps every conductance positive.
_FLOOR = 1e-12
#: A diffusion number above which a factorisation that can be reused beats conjugate gradients.
_STIFF = 2.0


class Dispersion:
    def __init__(self, aquifer: Aquifer, strategy: Strategy = "auto") -> None:
        self._aquifer, self._grid, self._strategy = aquifer, aquifer.grid, strategy
        comm = aquifer.grid.comm
        self._mechanical = largest(comm, aquifer.longitudinal + aquifer.transverse) > 0
        self._active = self._mechanical or largest(comm, aquifer.diffusion) > 0
        self._boxes = aquifer.form.boxes
        self._size = aquifer.grid.extents.min(axis=1)
        self._reusable: tuple[float, Array, tuple[Any, ...]] | None = None

    @cached_property
    def _bases(self) -> tuple[Array, Array]:
        """The two-point conductances (cell, facet, s) and the form's matrices (cell, facet × facet, s) for each unit
        tensor s: the identity alone for diffusion, and otherwise those of the upper triangle."""
        grid, units = self._grid, [np.eye(self._grid.dim)]
        if self._mechanical:
            pairs = [np.outer(units[0][a], units[0][b]) for a, b in zip(*np.triu_indices(grid.dim), strict=True)]
            units = [np.maximum(pair, pair.T) for pair in pairs]
        lumped = np.stack([two_point(grid, unit) for unit in units], axis=2)
        if self._boxes and not self._mechanical:
            return lumped, np.empty((grid.cells, 0, 1))
        full = np.stack([self._aquifer.form.conductance(unit) for unit in units], axis=3)
        if self._boxes:  # the diagonal is the two-point scheme's, so only the cross terms are a correction
            full *= 1 - np.eye(grid.width)[:, :, None]
        return lumped, full.reshape(grid.cells, grid.width**2, len(units))

    def on(self, aquifer: Aquifer) -> "Dispersion":
        """The same in an aquifer that is scaled from this one."""
        scaled = copy(self)
        if self._active:
            scaled._bases = self._bases
        scaled._aquifer, scaled._reusable = aquifer, None
        return scaled

    def _isotropic(self, step: float) -> Array:
        return self._aquifer.porosity * (self._aquifer.diffusion + _FLOOR * self._size**2 / step)

    def _still(self, step: float) -> Array:
        return _STILL * self._aquifer.porosity * self._size / step

    def _tensor(self, flux: Array, step: float) -> tuple[Array, Array]:
        """The components of D in each cell, and their derivatives with respect to the cell's mean q."""
        aquifer = self._aquifer
        isotropic = self._isotropic(step)
        if not self._mechanical:
            return isotropic[:, None], np.empty((len(isotropic), 1, 0))
        # With no transverse dispersion at all, the facet system of other cells than boxes would be singular.
        transverse = aquifer.transverse if self._boxes else np.maximum(aquifer.transverse, 1e-3 * aquifer.longitudinal)
        return _tensor(self._grid.mean_flux(flux), isotropic, aquifer.longitudinal, transverse, self._still(step))

    def _causes(self, flux: Array, step: float, slopes: Array, d_flux: Variation, d: Change) -> tuple[Array, Variation]:
        """The derivatives of D (cell, s, cause) by all that changes it, and the variation (cell, cause) of that."""
        grid = self._grid
        causes = [(slopes, grid.mean_flux(d_flux) if self._mechanical else FIXED)]
        if d.porosity is not FIXED or d.dispersivity is not FIXED:
            diagonal = np.equal(*np.triu_indices(grid.dim)) if self._mechanical else np.ones(1)
            isotropic, column = self._isotropic(step)[:, None] * diagonal, reshaped((grid.cells,), (grid.cells, 1))
            mechanical, still = self._tensor(flux, step)[0] - isotropic, self._still(step)[:, None] ** 2
            rounding = still / (still + (grid.mean_flux(flux) ** 2).sum(axis=1, keepdims=True))
            causes.append(((isotropic - rounding * mechanical)[:, :, None], column(d.porosity)))
            causes.append((mechanical[:, :, None], column(d.dispersivity)))
        causes = [cause for cause in causes if cause[1] is not FIXED] or causes[:1]
        if len(causes) == 1:
            return causes[0]
        by_cause, changes = zip(*causes, strict=True)
        return np.concatenate(by_cause, axis=2), beside(changes, grid.cells, [each.shape[2] for each in by_cause])

    def _problems(self, flux: Array, fixed: Array, step: float) -> tuple[TwoPoint, Any, Array]:
        """The monotone problem; the form's problem, or on boxes its cross terms; and ∂D/∂q."""
        grid = self._grid
        kept = self._reusable
        if kept and not total(grid.comm, kept[0] != step or not np.array_equal(kept[1], fixed)):
            return kept[2]
        components, slopes = self._tensor(flux, step)
        lumped, full = (blocks(basis)(components) for basis in self._bases)
        storage = self._aquifer.pore_volumes / step
        stiff = not self._mechanical and largest(grid.comm, lumped.sum(axis=1) / storage) > _STIFF
        monotone = TwoPoint(grid, lumped, "dispersion", fixed, storage, self._strategy if stiff else "jacobi")
        form: Any = full.reshape(grid.cells, grid.width, grid.width) if full.shape[1] else None
        if not self._boxes:
            form = Hybrid(grid, form, "dispersion", fixed, storage, "jacobi" if self._mechanical else self._strategy)
        if not self._mechanical:
            self._reusable = step, fixed, (monotone, form, slopes)
        return monotone, form, slopes

    def disperse(self, concentration: Array, flux: Array, forcing: Forcing, step: float) -> Transported:
        if not self._active:
            return Transported(concentration, np.zeros(2), lambda d_concentration, d_flux, d: d_concentration)
        grid, volumes = self._grid, self._aquifer.pore_volumes
        monotone, form, slopes = self._problems(flux, forcing.fixed, step)
        storage, held = volumes / step, forcing.fixed * forcing.entering
        low = monotone.solve(storage * concentration, boundary=held)
        result, outward = low.potential, step * low.flux[forcing.fixed]
        if form is not None:
            drop = grid.outflows(low.flux) / monotone.conductance  # c − λ
            if self._boxes:
                correction = facet_mean(grid, forcing.fixed)(blocks(form)(drop))
            else:
                high = form.solve(storage * concentration, boundary=held)
                correction = high.flux - low.flux
            limited = limit(grid, volumes, forcing, concentration, result, step * correction)
            result, outward = limited.concentration, outward + limited.outward

        def linearise(d_concentration: Variation, d_flux: Variation, d: Change) -> Variation:
            (lumped, full), (by_cause, d_causes) = self._bases, self._causes(flux, step, slopes, d_flux, d)
            d_brought = storage * d_concentration

            def drive(drops: Array) -> Variation:
                """δA (c − λ), for the form's matrices."""
                return FIXED if d_causes is FIXED else blocks(_by_cause(full, drops, by_cause))(d_causes)

            def source(after: Array) -> Variation:
                return d_brought + (storage * (concentration - after)) * d.porosity

            if form is None and d_causes is FIXED:
                return monotone.inverse(d_brought)
            drops = grid.outflows(low.flux) / monotone.conductance if form is None else drop
            d_drive = FIXED if d_causes is FIXED else blocks(drops[:, :, None] * (lumped @ by_cause))(d_causes)
            d_low: Solution = monotone.solve(source(low.potential), d_drive)
            if form is None:
                return d_low.potential
            if self._boxes:
                d_drop = (1 / monotone.conductance) * (grid.outflows(d_low.flux) - d_drive)
                d_cross = Operator.symmetric(blocks(form).apply)(d_drop) + drive(drop)
                d_correction = facet_mean(grid, forcing.fixed)(d_cross)
            else:
                d_high = form.solve(source(high.potential), drive(high.potential[:, None] - high.trace))
                d_correction = d_high.flux - d_low.flux
            return limited.linearise(d_concentration, d_low.potential, step * d_correction, d.porosity)

        return Transported(result, np.array([np.maximum(-outward, 0).sum(), np.maximum(outward, 0).sum()]), linearise)


@njit(cache=True, error_model="numpy")
def _tensor(q: Array, isotropic: Array, along: Array, across: Array, still: Array) -> tuple[Array, Array]:
    """With |q| rounded off as r = √(q² + still²), the isotropic part takes q²/r, which vanishes in still water."""
    cells, dim = q.shape
    components, slopes = np.empty((cells, dim * (dim + 1) // 2)), np.empty((cells, dim * (dim + 1) // 2, dim))
    for cell in range(cells):
        square = 0.0
        for a in range(dim):
            square += q[cell, a] ** 2
        inverse, s, extra = 1 / np.sqrt(square + still[cell] ** 2), 0, along[cell] - across[cell]
        for a in range(dim):
            for b in range(a, dim):
                mechanical = ((a == b) * across[cell] * square + extra * q[cell, a] * q[cell, b]) * inverse
                components[cell, s] = (a == b) * isotropic[cell] + mechanical
                for k in range(dim):
                    top = (a == b) * 2 * across[cell] * q[cell, k] + extra * (
                        (a == k) * q[cell, b] + (b == k) * q[cell, a]
                    )
                    slopes[cell, s, k] = (top - mechanical * q[cell, k] * inverse) * inverse
                s += 1
    return components, slopes


@njit(cache=True)
def _by_cause(basis: Array, drops: Array, slopes: Array) -> Array:
    """The derivative of A drop, as (cell, facet, cause), where A = Σ basis_s D_s."""
    cells, width = drops.shape
    result = np.zeros((cells, width, slopes.shape[2]))
    for cell in range(cells):
        for f in range(width):
            for s in range(slopes.shape[1]):
                outflow = 0.0
                for g in range(width):
                    outflow += basis[cell, f * width + g, s] * drops[cell, g]
                for k in range(slopes.shape[2]):
                    result[cell, f, k] += outflow * slopes[cell, s, k]
    return result
