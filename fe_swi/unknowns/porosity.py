"""A factor on each layer's porosity, in the transport and in Archie's law."""

from fe_swi.keys.parts import key
from fe_swi.unknowns.by_layer import ByLayer
from fe_swi.unknowns.options import PRIOR_DEVIATION


class Porosity(ByLayer):
    name = noun = "porosity"
    porosity_deviation: float = key(PRIOR_DEVIATION, 0.2)
