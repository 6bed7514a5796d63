"""What is taken of a run at given times, as its states go by."""

from collections.abc import Iterator, Sequence
from typing import Literal

from fe_swi.fem.operators import Array
from fe_swi.groundwater.model import Groundwater
from fe_swi.groundwater.readers import Heads, Reader
from fe_swi.groundwater.stepper import Stepper

#: A field over the owned cells, or what a reader reads of the flow; and a time in seconds. Between two states the
#: salt is interpolated linearly, and the flow is that of that salt under the forcing of the moment.
type Snapshot = tuple[Literal["salinity", "head"] | Reader, float]


class Snapshots:
    def __init__(self, model: Groundwater, snapshots: Sequence[Snapshot]) -> None:
        self._model, self._snapshots = model, snapshots
        brackets = [model.bracket(time) for _, time in snapshots]
        #: For each state that a snapshot needs: which snapshots, with which weights.
        self.uses: dict[int, list[tuple[int, float]]] = {}
        for i, bracket in enumerate(brackets):
            for k, weight in bracket:
                self.uses.setdefault(k, []).append((i, weight))
        #: The last state that each snapshot needs.
        self.last = [bracket[-1][0] for bracket in brackets]

    def of_flow(self, i: int) -> bool:
        return self._snapshots[i][0] != "salinity"

    def reader(self, i: int) -> Reader:
        field = self._snapshots[i][0]
        return Heads() if isinstance(field, str) else field

    def mix(self, k: int, salinity: Array, state: Array, partial: dict[int, Array]) -> Iterator[tuple[int, Array]]:
        """Yields each snapshot that state k completes, with its salinity or, for the flow, the whole state.

        `partial` keeps the others until the next state.
        """
        for i, weight in self.uses.get(k, []):
            field = state if self.of_flow(i) else salinity
            mixed = field if weight == 1 else weight * field + partial.pop(i, 0.0)
            if k == self.last[i]:
                yield i, mixed
            else:
                partial[i] = mixed

    def value(self, i: int, mixed: Array, stepper: Stepper) -> Array:
        """From what `mix` yielded."""
        if not self.of_flow(i):
            return mixed
        return stepper.read(self.reader(i), mixed, self._model.moment(self._snapshots[i][1]))
