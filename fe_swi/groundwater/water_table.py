"""Readers of the water table: the share of each cell that lies under it, and its map."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from fe_swi.equations import storage
from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import FIXED, Tracked
from fe_swi.groundwater.columns import Columns
from fe_swi.groundwater.flow import Darcy, Flow, FlowChange


@dataclass(frozen=True)
class WetShares:
    """The share of each owned cell that lies under the water table: now, or as it `conducted` the last step's flow."""

    conducted: bool = False

    def read(self, darcy: Darcy, flow: Flow, d: FlowChange) -> Tracked:
        name = "wet" if self.conducted else "wet_now"
        return Tracked(np.asarray(flow.values[name]), d.values.get(name, FIXED))


def water_table(grid: Grid, values: Any) -> Array:
    """Its elevation in every cell of a column, from the `values` of a flow.

    It is the level of the first cell from the top whose water reaches its foot.
    """
    level = storage.water_table(SimpleNamespace(**values, fluid=IdealMixing(values["contrast"])))  # type: ignore[arg-type]
    reached = np.clip((level - values["bottom"]) / (storage.ROUNDING * values["thickness"]) + 1, 0, 1)
    return grid.once(Columns).first_met(level, reached)
