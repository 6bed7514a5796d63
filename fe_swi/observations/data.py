"""Data sets, each tied to the mesh: what is measured, where and when."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed
from fe_swi.fem.points import locate
from fe_swi.fem.rowwise import take
from fe_swi.geophysics.ert.model import ResistivityModel
from fe_swi.groundwater.readers import Piezometers
from fe_swi.mesh.domain import Domain
from fe_swi.results.store import FitKind

_LISTED = 10
#: Each kind of data, as a sentence names it.
NAMES = {"ert": "ERT readings", "samples": "salinity samples", "heads": "heads"}


@dataclass(frozen=True, eq=False)
class DataSet:
    """An inversion only predicts it if it has no `values`, or is a `holdout`.

    `places` says where each datum was written, for messages.
    """

    kind: ClassVar[FitKind]
    _: KW_ONLY
    values: Array | None = None
    errors: Array | float | None = None
    places: Sequence[str] = ()
    holdout: bool = False

    @property
    def fitted(self) -> bool:
        return self.values is not None and not self.holdout

    def place(self, i: int) -> str:
        return self.places[i] if len(self.places) else f"{self.kind}, row {i + 1}"

    def measured(self) -> tuple[Array, Array]:
        """The values, and the error of each, for a use that cannot do without them."""
        values, errors = np.broadcast_arrays(np.asarray(self.values, dtype=float), np.asarray(self.errors, dtype=float))
        if len(faulty := np.flatnonzero(~(np.isfinite(values) & np.isfinite(errors) & (errors > 0)))):
            raise InputError(
                f"{self.place(int(faulty[0]))}: to be inverted, {self.kind} need finite values and positive errors"
            )
        return values, errors

    def deviations(self, predicted: Array) -> Array:
        """(predicted − measured)/error"""
        values, errors = self.measured()
        return (predicted - values) / errors


@dataclass(frozen=True, eq=False)
class Ert(DataSet):
    """Resistances (ohm) of one survey, at a `time` in seconds or else at the end.

    With a `salinity` in place of the time, it was made outside the run, when the whole aquifer had that salinity.
    """

    kind = "ert"
    model: ResistivityModel
    time: float | None = None
    _: KW_ONLY
    salinity: float | None = None

    def __post_init__(self) -> None:
        if self.salinity is not None and (self.time is not None or not 0 <= self.salinity <= 1):
            raise InputError(f"{self.place(0)}: give a survey either a time or a salinity from 0 to 1")

    @property
    def baseline(self) -> bool:
        return self.salinity is not None


@dataclass(frozen=True, eq=False)
class Points(DataSet):
    """Values at `points` (x, y, z), at `times` in seconds; None or NaN is the end."""

    points: Array
    times: Array | None = None

    def cells(self, domain: Domain) -> Array:
        """The owned cell of each point, or -1 where it is another rank's."""
        points = np.asarray(self.points, dtype=float)
        located = locate(domain.mesh, np.ascontiguousarray(domain.to_mesh(points)))
        if len(outside := np.flatnonzero(~located.found)):
            spans = domain.spans()
            problems = [
                f"{self.place(i)}: the point ({', '.join(f'{x:.10g}' for x in points[i])}) is outside the mesh, "
                f"which spans {spans}"
                for i in outside[:_LISTED]
            ]
            raise InputError(*problems, *([f"and {len(outside) - _LISTED} more"] if len(outside) > _LISTED else []))
        return located.cell


class Samples(Points):
    """The salinity of the cells that hold the points, as the mass fraction of sea water."""

    kind = "samples"


class Heads(Points):
    """Fresh-water heads (m), at the points themselves and under the forcing of their own moments."""

    kind = "heads"

    def piezometers(self, domain: Domain, cells: Array, chosen: Array) -> tuple[Piezometers, Operator]:
        """This rank's share of the `chosen` points, and the map from their heads to all points, zero at the rest."""
        rows = np.flatnonzero(chosen & (cells >= 0))
        where = Piezometers(cells[rows], domain.to_mesh(np.asarray(self.points, dtype=float)[rows]))
        return where, summed(domain.mesh.comm).after(take(rows, len(cells)).T)


def sampling(domain: Domain, cells: Array, chosen: Array) -> Operator:
    """From a field to all points: its value at the `chosen` ones, and zero at the rest."""
    rows = np.flatnonzero(chosen & (cells >= 0))
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, cells[rows])), (len(cells), domain.owned))
    return summed(domain.mesh.comm).after(Operator.matrix(matrix))
