"""The end of the run that makes a first guess, as it is stated and under factors on its permeability."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.groundwater import steady
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.storing import StoringStepper
from fe_swi.unknowns.initial import SPACING

#: A moved guess need be no steadier than this: interpolating between two runs errs by more.
_TOLERANCE = 1e-2


class Reruns:
    """`flow` builds the `stated` model on another aquifer, and so chooses steps that suit it."""

    def __init__(self, stated: Groundwater, flow: Callable[[Aquifer], Groundwater], initial: Array) -> None:
        self._stated, self._flow, self._initial = stated, flow, initial
        self._ends: dict[float, tuple[Array, Array]] = {}

    def end(self, factor: float) -> tuple[Array, Array]:
        """The last salinity and heads."""
        if (log := round(math.log(factor), 12)) not in self._ends:
            self._ends[log] = self._run(log)
        return self._ends[log]

    def _run(self, log: float) -> tuple[Array, Array]:
        model = self._stated
        if log:
            model = self._flow(model.aquifer.scaled({"permeability": np.full(model.grid.cells, log)}))
        if not (log and model.steady):
            (last,) = deque(model.run(self._initial), maxlen=1)
            model.free_solvers()
            return last.salinity, last.head
        # A front settles slowly, so each run starts where the next nearer to the stated one ends.
        salinity, head = self.end(math.exp(math.copysign(max(abs(log) - SPACING, 0), log)))
        stepper, amounts = model.stepper({}), model.drivers.means(0.0, 0.0)
        if isinstance(stepper, StoringStepper):
            stepper = replace(stepper, beginning=head)
        state = stepper.start(model.concentration(salinity), amounts).state
        state = steady.settle(stepper, state, model.steady_step, _TOLERANCE)[0]
        return model.law.salinity(stepper.concentration(state)), stepper.flow(state, amounts)[0].head
