"""The scheme of Steklova and Haber (2016), for comparison: its particles, its density law and its Picard loop.

One particle leaves each cell's centre, and its salt is spread over the nearest centres. Nothing restores the volumes,
so particles bunch, and salinity can pass 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fe_swi.equations.fluid import LinearDensity
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import dot, part, take
from fe_swi.fem.variation import FIXED, Variation, assembled, joined
from fe_swi.groundwater.advection.nodes import Nodes
from fe_swi.groundwater.advection.step import RELEASES, release
from fe_swi.groundwater.advection.tracking import Tracker
from fe_swi.groundwater.advection.weights import Weights
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change, Sources
from fe_swi.groundwater.dispersion import Dispersion
from fe_swi.groundwater.flow import Darcy, FlowChange, Solved
from fe_swi.groundwater.schemes import Carried, Passage
from fe_swi.solvers.linear import Strategy

#: The Picard loop ends when no concentration moves by more than this, or after this many passes.
_SETTLED, _MOST_PASSES = 1e-3, 4


class Paper:
    def __init__(self, aquifer: Aquifer, dispersion: Dispersion, strategy: Strategy) -> None:
        self.law = LinearDensity(aquifer.contrast)
        grid = self._grid = aquifer.grid
        self._volumes = aquifer.pore_volumes
        self._tracker, self._nodes = aquifer.grid.once(Tracker), aquifer.grid.once(Nodes).weighted(self._volumes)
        self._dispersion = dispersion
        inner = 0.5 * ~grid.exterior
        self._half_jump = grid.facet_sum(inner, -inner)
        self._over_facets = dot(grid.sign).after(grid.outflows)

    def derived(self, d: Change) -> dict[str, Variation]:
        """What follows from the changes in the ground alike in every step, by its name in `Change`."""
        nodes = self._nodes
        mean = Operator(lambda x: nodes.mean(x[:, None]), lambda y: nodes.share(y.copy())[:, 0])
        return {"capacity": d.porosity, "nodes": mean(d.porosity)}

    def _advect(
        self, concentration: Array, flow: Solved, length: float
    ) -> tuple[Array, float, Callable[..., Variation]]:
        """The concentration, the salt that particles took out of this rank, and the linearisation."""
        grid, volumes, flux, forcing, sources = self._grid, self._volumes, flow.flux, flow.forcing, flow.sources
        inlets, times = release(grid, flux, length)
        by_flux, sizes = -length / RELEASES * forcing.entering[inlets], [grid.cells, len(inlets)]
        paths = self._tracker.track(flux, volumes, length, inlets, times)
        carried = paths.carry(joined([volumes * concentration, by_flux * flux[inlets]], sizes))
        weights, stays = Weights(self._nodes, grid.simplex, paths.cell, paths.coordinates), 1.0 * ~paths.left
        if forcing.evaporating is not None:
            stays[paths.left] = forcing.evaporating[self._tracker.exits(paths)]
        loads = (stays * carried)[:, None]
        mixing = volumes + length * sources.pumped
        received = weights.spread(loads)
        result = (received[:, 0] + length * sources.injected_salt) / mixing

        def linearise(d_concentration: Variation, d_flux: Variation, d: Change, d_sources: Sources) -> Variation:
            d_released = [
                volumes * (d_concentration + concentration * d.porosity),
                by_flux * take(inlets, grid.facets)(d_flux),
            ]
            d_load = stays * paths.carry(joined(d_released, sizes))
            d_both = assembled(
                (len(loads), 1 + grid.dim), [np.s_[:, 0], np.s_[:, 1:]], [d_load, paths.linearise(d_flux, d.porosity)]
            )
            d_salt = part(np.s_[:, 0], (grid.cells, 1))(weights.linearised_spread(loads, received, d_both, d))
            d_mixing = volumes * d.porosity + length * d_sources.pumped
            return (1 / mixing) * (d_salt + length * d_sources.injected_salt - result * d_mixing)

        return result, carried @ (1 - stays), linearise

    def carry(
        self, darcy: Darcy, flow: Solved, concentration: Array, length: float, wet: Sequence[Array] = ()
    ) -> Carried:
        """Each pass takes the flow from the density that the last one reached.

        ∇·(ρq) = ρQ is solved as ∇·q = Q − q·∇ρ/ρ, with the last pass's q, so that the flow's matrix stays the same.
        """
        grid, passes, latest, forcing = self._grid, [], concentration, flow.forcing
        for _ in range(_MOST_PASSES):
            excess, lagged = self.law.excess_density(latest), flow.flux
            half_jump = self._half_jump(excess)
            expansion = self._over_facets(lagged * half_jump) / (1 + excess)
            flow = darcy.solve(latest, forcing, expansion)
            advected, lost, advect = self._advect(concentration, flow, length)
            dispersed = self._dispersion.disperse(advected, flow.flux, forcing, length)
            passes.append((latest, lagged, half_jump, expansion, flow, advect, dispersed))
            before, latest = latest, dispersed.concentration
            if largest(grid.comm, np.abs(latest - before)) < _SETTLED:
                break

        def linearise(
            d_concentration: Variation, d_first: FlowChange, d: Change, d_wet: Sequence[Variation]
        ) -> Variation:
            d_latest, d_flux = d_concentration, d_first.flux
            for at, lagged, half_jump, expansion, flow, advect, dispersed in passes:
                d_at = FIXED if d.frozen else d_latest
                d_excess = (self.law.contrast * self.law.salinity_slope(at)) * d_at
                d_product = self._over_facets(half_jump * d_flux + lagged * self._half_jump(d_excess))
                d_expansion = 1 / (1 + self.law.excess_density(at)) * (d_product - expansion * d_excess)
                d_flow = flow.linearise(d_at, d, d_expansion)
                d_flux = d_flow.flux
                d_latest = dispersed.linearise(advect(d_concentration, d_flux, d, d_flow.sources), d_flux, d)
            return d_latest

        # In the budget, the particles' salt is shared among the outlets, and what the water expands by is storage.
        out = (
            length
            * np.maximum(flow.flux, 0)
            * grid.exterior
            * (1 if forcing.evaporating is None else ~forcing.evaporating)
        )
        lost, water = total(grid.comm, np.array([lost - out @ advected[grid.facet_cells[0]], out.sum()]))
        flow = replace(flow, sources=flow.sources._replace(stored=-expansion))
        outward = dispersed.outward + out * lost / (water or 1)
        return Carried(latest, Passage(flow, length, advected, outward, grown=-length * expansion), linearise)
