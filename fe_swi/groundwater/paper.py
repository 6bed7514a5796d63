"""The scheme of Steklova and Haber (2016), for comparison: its particles, its density law and its Picard loop.

One particle leaves each cell's centre, and its salt is spread over the nearest centres. Nothing restores the volumes,
so particles bunch, and salinity can pass 1.
"""

import numpy as np

from fe_swi.equations.fluid import LinearDensity
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.rowwise import dot, part, take
from fe_swi.fem.variation import FIXED, Variation, assembled, joined
from fe_swi.groundwater.advection.nodes import Nodes
from fe_swi.groundwater.advection.step import RELEASES, Transported, release
from fe_swi.groundwater.advection.tracking import Tracker
from fe_swi.groundwater.advection.weights import Weights
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.dispersion import Dispersion
from fe_swi.groundwater.flow import Darcy, Flow
from fe_swi.groundwater.forcing import Forcing
from fe_swi.groundwater.schemes import Step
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

    def _advect(self, concentration: Array, flux: Array, forcing: Forcing, length: float) -> Transported:
        grid, volumes = self._grid, self._volumes
        inlets, times = release(grid, flux, length)
        by_flux, sizes = -length / RELEASES * forcing.entering[inlets], [grid.cells, len(inlets)]
        paths = self._tracker.track(flux, volumes, length, inlets, times)
        carried = paths.carry(joined([volumes * concentration, by_flux * flux[inlets]], sizes))
        weights, stays = Weights(self._nodes, grid.simplex, paths.cell, paths.coordinates), 1.0 * ~paths.left
        if forcing.evaporating is not None:
            stays[paths.left] = forcing.evaporating[self._tracker.exits(paths)]
        loads = (stays * carried)[:, None]
        mixing = volumes + length * forcing.pumped
        received = weights.spread(loads)
        result = (received[:, 0] + length * forcing.injected_salt) / mixing

        def linearise(d_concentration: Variation, d_flux: Variation, d: Change) -> Variation:
            d_released = [
                volumes * (d_concentration + concentration * d.porosity),
                by_flux * take(inlets, grid.facets)(d_flux),
            ]
            d_load = stays * paths.carry(joined(d_released, sizes))
            d_both = assembled(
                (len(loads), 1 + grid.dim), [np.s_[:, 0], np.s_[:, 1:]], [d_load, paths.linearise(d_flux, d.porosity)]
            )
            d_salt = part(np.s_[:, 0], (grid.cells, 1))(weights.linearised_spread(loads, received, d_both, d))
            d_mixing = volumes * d.porosity + length * d.forcing.pumped
            return (1 / mixing) * (d_salt + length * d.forcing.injected_salt - result * d_mixing)

        gained = by_flux @ flux[inlets] + length * forcing.injected_salt.sum()
        lost = carried @ (1 - stays) + length * forcing.pumped @ result
        return Transported(result, np.array([gained, lost]), linearise)

    def step(self, darcy: Darcy, flow: Flow, concentration: Array, forcing: Forcing, length: float) -> Step:
        """Each pass takes the flow from the density that the last one reached.

        ∇·(ρq) = ρQ is solved as ∇·q = Q − q·∇ρ/ρ, with the last pass's q, so that the flow's matrix stays the same.
        """
        grid, passes, latest, first = self._grid, [], concentration, flow
        for _ in range(_MOST_PASSES):
            excess, lagged = self.law.excess_density(latest), flow.flux
            half_jump = self._half_jump(excess)
            expansion = self._over_facets(lagged * half_jump) / (1 + excess)
            flow = darcy.solve(latest, forcing, expansion)
            advected = self._advect(concentration, flow.flux, flow.forcing, length)
            dispersed = self._dispersion.disperse(advected.concentration, flow.flux, forcing, length)
            passes.append((latest, lagged, half_jump, expansion, flow, advected, dispersed))
            before, latest = latest, dispersed.concentration
            if largest(grid.comm, np.abs(latest - before)) < _SETTLED:
                break

        def linearise(d_concentration: Variation, d: Change) -> Variation:
            d_latest = d_concentration
            d_flux = first.linearise(FIXED if d.frozen else d_latest, d, FIXED).flux
            for at, lagged, half_jump, expansion, flow, advected, dispersed in passes:
                d_at = FIXED if d.frozen else d_latest
                d_excess = (self.law.contrast * self.law.salinity_slope(at)) * d_at
                d_product = self._over_facets(half_jump * d_flux + lagged * self._half_jump(d_excess))
                d_expansion = 1 / (1 + self.law.excess_density(at)) * (d_product - expansion * d_excess)
                d_flow = flow.linearise(d_at, d, d_expansion)
                d_flux = d_flow.flux
                d_latest = dispersed.linearise(advected.linearise(d_concentration, d_flux, d_flow.rest), d_flux, d)
            return d_latest

        return Step(latest, advected.exchange + dispersed.exchange, linearise)
