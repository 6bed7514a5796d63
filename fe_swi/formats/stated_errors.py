"""The errors of measured values: a share of each plus a constant, from a case's keys or from the file's columns."""

from collections.abc import Callable, Sequence

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.headings import parse_heading
from fe_swi.formats.measured import coded_rows
from fe_swi.formats.tables import Table


def own_errors(table: Table, name: str, convert: Callable[[str], np.ndarray]) -> np.ndarray:
    """The relative and the absolute error of each row's value in a column, as (n, 2), with 0 where there is none.

    `convert` reads a column of absolute errors in the unit of the values.
    """
    errors = np.zeros((len(table), 2))
    for column in filter(None, (table.first_of(f"{parse_heading(name).name}_error", "error"), "relative_error")):
        if table.has(column):
            relative = column == "relative_error" or table.unit(column) == "%"
            values = table.numbers(column, "1", allow_empty=True) if relative else convert(column)
            values[coded_rows(table, column, False, "so the row has no error of its own")] = np.nan
            table.refuse(values < 0, column, "an error cannot be negative.")
            if relative and (values >= 1).mean() > 0.5:
                raise InputError(
                    f"{table.source}, column '{column}': most errors are 100 % or more. For per cent, head it "
                    "'error (%)'."
                )
            errors[:, 0 if relative else 1] += np.nan_to_num(values)
    return errors


def errors_of(values: np.ndarray, stated: np.ndarray, places: Sequence[str], heading: str) -> np.ndarray:
    """From the (n, 2) relative and absolute errors that were `stated`.

    A value of zero with a purely relative error would have an infinite weight, so it takes the least of the others.
    """
    errors = stated[:, 0] * np.abs(values) + stated[:, 1]
    if (lacking := ~stated.any(axis=1)).any() or not errors.any():
        raise InputError(
            f"{places[int(lacking.argmax())]}: this value has no error. Give a column 'error', or relative_error or "
            f"absolute_error in {heading}, such as relative_error = 0.05."
        )
    if (zero := errors == 0).any():
        log.warning(
            f"{places[int(zero.argmax())]}: a value of zero has no relative error, so it takes the least error of the "
            f"others. To choose, give absolute_error in {heading}."
        )
    return np.where(zero, errors[~zero].min(), errors)
