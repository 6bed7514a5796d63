"""Small linear operators that act on each row of an array: one cell, facet or particle at a time."""

from typing import Any

import numpy as np
from numba import njit

from fe_swi.caches import guard_kernels
from fe_swi.fem.operators import Array, Operator

guard_kernels()


def dot(vectors: Array) -> Operator:
    """(n, k) → (n,): each row's product with its vector. The transpose scales each vector by a number."""
    vectors = np.ascontiguousarray(vectors, dtype=float)
    return Operator(
        lambda x: _dot(vectors, np.ascontiguousarray(x)), lambda y: _scale(vectors, np.ascontiguousarray(y))
    )


def blocks(matrices: Array) -> Operator:
    """(n, k) → (n, j): each row times its own (j, k) matrix."""
    matrices = np.ascontiguousarray(matrices)
    return Operator(
        lambda x: _multiply(matrices, np.ascontiguousarray(x)),
        lambda y: _multiply_transposed(matrices, np.ascontiguousarray(y)),
    )


def take(index: Array, count: int) -> Operator:
    """Picks rows out of `count`; a row may be picked many times. The transpose adds them back."""

    def add(y: Array) -> Array:
        total = np.zeros((count, *y.shape[1:]))
        width = int(np.prod(y.shape[1:]))
        _add_rows(total.reshape(count, width), index, np.ascontiguousarray(y).reshape(len(y), width))
        return total

    return Operator(lambda x: x.take(index, axis=0), add)


def part(where: Any, shape: tuple[int, ...]) -> Operator:
    """A slice of an array of this shape. The transpose pads it with zeros."""

    def pad(y: Array) -> Array:
        whole = np.zeros(shape)
        whole[where] = y
        return whole

    return Operator(lambda x: x[where], pad)


def reshaped(before: tuple[int, ...], after: tuple[int, ...]) -> Operator:
    return Operator(lambda x: x.reshape(after), lambda y: y.reshape(before))


@njit(cache=True)
def _dot(vectors: Array, x: Array) -> Array:
    y = np.empty(len(x))
    for i in range(len(x)):
        total = 0.0
        for k in range(x.shape[1]):
            total += vectors[i, k] * x[i, k]
        y[i] = total
    return y


@njit(cache=True)
def _scale(vectors: Array, y: Array) -> Array:
    x = np.empty(vectors.shape)
    for i in range(len(y)):
        for k in range(vectors.shape[1]):
            x[i, k] = vectors[i, k] * y[i]
    return x


@njit(cache=True)
def _multiply(matrices: Array, x: Array) -> Array:
    y = np.empty((len(x), matrices.shape[1]))
    for i in range(len(x)):
        for j in range(matrices.shape[1]):
            total = 0.0
            for k in range(matrices.shape[2]):
                total += matrices[i, j, k] * x[i, k]
            y[i, j] = total
    return y


@njit(cache=True)
def _multiply_transposed(matrices: Array, y: Array) -> Array:
    x = np.empty((len(y), matrices.shape[2]))
    for i in range(len(y)):
        for k in range(matrices.shape[2]):
            total = 0.0
            for j in range(matrices.shape[1]):
                total += matrices[i, j, k] * y[i, j]
            x[i, k] = total
    return x


@njit(cache=True)
def _add_rows(total: Array, index: Array, rows: Array) -> None:
    for i in range(len(index)):
        for k in range(rows.shape[1]):
            total[index[i], k] += rows[i, k]
