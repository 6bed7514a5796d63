"""The direct current model: readings from the aquifer's conductivity, with exact derivatives."""

import logging
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from fe_swi.errors import InputError, SolverError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.formats.ert.survey import REMOTE, Survey
from fe_swi.geophysics.ert.boxes import Boxes
from fe_swi.geophysics.ert.cell_matrices import effective_coefficients
from fe_swi.geophysics.ert.electrodes import check_electrodes
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.jacobian import STORED_LIMIT, Jacobian
from fe_swi.geophysics.ert.lagrange import lagrange_elements
from fe_swi.geophysics.ert.layout import Slab, lay_out, unknowns
from fe_swi.geophysics.ert.mixed import box_lines, mixed_elements
from fe_swi.geophysics.ert.pairs import distances, half_space, has_pole_pole, ratios, reading_matrix
from fe_swi.geophysics.ert.system import System
from fe_swi.geophysics.ert.terrain import Terrain
from fe_swi.geophysics.ert.wavenumbers import wavenumbers
from fe_swi.mesh.domain import Domain
from fe_swi.solvers.precision import may_round
from fe_swi.threads import one_thread

__all__ = ["Ground", "ResistivityModel", "check_electrodes", "estimate_memory"]

_log = logging.getLogger("fe_swi")
_OPEN = Ground()
#: The error over uniform ground beyond which the user is warned, and the same where it is corrected for. Over strong
#: contrasts, about a third of a corrected error is left.
_TOLERATED, _CORRECTED = 0.03, 0.08
#: Single precision serves a search if it moves 99 % of the readings by less than this share. That is tested again
#: whenever the range of log conductivity has grown by so much.
_ROUNDED, _RETEST = 3e-4, 2.0


@dataclass
class _State:
    """The last solve, kept for its derivatives."""

    log_sigma: Array
    resistances: Array
    fields: Array
    #: The sparse derivative of the free coefficients by the conductivity of the boxes.
    slopes: Any
    #: Whether it was solved in single precision.
    rounded: bool
    #: Of the readings by those coefficients, once it has been asked for.
    derivative: Operator | None = None


@one_thread
class ResistivityModel:
    """A survey over an aquifer. A section gives 2.5-D: point electrodes in ground that is uniform along y.

    `log_sigma` is the natural logarithm of the conductivity, in S/m, of this rank's cells. Readings are resistances
    in ohms, the same on every rank. Every method is collective.

    With `anisotropy`, the conductivity is exp(`log_sigma`) times that tensor. It is 3 × 3 along x, y and z, in a
    section too: one for all cells, one for each, or a Function.
    """

    def __init__(
        self, domain: Domain, survey: Survey, ground: Ground = _OPEN, anisotropy: Array | fem.Function | None = None
    ) -> None:
        self.anisotropy = None if anisotropy is None else _checked(domain, anisotropy)
        if problems := check_electrodes(domain, survey, ground):
            raise InputError(*(message for _, message in problems))
        if not ground.open and (survey.abmn == REMOTE).any():
            _log.warning("An insulating box has no place for a remote electrode: it is taken at a bottom corner.")
        if ground.open and len(ground.padding):
            _log.info("electrical.padding is not used: open ground pads itself.")
        self.domain, self.survey, self.ground, self._comm = domain, survey, ground, domain.mesh.comm
        self._terrain = terrain = Terrain(domain, domain.to_mesh(survey.electrodes), ground)
        self._boxes = Boxes(terrain, ground, self.anisotropy)
        self._at_electrodes = self._boxes.anisotropy_at(terrain.electrodes)
        # The uniform ground for which the readings are corrected.
        self._sigma, current = effective_coefficients(terrain.mixed, terrain.dim, self._at_electrodes, self._comm)
        self._strike = _strike(terrain, survey, np.vstack([[self._sigma], self._boxes.anisotropy]))
        if terrain.mixed:
            elements = mixed_elements(terrain, self._boxes, ground, self._strike)
        else:
            slabs = lay_out(terrain, survey, ground)
            elements = lagrange_elements(terrain, self._boxes, slabs, ground, self._strike)
        self._system, self._readings = System(elements, self._comm), reading_matrix(survey)
        slopes = elements.coefficients(np.ones(len(self._boxes.fixed)))[1]
        self._free = np.flatnonzero(slopes @ (1.0 * (self._boxes.fixed == 0)))
        self._jacobian = Jacobian(self._system, survey, self._free)
        self._last: _State | None = None
        #: The range of log conductivity up to which single precision has been found to serve; None if it does not.
        self._served: float | None = -np.inf if self._strike is None and ground.open else None
        self._correction = self._half_space_correction(slabs) if ground.open else np.ones(len(survey))
        self._factors = current * self._correction
        self._warn_if_coarse()

    def predict(self, log_sigma: Array) -> Array:
        """The readings."""
        return self._solve(log_sigma).resistances.copy()

    def linearise(self, log_sigma: Array) -> tuple[Array, Operator]:
        """The readings, and their derivative by `log_sigma`. It reuses the last solve if that was at `log_sigma`."""
        state = self._solve(log_sigma)
        to_boxes = self._boxes.from_aquifer.after(Operator.by_rows(np.exp(log_sigma)))
        slopes, comm = state.slopes, self._comm
        to_coefficients = Operator(lambda x: slopes @ x, lambda y: total(comm, slopes.T @ y))
        state.derivative = state.derivative or self._jacobian.operator(state.fields)
        to_readings = Operator.by_rows(self._factors).after(state.derivative)
        return state.resistances.copy(), to_readings.after(to_coefficients).after(to_boxes)

    def coverage(self, log_sigma: Array, weights: Array) -> Array:
        """For each cell, the norm of its column of the derivative, with each reading's row times its weight."""
        state, squares = self._solve(log_sigma), np.zeros(len(log_sigma))
        block = max(1, int(2e7 / largest(self._comm, np.array(state.slopes.shape, dtype=float))))
        for start in range(0, len(self.survey), block):
            readings = slice(start, start + block)
            by_box = total(self._comm, state.slopes.T @ self._jacobian.rows(state.fields, readings))
            by_cell = self._boxes.weights.T @ by_box
            squares += np.square(by_cell, out=by_cell) @ (weights * self._factors)[readings] ** 2
        return np.exp(log_sigma) * np.sqrt(squares)

    def free_solvers(self) -> None:
        """Gives back the memory of its factor and its last fields."""
        self._system.free_solver()
        self._last = None

    def uniform_resistances(self) -> Array:
        """The readings if ground and water had 1 ohm m. If it is isotropic, they are 1 / the geometric factors."""
        return self._factors * self._uniform

    def discretisation_error(self) -> float:
        """The mesh's worst relative error in a reading over uniform ground.

        Open ground is measured against a half-space, and its readings are then corrected by what was found. An
        insulating box is measured against finer quadratic elements, which takes a solve.
        """
        return self._error

    @cached_property
    def _error(self) -> float:
        if self.ground.open:
            return float(np.abs(1 / self._correction - 1).max())
        finer = replace(
            self.ground, method="lagrange", refinement=1 if self._terrain.mixed else 1.5 * self.ground.refinement
        )
        reference = ResistivityModel(self.domain, self.survey, finer, self.anisotropy)._uniform
        return float(np.abs(1 / ratios(reference, self._uniform, self._terrain.positions, self.survey) - 1).max())

    @cached_property
    def _uniform(self) -> Array:
        return self._uniform_readings(self._system)

    def _uniform_readings(self, system: System) -> Array:
        coefficients = system.elements.coefficients(np.ones(len(self._boxes.fixed)))[0]
        return self._readings @ system.solve(coefficients)[1].ravel()

    def _half_space_correction(self, slabs: list[Slab]) -> Array:
        """The factors that make the readings exact over a uniform half-space, which conducts as the form says that the
        ground at the electrodes does. Uneven ground is flattened for this."""
        terrain, flatten = self._terrain, not self._terrain.half_space
        if flatten or self.anisotropy is not None:
            boxes = copy(self._boxes)
            boxes.anisotropy = self._at_electrodes[None]
            elements = lagrange_elements(terrain, boxes, slabs, self.ground, self._strike, flatten)
            found = self._uniform_readings(System(elements, self._comm))
        else:
            found = self._uniform
        points, top = terrain.electrodes @ terrain.axes.T if flatten else terrain.positions, terrain.sheets[-1]
        surface = top if flatten else terrain.profile(terrain.electrodes[:1, :-1])(top)[0]
        exact, mean = half_space(points, self.survey, surface, self._sigma), np.cbrt(np.linalg.det(self._sigma))
        return ratios(mean * exact, mean * found, points, self.survey)

    def _warn_if_coarse(self) -> None:
        terrain = self._terrain
        if terrain.mixed:
            # Measuring takes longer than the model itself, so it waits until electrodes are within a few cells.
            width = max(np.median(np.diff(planes)) for planes in terrain.planes) / self.ground.refinement
            if np.nanmin(distances(terrain.positions, self.survey)) > 2.5 * width:
                return
        elif not self.ground.open:
            return  # the reference itself
        if self._error > (_CORRECTED if self.ground.open else _TOLERATED):
            _log.warning(
                "The mesh for the current is too coarse for this survey: over uniform ground, its readings are up to "
                "%.0f %% off%s. Raise electrical.refinement%s.",
                100 * self._error,
                ". They are corrected for that, but only in part where the ground is not uniform" * self.ground.open,
                ', or set electrical.method = "lagrange"' * terrain.mixed,
            )

    def _solve(self, log_sigma: Array) -> _State:
        last, allowed = self._last, may_round(self._system.elements.ranges[-1])
        same = not total(self._comm, last is None or not np.array_equal(last.log_sigma, log_sigma))
        if last and same and (allowed or not last.rounded):
            return last
        if total(self._comm, np.count_nonzero(~(np.abs(log_sigma) < 100))):
            raise SolverError(
                "the electric current cannot be solved for: a conductivity is zero, infinite or undefined"
            )
        self._last = last = None  # frees its fields
        conductivity = self._boxes.from_aquifer(np.exp(log_sigma)) + self._boxes.fixed
        coefficients, slopes = self._system.elements.coefficients(conductivity)
        found = self._rounded(coefficients, conductivity) if allowed else None
        fields, potentials = found or self._system.solve(coefficients)
        if not (self.ground.open or (self.survey.abmn == REMOTE).any()):
            fields -= fields.mean(axis=2, keepdims=True)  # the large return current cancels, but leaves round-off
        resistances = self._factors * (self._readings @ potentials.ravel())
        self._last = _State(log_sigma.copy(), resistances, fields, slopes[self._free], bool(found))
        return self._last

    def _rounded(self, coefficients: Array, conductivity: Array) -> tuple[Array, Array] | None:
        """The solve in single precision, if that serves."""
        if self._served is None:
            return None
        spread, exact = np.ptp(np.log(conductivity[conductivity > 0])), None
        if spread > self._served:
            exact, self._served = self._readings @ self._system.solve(coefficients)[1].ravel(), spread + _RETEST
        with suppress(SolverError):
            found = self._system.solve(coefficients, np.float32)
            rounded = self._readings @ found[1].ravel()
            if exact is None or np.mean(np.abs(rounded - exact) > _ROUNDED * np.abs(exact)) < 0.01:
                return found
        self._served = None
        return None


def estimate_memory(domain: Domain, survey: Survey, ground: Ground = _OPEN) -> int:
    """About how many bytes a linearised model takes on all ranks together. Collective; solves nothing."""
    terrain = Terrain(domain, domain.to_mesh(survey.electrodes), ground)
    strike = _strike(terrain, survey, np.eye(3)[None])
    if terrain.mixed:
        count = int(np.prod([len(along) - 1 for along in box_lines(terrain, ground)]))
        matrix, stored = 1000 * count, 0.0
    else:
        slabs = lay_out(terrain, survey, ground)
        count, cells = unknowns(slabs), sum(slab.cells for slab in slabs)
        matrix = 16 * 9**terrain.dim * cells
        groups = min(cells, np.prod([len(planes) + 1 for planes in terrain.planes]))
        stored = min(4.0 * groups * len(survey), STORED_LIMIT * terrain.comm.size)
    factor = 100 * count ** (4 / 3) if strike is None else 1000 * count
    fields = 8 * count * len(survey.electrodes) * (1 if strike is None else len(strike[0]))
    # An inversion holds the last linearisation while it makes the next, and a solve needs two more blocks.
    return int(matrix + factor + 2 * (fields + stored) + 16 * count * len(survey.electrodes))


def _strike(terrain: Terrain, survey: Survey, tensors: Array) -> tuple[Array, Array] | None:
    """A section's wavenumbers and their weights, for distances as these conductivities stretch them."""
    if terrain.dim == 3:
        return None
    apart = distances(terrain.positions, survey)
    stretch = np.sqrt(tensors[:, 1, 1:2] / np.linalg.eigvalsh(tensors[:, ::2, ::2]))
    farthest = max(np.nanmax(apart), -2 * terrain.electrodes[:, -1].min()) * stretch.max()
    return wavenumbers(np.nanmin(apart) * stretch.min(), (100 if has_pole_pole(survey) else 4) * farthest)


def _checked(domain: Domain, anisotropy: Array | fem.Function) -> Array:
    """The anisotropy as (owned cells, 3, 3)."""
    tensors, comm = domain.grid.values(anisotropy), domain.mesh.comm
    if total(comm, tensors.shape not in ((3, 3), (domain.owned, 3, 3))):
        raise InputError(f"anisotropy: expected a 3 × 3 tensor, or one for each owned cell, but got {tensors.shape}")
    tensors = np.broadcast_to(tensors, (domain.owned, 3, 3))
    finite = np.where(np.isfinite(tensors).all(axis=(1, 2), keepdims=True), tensors, 0)
    values = np.linalg.eigvalsh(finite)
    skew, across = (
        np.abs(x).max(axis=(1, 2)) > 1e-9 * values[:, -1] for x in (finite - finite.mT, finite[:, 1:2, ::2])
    )
    faults = {
        "must be symmetric and positive definite": skew | (values[:, 0] <= 0),
        "must have y as a principal axis in a section": across & domain.section,
    }
    for rule, broken in faults.items():
        if count := total(comm, int(broken.sum())):
            raise InputError(f"anisotropy: {rule}, which fails in {count} cells")
    return tensors
