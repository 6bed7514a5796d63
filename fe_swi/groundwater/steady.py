"""The state that a step no longer changes, by Anderson acceleration of the steps themselves."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.groundwater.anderson import Anderson
from fe_swi.groundwater.flow import Solved
from fe_swi.groundwater.stepper import Stepper
from fe_swi.groundwater.storing import StoringStepper
from fe_swi.solvers.precision import approximately

#: The state is steady when, at its present pace, its rms concentration would move this much in one renewal time.
TOLERANCE = 1e-4
#: What difference quotients need. Otherwise they differentiate the way to the steady state too.
EXACT = 1e-10
_DEPTH, _BURST, _MOST_STEPS = 20, 4, 40_000


def _fresh_flow(stepper: Stepper) -> Solved:
    amounts = stepper.drivers.means(0.0, 0.0)
    if isinstance(stepper, StoringStepper):
        stepper = replace(stepper, beginning=None)
    return stepper.first_flow(np.zeros(stepper.aquifer.grid.cells), amounts)


def renewal_time(stepper: Stepper, flow: Solved) -> float:
    """About how long it takes to renew the aquifer's water, by flow or, failing that, by diffusion."""
    aquifer = stepper.aquifer
    grid, sources = aquifer.grid, flow.sources
    through = (np.abs(flow.flux[grid.exterior]).sum() + sources.pumped.sum() + sources.injected.sum()) / 2
    volume, through, spreading, sinking = total(
        grid.comm,
        np.array([
            aquifer.pore_volumes.sum(),
            through,
            aquifer.pore_volumes @ aquifer.diffusion,
            abs(aquifer.contrast) * grid.volumes @ aquifer.hydraulic_conductivity[:, -1],
        ]),
    )  # fmt: skip
    length = total(grid.comm, grid.volumes.sum()) ** (1 / grid.dim)
    rate = max(through, spreading / length**2, 1e-3 * sinking / length) / volume
    return 1 / rate if rate > 0 else 1.0


def steady_step(stepper: Stepper, coupling: float) -> float:
    """A step that the coupling allows, and in which the fresh flow crosses about one cell."""
    aquifer, grid = stepper.aquifer, stepper.aquifer.grid
    flow = _fresh_flow(stepper)
    through = np.maximum(grid.outflows(flow.flux), 0).sum() / (grid.dim if grid.simplex else 1)
    volume, through = total(grid.comm, np.array([aquifer.pore_volumes.sum(), through]))
    return float(min(coupling, volume / through if through else math.inf, renewal_time(stepper, flow) / 20))


def settle(
    stepper: Stepper, state: Array, step: float, tolerance: float, aim: float | None = None
) -> tuple[Array, int]:
    """Returns the steady state, and the number of steps taken.

    With an `aim` below the tolerance, it goes on towards that for as long as it gains.
    """
    comm, weight = stepper.aquifer.grid.comm, stepper.scales()
    pace, mixing = renewal_time(stepper, _fresh_flow(stepper)) / (_BURST * step), Anderson(comm, weight, _DEPTH)
    best, best_at = math.inf, 0
    for count in range(_BURST, _MOST_STEPS + 1, _BURST):
        image = state
        with approximately() if aim is None and best > 10 * TOLERANCE else nullcontext():
            for _ in range(_BURST):
                image = stepper.step(image, (0.0, step)).state
        residual = weight * (image - state)
        drift = pace * math.sqrt(total(comm, residual @ residual))
        if drift < (aim or tolerance):
            return image, count
        if drift < 0.9 * best:
            best, best_at = drift, count
        elif count - best_at > max(400, best_at) and best < 100 * tolerance:
            break  # a limiter that flickers keeps a few cells moving for ever
        # While a front is still travelling, the best mix often lies behind it, and would hold it back.
        jump, state = mixing.jump(state, image), image
        if total(comm, (weight * jump) @ residual) > 0:
            state = stepper.bounded(image + jump, image)
    if best >= 100 * tolerance:
        raise SolverError(f"no steady state after {count} steps of {step:.3g} s")
    return image, count
