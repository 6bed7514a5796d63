"""What every kind of data provides: which field it needs and when, and how that field gives its values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Literal

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked, Variation, jacobian
from fe_swi.groundwater.readers import Reader
from fe_swi.mesh.domain import Domain


@dataclass(frozen=True, eq=False)
class Measurement:
    """The part of a data set that was measured at one time."""

    data: "Observation"
    #: From the field that the data need to the values of these rows, which must be the same on every rank.
    predict: Callable[..., Tracked]
    #: In seconds. NaN is the end of the run.
    time: float = np.nan
    #: Their indices in the data set. None is all of them.
    rows: Array | None = None
    _: KW_ONLY
    #: For data of the flow: what reads it.
    reader: Reader | None = None
    #: For data of the salinity: what reads a second argument for `predict` from the flow, if the model has any.
    also: Reader | None = None
    #: What else its table of predictions holds, by the name that `write` takes it under. Each is like `predict`.
    others: Mapping[str, Callable[[Tracked], Tracked]] = field(default_factory=dict)
    #: In place of a time: it was made outside the run, when the whole aquifer had this salinity.
    salinity: float | None = None

    @property
    def place(self) -> str:
        return self.data.place(0 if self.rows is None else int(self.rows[0]))

    def of(self, by_row: Array) -> Array:
        """Its own rows of an array over the whole data set."""
        return by_row if self.rows is None else by_row[self.rows]

    def measured(self) -> tuple[Array, Array]:
        values, errors = self.data.measured()
        return self.of(values), self.of(errors)


@dataclass(frozen=True, eq=False)
class Observation:
    """A data set. An inversion only predicts it if it has no `values`, or is a `holdout`.

    `places` says where each datum was written, for messages.
    """

    #: Its name in a case file, in the summary and on its table of predictions.
    kind: ClassVar[str]
    #: Its name in a sentence, and the label of its values on an axis.
    noun: ClassVar[str]
    quantity: ClassVar[str] = "value"
    #: What its measurements are predicted from: the salinity of the owned cells; the logarithm of their conductivity,
    #: which puts them in ADMM's conductivity block; or what their own reader takes from the flow.
    needs: ClassVar[Literal["salinity", "conductivity", "flow"]]
    #: Whether its values span decades, and so are compared on a logarithmic scale.
    relative: ClassVar[bool] = False

    _: KW_ONLY
    values: Array | None = None
    errors: Array | float | None = None
    places: Sequence[str] = ()
    holdout: bool = False

    def measurements(self, domain: Domain) -> list[Measurement]:
        """One for each of its times. Together they hold each row once. Collective."""
        raise NotImplementedError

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

    def sampled_cells(self, domain: Domain) -> Array:
        """The owned cells whose salinity it measures directly."""
        return np.empty(0, int)

    def free_solvers(self) -> None:
        """Gives back the memory of whatever its model can make again."""

    # The rest serves data of conductivity only.

    def electrodes(self) -> Array | None:
        """The (n, 4, 3) electrodes by which a reading is recognised in another survey, where it repeats its error."""
        return None

    def apparent_conductivity(self) -> Array:
        """The conductivities (S/m) of uniform ground that its values suggest. An image starts from their median."""
        return np.array([0.01])

    def coverage(self, measurement: Measurement, log_conductivity: Array) -> Array:
        """For each cell, the norm of the derivatives of the values by its log conductivity, in units of the errors."""
        source, errors = Tracked(log_conductivity, Variation()), measurement.measured()[1]
        derivative, rows = jacobian(source, measurement.predict(source)), np.arange(len(errors))
        return np.sqrt(sum(derivative.transpose((rows == i) / errors) ** 2 for i in rows))
