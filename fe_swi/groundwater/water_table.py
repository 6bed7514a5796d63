"""Readers of the water table: the share of each cell that lies under it, and its map."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from fe_swi.equations import storage
from fe_swi.equations.fluid import IdealMixing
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


class WaterTable(Columns):
    """The elevation of the water table, in every cell of the column above and below it."""

    def __call__(self, values: Any) -> Array:
        """From the `values` of a flow. It is the level of the first cell from the top whose water reaches its foot."""
        level = storage.water_table(SimpleNamespace(**values, fluid=IdealMixing(values["contrast"])))  # type: ignore[arg-type]
        reached = np.clip((level - values["bottom"]) / (storage.ROUNDING * values["thickness"]) + 1, 0, 1)
        met = np.where(self._has_floor, 1, reached)
        return self._from_above.apply(self._top * self._from_below(1 - met)(met * level))
