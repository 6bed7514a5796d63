"""The error that readings of one spacing share, when they are made over a drained zone.

Dry ground over salt water is a thin resistive cover. A cell holds one conductivity for its dry and its wet part, and
the current's mesh resolves such a cover only in part. Both put all readings of one shape off by about the same factor,
which falls as the spacing grows. Left out, those few factors would outweigh what all readings say of the salt.
"""

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.inversion.repeats import Repeats

#: The factor's deviation is this share of the cells' height over the reading's shortest spacing, and at most that.
_SHARE, _MOST = 0.5, 0.3
#: Spacings, and geometric factors, are alike within about this share.
_ALIKE = 0.1


class Spacings(Repeats):
    """For cells of this `height` at the water table. Readings in boreholes, or without electrodes, share nothing."""

    def __init__(self, positions: Array, observed: Array, errors: Array, height: float) -> None:
        offsets = positions[:, [0, 0, 1, 1]] - positions[:, [2, 3, 2, 3]]
        apart = np.linalg.norm(offsets, axis=2)
        nearest, uniform = np.fmin.reduce(apart, axis=1), np.nansum([1, -1, -1, 1] / apart, axis=1)
        alone = np.isnan(nearest) | (np.abs(offsets[:, :, 2]) > apart / 2).any(axis=1)
        shape = np.rint(np.log([nearest, np.abs(uniform) * nearest + 1e-6]) / _ALIKE)
        keys = np.column_stack([*np.nan_to_num(shape), np.sign(uniform), alone * np.arange(1, len(alone) + 1)])
        super().__init__(positions, observed, errors, np.unique(keys + 0.0, axis=0, return_inverse=True)[1].ravel())
        each = np.fmin(_SHARE * height / nearest, _MOST)
        #: Of each shared factor.
        self.deviations = self._sum(each) / self._sum(np.ones(len(each)))
