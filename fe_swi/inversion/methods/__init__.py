"""The ways to couple the data. Each is one file here, and one line of `METHODS`.

This module loads no numerical library, because the command line reads it. The methods import no physics.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fe_swi.inversion.methods.method import Method

#: With their lines of help. The first is the default.
METHODS = {
    "admm": "alternates between ERT and groundwater",
    "joint": "fits all data at once",
    "coupled": "fits the wells, and then ERT",
    "soft": "lets the ground depart from Archie's law",
    "cross-gradient": "shares only structure",
    "wells": "leaves ERT out",
    "ert": "fits the readings alone",
}


def method_class(name: str) -> "type[Method]":
    """The method "cross-gradient" is the class `CrossGradient` in `cross_gradient.py`."""
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    return getattr(module, name.title().replace("-", ""))
