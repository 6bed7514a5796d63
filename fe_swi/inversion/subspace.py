"""Conjugate gradients for a Gauss-Newton step, with every direction kept.

The step minimises |r + J δ|² + β|z + δ|² over the directions found so far. For one β that is CG with full
reorthogonalisation. Keeping the directions also gives the step for any other β, or any shorter trust radius,
without another sweep through the model; and what they reveal of JᵀJ gives the posterior.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total


class Curvature:
    """A low-rank estimate FᵀF of JᵀJ, whose `factor` F has orthogonal rows."""

    def __init__(self, factor: Array, comm: MPI.Comm) -> None:
        self.factor, self._comm = factor, comm
        self.eigenvalues = total(comm, np.einsum("kn,kn->k", factor, factor))

    @classmethod
    def of(cls, rows: Array, comm: MPI.Comm, least: float, most: int) -> "Curvature":
        """From any factor, with at `most` so many eigenvalues, none below `least`."""
        values, vectors = np.linalg.eigh(total(comm, rows @ rows.T))
        kept = np.flatnonzero(values > max(least, 1e-14 * values.max(initial=0)))[::-1][:most]
        return cls(vectors[:, kept].T @ rows, comm)

    @classmethod
    def recalled(cls, memory: Array | None, z: Array, comm: MPI.Comm) -> "Curvature":
        """From a factor whose rows have the shape of the unknowns z, or from nothing."""
        return cls(np.empty((0, z.size)) if memory is None else memory.reshape(len(memory), z.size), comm)

    def solve(self, x: Array, beta: float) -> Array:
        """(FᵀF + β)⁻¹ x"""
        return (x - (total(self._comm, self.factor @ x) / (self.eigenvalues + beta)) @ self.factor) / beta


def orthonormalising(gram: Array, least: float = 1e-10) -> Array:
    """The mixing that makes rows with this Gram matrix orthonormal. Dependent rows are left out."""
    lengths = np.sqrt(np.diag(gram))
    unit = np.divide(1, lengths, out=np.zeros(len(gram)), where=lengths > 0)
    values, vectors = np.linalg.eigh(gram * unit * unit[:, None])
    kept = values > least * values.max(initial=0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T * unit


class Directions(NamedTuple):
    """Orthonormal directions that change only the unknowns `where`, and J times each."""

    where: Array
    basis: Array
    images: Array


class Subspace:
    """The search directions of one Gauss-Newton step, with J times each.

    The unknowns of the `given` directions move along those alone, and those that are `held` do not move.
    """

    def __init__(
        self,
        jacobian: Operator,
        residual: Array,
        z: Array,
        comm: MPI.Comm,
        capacity: int,
        given: tuple[Directions, ...] = (),
        held: Array | None = None,
    ) -> None:
        self._jacobian, self.residual, self.z, self._comm, self._given = jacobian, residual, z, comm, given
        self._free = np.ones(len(z), dtype=bool) if held is None else ~held
        for each in given:
            self._free[each.where] = False
        #: How many directions were given, how many have been added, and how many may be.
        self.first, self.size, self.capacity = sum(len(each.basis) for each in given), 0, capacity
        self._basis = np.empty((capacity, len(z)))
        self._images = np.vstack([*(each.images for each in given), np.zeros((capacity, len(residual)))])
        known = self._images[: self.first]
        self._hessian = total(comm, known @ known.T)
        self._slopes = total(comm, known @ residual)
        self._offsets = total(comm, np.concatenate([[], *(each.basis @ z[each.where] for each in given)]))
        self.misfit, self._prior = total(comm, np.array([residual @ residual, z @ z]))
        #: Combinations of the directions, each with JᵀJ times it; and the sum of those that `gradient` asked for.
        self._probes: list[tuple[Array, Array]] = []
        self._reached, self._hessian_step = np.zeros(self.first + capacity), np.zeros(len(z))

    @cached_property
    def slope(self) -> Array:
        """Jᵀr"""
        return self._jacobian.transpose(self.residual)

    @cached_property
    def _diagonalised(self) -> tuple[Array, Array, Array, Array]:
        """JᵀJ within the subspace: its eigenvalues and eigenvectors, and Jᵀr and z along those."""
        values, rotation = np.linalg.eigh(self._hessian)
        return np.maximum(values, 0), rotation, self._slopes @ rotation, self._offsets @ rotation

    @property
    def eigenvalues(self) -> Array:
        return self._diagonalised[0]

    @property
    def _rotation(self) -> Array:
        return self._diagonalised[1]

    def extend(self, direction: Array) -> bool:
        """Add a direction, at the cost of a tangent sweep. False if it is nothing new."""
        basis, length = self._basis[: self.size], np.sqrt(total(self._comm, direction @ direction))
        direction = direction * self._free
        for _ in range(2):
            direction = direction - total(self._comm, basis @ direction) @ basis
        new, count = np.sqrt(total(self._comm, direction @ direction)), self.first + self.size
        if self.size == self.capacity or not new > 1e-9 * length:
            return False
        unit = self._basis[self.size] = direction / new
        image = self._images[count] = self._jacobian.apply(unit)
        products = np.append([image @ self.residual, unit @ self.z], self._images[: count + 1] @ image)
        slope, offset, *row = total(self._comm, products)
        self._hessian = np.pad(self._hessian, (0, 1))
        self._hessian[-1] = self._hessian[:, -1] = row
        self._slopes, self._offsets = np.append(self._slopes, slope), np.append(self._offsets, offset)
        self.size += 1
        vars(self).pop("_diagonalised", None)
        return True

    @property
    def added(self) -> tuple[Array, Array]:
        """J times each direction that was added, and how far z lies along it."""
        return self._images[self.first : self.first + self.size], self._offsets[self.first :]

    def _probe(self, weights: Array) -> Array:
        """JᵀJ times a combination of the directions, at the cost of an adjoint sweep."""
        image = self._jacobian.transpose(weights @ self._images) if weights.any() else np.zeros(len(self.z))
        self._probes.append((weights, image))
        return image

    def last_image(self) -> Array:
        """JᵀJ times the newest direction."""
        return self._probe(1.0 * (np.arange(len(self._images)) == self.first + self.size - 1))

    def least(self, residual: Array, beta: float) -> Array:
        """The coefficients of the step δ that minimises |residual + J δ|² + β|δ|², for another residual."""
        rhs = total(self._comm, self._images[: len(self.eigenvalues)] @ residual)
        return -(rhs @ self._rotation) / (self.eigenvalues + beta)

    def coordinates(self, x: Array) -> Array:
        """The coefficients of the step that is nearest to x."""
        along = np.concatenate([*(each.basis @ x[each.where] for each in self._given), self._basis[: self.size] @ x])
        return total(self._comm, along) @ self._rotation

    def images(self) -> Array:
        """J times a unit of each coefficient."""
        return self._rotation.T @ self._images[: len(self.eigenvalues)]

    def preconditioned(self, x: Array, beta: float) -> Array:
        """(JᵀJ + β)⁻¹ x within the subspace. Beyond it, the curvature is taken as the median one."""
        beyond = 1 / (beta + np.median(self.eigenvalues))
        return beyond * x + self.step(self.coordinates(x) * (1 / (self.eigenvalues + beta) - beyond))

    def image(self, coefficients: Array) -> Array:
        """J times a step."""
        return (self._rotation @ coefficients) @ self._images[: len(coefficients)]

    def coefficients(self, beta: float, radius: float = np.inf) -> tuple[Array, float]:
        """The best step no longer than `radius`, and the damping that holds it there."""
        slope, offset = self._diagonalised[2:]
        rhs, damping = -(slope + beta * offset), 0.0
        for _ in range(30):  # Newton's method on 1/|step|, which approaches from below
            step = rhs / (self.eigenvalues + beta + damping)
            length = np.linalg.norm(step)
            if length <= 1.01 * radius:
                break
            damping += (length / radius - 1) * length**2 / (step**2 / (self.eigenvalues + beta + damping)).sum()
        return step, damping

    def gains(self, beta: float, damping: float) -> Array:
        """By how much each added direction, in the order of their finding, lowered the damped model's cost."""
        hessian = (self._rotation * (self.eigenvalues + beta + damping)) @ self._rotation.T
        rhs = self._slopes + beta * self._offsets
        return np.linalg.solve(np.linalg.cholesky(hessian), rhs)[self.first :] ** 2

    def predict(self, coefficients: Array) -> tuple[float, float]:
        """|r + J δ|² and |z + δ|²"""
        slope, offset = self._diagonalised[2:]
        misfit = self.misfit + coefficients @ (2 * slope + self.eigenvalues * coefficients)
        return float(misfit), float(self._prior + coefficients @ (2 * offset + coefficients))

    def step(self, coefficients: Array) -> Array:
        return self._combined(self._rotation @ coefficients)

    def _combined(self, weights: Array) -> Array:
        step, start = weights[..., self.first : self.first + self.size] @ self._basis[: self.size], 0
        for each in self._given:
            step[..., each.where] = weights[..., start : start + len(each.basis)] @ each.basis
            start += len(each.basis)
        return step

    def gradient(self, coefficients: Array, beta: float, damping: float) -> Array:
        """Half the gradient of the damped quadratic model at this step, by the unknowns that are free."""
        weights = np.pad(self._rotation @ coefficients, (0, self.capacity - self.size))
        self._hessian_step, self._reached = self._hessian_step + self._probe(weights - self._reached), weights
        return self._free * (
            self.slope + self._hessian_step + beta * self.z + (beta + damping) * self.step(coefficients)
        )

    def curvature(self, earlier: Curvature, beta: float, most: int) -> Curvature:
        """A block BFGS update: what the earlier estimate said of the probed directions gives way to what was found."""
        if not self._probes:
            return earlier
        weights, images = (np.array(each) for each in zip(*self._probes, strict=True))
        weights = weights[:, : self.first + self.size]
        measured = orthonormalising(weights @ self._hessian @ weights.T) @ images
        steps = self._combined(orthonormalising(weights @ weights.T) @ weights)
        rotation, overlap, _ = np.linalg.svd(total(self._comm, earlier.factor @ steps.T))
        kept = np.ones(len(rotation))
        kept[: len(overlap)] = np.sqrt(beta / (beta + overlap**2))
        return Curvature.of(np.vstack([measured, (rotation * kept).T @ earlier.factor]), self._comm, 0.03 * beta, most)
