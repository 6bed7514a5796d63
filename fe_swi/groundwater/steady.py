"""The state that a step no longer changes, by Anderson acceleration of the steps themselves."""

import math

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.groundwater.stepper import Stepper

#: The state is steady when, at its present pace, its rms concentration would move this much in one renewal time.
TOLERANCE = 1e-4
#: What difference quotients need. Otherwise they differentiate the way to the steady state too.
EXACT = 1e-10
_DEPTH, _BURST, _MOST_STEPS = 20, 4, 40_000


def renewal_time(stepper: Stepper) -> float:
    """About how long it takes to renew the aquifer's water, by flow or, failing that, by diffusion."""
    aquifer = stepper.aquifer
    grid, forcing = aquifer.grid, stepper.forcing((0.0, 0.0))
    flux = stepper.flow(np.zeros(grid.cells), (0.0, 0.0)).flux
    through = (np.abs(flux[grid.exterior]).sum() + forcing.pumped.sum() + forcing.injected.sum()) / 2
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
    flux = stepper.flow(np.zeros(grid.cells), (0.0, 0.0)).flux
    through = np.maximum(grid.outflows(flux), 0).sum() / (grid.dim if grid.simplex else 1)
    volume, through = total(grid.comm, np.array([aquifer.pore_volumes.sum(), through]))
    return float(min(coupling, volume / through if through else math.inf, renewal_time(stepper) / 20))


def settle(
    stepper: Stepper, concentration: Array, step: float, tolerance: float, aim: float | None = None
) -> tuple[Array, int]:
    """Returns the steady concentration, and the number of steps taken.

    With an `aim` below the tolerance, it goes on towards that for as long as it gains.
    """
    comm, volumes = stepper.aquifer.grid.comm, stepper.aquifer.pore_volumes
    weight = np.sqrt(volumes / total(comm, volumes.sum()))
    pace = renewal_time(stepper) / (_BURST * step)
    images: list[Array] = []
    residuals: list[Array] = []
    best, best_at = math.inf, 0
    for count in range(_BURST, _MOST_STEPS + 1, _BURST):
        image = concentration
        for _ in range(_BURST):
            image = stepper.step(image, (0.0, step)).concentration
        residual = weight * (image - concentration)
        drift = pace * math.sqrt(total(comm, residual @ residual))
        if drift < (aim or tolerance):
            return image, count
        if drift < 0.9 * best:
            best, best_at = drift, count
        elif count - best_at > max(400, best_at) and best < 100 * tolerance:
            break  # a limiter that flickers keeps a few cells moving for ever
        images, residuals = [*images[-_DEPTH:], image], [*residuals[-_DEPTH:], residual]
        concentration = image
        if len(images) > 1:
            differences = np.diff(residuals, axis=0)
            gram = total(comm, differences @ np.column_stack([differences.T, residual]))
            damping = 1e-8 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))
            mix = np.linalg.solve(gram[:, :-1] + damping, gram[:, -1])
            jump = -mix @ np.diff(images, axis=0)
            # While a front is still travelling, the best mix often lies behind it, and would hold it back.
            if total(comm, (weight * jump) @ residual) > 0:
                concentration = np.clip(image + jump, 0, max(1.0, image.max(initial=0)))
    if best >= 100 * tolerance:
        raise SolverError(f"no steady state after {count} steps of {step:.3g} s")
    return image, count
