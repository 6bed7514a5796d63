"""The keys that pose a decision, and the rules between them and the rest of a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.limits import MAX_STEPS
from fe_swi.formats.series import Series
from fe_swi.formats.units import DAY
from fe_swi.keys.entries import Entry
from fe_swi.keys.kinds import Integer, Many, Moment, Name, Number, Salinity, Vector
from fe_swi.keys.parts import Context, Kind, Part, Tables, key
from fe_swi.keys.tabulated import COORDINATE

THRESHOLD = Salinity("1", "(0, 1]", 'It is a share of sea water, such as 0.02 or "2 %".')


class Costs(Kind):
    """A table of numbers by name."""

    def read(self, entry: Entry, label: str, context: Context) -> tuple[tuple[str, float], ...]:
        if not isinstance(entry.value, dict):
            raise InputError(f"expected costs by name, such as {{B7 = 9000, ert = 2500}}, but found {entry.shown()}.")
        cost = Number("1", "(0, 1e30]", "A cost is a bare number, in any one currency.")
        return tuple((name, cost.read(each, label, context)) for name, each in entry.value.items())


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastHead(Part):
    name: str = key(Name(), "")
    position: tuple[float, ...] = key(Vector(COORDINATE, "x, y, z", ("x, z", "x, y, z")))
    head: float = key(COORDINATE)


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanKeys(Part):
    """What `[forecast]` holds for the choice of rates."""

    risk: float = key(Number("1", "[0.001, 0.5]", 'For 10 per cent, write 0.1 or "10 %".'), 0.1)
    #: The times at which the rates may change, which come again after each `cycle`.
    seasons: tuple[float, ...] = key(Many(Moment("s", "[0, 1e15]")), ())
    cycle: float = key(Number("s", "(0, 1e15]"), 365.25 * DAY)
    least_heads: tuple[LeastHead, ...] = key(Tables(LeastHead), (), name="least_head")
    starts: int = key(Integer(1, 100), 3)

    def changes(self, duration: float) -> list[tuple[float, int]]:
        """From time 0, each moment at which a season begins, with its index."""
        if len(self.seasons) < 2:
            return [(0.0, 0)]
        turns = range(int(duration / self.cycle) + 1)
        found = [(turn * self.cycle + time, i) for turn in turns for i, time in enumerate(self.seasons)]
        return [(0.0, len(self.seasons) - 1)] * (self.seasons[0] > 0) + [each for each in found if each[0] < duration]

    def season_series(self, duration: float) -> list[Series]:
        """For each season, one while it lasts, and else zero."""
        times, which = np.transpose(self.changes(duration))
        return [Series(times, 1.0 * (which == i)) for i in range(max(len(self.seasons), 1))]

    def check_seasons(self, duration: float | None, step: float | None, context: Context) -> None:
        if not (self.gives("seasons") and context.sound(self, "seasons", "cycle")):
            return
        place = self.at("seasons")
        if len(self.seasons) < 2 or any(later <= earlier for earlier, later in pairwise(self.seasons)):
            context.refuse(place, 'give the times at which two or more seasons begin, in order: [0, "180 day"].')
        elif not (duration and step):
            context.refuse(place, "seasons need a [time] with a duration and a step.")
        elif self.seasons[-1] >= min(self.cycle, duration):
            context.refuse(
                place,
                f"the last season begins at {self.seasons[-1] / DAY:g} day, but the cycle lasts {self.cycle / DAY:g} "
                f"day and the run {duration / DAY:g} day. For periods that do not repeat, set cycle to the duration.",
            )
        elif (shortest := np.diff([*self.seasons, self.seasons[0] + self.cycle]).min()) < max(
            step * (1 - 1e-9), duration / MAX_STEPS
        ):
            context.refuse(place, f"a season of {shortest:g} s is shorter than a step. A bare number is in seconds.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Design(Part):
    picks: int = key(Integer(1, 100), 3)
    #: By the name of a candidate, or of its kind of data.
    cost: tuple[tuple[str, float], ...] = key(Costs(), ())
    #: Of the one new sample whose worth is mapped.
    sample_error: float = key(Salinity("1", "(0, 1]", "It is a salinity, such as 0.01.", difference=True), 0.01)

    def costs(self, kinds: Mapping[str, str]) -> dict[str, float]:
        """Of each candidate, which is given with its kind; none at all if no cost is given."""
        given, place = dict(self.cost), self.at("cost")
        if unknown := [name for name in given if name not in kinds and name not in kinds.values()]:
            raise InputError(f"{place}: {unknown[0]!r} is no candidate, and no kind of them. {_listed(kinds)}")
        if given and (free := [name for name, kind in kinds.items() if name not in given and kind not in given]):
            raise InputError(f"{place}: {free[0]!r} has no cost. Give it one, or give one for all {kinds[free[0]]!r}.")
        return {name: given[name if name in given else kind] for name, kind in kinds.items()} if given else {}


def _listed(kinds: Mapping[str, str]) -> str:
    names = [*dict.fromkeys(kinds.values()), *kinds]
    return f"There are: {', '.join(list(dict.fromkeys(names))[:12])}{', ...' * (len(names) > 12)}."
