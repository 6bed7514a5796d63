"""A section with a water table as a MODFLOW 6 model, under its Newton option. Units are metres and seconds.

The case has the sea on its west wall and on part of its top, recharge, one drain, and layers of one ground. MODFLOW's
cells are boxes, and those whose centres lie above the ground are inactive.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import flopy
import numpy as np
from flopy import mf6

from fe_swi.case import load_case
from fe_swi.equations.fluid import IdealMixing
from fe_swi.fem.operators import Array


def write_newton(
    folder: Path, case: Any, cells: dict[str, Any], drive: Callable[[mf6.ModflowGwf, list[float]], None], start: Any
) -> None:
    """Writes both models on these `cells`. `drive` adds the flow's own packages, given each period's recharge."""
    rain, upper = next(each for each in case.boundaries if each.type == "recharge").flux, case.layers[0]
    ends = np.append(rain.times[rain.times < case.time.duration], case.time.duration)
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    periods = [(length, round(length / case.time.step), 1) for length in np.diff(ends)]
    mf6.ModflowTdis(simulation, time_units="seconds", nper=len(periods), perioddata=periods)
    flow = mf6.ModflowGwf(simulation, modelname="flow", newtonoptions="newton under_relaxation")
    salt = mf6.ModflowGwt(simulation, modelname="salt")
    for model, grid, closure in ((flow, mf6.ModflowGwfdis, 1e-4), (salt, mf6.ModflowGwtdis, 1e-3)):
        grid(model, **cells)
        limits = {"outer_dvclose": closure, "inner_dvclose": closure / 10, "outer_maximum": 200, "inner_maximum": 300}
        solver = mf6.ModflowIms(
            simulation, filename=f"{model.name}.ims", complexity="moderate", linear_acceleration="bicgstab", **limits
        )
        simulation.register_ims_package(solver, [model.name])
    drive(flow, list(rain.values[: len(periods)]))
    fresh, salty = case.fluid.fresh_density, case.fluid.sea_density
    mf6.ModflowGwfic(flow, strt=case.initial.level)
    mf6.ModflowGwfbuy(flow, denseref=fresh, packagedata=[(0, salty - fresh, 0.0, "salt", "concentration")])
    mf6.ModflowGwfoc(flow, head_filerecord="flow.hds", saverecord=[("head", "all")])
    mf6.ModflowGwtic(salt, strt=start)
    mf6.ModflowGwtmst(salt, porosity=upper.porosity)
    mf6.ModflowGwtadv(salt, scheme="tvd")
    mf6.ModflowGwtdsp(salt, diffc=upper.diffusion, alh=upper.dispersivity[0], ath1=upper.dispersivity[1])
    mf6.ModflowGwtssm(salt, sources=[("sea", "aux", "concentration")])
    mf6.ModflowGwtoc(salt, concentration_filerecord="salt.ucn", saverecord=[("concentration", "all")])
    mf6.ModflowGwfgwt(simulation, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb="salt")
    simulation.write_simulation(silent=True)


class Dunes:
    """Writes the model into `folder`. Like fe-swi, it saves head and salinity at every step."""

    def __init__(self, file: Path, settings: list[str], folder: Path) -> None:
        case: Any = load_case(file, settings)
        self.folder, self._law = folder, IdealMixing(case.fluid.sea_density / case.fluid.fresh_density - 1)
        (dx, dz), upper = case.mesh.cell_size, case.layers[0]
        self._x = np.arange(dx / 2, case.mesh.size[0], dx)
        self._ground = np.interp(self._x, *upper.top[:, ::2].T)
        self._z = np.arange(case.layers[-1].bottom + dz / 2, self._ground.max(), dz)[::-1]
        self._active = self._z[:, None] < self._ground
        shape = {"nlay": len(self._z), "nrow": 1, "ncol": len(self._x), "delr": dx, "delc": 1.0}
        cells = shape | {"top": self._z[0] + dz / 2, "botm": self._z - dz / 2, "idomain": 1 * self._active[:, None]}
        write_newton(folder, case, cells, lambda flow, rains: self._flow(flow, case, rains), case.initial.salinity)

    def _flow(self, model: mf6.ModflowGwf, case: Any, rains: list[float]) -> None:
        (dx, dz), upper, (sea, beach, rain, drain) = case.mesh.cell_size, case.layers[0], case.boundaries
        (kx, _, kz), salty = upper.hydraulic_conductivity, case.fluid.sea_density
        drains = np.broadcast_to((self._z > upper.bottom)[:, None, None] * 1, self._active[:, None].shape).copy()
        level, top = sea.level.values[0], self._active.argmax(axis=0)
        mf6.ModflowGwfnpf(model, icelltype=drains, k=kx, k33=kz)
        mf6.ModflowGwfsto(
            model, iconvert=drains, ss=upper.specific_storage, sy=upper.specific_yield, transient={0: True}
        )

        def columns(boundary: Any) -> Array:
            return np.flatnonzero((boundary.x[0] < self._x) & (self._x < boundary.x[1]))

        wet = [((k, 0, 0), kx * dz / (dx / 2)) for k in np.flatnonzero(self._active[:, 0])]
        wet += [((top[i], 0, i), kz * dx / (dz / 2)) for i in columns(beach)]
        coast = [(cell, level, conductance, 1.0, salty) for cell, conductance in wet]
        mf6.ModflowGwfghb(model, pname="sea", auxiliary=["concentration", "density"], stress_period_data=coast)
        rates = {period: [((top[i], 0, i), flux) for i in columns(rain)] for period, flux in enumerate(rains)}
        mf6.ModflowGwfrch(model, stress_period_data=rates)
        outlets = [((top[i], 0, i), self._ground[i], kz * dx / (dz / 2)) for i in columns(rain)]
        ditch = int(np.abs(self._z - drain.level.values[0]).argmin())
        outlets += [((ditch, 0, i), drain.level.values[0], drain.leakance * dx) for i in columns(drain)]
        mf6.ModflowGwfdrn(model, stress_period_data=outlets)

    def last_salinity(self, points: Array) -> Array:
        """In the cells that hold these points, once `mf6` has run."""
        layers, columns = (
            np.abs(at[:, None] - own).argmin(axis=1) for at, own in ((points[:, 2], self._z), (points[:, 0], self._x))
        )
        with flopy.utils.HeadFile(self.folder / "salt.ucn", text="concentration") as file:
            return self._law.salinity(file.get_data()[layers, 0, columns])
