"""The defaults of release 0.1.0, whose checkpoints do not store them. This is a record: never change it."""

from typing import Any


def _unset(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split())


FIRST_DEFAULTS: dict[str, dict[str, Any]] = {
    "case": {"format": 1, "title": ""},
    "mesh": _unset("file cells well_size coast_size") | {"size": [], "cell_size": [], "origin": [0.0, 0.0]},
    "layer": _unset("top bottom permeability hydraulic_conductivity porosity cementation bulk_conductivity")
    | {"diffusion": 0.0, "dispersivity": [0.0, 0.0], "tortuosity": 1.0, "surface_conductivity": 0.0},
    "fluid": _unset("fresh_conductivity sea_conductivity")
    | {"fresh_density": 1000.0, "sea_density": 1025.0, "viscosity": 0.001, "gravity": 9.81}
    | {"fresh_chloride": 0.0, "sea_chloride": 19.4, "fresh_solids": 0.0, "sea_solids": 35.9},
    "boundary": _unset("x y z level flux")
    | {"side": "top", "name": "", "layers": [], "salinity": 0.0, "fixed_salinity": False},
    "well": {"name": "", "pumping": 0.0, "salinity": 0.0},
    "schedule": {"column": None, "interpolation": "step"},
    "time": _unset("start duration step") | {"steady": False},
    "initial": _unset("salinity file case") | {"column": "salinity"},
    "electrical": _unset("beside below water_level water_conductivity method")
    | {"boundary": "open", "padding": [], "refinement": 1.0},
    "ert": _unset("electrodes time relative_error absolute_error voltage_error") | {"reciprocal_errors": False},
    "survey_alone": {"relative_error": 0.03},
    "samples": {"error": None},
    "heads": {"error": None},
    "inversion": _unset("max_iterations lengths deviation beta rho rank")
    | {"estimate": ["initial"], "uncertainty": False, "sensitivity": "exact", "robust": False, "samples": 5}
    | {"permeability_deviation": 0.7, "cell_permeability_deviation": 0.2, "inflow_deviation": 0.3}
    | {"pumping_deviation": 0.3, "archie_deviation": 0.2, "petrophysical_error": 0.3}
    | {"prior": "matern", "penalty": "hessian", "relaxation": 1.0},
    "forecast": {"threshold": 0.02, "members": 30},
    "numerics": _unset("memory substeps") | {"transport": "conservative", "solver": "auto"},
}
