"""Seawater intrusion on FEniCSx: simulate an aquifer, estimate its salinity from wells and ERT, and forecast from it.

The names below are the public API, which every later release keeps. Each loads on first use. Import this package
before `dolfinx`. Units and signs are stated in `fe_swi.equations.fluid`.
"""

import importlib
import importlib.util
import sys
from typing import Any

from fe_swi._moved import Moved
from fe_swi._version import __version__
from fe_swi.errors import InputError, SolverError

# The binary wheel of DOLFINx must load before anything that uses MPI or PETSc. Conda's needs no such step.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

sys.meta_path.insert(0, Moved())

_HOMES = {
    "commands.checking": ("check", "check_derivatives"),
    "commands.converting": ("convert",),
    "commands.exporting": ("export",),
    "commands.designing": ("design",),
    "commands.forecasting": ("forecast",),
    "commands.importing": ("import_model",),
    "commands.inverting": ("invert",),
    "commands.meshing": ("write_mesh",),
    "commands.optimising": ("optimise",),
    "commands.simulating": ("simulate",),
    "results.result": ("Result",),
    "mesh.domain": ("Domain",),
    "mesh.layered": ("Refinement", "Stratum", "layered_mesh"),
    "mesh.imported": ("read_mesh",),
    "groundwater.aquifer": ("Aquifer",),
    "groundwater.boundaries": ("Drain", "Inflow", "Recharge", "Water", "Well"),
    "formats.series": ("Series",),
    "groundwater.model": ("Groundwater",),
    "formats.ert.survey": ("Survey",),
    "formats.coils": ("Coils",),
    "geophysics.em": ("EmModel",),
    "geophysics.ert.model": ("Ground", "ResistivityModel"),
    "geophysics.petrophysics": ("Archie", "Petrophysics"),
    "inversion.options": ("Options",),
    "observations.ert": ("Ert",),
    "observations.em": ("Em",),
    "observations.logs": ("Logs",),
    "observations.heads": ("Heads",),
    "observations.samples": ("Samples",),
    "observations.integrals": ("Integrals",),
    "inversion.coupled": ("CoupledModel",),
    "inversion.estimate": ("estimate",),
}
__all__ = ["InputError", "SolverError", "__version__", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fe_swi.{home}"), name)
    raise AttributeError(f"module 'fe_swi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
