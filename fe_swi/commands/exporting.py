"""`export`: a result for a GIS, a spreadsheet or another model."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from fe_swi.errors import InputError
from fe_swi.formats.units import quantity
from fe_swi.formats.writing import atomic, on_first_rank
from fe_swi.results import exports
from fe_swi.results.display import Display
from fe_swi.results.modflow_start import write_start
from fe_swi.results.output import STORE, claim_file
from fe_swi.results.probe import moment
from fe_swi.results.result import Result
from fe_swi.threads import one_thread


class Writer(NamedTuple):
    write: Callable[[exports.Request, Path], None]
    #: The options that it heeds. Any other is refused.
    options: tuple[str, ...] = ()


_MAP = ("time", "field", "salinity", "elevation", "depth")
WRITERS = {
    ".tif": Writer(exports.write_geotiff, (*_MAP, "pixel")),
    ".tiff": Writer(exports.write_geotiff, (*_MAP, "pixel")),
    ".geojson": Writer(exports.write_geojson, _MAP),
    ".csv": Writer(exports.write_histories),
    ".ic": Writer(lambda request, path: write_start(request.result, path, request.time), ("time",)),
}


@one_thread
def export(
    result: Result | Path | str,
    out: Path | str,
    *,
    field: str | None = None,
    time: str | float | None = None,
    salinity: str | float | None = None,
    elevation: str | float | None = None,
    depth: str | float | None = None,
    pixel: str | float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result in the format that `out` ends in. An option is a number in SI units, or a text with its unit."""
    out, result = Path(out), result if isinstance(result, Result) else Result.load(result)
    if (writer := WRITERS.get(out.suffix.lower())) is None:
        raise InputError(f"{out}: the ending chooses the format, and must be one of {', '.join(WRITERS)}.")
    options = {"field": field, "time": time, "salinity": salinity}
    options |= {"elevation": elevation, "depth": depth, "pixel": pixel}
    given = {name: value for name, value in options.items() if value is not None}
    if unheeded := [f"--{name}" for name in given if name not in writer.options]:
        raise InputError(f"{out}: a {out.suffix} file takes no {' or '.join(unheeded)}.")
    request = exports.Request(result, **{name: _read(result, name, value) for name, value in given.items()})
    own = [*(result.folder / STORE).iterdir(), *(result.folder / f"{name}.csv" for name in result.fits)]
    claim_file(out, inputs=own, overwrite=overwrite, comm=MPI.COMM_WORLD)
    on_first_rank(MPI.COMM_WORLD, out, partial(_write, writer, request, out))


def _write(writer: Writer, request: exports.Request, out: Path) -> None:
    with atomic(out) as draft:
        try:
            writer.write(request, draft)
        except InputError as error:
            raise InputError(*(f"{out}: {problem}" for problem in error.problems)) from None


def _read(result: Result, name: str, value: str | float) -> Any:
    if name == "field":
        return value
    if name == "time":
        return moment(result, value) if isinstance(value, str) else float(value)
    try:
        number = Display.of(result.store).salt.read(value) if name == "salinity" else quantity(value, "m")
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None
    if name == "salinity" and not 0 < number < 1:
        raise InputError(
            f"--salinity: {value} is {number:.3g} times the sea's. It must lie between fresh water and that."
        )
    if (name == "pixel" and number <= 0) or (name == "depth" and number < 0):
        raise InputError(f"--{name}: {value} must be positive.")
    return number
