"""Where the salt is, in numbers. Each is an array: the result's own value first, and then each member's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.report.site import Site
from fe_swi.results.display import TOE
from fe_swi.results.plan import Lines, nearest
from fe_swi.results.water import interface, porosity, wet_shares

#: A range holds the middle nine tenths of the members, as a forecast's band does.
BAND = (0.05, 0.95)


@dataclass(frozen=True)
class Front:
    """The edge of the part of the map under which some water is saltier than a level."""

    lines: Lines
    #: Whether any water is.
    present: bool
    #: Its greatest distance from the coast, negative at sea; infinite if it has no edge; NaN without a coast.
    inland: Array
    #: Where that is.
    farthest: Array | None
    #: (state, well): the distance on the map, negative once it has passed the well; infinite if it has no edge.
    from_wells: Array


class Salt:
    """The salt at the end of a run."""

    def __init__(self, site: Site) -> None:
        self.site, self._dry = site, site.dry()
        self._states = [site.values("salinity"), *site.members]
        self._interface = interface(site.result, "end", site.limit)
        self.wells = site.screens | site.monitored
        self._wells = np.array(list(self.wells.values()), float).reshape(-1, 4)
        self._under_wells = site.plan.verticals.under(self._wells[:, :2])
        #: (state, node): the saltiest water under each node of the lattice.
        self.saltiest = np.array([site.plan.profiles.highest(state + self._dry) for state in self._states])

    @cached_property
    def toe(self) -> Front:
        return self._front(TOE)

    @cached_property
    def limit(self) -> Front:
        return self._front(self.site.limit)

    @cached_property
    def depth(self) -> Array:
        """From the ground to the drinking limit under each node, in the result itself."""
        profiles = self.site.plan.profiles
        return profiles.ground - self._interface(profiles, self._states[0])

    @cached_property
    def below_screens(self) -> Array:
        """(state, well): how far the limit lies under the screen's foot; infinite where no such water is."""
        found = [self._interface(self._under_wells, state) for state in self._states]
        return self._wells[:, 2] - np.where(np.isnan(found), -np.inf, found)

    @cached_property
    def _porosity(self) -> Array | None:
        return porosity(self.site.result)

    @property
    def counts_pores(self) -> bool:
        """Whether volumes are those of water. Without a porosity they are those of the ground that holds it."""
        return self._porosity is not None

    def water(self, end: str = "end") -> Array:
        """The volume in each cell, under the water table."""
        site = self.site
        return np.abs(site.volumes) * wet_shares(site.result, end) * (1 if self._porosity is None else self._porosity)

    def fresh_volume(self) -> Array:
        site, water = self.site, self.water()
        factors = np.ones((len(self._states), 1))
        if "members-porosity" in site.result.arrays and self.counts_pores:
            departures = site.result.array("members-porosity")[: len(site.members)]
            factors = np.exp(np.vstack([0 * water, departures]))
        return np.array(
            [(water * x)[state <= site.limit].sum() for state, x in zip(self._states, factors, strict=True)]
        )

    def _front(self, level: float) -> Front:
        site, plan, places = self.site, self.site.plan, self._wells[:, :2]
        lines = [plan.contour(each, level) for each in self.saltiest]
        inland, from_wells = [], []
        farthest: list[Array | None] = []
        for found, saltiest in zip(lines, self.saltiest, strict=True):
            from_wells.append(np.where(plan.at(saltiest, places) > level, -1, 1) * nearest(found, places)[0])
            if not found or not site.coast:
                inland.append(np.nan if found else np.inf if np.nanmax(saltiest) > level else -np.inf)
                farthest.append(None)
                continue
            points = np.concatenate(found)
            distance, shore, _ = nearest(site.coast, points)
            distance *= np.where(plan.at(saltiest, shore) > level, 1, -1)
            inland.append(distance.max())
            level_with = points[distance >= distance.max() - 1e-3 * plan.verticals.width]
            farthest.append(level_with[len(level_with) // 2])
        present = bool((self.saltiest[0] > level).any())
        return Front(lines[0], present, np.array(inland), farthest[0], np.array(from_wells))


def band(values: Array) -> tuple[Array, Array]:
    """Of the members, along the first axis; widened, if need be, to hold the result's own value."""
    low, high = np.quantile(values[1:], BAND, axis=0, method="nearest")
    return np.minimum(low, values[0]), np.maximum(high, values[0])
