"""A fraction from 0 to 1, as a function of an unbounded unknown: a logistic curve about a first guess."""

import numpy as np
from scipy.special import expit, logit

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked

#: The least stretch, and how much is added in a cell whose surroundings are wholly of the other kind.
_LEAST = 0.001
_NEARBY = 0.25
#: The radius of the corners, as a share of the stretch.
_ROUNDING = 0.1
#: The most that a departure is magnified beside a sharp front. A plane front needs about three.
_MOST_GAIN = 4.0


class Bounded:
    """The map from an unbounded departure to a fraction.

    The curve is stretched past each end, so that a fraction of 0 or 1 can still move, and is cut off again.

    The stretch follows the `surroundings`, a local mean of the guess. Beside salt water it is wide, so that a front
    moves easily. Deep in fresh water it is narrow, so that the unknown is nearly log conductivity, to which ERT
    responds almost linearly. The cut has round corners: a sharp one would hide the gradient in fresh water.

    The curve is steep only for middling fractions, and a front that is sharp on fine cells has none, so it would hardly
    move. Departures are therefore magnified until each cell responds as it would in the `blurred` guess.
    """

    def __init__(self, guess: Array, surroundings: Array, blurred: Array | None = None) -> None:
        self._below, self._above = _LEAST + _NEARBY * surroundings, _LEAST + _NEARBY * (1 - surroundings)
        self._span = 1 + self._below + self._above
        self._middle = logit((guess + self._below) / self._span)
        self._round = _ROUNDING * np.sqrt(_LEAST * np.minimum(self._below, self._above))
        own, wanted = (
            (x + self._below) * (1 + self._above - x) for x in (guess, guess if blurred is None else blurred)
        )
        self._gain = np.clip(wanted / own, 1, _MOST_GAIN)

    def __call__(self, departure: Tracked) -> Tracked:
        """With no departure this is the guess, but for the round corners."""
        curve = expit(self._middle + self._gain * departure.value)
        stretched = (self._span * curve - self._below) / self._round
        beyond = stretched - 1 / self._round
        fraction = self._round * (np.logaddexp(0, stretched) - np.logaddexp(0, beyond))
        slope = (expit(stretched) - expit(beyond)) * self._span * curve * (1 - curve) * self._gain
        return Tracked(np.clip(fraction, 0, 1), slope * departure.change)
