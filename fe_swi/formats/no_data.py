"""Numbers that stand for no data, such as -9999."""

import re

import numpy as np

_NINES = re.compile(r"-?9{4,}(?:\.9+)?|-999(?:\.9+|\.25)?")
_SHORT_NINES = re.compile(r"-99(?:\.9+)?|999(?:\.9+)?|99\.99+")
_OTHERS = (
    *(-32768, -32767, 32767, 65535, -2147483648, 2147483647),  # the ends of 16-bit and 32-bit integers
    *(-6999, 6999, -7999, 7999, -8888, 8888, -7777, 7777, -9998, -888),  # of Campbell loggers and weather services
)
_HUGE = 1e20  # Grids mark their blanks with 1e30, 1.70141e38 or the largest float.


def no_data_codes(values: np.ndarray, signed: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Which of these numbers, as the file writes them, are codes for no data, and which others may be.

    A number is taken for a code if it is a customary one and lies far beyond the other values, or is negative
    where the quantity is not `signed`.
    """
    size = np.abs(values)
    distinct = np.unique(values[(size >= 99) & (size < _HUGE) & (np.floor(np.minimum(size, _HUGE)) % 100 == 99)])
    nines, short = (
        np.isin(values, [value for value in distinct.tolist() if shape.fullmatch(f"{value:.15g}")])
        for shape in (_NINES, _SHORT_NINES)
    )
    others = np.isin(values, _OTHERS)
    rest = values[~(nines | short | others) & (size < _HUGE)]
    low, high = -rest.min(initial=0.0), rest.max(initial=0.0)
    largest = max(low, high)
    far = np.where(values < 0, size > 3 * low, size > 10 * largest)
    codes = (size >= _HUGE) | (nines & far) | (others & far & ((values < 0) | (largest > 0)))
    if len(rest) > 1 and largest > 0:
        codes |= short & (size > 20 * largest)
    if not signed:
        codes |= (nines | short | others) & (values < 0)
    return codes, ~codes & (nines | (short & (size > 2 * np.where(values < 0, low, high))))
