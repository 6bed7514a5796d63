"""The table `[inversion]`, whose keys are the fields of `Options`."""

from dataclasses import fields, make_dataclass
from typing import Any

from fe_swi.inversion.options import Options
from fe_swi.keys.parts import Part, key

#: The order in which stored checkpoints hash the keys. This is a record: never change it. Later keys follow by name.
_HASHED = """estimate uncertainty sensitivity robust max_iterations lengths deviation permeability_deviation
cell_permeability_deviation inflow_deviation pumping_deviation archie_deviation formation_deviation clay_deviation
past_deviation porosity_deviation dispersivity_deviation anisotropy_deviation repeated_error petrophysical_error prior
penalty beta rho relaxation samples rank"""

_KEYS = {each.name: (each.name, each.type, key(each.metadata["kind"], each.default)) for each in fields(Options)}
_ORDERED = [_KEYS[name] for name in dict.fromkeys([*_HASHED.split(), *sorted(_KEYS)])]

Inversion: Any = make_dataclass("Inversion", _ORDERED, bases=(Part,), frozen=True, kw_only=True, eq=False)
