"""How a result is told to its user: salinity in their own measure, and times as their dates."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.dates import parse_start
from fe_swi.formats.units import DAY, YEAR, converts, is_salt_content, number_of, quantity, unit_of, unit_size
from fe_swi.results.store import Store

#: The salinity whose farthest reach is the toe.
TOE = 0.5
#: The drinking limit of a result that states none.
_LIMIT = 0.02


@dataclass(frozen=True)
class SaltUnit:
    """A measure of salt, by its `values` at some `salinities`. It is linear between them, and beyond."""

    name: str = "Salinity"
    unit: str = "% sea water"
    salinities: tuple[float, ...] = (0.0, 1.0)
    values: tuple[float, ...] = (0.0, 100.0)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    def of(self, salinity: Any) -> Array:
        return _linear(salinity, self.salinities, self.values)

    def salinity(self, value: Any) -> Array:
        return _linear(value, self.values, self.salinities)

    def text(self, salinity: float) -> str:
        return f"{self.number(salinity)} {self.unit}"

    def number(self, salinity: float) -> str:
        """To three figures, and to no less than a hundred-thousandth of the sea."""
        return figures(round(float(self.of(salinity)), 5 - int(np.log10(abs(self.values[-1])))))

    def read(self, given: float | str) -> float:
        """The salinity that a share of sea water stands for, or a quantity in this measure."""
        unit = unit_of(given)
        if not unit or (converts(unit, "%") and not is_salt_content(unit)):
            return quantity(given, "1")
        bases = (si for si in ("S/m", "kg/m^3", "1") if converts(unit, si) and converts(self.unit, si))
        if not (base := next(bases, None)):
            own = f", or {self.name} in {self.unit}" * (self != SaltUnit())
            raise InputError(f'give a share of sea water, such as 0.02 or "2 %"{own}. [report] unit sets the measure.')
        return float(self.salinity(number_of(given) * unit_size(unit, base) / unit_size(self.unit, base)))


@dataclass(frozen=True)
class Clock:
    """Times of a run that lasts `duration` seconds: as dates if it has a `start`, and else as elapsed times."""

    duration: float
    start: datetime | None = None

    @property
    def unit(self) -> tuple[float, str]:
        """The size and name of the unit that suits the run."""
        units = ((YEAR, "years"), (DAY, "days"), (3600.0, "hours"), (60.0, "minutes"))
        return next((unit for unit in units if self.duration >= 3 * unit[0]), (1.0, "seconds"))

    def date(self, seconds: float) -> datetime:
        assert self.start
        return self.start + timedelta(seconds=round(seconds))

    def text(self, seconds: float) -> str:
        """Such as "3 Mar 2025", or "45 days"."""
        if self.start:
            date = self.date(seconds)
            return f"{date.day} {date:%b %Y}" + f", {date:%H:%M}" * (0 < self.duration < 10 * DAY)
        size, name = self.unit
        count = figures(seconds / size, 4 if seconds >= 1000 * size else 3)
        return f"{count} {name.removesuffix('s') if count == '1' else name}"

    def when(self, seconds: float) -> str:
        """Such as "on 3 Mar 2025", or "after 45 days"."""
        if self.start:
            return f"on {self.text(seconds)}"
        return f"after {self.text(seconds)}" if seconds else "at the start"


@dataclass(frozen=True)
class Display:
    salt: SaltUnit
    clock: Clock
    #: The drinking limit, as a salinity.
    limit: float
    steady: bool

    @classmethod
    def of(cls, store: Store) -> "Display":
        """A result from before the summary had `display` speaks of per cent of sea water."""
        stated, case, duration = store.summary.get("display") or {}, store.case_tables(), float(store.times[-1])
        salt = SaltUnit()
        if own := stated.get("salt"):
            salt = SaltUnit(own["name"], own["unit"], tuple(own["salinities"]), tuple(own["values"]))
        time, clock = case.get("time", {}), Clock(duration)
        with suppress(ValueError, OverflowError):  # there is no date, or the calendar ends first
            dated = Clock(duration, parse_start(time.get("start")))
            dated.date(duration)
            clock = clock if time.get("steady") else dated
        return cls(salt, clock, stated.get("limit") or _earlier_limit(case), bool(time.get("steady")))


def handed_on(store: Store) -> dict[str, Any]:
    """The entries of a forecast's summary that say which result it began from, and keep that one's measure."""
    summary, display, folder = store.summary, Display.of(store), store.folder.resolve()
    clock, earlier = display.clock, summary.get("display") or {}
    origin = {"command": summary.get("command"), "title": summary.get("title"), "folder": folder.name}
    origin["end"] = clock.when(clock.duration) if clock.start or (clock.duration and not display.steady) else ""
    origin["converged"] = summary.get("converged", (summary.get("origin") or {}).get("converged"))
    return {"origin": origin, "display": earlier | {"inputs": [*earlier.get("inputs", ()), str(folder)]}}


def _earlier_limit(case: dict[str, Any]) -> float:
    written = case.get("forecast", {}).get("threshold", _LIMIT)
    if not is_salt_content(unit_of(written)):
        return quantity(written, "1")
    ends = {"fresh_salinity": 0.0, "sea_salinity": 0.035}
    fresh, sea = (quantity(case.get("fluid", {}).get(key, usual), "1") for key, usual in ends.items())
    return (quantity(written, "1") - fresh) / (sea - fresh)


def figures(value: float, count: int = 3) -> str:
    """A number to a few significant figures, with its thousands marked and without an exponent."""
    rounded = float(f"{value:.{count}g}") + 0.0
    return (f"{rounded:,.0f}" if abs(rounded) >= 1000 else f"{rounded:g}").replace("-", "−")


def _linear(at: Any, x: tuple[float, ...], y: tuple[float, ...]) -> Array:
    at = np.asarray(at, float)
    below, above = ((y[j] - y[i]) / (x[j] - x[i]) for i, j in ((0, 1), (-2, -1)))
    return np.interp(at, x, y) + below * np.minimum(at - x[0], 0) + above * np.maximum(at - x[-1], 0)
