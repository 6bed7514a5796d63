"""The coast as a MODFLOW 6 model, under its Newton option. Units are metres and seconds."""

from pathlib import Path
from typing import Any

import flopy
import numpy as np
from flopy import mf6
from peer_modflow_dunes import write_newton
from scipy.spatial import KDTree
from workloads import centres

from fe_swi.case import load_case
from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.operators import Array


class Coast:
    """Writes the model into `folder`. Like fe-swi, it saves head and salinity at every step."""

    def __init__(self, file: Path, mesh: str, folder: Path) -> None:
        case: Any = load_case(file, [mesh])
        self.folder, self._case = folder, case
        self._law = IdealMixing(case.fluid.sea_density / case.fluid.fresh_density - 1)
        #: MODFLOW counts from the top, and from the north.
        self.centres = centres(file, mesh)[::-1, ::-1]
        (layers, rows, columns, _), (dx, dy, dz) = self.centres.shape, self._case.mesh.cell_size
        self.sizes = np.array([dx, dy, dz])
        self._z, start = self.centres[:, 0, 0, 2], self._case.initial.salinity
        cells = {"nlay": layers, "nrow": rows, "ncol": columns, "delr": dx, "delc": dy}
        cells |= {"top": self._z[0] + dz / 2, "botm": self._z - dz / 2}
        salinity = start.values[KDTree(start.points).query(self.centres)[1]]
        write_newton(folder, case, cells, self._flow, self._law.concentration(salinity))

    def _flow(self, model: mf6.ModflowGwf, rains: list[float]) -> None:
        case, z, (dx, dy, dz) = self._case, self._z, self._case.mesh.cell_size
        layers = [next(each for each in case.layers if each.bottom < level) for level in z]
        kx, _, kz = np.transpose([each.hydraulic_conductivity for each in layers])
        drains, upper = [int(each.specific_yield > 0) for each in layers], layers[0]
        mf6.ModflowGwfnpf(model, icelltype=drains, k=kx, k33=kz)
        mf6.ModflowGwfsto(model, iconvert=drains, ss=upper.specific_storage, sy=upper.specific_yield, transient=True)
        shore = [(k, row, 0) for k in np.flatnonzero(z < 0) for row in range(self.centres.shape[1])]
        sea = [(cell, 0.0, kx[cell[0]] * dy * dz / (dx / 2), 1.0, case.fluid.sea_density) for cell in shore]
        mf6.ModflowGwfghb(model, pname="sea", auxiliary=["concentration", "density"], stress_period_data=sea)
        mf6.ModflowGwfrcha(model, recharge=dict(enumerate(rains)))
        rates = []
        for well in case.wells:
            column, row = int(well.position[0] // dx), self.centres.shape[1] - 1 - int(well.position[1] // dy)
            lengths = np.minimum(z + dz / 2, well.screen[1]) - np.maximum(z - dz / 2, well.screen[0])
            rate = -well.pumping.values[0] / np.ptp(well.screen)
            rates += [((k, row, column), rate * lengths[k]) for k in np.flatnonzero(lengths > 0)]
        mf6.ModflowGwfwel(model, stress_period_data=rates)

    def salinity(self, step: int = 0) -> Array:
        """At `centres`, after so many steps or else at the end, once `mf6` has run. A dry cell has NaN."""
        found = self._read("salt.ucn", "concentration", step)
        return self._law.salinity(np.where(np.abs(found) < 2, found, np.nan))

    def head(self, step: int = 0) -> Array:
        """The same of the level in a piezometer that holds the cell's own water."""
        return self._read("flow.hds", "head", step)

    def _read(self, name: str, text: str, step: int) -> Array:
        with flopy.utils.HeadFile(self.folder / name, text=text) as file:
            return np.asarray(file.get_data(totim=file.get_times()[step - 1]))
