"""Small linear operators that act on each row of an array: one cell, facet or particle at a time."""

from typing import Any

import numpy as np
from numba import njit, uintp

from fe_swi.caches import guard_kernels
from fe_swi.fem.operators import Array, Operator

guard_kernels()

_SUMS = {"contract"}
_OWN = np.empty(0, np.int32)


def dot(vectors: Array) -> Operator:
    """(n, k) → (n,): each row's product with its vector. The transpose scales each vector by a number."""
    vectors = np.ascontiguousarray(vectors, dtype=float)
    return Operator(
        lambda x: _dot(vectors, np.ascontiguousarray(x)), lambda y: _scale(vectors, np.ascontiguousarray(y))
    )


def blocks(matrices: Array, kinds: Array = _OWN) -> Operator:
    """(n, k) → (n, j): each row times its own (j, k) matrix, or times the one that its entry of `kinds` numbers."""
    matrices = np.ascontiguousarray(matrices)
    return Operator(
        lambda x: _multiply(matrices, kinds, np.ascontiguousarray(x)),
        lambda y: _multiply_transposed(matrices, kinds, np.ascontiguousarray(y)),
    )


def gathered(weights: Array, columns: Array, count: int) -> Operator:
    """(count,) → (n,): Σₖ weights[i, k] x[columns[i, k]]. `columns` that are kept should be int32."""
    weights, columns = np.ascontiguousarray(weights), np.ascontiguousarray(columns, np.int32).view(np.uint32)

    def fitted(x: Array, size: int) -> Array:
        if x.shape != (size,):  # compiled code would read past its end
            raise ValueError(f"expected an array of the shape ({size},), but got {x.shape}")
        return np.ascontiguousarray(x, float)

    return Operator(
        lambda x: _gather(weights, columns, fitted(x, count)),
        lambda y: _scatter(weights, columns, fitted(y, len(weights)), count),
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

    return Operator(lambda x: x[where], pad, picks=where)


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


@njit(cache=True, inline="always")
def _products(matrices: Array, kinds: Array, x: Array, y: Array, width: int) -> None:
    for i in range(len(x)):
        own = uintp(kinds[i] if len(kinds) else i)
        for j in range(matrices.shape[1]):
            total = 0.0
            for k in range(width):
                total += matrices[own, j, k] * x[i, k]
            y[i, j] = total


# The usual widths are compiled apart, which unrolls the innermost loop.
@njit(cache=True, fastmath=_SUMS)
def _multiply(matrices: Array, kinds: Array, x: Array) -> Array:
    y, width = np.empty((len(x), matrices.shape[1])), matrices.shape[2]
    if width == 6:
        _products(matrices, kinds, x, y, 6)
    elif width == 4:
        _products(matrices, kinds, x, y, 4)
    elif width == 1:
        _products(matrices, kinds, x, y, 1)
    else:
        _products(matrices, kinds, x, y, width)
    return y


@njit(cache=True, inline="always")
def _transposed_products(matrices: Array, kinds: Array, y: Array, x: Array, height: int) -> None:
    for i in range(len(y)):
        own = uintp(kinds[i] if len(kinds) else i)
        for k in range(matrices.shape[2]):
            total = 0.0
            for j in range(height):
                total += matrices[own, j, k] * y[i, j]
            x[i, k] = total


@njit(cache=True, fastmath=_SUMS)
def _multiply_transposed(matrices: Array, kinds: Array, y: Array) -> Array:
    x, height = np.empty((len(y), matrices.shape[2])), matrices.shape[1]
    if height == 6:
        _transposed_products(matrices, kinds, y, x, 6)
    elif height == 4:
        _transposed_products(matrices, kinds, y, x, 4)
    else:
        _transposed_products(matrices, kinds, y, x, height)
    return x


@njit(cache=True, inline="always")
def _sums(weights: Array, columns: Array, x: Array, y: Array, width: int) -> None:
    for i in range(len(y)):
        total = 0.0
        for k in range(width):
            total += weights[i, k] * x[columns[i, k]]
        y[i] = total


@njit(cache=True, fastmath=_SUMS)
def _gather(weights: Array, columns: Array, x: Array) -> Array:
    y, width = np.empty(len(weights)), weights.shape[1]
    if width == 1:
        _sums(weights, columns, x, y, 1)
    elif width == 2:
        _sums(weights, columns, x, y, 2)
    else:
        _sums(weights, columns, x, y, width)
    return y


@njit(cache=True, fastmath=_SUMS)
def _scatter(weights: Array, columns: Array, y: Array, count: int) -> Array:
    x, width = np.zeros(count), weights.shape[1]
    if width == 1:
        for i in range(len(y)):
            x[columns[i, 0]] += weights[i, 0] * y[i]
    else:
        for i in range(len(y)):
            for k in range(width):
                x[columns[i, k]] += weights[i, k] * y[i]
    return x


@njit(cache=True)
def _add_rows(total: Array, index: Array, rows: Array) -> None:
    for i in range(len(index)):
        for k in range(rows.shape[1]):
            total[index[i], k] += rows[i, k]
