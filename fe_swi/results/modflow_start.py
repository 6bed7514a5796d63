"""A result's salinity as the starting concentrations of the MODFLOW model that its case came from."""

from pathlib import Path

import numpy as np

from fe_swi.equations.fluid import IdealMixing
from fe_swi.errors import InputError, log
from fe_swi.results.result import Result


def write_start(result: Result, path: Path, time: str | float = "end") -> None:
    """An IC file for MODFLOW 6's model of transport; for SEAWAT, the arrays of SCONC as they stand in a BTN file.

    Each cell gets the mean over its pores, in the model's unit of concentration. Inactive cells get 0.
    """
    if "modflow" not in result.arrays:
        raise InputError(
            f"{result.folder}: its case did not come from a MODFLOW model, so there are no cells to fill. "
            "Run a case that extends the one that fe-swi import wrote."
        )
    (seawat, sea, contrast, *sizes), parts = result.array("modflow"), result.array("modflow_parts")
    shape, cells, volumes = [int(size) for size in sizes], parts[:, 3].astype(int) - 1, parts[:, 4]
    if count := np.count_nonzero(result.store.locate(parts[:, :3]) < 0):
        raise InputError(
            f"{result.folder}: its mesh misses {count:,} parts of the model's cells, which get no salinity."
        )
    salt = volumes * sea * IdealMixing(contrast).concentration(result.probe(parts[:, :3], "salinity", time))
    salt, pores = (np.bincount(cells, each, int(np.prod(shape))) for each in (salt, volumes))
    layers = (salt / np.where(pores > 0, pores, 1)).reshape(shape[0], -1, shape[-1])
    # In MT3DMS, 103 announces an array in free format, and a factor of 0 would be none.
    control = f"{103:10d}{1.0:10.1f}{'(FREE)':>20}{-1:10d}" if seawat else "    INTERNAL FACTOR 1.0"
    lines = []
    for layer in layers.tolist():
        lines.append(control)
        for row in layer:
            lines += [" " + " ".join(f"{x:.9g}" for x in row[i : i + 10]) for i in range(0, len(row), 10)]
    if not seawat:
        lines = ["BEGIN OPTIONS", "END OPTIONS", "", "BEGIN GRIDDATA", "  STRT LAYERED", *lines, "END GRIDDATA"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")
    use = "Put it in place of SCONC in the BTN file" if seawat else "Name it as IC6 of the model of transport"
    log.info(f"Sea water has a concentration of {sea:g} in this file. {use}.")
