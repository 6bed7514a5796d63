"""Resistivity models that were inverted elsewhere: a row for each layer, or Aarhus Workbench's for each sounding."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.formats.intervals import IntervalData, read_conductivity, read_extents
from fe_swi.formats.limits import MAX_READINGS
from fe_swi.formats.measured import coded_rows
from fe_swi.formats.tables import Table, write_table

_RESISTIVITY = ("rho_i", "rho", "res", "resistivity")
_GROUND = ("elevation", "topo", "ground", "dtm", "dem")
#: The depth of investigation, under its newer and its older name.
_DOI = {"conservative": ("doi_conservative", "doi_upper"), "standard": ("doi_standard", "doi_lower")}
#: What Workbench writes beside the resistivities and their depths.
_REPEATED = re.compile(r"(?:sigma|dep|thk)\w*\d+")


def read_models(table: Table, *, section: bool, doi: str = "conservative") -> tuple[IntervalData, bool]:
    """The layers whose middle is above the depth of investigation; and whether they hang from the unknown ground.

    Their tops and bottoms are then heights above it. A relative error is the standard deviation's factor, less one.
    """
    wide = next((stem for stem in _RESISTIVITY if _numbered(table, stem)), None)
    if wide:
        top, bottom, values, errors = _wide(table, wide)
        as_depths = True
    else:
        table, values, own = read_conductivity(table)
        table.refuse(
            values <= 0, table.first_of("conductivity", "cond", "sigma") or "conductivity", "it must be positive."
        )
        top, bottom, as_depths = read_extents(table)
        errors = own[:, 0] + np.nan_to_num(own[:, 1] / values)
        if table.has("error_factor"):
            errors = np.nan_to_num(table.numbers("error_factor", "1", allow_empty=True) - 1)
            table.refuse(errors < 0, "error_factor", "a factor is at least 1: write 1.1 for 10 %.")
        top, bottom, values, errors = (each[:, None] for each in (top, bottom, values, errors))
    column = table.first_of(*_GROUND) if as_depths or table.has("top") else None
    ground = table.coordinates(column)[:, None] if column else np.zeros((len(table), 1))
    top, bottom = top + ground * as_depths, bottom + ground * as_depths
    keep = np.isfinite(top + bottom) & (~np.isnan(values) if wide else True)
    if limit := doi != "none" and table.first_of(*_DOI[doi], "doi", *_DOI["conservative"], *_DOI["standard"]):
        if not (as_depths or column):
            raise InputError(f"{table.source}: '{limit}' is a depth. Give the ground's own in a column 'elevation'.")
        depth = _with_gaps(table, limit, "m")
        if np.isnan(depth).any():
            table.warn(limit, f"{np.isnan(depth).sum():,} rows have no depth of investigation, and are left out.")
        seen = keep & (ground - (top + bottom) / 2 <= depth[:, None])
        log.info(
            f"{table.source}: {(keep & ~seen).sum():,} of {keep.sum():,} layers lie below {limit}, and are left out"
        )
        keep = seen
    if not keep.any():
        raise InputError(f"{table.source}: no layer has a resistivity and lies above the depth of investigation.")
    row, layer = np.nonzero(keep)
    places = np.array(table.places(), object)[row]
    places = places + np.char.mod(", layer %d", layer + 1).astype(object) if wide else places
    intervals = np.column_stack([table.plan(section)[row], top[keep], bottom[keep]])
    data = IntervalData(intervals, np.full(len(row), np.nan), values[keep], np.outer(errors[keep], [1, 0]), [])
    return replace(data, places=places.tolist()), as_depths and not column


def write_models(path: Path | str, data: IntervalData) -> None:
    """With a row for each layer."""
    errors = {"error_factor": 1 + data.errors[:, 0]} if data.errors.any() else {}
    write_table(path, data.columns() | {"resistivity": 1 / data.values} | errors)


def _numbered(table: Table, stem: str) -> dict[int, str]:
    matches = (re.fullmatch(rf"{stem}_?(\d+)", name) for name in table.names)
    return {int(match[1]): match[0] for match in matches if match}


def _with_gaps(table: Table, name: str, unit: str) -> np.ndarray:
    values = table.numbers(name, unit, allow_empty=True)
    values[coded_rows(table, name, False, "and is left out")] = np.nan
    table.refuse(values < 0, name, "it cannot be negative.")
    return values


def _wide(table: Table, stem: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Heights above the ground, conductivities and errors, as (soundings, layers). The half-space has no bottom."""
    layers = sorted(_numbered(table, stem))
    if len(table) * len(layers) > 10 * MAX_READINGS:
        raise InputError(f"{table.source}: it holds more than the limit of {10 * MAX_READINGS:,} layers. Thin it out.")
    if missing := sorted(set(range(layers[0], layers[0] + len(layers))) - set(layers)):
        raise InputError(f"{table.source}: there is no column for the resistivity of layer {missing[0]}.")

    def read(prefix: str, unit: str) -> np.ndarray:
        names, empty = _numbered(table, prefix), np.full(len(table), np.nan)
        return np.column_stack([_with_gaps(table, names[k], unit) if k in names else empty for k in layers])

    resistivity, top, bottom = read(stem, "ohm m"), read("dep_top", "m"), read("dep_bot", "m")
    if not _numbered(table, "dep_bot"):
        below = np.column_stack([top[:, 1:], np.full(len(table), np.nan)])
        bottom = np.cumsum(read("thk", "m"), axis=1) if _numbered(table, "thk") else below
    if np.isnan(bottom).all():
        raise InputError(f"{table.source}: the layers have no depths. Give DEP_BOT_1 or THK_1, and so on.")
    top = np.where(np.isnan(top), np.column_stack([np.zeros(len(table)), bottom[:, :-1]]), top)
    for k, name in enumerate(_numbered(table, stem)[layer] for layer in layers):
        table.refuse(resistivity[:, k] < 1e-6, name, "a resistivity must be positive.")
        table.refuse(bottom[:, k] < top[:, k], name, "the bottom of this layer is above its top.")
    deviations = read(f"{stem}_std", "1")
    if (deviations < 1).any():
        log.warning(
            f"{table.source}: some standard deviations are below 1, so all are taken as shares, not as factors."
        )
    else:
        deviations -= 1
    table.chosen = True
    for name in filter(_REPEATED.fullmatch, table.names):
        table.filled(name)
    return -top, -bottom, 1 / resistivity, np.nan_to_num(deviations)
