"""From a case to the choice of rates that it poses, and from chosen rates back to a case."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from fe_swi.case import Case
from fe_swi.case.ensemble import Ensemble
from fe_swi.case.schema import Well
from fe_swi.decisions.limits import Limit, Limits, dry_limit
from fe_swi.decisions.search import Choices
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.series import Series
from fe_swi.groundwater.sweeps import MEMORY
from fe_swi.observations.heads import Heads


def span(well: Well) -> tuple[float, float]:
    """The least and the most that it may pump."""
    return well.pumping_range or (well.pumping.values.min(), well.pumping.values.max())


def only_injects(least: float, most: float) -> bool:
    """The salinity around such a well does not count."""
    return least < 0 and most <= 0


def salinity_limit(case: Case, index: int) -> Limit:
    well = case.wells[index]
    return Limit(
        well.name, "salinity", well.threshold or case.forecast.threshold, (*well.position, well.screen[0]), index
    )


def memory(case: Case) -> float:
    return case.numerics.memory * 1e9 if case.numerics.memory else MEMORY


class Planned:
    """The rates that a case leaves open: for one season after another, those of its `chosen` wells."""

    def __init__(self, case: Case) -> None:
        assert case.time
        self.case, self._duration = case, case.time.duration or 1.0
        self.chosen = [i for i, well in enumerate(case.wells) if well.pumping_range]
        if not self.chosen:
            raise InputError(
                f'{case.path}: there is no rate to choose. Give a [[well]] a pumping_range, such as [0, "500 m^3/day"].'
            )
        self.seasons = case.forecast.season_series(self._duration)

    @cached_property
    def choices(self) -> Choices:
        wells, count = [self.case.wells[i] for i in self.chosen], len(self.seasons)
        least, most = np.tile(np.transpose([span(well) for well in wells]), count)
        shares = np.repeat([each.mean(0, self._duration) for each in self.seasons], len(wells))
        return Choices(least, most, shares, np.tile([well.weight for well in wells], count))

    def idle(self) -> Case:
        """The case in which the chosen wells do not pump."""
        return self.with_rates(np.zeros(len(self.choices.least)))

    def with_rates(self, rates: Array) -> Case:
        case, wells, document = self.case, list(self.case.wells), deepcopy(dict(self.case.document))
        times, which = np.transpose(case.forecast.changes(self._duration))
        for i, own in zip(self.chosen, rates.reshape(len(self.seasons), -1)[which.astype(int)].T + 0.0, strict=True):
            wells[i] = replace(wells[i], pumping=Series(times, own))
            rows = [[f"{time!r} s", rate] for time, rate in zip(times.tolist(), own.tolist(), strict=True)]
            document["well"][i]["pumping"] = rows if len(rows) > 1 else rows[0][1]
        document.pop("initial", None)
        return replace(case, wells=tuple(wells), document=document)

    def limits(self, ensemble: Ensemble) -> Limits:
        """On the model of the idle case."""
        case, groundwater, found = self.case, ensemble.groundwater, []
        for i, well in enumerate(case.wells):
            if not only_injects(*span(well)):
                found.append(salinity_limit(case, i))
            if span(well)[1] > 0:
                found += dry_limit(groundwater, i)
        for n, given in enumerate(case.forecast.least_heads, 1):
            point = (given.position[0], 0.0 if case.section else given.position[1], given.position[-1])
            Heads(np.array([point]), places=[given.at("position")]).measurements(ensemble.site.domain)
            found.append(Limit(given.name or f"head {n}", "head", given.head, point))
        if not found:
            raise InputError(f"{case.path}: every well injects, so nothing limits the rates. Add a well that pumps.")
        return Limits(groundwater, found, self.chosen, self.seasons, memory(case))
