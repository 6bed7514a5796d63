"""A result's field at the points of a user's table."""

from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.dates import date_order, is_date, parse_start, seconds_since
from fe_swi.formats.tables import Table, read_table
from fe_swi.formats.timing import Calendar, row_times, time_column
from fe_swi.formats.units import DAY, quantity
from fe_swi.results.result import Result


def probe_table(result: Result, points: Path, field: str, time: str | None = None) -> dict[str, Any]:
    """The table's columns as written, and one more. A column that has the field's name is kept as "<name>_given".

    Without a `time`, each row is taken at its own, or else at the end.
    """
    stored, calendar = result.store.case_tables().get("time", {}), _calendar(result)
    when: str | float | np.ndarray | None = None if time is None else moment(result, time)
    table = read_table(points)
    table.frame = result.store.map.frame()
    where, name = table.points(result.section, plan=field == "water_table"), time_column(table, calendar)
    if when is not None:
        reason = "--time holds for every row."
    elif stored.get("steady") or len(result.store.steps(field)) < 2:
        reason = f"The result has no {field} through time, so every row is taken at the end."
    elif calendar.start is None and any(map(is_date, table.glimpse().get(name or "", ()))):
        reason = "The result's case has no [time] start, so every row is taken at the end."
    else:
        reason = ""
    if reason and name:
        table.set_aside(name, reason)
    if when is None:
        when = "end" if reason else _own_times(table, result, calendar)
    values = result.probe(where, field, when)
    # The other columns are passed on, and so are not lost.
    table.warn_of_unread(only_set_aside=True)
    columns = {f"{name}_given" if name.lower() == field else name: cells for name, cells in table.as_written().items()}
    return columns | {field: values}


def _calendar(result: Result) -> Calendar:
    stored = result.store.case_tables().get("time", {})
    start, order = stored.get("start"), str(stored.get("date_order", "")).lower().strip()
    return Calendar(parse_start(start) if start else None, order or None)


def moment(result: Result, text: str) -> str | float:
    """The time that `--time` names."""
    calendar = _calendar(result)
    try:
        if is_date(text):
            return seconds_since(calendar.start, text, date_order([text], calendar.order))
        if doubt := calendar.doubt_digits(text):
            log.warning("--time: %s", doubt)
        return text if text in ("start", "end") else quantity(text, "s")
    except InputError as error:
        raise InputError(f'--time: expected start, end, a date or a time such as "30 day": {error}') from None


def _own_times(table: Table, result: Result, calendar: Calendar) -> str | np.ndarray:
    times, end = row_times(table, calendar), result.times[-1]
    if times is None:
        return "end"
    lasts = f"{end / DAY:.10g} day" + (f" from {calendar.start:%Y-%m-%d %H:%M}" if calendar.start else "")
    cause = f"this is outside the run, which lasts {lasts}. Delete the row, or give --time for all rows."
    table.refuse((times.seconds < 0) | (times.seconds > end * (1 + 1e-10)), times.column, cause)
    return np.where(np.isnan(times.seconds), end, times.seconds)
