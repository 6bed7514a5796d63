"""Rates per month on dated rows, where each month has its own length."""

from datetime import datetime, timedelta

import numpy as np

from fe_swi.groundwater.series import Series
from fe_swi.io.units import MONTH


def by_calendar_months(series: Series, monthly: np.ndarray, start: datetime) -> Series:
    """The series, with the values marked as `monthly` spread over the months in which they hold.

    They come converted with the mean month. That is kept for whatever follows the month of the last row.
    """
    first, last = (_month_number(start, time) for time in series.times[[0, -1]])
    edges = np.array([_beginning(start, number) for number in range(first, last + 2)])
    factors = np.append(MONTH / np.diff(edges), 1.0)
    times = series.times if series.linear else np.union1d(series.times, edges[1:])
    rows = np.searchsorted(series.times, times, side="right") - 1
    months = np.searchsorted(edges, times, side="right") - 1
    return Series(times, series.values[rows] * np.where(monthly[rows], factors[months], 1.0), series.linear)


def _month_number(start: datetime, seconds: float) -> int:
    moment = start + timedelta(seconds=float(seconds))
    return 12 * moment.year + moment.month - 1


def _beginning(start: datetime, month_number: int) -> float:
    year, month = divmod(month_number, 12)
    return (datetime(year, month + 1, 1, tzinfo=start.tzinfo) - start).total_seconds()
