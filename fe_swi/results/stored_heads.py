"""Heads at points and times, from a result's stored states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.equations.fluid import IdealMixing, LinearDensity
from fe_swi.errors import log
from fe_swi.fem.operators import Array

FILE = "hydraulics.npz"
#: A series that is stored for this alone: the wet share of each cell that conducted the flow of the last step.
CONDUCTING = "conducting"


@dataclass(frozen=True)
class Hydraulics:
    """The coefficients of Darcy's law, kept beside the fields. Arrays over cells are in the mesh's own axes."""

    centres: Array
    #: Along each axis, or a tensor.
    conductivity: Array
    contrast: float
    linear_density: bool
    #: The (start, end) of each step whose forcing is not that of the state before, and of each in which it varies.
    changed: Array
    varying: Array
    #: Whether there is a water table.
    unconfined: bool = False

    def heads(self, field: Callable[[str, float], Array], cells: Array, points: Array, time: float) -> Array:
        """At `points` in these `cells`, whose stored values at any time `field` gives."""
        for start, end in self.varying[(self.varying[:, 0] <= time) & (time <= self.varying[:, 1])][:1]:
            if time > start or not time:
                log.warning(
                    f"levels or rates change within the step from {start:g} s to {end:g} s, and the stored heads are "
                    "under their means; for the head of a moment, list it under [heads] in the case"
                )
        # Heads follow the forcing at once, so a state from before it changed says nothing of them.
        time = self.changed[(self.changed[:, 0] < time) & (time < self.changed[:, 1]), 1].max(initial=time)
        law = (LinearDensity if self.linear_density else IdealMixing)(self.contrast)
        density, offsets = law.excess_density(law.concentration(field("salinity", time))), points - self.centres[cells]
        flux, level = field("flux", time), np.arange(points.shape[1]) < points.shape[1] - 1
        loss = self._loss(cells, flux, offsets)
        if self.unconfined:  # see `fe_swi.equations.storage.drained_darcy`
            loss += (1 / field(CONDUCTING, time) - 1) * self._loss(cells, level * flux, level * offsets)
        return field("head", time) - loss - density * offsets[:, -1]

    def _loss(self, cells: Array, flux: Array, offsets: Array) -> Array:
        """K⁻¹ q · offset"""
        own = self.conductivity[cells]
        slope = flux / own if own.ndim == 2 else np.linalg.solve(own, flux[:, :, None])[:, :, 0]
        return np.einsum("pa,pa->p", slope, offsets)
