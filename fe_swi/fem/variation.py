"""Tangent equations, recorded so that they can be run forward and, transposed, backward.

A model writes the derivative of each of its statements by hand, as linear algebra on `Variation`s:

    flux = conductance * drop
    d_flux = conductance * d_drop + drop * d_conductance

Nothing is differentiated here. Only linear operators are recorded, and the adjoint applies their transposes in
the reverse order, so it is the exact transpose of the tangent.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.rowwise import part

_serials = itertools.count()


class Variation:
    """A small change in an array: the sum of operators applied to earlier variations. Without any, an input."""

    __array_ufunc__ = None  # so that `array * variation` reaches __rmul__

    def __init__(self, *terms: tuple[Operator, "Variation"], shape: tuple[int, ...] | None = None) -> None:
        #: With a `shape`, the terms fill separate slices of the result, which their transposes pick.
        self.terms, self.shape, self.serial = terms, shape, next(_serials)

    def through(self, operator: Operator) -> "Variation":
        if self is FIXED or operator is IDENTITY:
            return self
        return Variation((operator.for_tape() if operator.for_tape else operator, self))

    def __add__(self, other: "Variation") -> "Variation":
        if self is FIXED or other is FIXED:
            return other if self is FIXED else self
        return Variation((IDENTITY, self), (IDENTITY, other))

    def __rmul__(self, factor: Array | float) -> "Variation":
        """The factor must broadcast to the variation's own shape."""
        return self.through(Operator.diagonal(factor))

    def __neg__(self) -> "Variation":
        return self.through(Operator.symmetric(np.negative))

    def __sub__(self, other: "Variation") -> "Variation":
        return self + -other


#: The variation of something that is held fixed. Whatever is computed from it alone costs nothing.
FIXED = Variation()


def assembled(shape: tuple[int, ...], places: Sequence[Any], pieces: Sequence[Variation]) -> Variation:
    """The variation of an array whose slices `places` are these pieces."""
    terms = [(part(at, shape).T, piece) for at, piece in zip(places, pieces, strict=True) if piece is not FIXED]
    return Variation(*terms, shape=shape) if terms else FIXED


class Linearisation:
    """The linear map from some variations to later ones. `None` stands for an array of zeros."""

    def __init__(self, inputs: Sequence[Variation], outputs: Sequence[Variation]) -> None:
        self._inputs, self._outputs = inputs, outputs
        found, pending = set(inputs), list(outputs)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending.extend(source for _, source in node.terms)
        # The order of writing is the same on every rank, which keeps collective operators in step.
        self._nodes = sorted((node for node in found - set(inputs) if node.terms), key=lambda node: node.serial)
        self._last_use = {source: node for node in self._nodes for _, source in node.terms if source not in outputs}

    def tangent(self, *changes: Array | None, many: bool = False) -> list[Any]:
        """With `many`, every array has one more axis in front, which runs over separate changes."""
        values = _given(self._inputs, changes)
        for node in self._nodes:
            for operator, source in node.terms:
                if source not in values:
                    continue
                if many:
                    _accumulate(values, node, operator.apply_each(values[source]))
                elif node.shape is not None:
                    if node not in values:
                        values[node] = np.zeros(node.shape)
                    operator.transpose(values[node])[...] = values[source]
                else:
                    _accumulate(values, node, operator.apply(values[source]))
            for _, source in node.terms:
                if self._last_use.get(source) is node:
                    values.pop(source, None)
        return [values.get(node) for node in self._outputs]

    def adjoint(self, *weights: Array | None, many: bool = False) -> list[Any]:
        values, padded = _given(self._outputs, weights), set()
        for node in reversed(self._nodes):
            if (weight := values.pop(node, None)) is not None:
                for operator, source in node.terms:
                    if operator.picks is not None and source in padded:  # that array is this loop's own
                        values[source][operator.picks] += weight
                        continue
                    _accumulate(values, source, operator.T.apply_each(weight) if many else operator.transpose(weight))
                    if operator.picks is not None and not many:
                        padded.add(source)
        return [values.get(node) for node in self._inputs]


def _given(nodes: Sequence[Variation], arrays: Sequence[Array | None]) -> dict[Variation, Array]:
    values: dict[Variation, Array] = {}
    for node, array in zip(nodes, arrays, strict=True):
        if array is not None and node is not FIXED:
            _accumulate(values, node, array)
    return values


def _accumulate(values: dict[Variation, Array], node: Variation, term: Array) -> None:
    values[node] = values[node] + term if node in values else term


def joined(pieces: Sequence[Any], sizes: Sequence[int], *width: int) -> Any:
    """Arrays, or variations, of these numbers of rows, one below the other."""
    if len(pieces) == 1:
        return pieces[0]
    if isinstance(pieces[0], np.ndarray):
        return np.concatenate(pieces)
    ends = np.cumsum(sizes)
    return assembled(
        (ends[-1], *width), [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)], pieces
    )


def beside(pieces: Sequence[Variation], rows: int, widths: Sequence[int]) -> Variation:
    """Variations of these numbers of columns, side by side."""
    if len(pieces) == 1:
        return pieces[0]
    ends = np.cumsum(widths)
    return assembled((rows, ends[-1]), [np.s_[:, end - n : end] for n, end in zip(widths, ends, strict=True)], pieces)


@dataclass(frozen=True)
class Pair:
    """Two arrays for one operator. `None` stands for zeros."""

    first: Any
    second: Any

    def __add__(self, other: "Pair") -> "Pair":
        sides = (self.first, other.first), (self.second, other.second)
        return Pair(*(a if b is None else b if a is None else a + b for a, b in sides))


def paired(first: Variation, second: Variation) -> Variation:
    """The variation of a `Pair`."""
    left: Any = (lambda x: Pair(x, None), lambda y: y.first)
    right: Any = (lambda x: Pair(None, x), lambda y: y.second)
    return first.through(Operator(*left)) + second.through(Operator(*right))


class Tracked(NamedTuple):
    """An array, and the variation that its tangent equation gives it."""

    value: Array
    change: Variation = FIXED

    def through(self, operator: Operator) -> "Tracked":
        return Tracked(operator.apply(self.value), operator(self.change))

    def plus(self, other: "Tracked | Array") -> "Tracked":
        other = other if isinstance(other, Tracked) else Tracked(other)
        return Tracked(self.value + other.value, self.change + other.change)

    def times(self, factor: Array | float) -> "Tracked":
        return self.through(Operator.diagonal(factor))


def rows(z: Tracked, where: int | slice) -> Tracked:
    return z.through(part(where, z.value.shape))


def stacked(pieces: Sequence[Tracked]) -> Tracked:
    """One after the other."""
    sizes = [len(piece.value) for piece in pieces]
    return Tracked(np.concatenate([piece.value for piece in pieces]), joined([x.change for x in pieces], sizes))


def jacobian(source: Tracked, result: Tracked) -> Operator:
    """The derivative of `result` with respect to `source`."""
    linear = Linearisation([source.change], [result.change])

    def or_zeros(values: Array | None, like: Array) -> Array:
        return np.zeros(like.shape) if values is None else values

    return Operator(
        lambda x: or_zeros(linear.tangent(x)[0], result.value), lambda y: or_zeros(linear.adjoint(y)[0], source.value)
    )
