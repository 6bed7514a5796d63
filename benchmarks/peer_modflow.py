"""Case 1 as a MODFLOW 6 model, written through FloPy: flow with buoyancy (GWF, BUY), and TVD transport (GWT).

MODFLOW's concentration is the volume fraction of sea water. Units are metres and seconds.
"""

from pathlib import Path
from typing import Any

import flopy
import numpy as np
from flopy import mf6
from scipy.spatial import KDTree
from workloads import centres

from fe_swi.case import load_case
from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.operators import Array

_AUXILIARY = ["concentration"]


class Modflow:
    """Writes the model into `folder`, where `mf6` runs it. Like fe-swi, it saves head and salinity at every step.

    The case has one uniform layer, the sea on the west, inflow on the east, and wells screened through the layer.
    """

    def __init__(self, case: Path, mesh: str, folder: Path) -> None:
        self.folder = folder
        self._case: Any = load_case(case, [mesh])
        self._centres = centres(case, mesh)[::-1, ::-1]  # MODFLOW counts from the top, and from the north
        self._cells = KDTree(self._centres.reshape(-1, 3))
        fluid = self._case.fluid
        time: Any = self._case.time
        self._law = IdealMixing(fluid.sea_density / fluid.fresh_density - 1)

        simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
        mf6.ModflowTdis(
            simulation, time_units="seconds", perioddata=[(time.duration, round(time.duration / time.step), 1)]
        )
        flow, salt = mf6.ModflowGwf(simulation, modelname="flow"), mf6.ModflowGwt(simulation, modelname="salt")
        for model, tolerance in ((flow, 1e-4), (salt, 1e-3)):
            self._discretise(model)
            solver = mf6.ModflowIms(
                simulation,
                filename=f"{model.name}.ims",
                linear_acceleration="bicgstab",
                outer_dvclose=tolerance,
                inner_dvclose=tolerance / 10,
                outer_maximum=100,
                inner_maximum=300,
                relaxation_factor=0.97,
            )
            simulation.register_ims_package(solver, [model.name])
        self._flow(flow)
        self._transport(salt)
        mf6.ModflowGwfgwt(simulation, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb="salt")
        simulation.write_simulation(silent=True)

    def _discretise(self, model: mf6.MFModel) -> None:
        (layers, rows, columns, _), (dx, dy, dz) = self._centres.shape, self._case.mesh.cell_size
        bottoms = self._centres[:, 0, 0, 2] - dz / 2
        package = mf6.ModflowGwfdis if isinstance(model, mf6.ModflowGwf) else mf6.ModflowGwtdis
        package(model, nlay=layers, nrow=rows, ncol=columns, delr=dx, delc=dy, top=bottoms[0] + dz, botm=bottoms)

    def _flow(self, model: mf6.ModflowGwf) -> None:
        case, (layers, rows, columns, _) = self._case, self._centres.shape
        (sand,), (sea, inland), (dx, dy, dz) = case.layers, case.boundaries, case.mesh.cell_size
        fresh, salty, (kx, ky, kz) = case.fluid.fresh_density, case.fluid.sea_density, sand.hydraulic_conductivity
        mf6.ModflowGwfnpf(model, icelltype=0, k=kx, k22=ky, k33=kz)
        mf6.ModflowGwfic(model, strt=0.0)
        mf6.ModflowGwfbuy(model, denseref=fresh, packagedata=[(0, salty - fresh, 0.0, "salt", "concentration")])

        side = list(np.ndindex(layers, rows))
        coast = [((*cell, 0), sea.level.values[0], kx * dy * dz / (dx / 2), 1.0, salty) for cell in side]
        mf6.ModflowGwfghb(model, pname="sea", auxiliary=[*_AUXILIARY, "density"], stress_period_data=coast)
        rates = [((*cell, columns - 1), inland.flux.values[0] * dy * dz, 0.0) for cell in side]
        for well in case.wells:
            _, row, column = np.unravel_index(self._cells.query([*well.position, 0])[1], (layers, rows, columns))
            rates += [((layer, row, column), -well.pumping.values[0] / layers, 0.0) for layer in range(layers)]
        mf6.ModflowGwfwel(model, pname="rates", auxiliary=_AUXILIARY, stress_period_data=rates)
        mf6.ModflowGwfoc(model, head_filerecord="flow.hds", saverecord=[("head", "all")])

    def _transport(self, model: mf6.ModflowGwt) -> None:
        (sand,), start = self._case.layers, self._case.initial.salinity
        salinity = start.values[KDTree(start.points).query(self._centres)[1]]
        mf6.ModflowGwtic(model, strt=self._law.concentration(salinity))
        mf6.ModflowGwtmst(model, porosity=sand.porosity)
        mf6.ModflowGwtadv(model, scheme="tvd")
        mf6.ModflowGwtdsp(model, xt3d_off=True, diffc=sand.diffusion)
        mf6.ModflowGwtssm(model, sources=[(name, "aux", "concentration") for name in ("sea", "rates")])
        mf6.ModflowGwtoc(model, concentration_filerecord="salt.ucn", saverecord=[("concentration", "all")])

    def last_salinity(self, points: Array) -> Array:
        """In the cells that hold these points, once `mf6` has run."""
        with flopy.utils.HeadFile(self.folder / "salt.ucn", text="concentration") as file:
            return self._law.salinity(file.get_data().ravel()[self._cells.query(points)[1]])
