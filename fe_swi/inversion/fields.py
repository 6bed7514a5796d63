"""The fields of an inversion as DOLFINx Functions, and views of their arrays for the kernels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dolfinx.fem import Function

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked


def owned(function: Function) -> Array:
    """A view of a DG0 Function's values in the owned cells. DOLFINx numbers DG0 as it does the cells."""
    return function.x.array[: function.function_space.dofmap.index_map.size_local]


def views(fields: Iterable[Function]) -> list[Tracked]:
    """The Functions as constants of a derivative, without a copy."""
    return [Tracked(owned(each)) for each in fields]


def functions(grid: Grid, fields: Iterable[Array | Tracked], name: str) -> list[Function]:
    """A Function for each survey time. They are called `name`_1, `name`_2, ..., so that one file can hold them all."""
    return [grid.function(x.value if isinstance(x, Tracked) else x, f"{name}_{i}") for i, x in enumerate(fields, 1)]


@dataclass(frozen=True, kw_only=True)
class Fields:
    """DG0 Functions, with their ghosts. A list has one for each time at which a survey is fitted, earliest first."""

    #: The salinity at the start, at the end, and at each survey.
    initial: Function
    final: Function
    salinity: Sequence[Function]
    #: The logarithms of the factors on the ground, such as "permeability".
    ground: dict[str, Function]
    #: The groundwater block p: the log conductivity that this salinity gives.
    log_conductivity: Sequence[Function]
    #: The geophysical block s, for the methods in which ERT has a log conductivity of its own.
    ert_log_conductivity: Sequence[Function] = ()
    #: ADMM's multiplier y of the constraint s = p. Its term in the Lagrangian is ∫ y (s − p) dx.
    multiplier: Sequence[Function] = ()
    #: In an iteration of ADMM: "primal" is s − p, and "dual" is the change in p.
    residuals: Mapping[str, Sequence[Function]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Iteration(Fields):
    """What a callback receives. It may keep the Functions: later iterations make new ones."""

    #: The iteration's entry in the history: "iteration", "stage", "chi2", and ADMM's norms of the residuals.
    entry: dict[str, Any]
