"""Columns that the tables of readings share."""

import re

import numpy as np

from fe_swi.formats.tables import Table
from fe_swi.formats.units import unit_size

#: For each quantity: the names of its column, its SI unit, and its unit where the heading gives none.
type Quantities = dict[str, tuple[tuple[str, ...], str, str]]

_DATE = re.compile(r"date|^time$")
_POSITION = re.compile(r"elev|^alt|height|depth|topo|global|easting|northing")
ONE_TIME = "All readings take the survey's time, which is 'time' in [[ert]]."
_OTHER_POSITIONS = "To use other positions, give a file of electrodes."


def read_quantities(table: Table, quantities: Quantities) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """The quantities that the table has, in SI, and the size of the unit that each is written in."""
    values, sizes = {}, {}
    for quantity, (names, si_unit, unit) in quantities.items():
        if name := table.first_of(*names):
            values[quantity] = table.numbers(name, si_unit, allow_empty=True, default_unit=unit)
            sizes[quantity] = unit_size(table.unit(name) or unit, si_unit)
    return values, sizes


def warn_of_dates_and_positions(table: Table) -> None:
    """Of an instrument's unread columns, names those that could matter. The others are its settings and IP values."""
    for name in table.names:
        if table.names.count(name) == 1 and not table.was_read(name):
            cells = "".join(table.texts(name))
            if _DATE.search(name) and re.search(r"\d[-/.]\d+[-/.]\d", cells):
                table.set_aside(name, ONE_TIME)
            elif _POSITION.search(name) and re.search("[1-9]", cells):
                table.set_aside(name, _OTHER_POSITIONS)
    table.warn_of_unread(only_set_aside=True)
