"""What boundaries and wells do in one time step, and how that can change."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scipy import sparse

from fe_swi.equations.state import INPUTS
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.exchanges import Exchanges

#: Departures from the model as it was built, by name. Any may be left out, and is then zero.
#:
#: - "permeability", "porosity": the logarithm of a factor on each owned cell's permeability, or its porosity.
#: - "anisotropy": the same, on its vertical permeability alone.
#: - "dispersivity": the same, on both of its dispersivities.
#: - "storage", "specific_yield": the same, on its specific storage or its specific yield.
#: - "head": metres added to each owned cell's first head, in an aquifer that stores water.
#: - "leakance": the logarithm of a factor on each boundary's leakance.
#: - "inflow", "pumping": the logarithm of a factor on each boundary's flux, or each well's pumping.
#: - "extra_pumping": m³/s added to each well's pumping; with `Drivers.set_seasons`, for one season after another.
type Controls = Mapping[str, Array]
#: For each boundary and then each well, its level, flux or pumping, and its salinity; then each season's share.
type Amounts = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Forcing:
    """The means over one step, or the values at one moment."""

    submerged: Array  #: facets under standing water
    #: On facets, as in `fe_swi.equations.state`.
    level: Array
    depth: Array
    inflow: Array
    recharge: Array
    resistance: Array
    seeping: Array
    #: The same in cells.
    drains: Array
    drain_level: Array
    intake: Array
    #: A head at which every drain flows.
    drained_below: float
    fixed: Array  #: facets of fixed salinity
    fixes: bool  #: whether any rank may have such facets
    entering: Array  #: the concentration on each boundary facet
    pumped: Array  #: m³/s out of each cell
    injected: Array  #: m³/s into each cell
    injected_salt: Array  #: that, times its concentration
    owner: Array  #: the boundary that acts on each facet, or -1
    rates: Array  #: each well's pumping, before any extra
    well_concentration: Array
    pumps: Array  #: which wells pump, rather than inject
    net_rates: Array
    seasons: Array  #: each season's share of the time
    #: Each well's share (wells, cells) in each cell.
    shares: sparse.csr_array
    #: The facets through which water leaves without its salt; None if no boundary evaporates.
    evaporating: Array | None = None
    #: Under a water table, in place of that: the m³/s that evaporates through each facet, and from each cell.
    vapour: Array | None = None
    evaporated: Array | float = 0.0
    exchanges: Exchanges = Exchanges()

    @property
    def values(self) -> dict[str, Array | float]:
        """The inputs that it gives to the forms."""
        return {name: value for name, value in vars(self).items() if name in INPUTS} | {**self.exchanges.values}


@dataclass(frozen=True)
class ForcingChange:
    #: Of the logarithm of each facet's inflow or recharge.
    inflow: Variation = FIXED
    pumped: Variation = FIXED
    injected: Variation = FIXED
    injected_salt: Variation = FIXED
    drains: Variation = FIXED
    #: By slots.
    resistance: Variation = FIXED
    exchanges: Mapping[str, Variation] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, Variation]:
        return {name: getattr(self, name) for name in ("pumped", "injected", "drains", "resistance")} | {
            **self.exchanges
        }
