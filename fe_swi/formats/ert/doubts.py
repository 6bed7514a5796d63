"""Numbers in an ERT file that cannot be meant, or that are likely to mean something else."""

from collections.abc import Sequence

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.ert.readings import Readings
from fe_swi.formats.no_data import no_data_codes

#: No ground is further from sea level, in metres.
_HIGHEST = 9000
_RELATIVE = "If it is relative, head the column 'error (%)', or give relative_error in [[ert]]."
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
            at = marked.argmax()
            found = f"{readings.source}: the topography has the elevation {z[at]:.10g} at x = {x[at]:.10g}"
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
    """Warns if y looks like the elevation, which is where programs for sections often keep it."""
    x, y, z = readings.survey.electrodes.T
    if z.any() or readings.topography is not None or len(np.unique(y)) < 3 or np.abs(y).max() > _HIGHEST:
        return
    profile = len(np.unique(x)) == len(x) and np.ptp(y) <= np.ptp(x)
    boreholes = (y <= 0).all() and 2 * len(np.unique(x)) < len(np.unique(y))
    if profile or boreholes:
        found = f"{readings.source}: the electrodes differ in y but have no z."
        log.warning(f"{found} y is taken as a position on the map. If it is the elevation, name that column z.")


def _review_errors(readings: Readings) -> None:
    if readings.relative_error is not None and (large := readings.relative_error >= 1).any():
        row = int(large.argmax())
        found = f"{readings.place(row)}: the error is {100 * readings.relative_error[row]:.4g} % of the reading"
        hint = _PER_CENT if large.mean() > 0.05 else ""
        log.warning(f"{found} ({large.sum()} of the {len(readings)} readings have 100 % or more).{hint}")
    if readings.error is None:
        return
    try:
        resistances = readings.resistances()
    except InputError:
        return  # Such readings may be converted. They are refused when they are modelled.
    if resistances is not None and (large := readings.error >= np.abs(resistances)).mean() > 0.5:
        log.warning(
            f"{readings.place(int(large.argmax()))}: the error, in ohm, is over 100 % of the resistance "
            f"({large.sum()} of the {len(readings)} readings). {_RELATIVE}"
        )
