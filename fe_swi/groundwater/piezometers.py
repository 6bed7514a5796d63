"""Heads at points, by Darcy's law in the cell that holds each: ∇h = −K⁻¹q − (ρ − ρ_F)/ρ_F e_z."""

from dataclasses import dataclass

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.rowwise import dot, take
from fe_swi.fem.variation import Tracked, Variation


@dataclass(frozen=True, eq=False)
class Piezometers:
    """Points in the mesh's own coordinates, and the owned cell of each. A rank lists only its own."""

    cells: Array
    points: Array

    def heads(
        self, grid: Grid, head: Tracked, flux: Tracked, density: Tracked, conductivity: Array, d_log_k: Variation
    ) -> Tracked:
        """From the head, excess `density` and principal `conductivity` of all cells, and the flux of all facets."""
        pick, offsets = take(self.cells, grid.cells), self.points - grid.centres[self.cells]
        resistance, mean = offsets / conductivity[self.cells], flux.through(pick.after(grid.mean_flux))
        loss, weight = mean.through(dot(resistance)), density.through(pick).times(offsets[:, -1])
        d_loss = loss.change - loss.value * pick(d_log_k)
        return Tracked(pick(head.value) - loss.value - weight.value, pick(head.change) - d_loss - weight.change)
