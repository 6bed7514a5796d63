"""A factor on each layer's vertical permeability alone."""

from fe_swi.keys.parts import key
from fe_swi.unknowns.by_layer import ByLayer
from fe_swi.unknowns.options import PRIOR_DEVIATION


class Anisotropy(ByLayer):
    name, noun = "anisotropy", "ratio of vertical to horizontal permeability"
    anisotropy_deviation: float = key(PRIOR_DEVIATION, 0.7)
