"""The groundwater model: an aquifer, what drives it, and a window of time."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from dolfinx import fem

from fe_swi.equations.fluid import IdealMixing, LinearDensity
from fe_swi.equations.state import Term
from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.groundwater import steady, timeline
from fe_swi.groundwater.aquifer import Aquifer, Field, cell_values
from fe_swi.groundwater.boundaries import Boundary, Well
from fe_swi.groundwater.dispersion import Dispersion
from fe_swi.groundwater.drivers import Drivers
from fe_swi.groundwater.flow import Darcy
from fe_swi.groundwater.forcing import Amounts, Controls
from fe_swi.groundwater.forms import Forms
from fe_swi.groundwater.ledger import Ledger, State
from fe_swi.groundwater.paper import Paper
from fe_swi.groundwater.reaction import Reaction
from fe_swi.groundwater.schemes import Conservative
from fe_swi.groundwater.stepper import Interval, Stepper
from fe_swi.groundwater.storing import StoringStepper
from fe_swi.groundwater.whole_form import linear_problem
from fe_swi.solvers.linear import Strategy
from fe_swi.threads import one_thread

log = logging.getLogger("fe_swi")


@one_thread
class Groundwater:
    """Density-dependent flow and transport for a `duration` in steps of `step` (s); with no duration, to steady state.

    Steps are subdivided where the coupling between flow and salt needs it, or else into `substeps` parts.
    A step also ends at each of the times in `breaks`.
    `flow_terms` and `salt_terms` are functions from a `fe_swi.equations.state.State` to a UFL form. Each is added to
    the balance of water or of salt, and takes out where it is positive. Water that enters so is fresh.

    An aquifer that stores water starts at rest at a `level`, or with a `head`, or else in the steady flow of time 0.
    The head may come from a function without arguments, which is called when the first run begins.
    """

    def __init__(
        self,
        aquifer: Aquifer,
        boundaries: Sequence[Boundary],
        wells: Sequence[Well] = (),
        *,
        duration: float | None = None,
        step: float | None = None,
        substeps: int | None = None,
        transport: Literal["conservative", "paper"] = "conservative",
        solver: Strategy = "auto",
        flow_terms: Sequence[Term] = (),
        salt_terms: Sequence[Term] = (),
        level: float | None = None,
        head: Field | Callable[[], Field | None] | None = None,
        breaks: Sequence[float] = (),
    ) -> None:
        if transport not in ("conservative", "paper"):
            raise InputError(f'transport: expected "conservative" or "paper", but got {transport!r}')
        if duration is not None and not (step is not None and duration > 0 and step > 0):
            raise InputError(f"duration and step: both must be positive, but they are {duration} and {step}")
        if aquifer.stores and transport == "paper":
            raise InputError('transport: the scheme "paper" has no storage and no water table; use "conservative"')
        if level is not None and head is not None:
            raise InputError("level and head: give the first heads by one of them")
        self._level, self._head = level, head
        self.aquifer, self.grid, self.steady = aquifer, aquifer.grid, duration is None
        self._paper, self._solver, self._step, self._substeps = transport == "paper", solver, step, substeps
        self._scheme_type = Paper if self._paper else Conservative
        self.law = (LinearDensity if self._paper else IdealMixing)(aquifer.contrast)
        self.drivers = Drivers(aquifer, self.law, boundaries, wells)
        self.forms = Forms(aquifer, self.law, self.drivers, flow_terms, salt_terms)
        self._darcy = Darcy(self.forms, aquifer, solver)
        self._reaction = Reaction(self.grid, self.forms.reaction) if self.forms.reaction else None
        #: For the steady state of a `Trajectory`: see `steady.settle`. Only difference quotients need one.
        self.steady_aim: float | None = None
        self._coupling = timeline.coupling_step(aquifer)
        if duration is None or step is None:
            self.times, self.reported = np.zeros(1), np.zeros(1, dtype=int)
        else:
            #: The ends of all steps and their parts, and the indices among them of whole steps.
            self.times, self.reported = timeline.subdivide(
                timeline.step_times(duration, step, breaks), self._coupling, substeps
            )
        checked, doubts = None, set()
        for k in range(len(self.times)):
            if (means := self.drivers.means(*self.interval(k))) != checked:
                self._darcy.require_outlet(self.drivers.forcing(means, {}), self.interval(k)[0])
                checked = means
                doubts.update(self.drivers.doubts(means))
        for doubt in sorted(doubts):
            log.warning(doubt)
        self._told: set[str] = set()

    @cached_property
    def _beginning(self) -> float | Array | None:
        head = self._head() if callable(self._head) and not isinstance(self._head, fem.Function) else self._head
        found = self._level if head is None else cell_values(self.aquifer.domain, self.grid, head, "head")
        if found is not None and total(self.grid.comm, not np.isfinite(found).all()):
            raise InputError("level or head: must be finite")
        return found

    @cached_property
    def _dispersion(self) -> Dispersion:
        return Dispersion(self.forms, self.aquifer, self._solver)

    @cached_property
    def _scheme(self) -> Conservative | Paper:
        return self._scheme_type(self.aquifer, self._dispersion, self._solver)

    def free_solvers(self) -> None:
        """Gives back the memory of the stated ground's solvers. A later run makes them again."""
        self._darcy = Darcy(self.forms, self.aquifer, self._solver)
        for name in ("_scheme", "_dispersion"):
            vars(self).pop(name, None)

    def flow_problem(self, salinity: Field) -> tuple[Any, Any, list[fem.DirichletBC]]:
        """The flow at time 0 as (a, L, bcs) for DOLFINx's `LinearProblem`, on the mixed space of flux and head."""
        stepper, amounts = self.stepper({}), self.drivers.means(*self.interval(0))
        return linear_problem(
            self.aquifer.domain, self.law, self._darcy, stepper.first_flow(self.concentration(salinity), amounts)
        )

    def interval(self, k: int) -> Interval:
        """The step that ends at `times[k]`, whose forcing that state is reported under; for k = 0, the first."""
        return (0.0, 0.0) if self.steady else (self.times[max(k, 1) - 1], self.times[max(k, 1)])

    @cached_property
    def steady_step(self) -> float:
        chosen = self._step or steady.steady_step(self.stepper({}), self._coupling)
        return chosen / self._substeps if self._substeps else min(chosen, self._coupling)

    def stepper(self, controls: Controls) -> Stepper:
        """What takes the steps in an aquifer with the controls' factors."""
        controls = self.drivers.checked(controls)
        aquifer = self.aquifer.scaled(controls)
        if aquifer is self.aquifer:
            darcy, scheme = self._darcy, self._scheme
        else:
            darcy = Darcy(self.forms, aquifer, self._solver)
            scheme = self._scheme_type(aquifer, self._dispersion.on(aquifer), self._solver)
        parts = aquifer, scheme, self.drivers, darcy, self._reaction, controls
        return StoringStepper(*parts, self._beginning) if aquifer.stores else Stepper(*parts)

    def concentration(self, salinity: Field) -> Array:
        values = cell_values(self.aquifer.domain, self.grid, salinity, "salinity")
        valid = (values >= -1e-9) & (values <= (np.inf if self._paper else 1 + 1e-9))
        if count := total(self.grid.comm, int((~valid).sum())):
            raise InputError(f"salinity: must be a fraction of sea water from 0 to 1, and is not in {count} cells")
        return self.law.concentration(values)

    def final_salinity(self, salinity: Field) -> fem.Function:
        """Run from this salinity, and return the last one."""
        (last,) = deque(self.run(salinity), maxlen=1)
        return self.grid.function(last.salinity, "salinity")

    def bracket(self, time: float) -> list[tuple[int, float]]:
        """The indices in `times` that a time lies between, with the weights that interpolate it."""
        before, beyond = divmod(round(np.interp(time, self.times, np.arange(len(self.times))), 9), 1)
        return [(k, weight) for k, weight in ((int(before), 1 - beyond), (int(before) + 1, beyond)) if weight]

    def moment(self, time: float) -> Amounts:
        """The forcing that a head measured at this time is under."""
        (k, _), *beyond = self.bracket(time)
        step = int(np.searchsorted(self.reported, k))
        if beyond or self.reported[step] != k:
            return self.drivers.at(time)
        return self.drivers.at(self.times[k], self.times[self.reported[step - 1]] if k else None)

    def require_outlets(self, times: Iterable[float]) -> None:
        """Refuses moments at which no head is defined."""
        for amounts, time in {self.moment(time): time for time in times}.items():
            self._darcy.require_outlet(self.drivers.forcing(amounts, {}), time)

    def run(self, salinity: Field, controls: Controls | None = None) -> Iterator[State]:
        """Yield the state at each of `times`. A steady run yields its first state and its last."""
        return self.states(self.stepper(controls or {}), self.concentration(salinity))

    def states(self, stepper: Stepper, concentration: Array) -> Iterator[State]:
        """`run`, for a caller that has other uses for the stepper."""
        means = self.drivers.means
        ledger = Ledger(stepper, self.law, stepper.start(concentration, means(*self.interval(0))))
        yield ledger.state(0.0, 0, means(*self.interval(0)))
        if self.steady:
            interval = (0.0, self.steady_step)
            settled, count = steady.settle(stepper, ledger.carried, interval[1], steady.TOLERANCE)
            ledger.restart(settled)  # the accelerated path is not a history, so the last step is balanced alone
            ledger.add(stepper.step(settled, interval), 0.0)
            yield ledger.state((count + 1) * interval[1], count + 1, means(*interval))
        for k in range(1, len(self.times)):
            time, count = float(self.times[k]), int(np.searchsorted(self.reported, k))
            ledger.add(stepper.step(ledger.carried, self.interval(k)), time)
            yield ledger.state(time, count, means(*self.interval(k)), self.reported[count] == k)
        # An inversion makes many runs, and each kind of warning is given for the first that earns it.
        for warning in ledger.warnings(self.steady):
            if (kind := warning.partition("dry")[0][:120]) not in self._told:
                self._told.add(kind)
                log.warning(warning)
