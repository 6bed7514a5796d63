"""Numbers in an ERT file that cannot be meant, or that are likely to mean something else."""

import logging
from collections.abc import Sequence

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.no_data import no_data_codes

log = logging.getLogger("fe_swi")

#: No ground is further from sea level, in metres.
_HIGHEST = 9000
_PER_CENT = " A bare error is a fraction. For per cent, head the column 'err/%' or 'error (%)'."


def without_codes(values: np.ndarray, what: str, places: Sequence[str], size: float = 1.0) -> np.ndarray:
    """NaN in place of codes for no data. The file writes the values in a unit of this `size`."""
    written = values if size == 1 else np.where(np.abs(values) < 1e20, (values / size).round(9), values / size)
    codes, doubtful = no_data_codes(np.where(np.isfinite(written), written, 0), signed="error" not in what)
    for marked, verdict in ((codes, "is taken as a code for no data"), (doubtful, "is kept, but may mean no data")):
        if marked.any():
            row = int(marked.argmax())
            log.warning("%s: the %s %.10g %s (%d such rows).", places[row], what, written[row], verdict, marked.sum())
    return np.where(codes, np.nan, values)


def review(readings: Readings) -> None:
    """Refuses elevations that are codes for no data, and warns of what is doubtful."""
    _review_positions(readings)
    _review_profile(readings)
    _review_errors(readings)


def _review_positions(readings: Readings) -> None:
    if readings.topography is not None:
        x, _, z = readings.topography.T
        codes, doubtful = no_data_codes(z)
        if (marked := codes if codes.any() else doubtful).any():
            found = (
                f"{readings.source}: the topography has the elevation {z[marked][0]:.10g} at x = {x[marked][0]:.10g}"
            )
            if codes.any():
                raise InputError(f"{found}, which is a code for no data. Correct or delete that point.")
            log.warning("%s. It is kept, but may mean no data.", found)
    for axis, values in zip("xyz", readings.survey.electrodes.T, strict=True):
        codes, doubtful = no_data_codes(values)
        # Along the ground, a line may well reach a number such as 999 or 9999.
        marked = codes if codes.any() or axis != "z" else doubtful
        if marked.any():
            electrode = int(marked.argmax())
            place = readings.place(int((readings.survey.abmn == electrode).any(axis=1).argmax()))
            found = f"{place}: an electrode has {axis} = {values[electrode]:.10g}"
            if axis == "z" and codes.any():
                raise InputError(f"{found}, which is a code for no data. Give its elevation.")
            log.warning("%s. It is kept there, but that may mean no data, or a remote electrode.", found)


def _review_profile(readings: Readings) -> None:
    """Programs for sections often keep the elevation in y, and leave z at zero."""
    x, y, z = readings.survey.electrodes.T
    if z.any() or readings.topography is not None or len(np.unique(y)) < 3 or np.abs(y).max() > _HIGHEST:
        return
    profile = len(np.unique(x)) == len(x) and np.ptp(y) <= np.ptp(x)
    boreholes = (y <= 0).all() and 2 * len(np.unique(x)) < len(np.unique(y))
    if profile or boreholes:
        log.warning(
            "%s: the electrodes differ in y but have no z. y is taken as a position on the map. If it is the "
            "elevation, name that column z.",
            readings.source,
        )


def _review_errors(readings: Readings) -> None:
    if readings.relative_error is not None and (large := readings.relative_error >= 1).any():
        row = int(large.argmax())
        log.warning(
            "%s: the error is %.4g %% of the reading (%d of the %d readings have 100 %% or more).%s",
            readings.place(row),
            100 * readings.relative_error[row],
            large.sum(),
            len(readings),
            _PER_CENT if large.mean() > 0.05 else "",
        )
    if readings.error is None:
        return
    try:
        resistances = readings.resistances()
    except InputError:
        return  # Such readings may be converted. They are refused when they are modelled.
    if resistances is not None and (large := readings.error >= np.abs(resistances)).mean() > 0.5:
        log.warning(
            "%s: the error, in ohm, is over 100 %% of the resistance (%d of the %d readings). If it is relative, "
            "head the column 'error (%%)', or give relative_error in [[ert]].",
            readings.place(int(large.argmax())),
            large.sum(),
            len(readings),
        )
