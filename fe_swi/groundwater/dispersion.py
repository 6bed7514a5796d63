"""Solves the forms of dispersion (see `fe_swi.equations.dispersion`).

On boxes with a diagonal tensor they are the two-point scheme, which is monotone. Elsewhere they are not, so the
two-point solution comes first, and the difference to the form's fluxes is added through a limiter.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from fe_swi.fem.cell_forms import Values
from fe_swi.fem.grid import Grid
from fe_swi.fem.mixed_form import MixedForm, two_point
from fe_swi.fem.mixed_poisson import Hybrid, Solution, TwoPoint, facet_mean
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import blocks, reshaped
from fe_swi.fem.variation import FIXED, Variation, beside
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.flux_limiter import limit
from fe_swi.groundwater.forcing import Forcing
from fe_swi.groundwater.forms import Forms
from fe_swi.solvers.linear import Strategy
from fe_swi.solvers.precision import stored

#: A diffusion number too small to matter, which keeps every conductance positive.
_FLOOR = 1e-12
#: A diffusion number above which a factorisation beats Jacobi's method: a whole one if it is kept, or else in part.
_STIFF = 2.0
#: A cell whose salinity is held disperses as if its pores were this many times as large.
HOLDING = 1e3


@dataclass(frozen=True)
class Dispersed:
    concentration: Array
    #: The salt that left through each facet.
    outward: Array | float
    #: (δ concentration, δ facet flux, δ ground, δ wet share) → δ concentration
    linearise: Callable[..., Variation]


class Dispersion:
    def __init__(self, forms: Forms, aquifer: Aquifer, strategy: Strategy = "auto") -> None:
        grid = self._grid = aquifer.grid
        self._forms, self._aquifer, self._strategy, self._boxes = forms, aquifer, strategy, grid.boxes
        self._identity = np.equal(*np.triu_indices(grid.dim))
        still, moving = (
            forms.tensor(
                aquifer.coefficients
                | {"step": 1.0, "wet": 1.0, "concentration": 0.5, "mean_flux": np.tile(q, (grid.cells, 1))}
            )
            for q in (np.zeros(grid.dim), np.array([0.7, 0.5, 0.3][: grid.dim]))
        )
        #: Whether D is more than a number in each cell that stays as it is.
        self._mechanical = "concentration" in forms.tensor.inputs or (
            largest(grid.comm, np.abs(moving - still[:, :1] * self._identity)) > 0
        )
        self._active = self._mechanical or largest(grid.comm, still) > 0
        self._reusable: tuple[float, Array, tuple[Any, ...]] | None = None

    @property
    def _bases(self) -> tuple[Array, Array]:
        return self._grid.once(_tensor_bases if self._mechanical else _scalar_bases)

    def on(self, aquifer: Aquifer) -> "Dispersion":
        """The same in an aquifer that is scaled from this one."""
        scaled = copy(self)
        scaled._aquifer, scaled._reusable = aquifer, None
        return scaled

    def _components(self, rows: Array) -> Array:
        """D in the `_bases`, or its derivatives, from the rows of the form."""
        return rows[:, : self._bases[0].shape[2]] / self._grid.volumes.reshape(-1, *[1] * (rows.ndim - 1))

    def _causes(self, values: Values, changes: dict[str, Variation], d: Change) -> tuple[Array, Variation]:
        """The derivatives of D (cell, s, cause) by all that changes it, and the variation (cell, cause) of that."""
        causes = list(self._forms.tensor.causes(values, changes, d.factors(self._aquifer)))
        if not causes:
            return np.empty(0), FIXED
        slopes, variations = zip(*causes, strict=True)
        by_cause = np.ascontiguousarray(self._components(np.concatenate(slopes, axis=2)))
        return by_cause, beside(variations, self._grid.cells, [each.shape[2] for each in slopes])

    def _problems(self, values: Values, storage: Array, fixed: Array, step: float) -> tuple[TwoPoint, Any]:
        """The monotone problem; and the form's problem, or on boxes its cross terms."""
        grid = self._grid
        kept = self._reusable
        key = np.append(fixed, storage)
        if kept and not total(grid.comm, kept[0] != step or not np.array_equal(kept[1], key)):
            return kept[2]
        floor = (_FLOOR * grid.volumes * grid.sizes**2 / step)[:, None] * self._identity
        components = self._components(self._forms.tensor(values) + floor)
        lumped, full = (blocks(basis, grid.shapes[1])(components) for basis in self._bases)
        stiff = largest(grid.comm, lumped.sum(axis=1) / storage) > _STIFF
        once: Strategy = "incomplete" if stiff else "jacobi"
        kept_for_long = not (self._mechanical or self._aquifer.unconfined)
        monotone = TwoPoint(
            grid, lumped, "dispersion", fixed, storage, self._strategy if stiff and kept_for_long else once
        )
        form: Any = full.reshape(grid.cells, grid.width, grid.width) if full.shape[1] else None
        if not self._boxes:
            form = Hybrid(grid, form, "dispersion", fixed, storage, self._strategy if kept_for_long else once)
        if kept_for_long:
            self._reusable = step, key, (monotone, form)
        return monotone, form

    def disperse(
        self, concentration: Array, flux: Array, forcing: Forcing, step: float, wet: Array | float = 1.0
    ) -> Dispersed:
        if not self._active:
            return Dispersed(concentration, 0.0, lambda d_concentration, *others: d_concentration)
        grid, accumulation = self._grid, self._forms.accumulation
        values = dict(
            self._aquifer.coefficients, step=step, wet=wet, concentration=concentration, previous=concentration
        )
        values["mean_flux"] = grid.mean_flux(flux) if self._mechanical else 0.0
        holder = forcing.exchanges.holder
        weight = 1.0 if holder is None else np.where(holder < 0, 1.0, HOLDING)
        storage = weight * accumulation.slopes("concentration", values)[:, 0, 0]
        brought = -weight * accumulation(values | {"concentration": 0.0})[:, 0]
        monotone, form = self._problems(values, storage, forcing.fixed, step)
        fixed = forcing.fixed * self._forms.fixed_salinity(forcing.values) if forcing.fixes else None
        low = monotone.solve(brought, boundary=fixed)
        result, outward = low.potential, step * low.flux * forcing.fixed if forcing.fixes else 0.0
        if form is not None:
            drop = grid.outflows(low.flux) / monotone.conductance  # c − λ
            if self._boxes:
                correction = facet_mean(grid, forcing.fixed)(blocks(form)(drop))
            else:
                high = form.solve(brought, boundary=fixed)
                correction = high.flux - low.flux
            limited = limit(grid, step * storage, forcing.fixed, fixed, concentration, result, step * correction)
            result = limited.concentration
            if isinstance(outward, np.ndarray):
                outward[forcing.fixed] += limited.outward

        def linearise(d_concentration: Variation, d_flux: Variation, d: Change, d_wet: Variation = FIXED) -> Variation:
            changes = {"mean_flux": grid.mean_flux(d_flux), "concentration": d_concentration}
            changes = (changes if self._mechanical else {}) | {"wet": d_wet}
            (lumped, full), (by_cause, d_causes) = self._bases, self._causes(values, changes, d)

            def drive(drops: Array, basis: Array = full) -> Variation:
                """δA (c − λ)"""
                if d_causes is FIXED:
                    return FIXED
                return blocks(stored(_by_cause(basis, grid.shapes[1], drops, by_cause)))(d_causes)  # type: ignore[no-any-return]

            def source(after: Array) -> Variation:
                at, factors = values | {"concentration": after}, d.factors(self._aquifer)
                d_rows = accumulation.linearise(at, {"previous": d_concentration, "wet": d_wet}, factors)
                return -weight * reshaped((grid.cells, 1), (grid.cells,))(d_rows)

            if form is None and d_causes is FIXED:
                return monotone.inverse(source(low.potential))
            drops = grid.outflows(low.flux) / monotone.conductance if form is None else drop
            d_drive = drive(drops, lumped)
            d_low: Solution = monotone.solve(source(low.potential), d_drive)
            if form is None:
                return d_low.potential
            if self._boxes:
                d_drop = (1 / monotone.conductance) * (grid.outflows(d_low.flux) - d_drive)
                d_cross = blocks(stored(form))(d_drop) + drive(drop)
                d_correction = facet_mean(grid, forcing.fixed)(d_cross)
            else:
                d_high = form.solve(source(high.potential), drive(high.potential[:, None] - high.trace))
                d_correction = d_high.flux - d_low.flux
            return limited.linearise(
                d_concentration, d_low.potential, step * d_correction, d.porosity + (1 / wet) * d_wet
            )

        return Dispersed(result, outward, linearise)


def _scalar_bases(grid: Grid) -> tuple[Array, Array]:
    """For D = I, the two-point conductances (shape, facet, 1) and the form's matrices (shape, facet × facet, 1)."""
    unit, some = np.eye(grid.dim), grid.shapes[0]
    full = np.empty((len(some), 0)) if grid.boxes else MixedForm(grid, some).conductance(unit)
    return two_point(grid, unit, some)[:, :, None], full.reshape(len(some), 0 if grid.boxes else grid.width**2, 1)


def _tensor_bases(grid: Grid) -> tuple[Array, Array]:
    """The same for a unit in each component of the upper triangle of D."""
    axes, form = np.eye(grid.dim), MixedForm(grid, some := grid.shapes[0])
    pairs = [np.outer(axes[a], axes[b]) for a, b in zip(*np.triu_indices(grid.dim), strict=True)]
    units = [np.maximum(pair, pair.T) for pair in pairs]
    full = np.stack([form.conductance(unit) for unit in units], axis=3)
    if grid.boxes:  # the diagonal is the two-point scheme's, so only the cross terms are a correction
        full *= 1 - np.eye(grid.width)[:, :, None]
    lumped = np.stack([two_point(grid, unit, some) for unit in units], axis=2)
    return lumped, full.reshape(len(some), grid.width**2, len(units))


@njit(cache=True, fastmath={"reassoc", "contract"})
def _by_cause(basis: Array, shapes: Array, drops: Array, slopes: Array) -> Array:
    """The derivative of A drop, as (cell, facet, cause), where A = Σ basis_s D_s. A may be a diagonal alone."""
    cells, width = drops.shape
    result, outflows = np.empty((cells, width, slopes.shape[2])), np.empty(slopes.shape[1])
    for cell in range(cells):
        own = basis[shapes[cell]]
        for f in range(width):
            for s in range(len(outflows)):
                if len(own) == width:
                    outflow = own[f, s] * drops[cell, f]
                else:
                    outflow = 0.0
                    for g in range(width):
                        outflow += own[f * width + g, s] * drops[cell, g]
                outflows[s] = outflow
            for k in range(slopes.shape[2]):
                total = 0.0
                for s in range(len(outflows)):
                    total += outflows[s] * slopes[cell, s, k]
                result[cell, f, k] = total
    return result
