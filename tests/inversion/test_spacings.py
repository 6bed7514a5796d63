"""Readings of one shape share an error over a drained zone."""

import numpy as np

from fe_swi.fem.variation import Tracked
from fe_swi.inversion.repeats import Repeats
from fe_swi.inversion.spacings import Spacings

#: Wenner readings of two spacings along a line, and then two in a borehole.
SPACING = np.repeat([10.0, 20.0], 6)
ALONG = np.tile(10.0 * np.arange(6), 2)[:, None] + SPACING[:, None] * [0, 3, 1, 2]
POSITIONS = np.concatenate([ALONG[..., None] * [1, 0, 0], ALONG[:2, :, None] * [0, 0, -1]])
PREDICTED = np.linspace(1, 2, 14)


def test_each_spacing_has_one_factor_and_a_borehole_none():
    observed = PREDICTED * np.repeat([1.1, 0.96, 1.2], [6, 6, 2])
    spacings = Spacings(POSITIONS, observed, 1e-3 * observed, height=2.0)
    np.testing.assert_allclose(spacings.deviations, [0.1, 0.05])
    read = spacings.found(PREDICTED, spacings.deviations).applied(POSITIONS, PREDICTED)
    np.testing.assert_allclose(read, [*observed[:12], *PREDICTED[12:]], rtol=1e-3)


def test_shared_and_repeated_errors_are_stored_as_they_were_fitted():
    positions, predicted = np.concatenate([POSITIONS, POSITIONS[3:]]), np.append(PREDICTED, 1.1 * PREDICTED[3:])
    observed = predicted * np.random.default_rng(0).uniform(0.9, 1.3, len(predicted))
    spacings, repeats = (
        Spacings(positions, observed, 0.02 * observed, 2.0),
        Repeats(positions, observed, 0.02 * observed),
    )
    shared = spacings.corrected(Tracked(predicted), spacings.deviations)[0]
    both = spacings.found(predicted, spacings.deviations).plus(repeats.found(shared.value, 0.05))
    np.testing.assert_allclose(both.applied(positions, predicted), repeats.corrected(shared, 0.05)[0].value)
