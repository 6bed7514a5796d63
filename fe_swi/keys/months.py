"""Rates per month on dated rows, where each month has its own length."""

from datetime import datetime

import numpy as np

from fe_swi.formats.series import Series
from fe_swi.formats.units import MONTH


def by_calendar_months(series: Series, monthly: np.ndarray, start: datetime) -> Series:
    """The series, with the values marked as `monthly` spread over the months in which they hold.

    They come converted with the mean month. That is kept for whatever follows the month of the last row.
    """
    origin, second = np.datetime64(start.replace(tzinfo=None), "us"), np.timedelta64(1, "s")
    first, last = (origin + np.floor(series.times[[0, -1]]).astype(int) * second).astype("datetime64[M]")
    edges = (np.arange(first, last + np.timedelta64(2, "M")).astype(origin.dtype) - origin) / second
    factors = np.append(MONTH / np.diff(edges), 1.0)
    times = series.times if series.linear else np.union1d(series.times, edges[1:])
    rows = np.searchsorted(series.times, times, side="right") - 1
    months = np.searchsorted(edges, times, side="right") - 1
    return Series(times, series.values[rows] * np.where(monthly[rows], factors[months], 1.0), series.linear)
