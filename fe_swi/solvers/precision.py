"""Where single precision will do.

A search needs its directions, and the readings that it compares, to far less than the data's errors. Factors and
stored derivatives are bound by memory traffic, which single precision halves. Its runs of the groundwater model stay in
doubles, and find the water table to a micrometre. Whatever is reported is computed again in full.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from fe_swi.solvers import Array

#: An array of fewer entries stays in the processor's cache, and would gain nothing.
_FEWEST = 30_000
_fewest = ContextVar("fewest", default=np.inf)


@contextmanager
def approximately(fewest: float | None = None) -> Iterator[None]:
    """In this block, large derivatives that are recorded, and ERT's readings, may be right to only about 1e-4.

    Large is from the `fewest` entries on.
    """
    token = _fewest.set(min(_fewest.get(), _FEWEST if fewest is None else fewest))
    try:
        yield
    finally:
        _fewest.reset(token)


def may_round(entries: float) -> bool:
    """Whether so many numbers may be in single precision here."""
    return entries >= _fewest.get()


def stored(factors: Array) -> Array:
    """The factors of a recorded derivative, as it keeps them."""
    return factors.astype(np.float32) if may_round(factors.size) else factors
