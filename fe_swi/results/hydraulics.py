"""What a result keeps of its flow model, so that its heads can be read between cells and between steps."""

from itertools import pairwise

import numpy as np

from fe_swi.equations.fluid import LinearDensity
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.stepper import Stepper
from fe_swi.results.stored_heads import Hydraulics


def hydraulics(groundwater: Groundwater, stepper: Stepper) -> Hydraulics:
    drivers, ends = groundwater.drivers, groundwater.times[groundwater.reported]
    stored = [drivers.means(*groundwater.interval(k)) for k in groundwater.reported]
    steps = np.column_stack([ends[:-1], ends[1:]])
    return Hydraulics(
        groundwater.grid.centres,
        stepper.darcy.conductivity(),
        groundwater.law.contrast,
        isinstance(groundwater.law, LinearDensity),
        steps[[before != after and not groundwater.aquifer.stores for before, after in pairwise(stored)]],
        steps[[not (drivers.hold(*step) or groundwater.aquifer.stores) for step in steps]],
        groundwater.aquifer.unconfined,
    )
