"""Heads at points, by Darcy's law in the cell that holds each: ∇h = −K⁻¹q − (ρ − ρ_F)/ρ_F e_z."""

from dataclasses import dataclass

from fe_swi.fem.operators import Array
from fe_swi.fem.rowwise import dot, take
from fe_swi.fem.variation import Tracked
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change


@dataclass(frozen=True, eq=False)
class Piezometers:
    """Points in the mesh's own coordinates, and the owned cell of each. A rank lists only its own."""

    cells: Array
    points: Array

    def heads(self, aquifer: Aquifer, head: Tracked, flux: Tracked, density: Tracked, d: Change) -> Tracked:
        """From the head and excess `density` of all cells, and the flux of all facets."""
        grid = aquifer.grid
        pick, offsets = take(self.cells, grid.cells), self.points - grid.centres[self.cells]
        resistance = offsets / aquifer.hydraulic_conductivity[self.cells]
        mean = flux.through(pick.after(grid.mean_flux))
        loss, weight = mean.through(dot(resistance)), density.through(pick).times(offsets[:, -1])
        vertical = resistance[:, -1] * mean.value[:, -1]
        d_loss = loss.change - loss.value * pick(d.permeability) - vertical * pick(d.anisotropy)
        return Tracked(pick(head.value) - loss.value - weight.value, pick(head.change) - d_loss - weight.change)
