"""Rates that rise together, and how far they can rise before a limit is passed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.decisions.limits import POWER
from fe_swi.fem.operators import Array

_MOST_RUNS = 14


@dataclass(frozen=True)
class Ray:
    """From the rates `origin` at a scale of 0, through `origin + step` at 1. Each stops at its `most`."""

    origin: Array
    step: Array
    most: Array

    @classmethod
    def through(cls, rates: Array, least: Array, most: Array) -> "Ray":
        """Pumping is scaled, and injection stays. If nothing is pumped, the ray leads to the most."""
        origin = np.minimum(rates, np.clip(0, least, most))
        step = rates - origin
        if not (step > 1e-9 * (most - least)).any():
            step = (most - origin) * (most > 0)
        return cls(origin, step, most)

    def __call__(self, scale: float) -> Array:
        return np.minimum(self.origin + scale * self.step, self.most)

    @property
    def top(self) -> float:
        """The scale beyond which no rate of any size rises."""
        rising = self.step > 1e-3 * self.step.max()
        return float(np.max((self.most - self.origin)[rising] / self.step[rising], initial=1.0))


@dataclass(frozen=True)
class Reach:
    """The scale at which the first limit is met. Beyond a ray's top, it is extrapolated."""

    scale: float
    #: Whether a limit is passed even at a scale of 0.
    fails: bool
    #: The runs that were made: each scale with its margins.
    trials: list[tuple[float, Array]]

    def line(self, scale: float) -> tuple[Array, Array]:
        """The margins at this scale and their slopes, from the two nearest runs."""
        (near, margins), *others = sorted(self.trials, key=lambda trial: abs(trial[0] - scale))
        other = next((trial for trial in others if trial[0] != near), None)
        slopes = (other[1] - margins) / (other[0] - near) if other else np.zeros(len(margins))
        return margins + slopes * (scale - near), slopes


def reach(margins: Callable[[float], Array], top: float, guess: float, tolerance: float) -> Reach:
    """The secant method on each margin, kept within the scales known to be safe and unsafe.

    It ends when the next scale is within the `tolerance`, as a share, of the last. That one is not run.
    """
    trials: list[tuple[float, Array]] = []
    scale, safe, unsafe = min(guess, top), -np.inf, np.inf
    for _ in range(_MOST_RUNS):
        trials.append((scale, margins(scale)))
        worst, root = trials[-1][1].max(), _root(trials)
        safe, unsafe = (scale, unsafe) if worst <= 0 else (safe, scale)
        if unsafe == 0:
            return Reach(0.0, True, trials)
        if safe == top:
            return Reach(float(np.clip(root, top, 1.5 * top)), False, trials)
        settled = abs(worst) < (1 if len(trials) > 1 else 0.1) and abs(root - scale) <= tolerance * scale
        if safe <= root <= min(unsafe, top) and settled:
            return Reach(root, False, trials)
        if unsafe - safe <= tolerance * safe:
            return Reach(root if safe <= root <= unsafe else safe, False, trials)
        if unsafe == np.inf:
            scale = min(max(root, 1.01 * scale), 3 * scale or top / 10, top)
        elif safe < 0:
            scale = root if root > scale / 10 else 0.0
        else:
            width = unsafe - safe
            scale = root if safe + width / 50 < root < unsafe - width / 50 else safe + width / (2 if safe else 4)
    return Reach(max(safe, 0.0), safe < 0, trials)


def _root(trials: list[tuple[float, Array]]) -> float:
    scale, margins = trials[-1]
    if len(trials) == 1:  # as if the salinity were a power of the scale
        return scale * float(np.clip(POWER / max(POWER + margins.max(), 1e-9), 0.2, 2))
    slopes = (margins - trials[-2][1]) / (scale - trials[-2][0])
    rising = slopes > 1e-12
    if (~rising & (margins > 0)).any():
        return -np.inf
    return float(np.min(scale - margins[rising] / slopes[rising], initial=np.inf))
