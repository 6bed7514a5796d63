"""Wells that are sampled or gauged but not pumped. Each piece of a screen counts by its wet transmissivity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swi.equations.storage import DRY
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.rowwise import take
from fe_swi.fem.variation import FIXED, Tracked, stacked
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange
from fe_swi.groundwater.readers import Piezometers

#: The least share of its cell's height that a piece spans, so that one at the very edge still wets gradually.
_THINNEST = 1e-3


@dataclass(frozen=True, eq=False)
class Screens:
    """This rank's pieces of some screens, each within one owned cell. A point is one piece, of no length."""

    cells: Array
    #: The middle of each piece, in the mesh's own coordinates.
    middles: Array
    lengths: Array
    #: 1 where a piece belongs to a screen: (screens, pieces).
    members: sparse.csr_array

    def only(self, screens: Array) -> "Screens":
        members = self.members[screens]
        used = np.unique(members.indices)
        return Screens(self.cells[used], self.middles[used], self.lengths[used], members[:, used])

    @cached_property
    def add(self) -> Operator:
        """Sums this rank's pieces of each screen."""
        return Operator.matrix(self.members)

    def weights(self, conductivity: Array | float) -> Array:
        """Length times the `conductivity` of each piece. A point has the weight 1."""
        return np.where(self.lengths > 0, self.lengths * conductivity, 1.0)

    def transmissivity(self, aquifer: Aquifer, flow: Flow, d: FlowChange) -> Tracked:
        """Of the wet part of each piece, along the beds, as a pumped well's."""
        cells, pick = self.cells, take(self.cells, aquifer.grid.cells)
        principal = aquifer.hydraulic_conductivity[cells, :-1]
        axes = np.broadcast_to(aquifer.axes, (aquifer.grid.cells, *aquifer.axes.shape[-2:]))[cells, :, :-1]
        d_log = FIXED
        for directions, change in d.factors:
            if "conductivity" in directions:
                along = np.einsum("pia,pij,pja->pa", axes, np.asarray(directions["conductivity"])[cells], axes)
                d_log += (along / principal).mean(axis=1) * pick(change)
        value = self.weights(np.exp(np.log(principal).mean(axis=1)))
        saturated = Tracked(value, (value * (self.lengths > 0)) * d_log)
        return product(saturated, self._wet(aquifer, flow, d)) if aquifer.unconfined else saturated

    def _wet(self, aquifer: Aquifer, flow: Flow, d: FlowChange) -> Tracked:
        """The share of each piece that lies under the water table, up to which its cell is wet."""
        bottom, thickness = (np.asarray(aquifer.coefficients[name])[self.cells] for name in ("bottom", "thickness"))
        foot = (self.middles[:, -1] - self.lengths / 2 - bottom) / thickness
        low = np.clip(foot, 0, 1 - _THINNEST)
        span = np.clip(foot + self.lengths / thickness, low + _THINNEST, 1) - low
        share, change = self._in_cells("wet_now", aquifer, flow, d).plus(-low).times(1 / span)
        # A point is its well's only piece, so its weight does not matter.
        fixed = (share < DRY) | (share > 1) | (self.lengths == 0)
        return Tracked(np.where(self.lengths > 0, np.clip(share, DRY, 1), 1.0), (1.0 * ~fixed) * change)

    def _in_cells(self, name: str, aquifer: Aquifer, flow: Flow, d: FlowChange) -> Tracked:
        field = Tracked(np.asarray(flow.values[name]), d.values.get(name, FIXED))
        return field.through(take(self.cells, aquifer.grid.cells))

    def excess_density(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        """(ρ − ρ_F)/ρ_F of the water at each piece."""
        fluid, (concentration, change) = darcy.forms.fluid, self._in_cells("concentration", darcy.aquifer, flow, d)
        return Tracked(fluid.excess_density(concentration), fluid.excess_density_slope(concentration) * change)


@dataclass(frozen=True, eq=False)
class Yields:
    """Reads the mass of water that each piece gives to a sample, up to a factor."""

    screens: Screens

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        density = self.screens.excess_density(darcy, flow, d).plus(np.ones(1))
        return product(self.screens.transmissivity(darcy.aquifer, flow, d), density)


@dataclass(frozen=True, eq=False)
class Gauges:
    """Reads four sums over each screen: of transmissivity, and of that times head, elevation and excess density."""

    screens: Screens

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        screens = self.screens
        weights = screens.transmissivity(darcy.aquifer, flow, d)
        heads = Piezometers(screens.cells, screens.middles).read(darcy, flow, d)
        fields = heads, Tracked(screens.middles[:, -1]), screens.excess_density(darcy, flow, d)
        return stacked([x.through(screens.add) for x in (weights, *(product(weights, each) for each in fields))])


def product(a: Tracked, b: Tracked) -> Tracked:
    return Tracked(a.value * b.value, b.value * a.change + a.value * b.change)


def quotient(a: Tracked, b: Tracked) -> Tracked:
    value = a.value / b.value
    return Tracked(value, (1 / b.value) * (a.change - value * b.change))
