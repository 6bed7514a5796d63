"""Conservative semi-Lagrangian advection: track, deposit volume and salt, and remove the volume error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import Variation
from fe_swi.groundwater.advection.correction import VolumeCorrection
from fe_swi.groundwater.advection.deposit import Depositor
from fe_swi.groundwater.advection.tracking import Tracker
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change, Sources
from fe_swi.groundwater.forcing import Forcing
from fe_swi.solvers.linear import Strategy

#: A concentration that is above 1 by more than rounding.
_BRINE = 1 + 1e-12
#: How many particles each inflow facet releases in a step.
RELEASES = 8


@dataclass(frozen=True)
class Advected:
    concentration: Array
    #: The concentration of the water that left each cell.
    leaving: Array
    #: (δ concentration, δ facet flux, δ ground, δ sources, δ wet shares) → δ concentration
    linearise: Callable[[Variation, Variation, Change, Sources, Sequence[Variation]], Variation]
    #: The salt, as m³ of sea water, that evaporation would have raised above that of sea water on this rank.
    crust: float = 0.0


def release(grid: Grid, flux: Array, step: float) -> tuple[Array, Array]:
    """The inflow facets, once for each particle that they release through the step, and the time that each travels."""
    facets = np.flatnonzero(grid.exterior & (flux < 0))
    return np.repeat(facets, RELEASES), np.tile((np.arange(RELEASES) + 0.5) * step / RELEASES, len(facets))


class Advection:
    def __init__(self, aquifer: Aquifer, strategy: Strategy = "auto") -> None:
        self._grid, self._pore_volumes = aquifer.grid, aquifer.pore_volumes
        self._tracker = aquifer.grid.once(Tracker)
        # A particle that passes a contact belongs to the ground that water flows through, not to the clay beside it.
        permeability = np.exp(np.log(aquifer.hydraulic_conductivity).mean(axis=1))
        self._capacity = aquifer.pore_volumes * permeability
        self._depositor = Depositor(self._grid, aquifer.pore_volumes, self._capacity)
        self._correction = VolumeCorrection(aquifer, strategy)

    def derived(self, d: Change) -> dict[str, Variation]:
        """What follows from the changes in the ground alike in every step, by its name in `Change`."""
        d_capacity = d.porosity + d.permeability + (1 / self._grid.dim) * d.anisotropy
        return {
            "capacity": d_capacity,
            "nodes": self._depositor.linearise_nodes(d_capacity),
            "transmissibility": self._correction.linearise_transmissibility(d.permeability, d.anisotropy),
        }

    def advect(
        self,
        concentration: Array,
        flux: Array,
        forcing: Forcing,
        step: float,
        sources: Sources,
        wet: Sequence[Array] = (),
    ) -> Advected:
        """`wet` is the share of each cell's pores that holds moving water, before and after, if that can change."""
        grid, depositor = self._grid, self._depositor
        before = during = after = self._pore_volumes
        if wet:
            mean = (wet[0] + wet[1]) / 2
            before, during, after = (share * self._pore_volumes for share in (wet[0], mean, wet[1]))
            depositor = Depositor(grid, before, mean * self._capacity)
        inlets, times = release(grid, flux, step)
        inlet_volume, entering = -step / RELEASES * flux[inlets], forcing.entering[inlets]
        paths = self._tracker.track(flux, during, step, inlets, times)
        deposit = depositor.deposit(paths, concentration, inlet_volume, entering)

        # A particle that leaves, or is pumped, deposits where it stops, and the outflow is then taken from that cell.
        outlets, evaporating = grid.exterior & (flux > 0), forcing.evaporating
        discharge = self._discharge(outlets if evaporating is None else outlets & ~evaporating)
        vapour = None if evaporating is None else self._discharge(evaporating)

        def balance(deposited: Any, flux: Any, sources: Sources, before: Any) -> tuple[Any, Any]:
            """The volume that is mixed in each cell, and by how much that is too much. Linear in all four."""
            volume = deposited + step * (sources.injected - sources.evaporated)
            volume = volume - step * vapour(flux) if vapour else volume
            return volume, volume - step * (discharge(flux) + sources.pumped + sources.stored) - before

        volume, excess = balance(deposit.volume, flux, sources, before)
        corrected = self._correction.correct(volume, deposit.salt + step * sources.injected_salt, excess)
        linearise_deposit, linearise_correction = deposit.linearise, corrected.linearise
        result, crust, below_brine = corrected.concentration, 0.0, None
        if vapour or forcing.vapour is not None or forcing.exchanges.evaporating:
            below_brine = result <= _BRINE
            result, crust = np.where(below_brine, result, 1.0), after @ (~below_brine * (result - 1))

        def linearise(
            d_c: Variation, d_flux: Variation, d: Change, d_sources: Sources, d_wet: Sequence[Variation]
        ) -> Variation:
            d_before = before * d.porosity
            if wet:
                d_before, d_mean = d_before + self._pore_volumes * d_wet[0], (0.5 / mean) * (d_wet[0] + d_wet[1])
                d = replace(d, porosity=d.porosity + d_mean, capacity=d.capacity + d_mean)
                d = replace(d, nodes=depositor.linearise_nodes(d.capacity))
            d_inlet_volume = -step / RELEASES * take(inlets, grid.facets)(d_flux)
            d_deposited, d_salt = linearise_deposit(d_c, d_before, d_inlet_volume, d_flux, d)
            d_volume, d_excess = balance(d_deposited, d_flux, d_sources, d_before)
            d_salt = d_salt + step * d_sources.injected_salt
            d_result = linearise_correction(d_volume, d_salt, d_excess, d.transmissibility)
            return d_result if below_brine is None else below_brine * d_result

        return Advected(result, corrected.concentration, linearise, crust)

    def _discharge(self, chosen: Array) -> Operator:
        """Facet fluxes → what each cell loses through the chosen boundary facets."""
        grid, facets = self._grid, np.flatnonzero(chosen)
        return take(grid.facet_cells[0, facets], grid.cells).T.after(take(facets, grid.facets))
