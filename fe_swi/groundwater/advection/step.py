"""Conservative semi-Lagrangian advection: track, deposit volume and salt, and remove the volume error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.advection.correction import VolumeCorrection
from fe_swi.groundwater.advection.deposit import Depositor
from fe_swi.groundwater.advection.tracking import Tracker
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.forcing import Forcing
from fe_swi.solvers.linear import Strategy

#: A concentration that is above 1 by more than rounding.
_BRINE = 1 + 1e-12
#: How many particles each inflow facet releases in a step.
RELEASES = 8


@dataclass(frozen=True)
class Transported:
    """The outcome of one part of a step."""

    concentration: Array
    #: The salt, as m³ of sea water, that entered and that left this rank's part of the aquifer.
    exchange: Array
    #: (δ concentration, δ facet flux, δ forcing and ground) → δ concentration
    linearise: Callable[[Variation, Variation, Change], Variation]
    #: The part of the salt that left which evaporation would have raised above that of sea water.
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
        self._depositor = Depositor(aquifer, aquifer.pore_volumes * permeability)
        self._correction = VolumeCorrection(aquifer, strategy)

    def derived(self, d: Change) -> dict[str, Variation]:
        """What follows from the changes in the ground alike in every step, by its name in `Change`."""
        d_capacity = d.porosity + d.permeability + (1 / self._grid.dim) * d.anisotropy
        return {
            "capacity": d_capacity,
            "nodes": self._depositor.linearise_nodes(d_capacity),
            "transmissibility": self._correction.linearise_transmissibility(d.permeability, d.anisotropy),
        }

    def advect(self, concentration: Array, flux: Array, forcing: Forcing, step: float) -> Transported:
        grid = self._grid
        inlets, times = release(grid, flux, step)
        inlet_volume, entering = -step / RELEASES * flux[inlets], forcing.entering[inlets]
        paths = self._tracker.track(flux, self._pore_volumes, step, inlets, times)
        deposit = self._depositor.deposit(paths, concentration, inlet_volume, entering)

        # A particle that leaves, or is pumped, deposits where it stops, and the outflow is then taken from that cell.
        outlets, evaporating = grid.exterior & (flux > 0), forcing.evaporating
        discharge = self._discharge(outlets if evaporating is None else outlets & ~evaporating)
        withdrawn = step * (discharge(flux) + forcing.pumped)
        volume, salt = deposit.volume + step * forcing.injected, deposit.salt + step * forcing.injected_salt
        vapour = None if evaporating is None else self._discharge(evaporating)
        if vapour:
            volume = volume - step * vapour(flux)
        corrected = self._correction.correct(volume, salt, volume - withdrawn - self._pore_volumes)
        linearise_deposit, linearise_correction = deposit.linearise, corrected.linearise
        result, crust, below_brine = corrected.concentration, 0.0, None
        if vapour:
            below_brine = result <= _BRINE
            result, crust = np.where(below_brine, result, 1.0), self._pore_volumes @ (~below_brine * (result - 1))

        def linearise(d_concentration: Variation, d_flux: Variation, d: Change) -> Variation:
            d_inlet_volume = -step / RELEASES * take(inlets, grid.facets)(d_flux)
            d_volume, d_salt = linearise_deposit(d_concentration, d_inlet_volume, d_flux, d)
            d_volume, d_salt = d_volume + step * d.forcing.injected, d_salt + step * d.forcing.injected_salt
            d_volume = d_volume + (-step) * (vapour(d_flux) if vapour else FIXED)
            d_excess = d_volume + (-step) * (discharge(d_flux) + d.forcing.pumped) - self._pore_volumes * d.porosity
            d_result = linearise_correction(d_volume, d_salt, d_excess, d.transmissibility)
            return d_result if below_brine is None else below_brine * d_result

        gained = inlet_volume @ entering + step * forcing.injected_salt.sum()
        return Transported(result, np.array([gained, withdrawn @ corrected.concentration + crust]), linearise, crust)

    def _discharge(self, chosen: Array) -> Operator:
        """Facet fluxes → what each cell loses through the chosen boundary facets."""
        grid, facets = self._grid, np.flatnonzero(chosen)
        return take(grid.facet_cells[0, facets], grid.cells).T.after(take(facets, grid.facets))
