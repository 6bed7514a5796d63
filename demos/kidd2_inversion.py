"""Estimate the salinity of the Kidd2 site on its tetrahedra, from three ERT lines and six wells.

A twin experiment on the site of `kidd2`. The ground is open and uneven, and the river's salt water stands in its
channel and carries current too. An unrecorded well near the bank has drawn the wedge inland; the first guess knows only
of the natural one. The mesh is coarser than that of `kidd2`; site.toml sets it.
"""

from pathlib import Path

import numpy as np

import fe_swi
from fe_swi.commands import Settings
from fe_swi.demos.support import copy_cases, point_table, points, print_table, run_script, wenner_schlumberger

MESH = {"mesh.cell_size": [20, 20, 2.5], "mesh.coast_size": 12, "mesh.well_size": 10}
WELLS = points((80, 110, 140), (50, 100), (-8, -12, -16))
#: Cells differ in size, so errors are measured on evenly spaced points, in the sand under the bank.
SAND = points(np.arange(32, 220, 4), np.arange(5, 150, 10), np.arange(-16.5, -6))


def electrodes(y: float) -> np.ndarray:
    """Twenty, 9 m apart from the bank inland, and 10 cm into the sloping ground."""
    x = 60 + 9 * np.arange(20)
    return np.column_stack([x, np.full(len(x), y), np.interp(x, (52, 300), (1.4, 2.4))])


def main(out: Path, settings: Settings = (), overwrite: bool = False) -> None:
    tables = {"survey.csv": wenner_schlumberger(map(electrodes, (35, 75, 115))), "wells.csv": point_table(WELLS)}
    copy_cases("kidd2", out, overwrite, study="kidd2-inversion", site=MESH, tables=tables)

    truth = fe_swi.simulate(out / "truth.toml", out / "observed", noise=1, settings=settings, overwrite=overwrite)
    estimate = fe_swi.invert(out / "invert.toml", out / "estimate", truth=truth, settings=settings, overwrite=overwrite)

    def error(field: str, when: str) -> float:
        return float(np.sqrt(np.mean((estimate.probe(SAND, field, when) - truth.probe(SAND, "salinity", when)) ** 2)))

    rows = ((when, error("first_guess", when), error("salinity", when)) for when in ("start", "end"))
    print_table(("Rms error of salinity at the", "First guess", "Estimate"), *rows)


if __name__ == "__main__":
    run_script(main)
