"""A forecast begins when its result ends. This sets a plan's calendar by that, before the plan is read."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.dates import parse_start
from fe_swi.formats.tables import read_table
from fe_swi.formats.timing import row_times
from fe_swi.formats.units import DAY
from fe_swi.keys.entries import Entry
from fe_swi.keys.files import locate, short
from fe_swi.keys.kinds import Moment, date_text
from fe_swi.keys.parts import Context
from fe_swi.observations import TABLES
from fe_swi.results.display import handed_on
from fe_swi.results.store import Store

_SCHEDULES = {"boundary": ("level", "flux", "salinity"), "well": ("pumping", "salinity")}
_ANY_TIME = Moment("s", "[-1e15, 1e15]")


@dataclass(frozen=True)
class Past:
    """The run that a forecast goes on from."""

    #: Its case, as that was written.
    document: Mapping[str, Any]
    #: The dates on which it began, and each run that it went on from; and the date on which it ended.
    starts: tuple[datetime, ...] = ()
    end: datetime | None = None
    #: A steady state that follows no other run holds at any date.
    timeless: bool = False
    #: What the report of the forecast needs to know of it.
    told: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path) -> "Past":
        store = Store(folder)
        document = store.case_tables()
        time = document.get("time", {})
        try:
            start = parse_start(time["start"]) if "start" in time else None
            earlier = [parse_start(each) for each in store.summary.get("earlier_starts", ())]
        except ValueError:
            raise InputError(f"{folder}: the result's dates are damaged. Run the case again.") from None
        steady = bool(time.get("steady"))
        timeless = steady and store.summary.get("command") not in ("forecast", "optimise", "design")
        with suppress(OverflowError):  # the calendar ends with the year 9999
            if start:
                end = start + timedelta(seconds=0 if steady else float(store.times[-1]))
                return cls(document, (*earlier, start), end, timeless, handed_on(store))
        return cls(document, timeless=timeless, told=handed_on(store))

    def summary(self) -> dict[str, Any]:
        """What the forecast's own summary keeps, for the next one."""
        starts = {"earlier_starts": [start.isoformat() for start in self.starts]} if self.starts else {}
        return {**starts, **self.told}


@dataclass(frozen=True)
class Plan:
    """The merged `tables` of the forecast's case at `path`, and the sources of the `settings` among them."""

    tables: Entry
    path: Path
    settings: Collection[str]
    past: Past

    def _inherited(self, entry: Entry) -> bool:
        return entry.source not in self.settings and not f"{entry.source},".startswith(f"{short(self.path)},")

    def begin(self, context: Context) -> None:
        """Sets the start to the result's end, unless the plan chooses a date of its own."""
        time, end = self.tables.get("time"), self.past.end
        if end is None or time is None or not isinstance(time.value, dict):
            return
        if (written := time.get("start")) is None:
            time.value["start"] = Entry(end, time.source, time.folder)
            return
        try:
            start = parse_start(written.value)
        except ValueError:
            return  # it is refused when it is read
        if start.tzinfo:
            end = end.astimezone(start.tzinfo) if end.tzinfo else end.replace(tzinfo=start.tzinfo)
        gap = _seconds(end, start)
        if self.past.timeless or abs(gap) < 1:
            return
        repeated = any(abs(_seconds(each, start)) < 1 for each in self.past.starts)
        if written.source not in self.settings and gap < 0 and (repeated or self._inherited(written)):
            log.info(f"the forecast begins when its result ends, on {end:%Y-%m-%d %H:%M}")
            written.value = end
            return
        context.notice(
            f"{written.source}, [time], start",
            f"the result ends on {end:%Y-%m-%d %H:%M}, and this is {abs(gap) / DAY:.6g} day "
            f"{'later' if gap > 0 else 'earlier'}. Its last state is taken unchanged as that of this date. "
            "To go on from the result's end, remove the key.",
        )

    def leave_out_past_data(self, context: Context) -> None:
        """Inherited data whose dates are over belong to the run before."""
        tables = self.tables.value
        if self.past.end is None or context.calendar.start is None:
            return
        sets: list[tuple[Any, Any, Entry, str]] = []
        for kind in TABLES:
            name, heading = kind.observation.kind, kind.heading()
            if name in tables and isinstance(held := tables[name].value, list):
                sets += [(held, i, held[i], f"{heading} {i + 1}") for i in reversed(range(len(held)))]
            elif name in tables:
                sets.append((tables, name, tables[name], heading))
        for holder, key, entry, label in sets:
            file, time = entry.get("file"), entry.get("time")
            if not (file and self._inherited(file)) or (time and not self._inherited(time)):
                continue
            with suppress(InputError):  # it is reported when the data are read
                if holder is not tables or time:  # a survey has one time, and other data a column of them
                    seconds = np.array([_ANY_TIME.read(time, "", context) if time and date_text(time) else np.nan])
                else:
                    times = row_times(read_table(short(locate(file))), context.calendar)
                    seconds = times.seconds if times and times.dated else np.empty(0)
                if (seconds < 0).any() and not (seconds > 0).any():
                    del holder[key]
                    context.notice(
                        f"{file.source}, {label}",
                        f"these data date from before the forecast begins, on {context.calendar.start:%Y-%m-%d %H:%M}, "
                        "so they are not predicted.",
                    )

    def warn_of_replays(self, context: Context) -> None:
        """Elapsed times count from the forecast's own beginning, so a schedule of the past's would run again."""
        for label, entry, earlier in self._schedules():
            with suppress(InputError):
                if not self.past.timeless and entry.plain() in earlier and _elapses(entry, context):
                    context.notice(
                        f"{entry.source}, {label}",
                        "the result ran under this schedule, and its times count from the forecast's own beginning, "
                        "so it is run again from the top. To go on from where it was, write its times as dates, "
                        "or give the plan a schedule of its own.",
                    )

    def _schedules(self) -> Iterator[tuple[str, Entry, list[Any]]]:
        """Each key that may hold one, with what the past's case had under such keys."""
        for table, names in _SCHEDULES.items():
            entries = self.tables.get(table)
            for n, item in enumerate(entries.value if entries and isinstance(entries.value, list) else (), 1):
                for name in names:
                    if entry := item.get(name):
                        earlier = [each.get(name) for each in self.past.document.get(table, ())]
                        yield f"[[{table}]] {n}, {name}", entry, earlier
        if entry := self.tables.get("wells", "pumping"):
            yield "[wells], pumping", entry, [self.past.document.get("wells", {}).get("pumping")]


def _seconds(since: datetime, until: datetime) -> float:
    """A date with no zone is in the other's."""
    if not (since.tzinfo and until.tzinfo):
        since, until = since.replace(tzinfo=None), until.replace(tzinfo=None)
    return (until - since).total_seconds()


def _elapses(series: Entry, context: Context) -> bool:
    """Whether a valid time series has a time after 0 that is not a date."""
    if isinstance(series.value, list):
        return any(
            not date_text(row.value[0]) and _ANY_TIME.read(row.value[0], "", context) > 0 for row in series.value
        )
    file = series.get("file")
    times = row_times(context.files.table(locate(file)), context.calendar) if file else None
    return times is not None and not times.dated and bool((times.seconds > 0).any())
