"""`compile`: fills the caches of Python, of Numba and of the form compiler, by small runs on every cell type."""

import compileall
import logging
from itertools import product
from pathlib import Path

import numpy as np

from fe_swi.errors import log
from fe_swi.formats.coils import Coils
from fe_swi.formats.ert.survey import Survey
from fe_swi.geophysics.em import EmModel
from fe_swi.geophysics.ert.model import Ground, ResistivityModel
from fe_swi.geophysics.petrophysics import Archie
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.boundaries import Inflow, Water, Well
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.sweeps import Trajectory
from fe_swi.inversion.coupled import CoupledModel
from fe_swi.inversion.estimate import estimate
from fe_swi.inversion.options import Options
from fe_swi.mesh.layered import Stratum, layered_mesh
from fe_swi.observations.ert import Ert
from fe_swi.observations.samples import Samples
from fe_swi.solvers.precision import approximately


def warm_up() -> None:
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # pip does so too, but not for an editable install
    survey = Survey(np.array([[x, 3.0, 0.0] for x in (3.0, 5.0, 7.0, 9.0)]), np.array([[0, 3, 1, 2]]))
    for size, cells in product(([12, 6], [12]), ("hexahedra", "tetrahedra")):
        log.info(f"compiling for {cells} in {len(size) + 1} dimensions")
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            domain = layered_mesh(size, [2] * (len(size) + 1), [Stratum("sand", 0, -6)], cells=cells)
            aquifer = Aquifer(domain, 1e-4, 0.3, 1e-9, (1.0, 0.1))
            boundaries = [Water("west", 0.0, salinity=1.0), Inflow("east", 1e-6)]
            groundwater = Groundwater(aquifer, boundaries, [Well((7, 3), (-5, -1), 1e-6)], duration=1e5, step=1e5)
            models = [ResistivityModel(domain, survey, ground) for ground in (Ground(), Ground("insulating", (2.0,)))]
            EmModel(domain, Coils(5, 3, 1, "HCP", 4, 1e4)).predict(np.zeros(domain.owned))
            data = [Samples(np.array([[3.0, 3.0, -5.0]]), values=np.ones(1), errors=0.1)]
            surveys = [Ert(model, values=np.ones(1), errors=0.1) for model in models]
            model = CoupledModel(groundwater, Archie(0.3, 1.5, 0.05, 5.0), [*surveys, *data])
            for fewest in (np.inf, 0):
                with approximately(fewest):
                    estimate(model, 0.1, "joint", Options(estimate=("initial", "permeability"), max_iterations=1))
            fixed_ground = Trajectory(groundwater, np.full(domain.owned, 0.1), {}, [("salinity", 1e5)])
            fixed_ground.adjoint(fixed_ground.tangent({"initial": np.ones(domain.owned)}))
            Groundwater(aquifer, boundaries, duration=1e5, step=1e5, solver="multigrid").final_salinity(0.1)
        finally:
            log.setLevel(level)
