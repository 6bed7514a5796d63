"""A search on coarser cells, for a model whose own are too many to be linearised.

The coarse model errs, by a *discrepancy* that a run of the fine one shows. So the data are moved by that discrepancy,
and the search goes on from where it ended. When the discrepancy no longer changes, the coarse model fits the moved data
as the fine model fits the real ones. Until then, the errors are widened by what it may yet change.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fe_swi.errors import log
from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.coupled import CoupledModel, Prediction
from fe_swi.inversion.estimate import Estimate, Searched
from fe_swi.inversion.fields import owned
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.levels import Levels
from fe_swi.inversion.memo import Memo
from fe_swi.inversion.misfit import Misfit
from fe_swi.inversion.uncertainty import Uncertainty
from fe_swi.observations.observation import Observation
from fe_swi.unknowns.whitened import UNKNOWNS, ground_of

#: The most searches, and the mean square change of the discrepancy, in errors, at which no other is needed.
_ROUNDS, _SETTLED = 4, 0.1
#: The share of the discrepancy's last change that its next is expected to be.
_CONTRACTION = 0.3
#: The parameters, other than salinity, that have a value in each cell.
_FIELDS = ("head", *ground_of(UNKNOWNS.values()))


class CoarseSearch:
    """`fine` and `coarse` have the same data, and each its own first guess."""

    def __init__(self, fine: CoupledModel, coarse: CoupledModel, levels: Levels, guesses: tuple[Array, Array]) -> None:
        self._fine, self._coarse, self._levels, self._guesses = fine, coarse.fitted(), levels, guesses
        self._data = [each for each in fine.data if each.fitted]
        self._misfits = [Misfit(each.kind, *each.measured(), each.relative) for each in self._data]
        #: The fine model's last salinity, from its first guess.
        self.guess_end, self._guessed = self._predicted(fine, self._data, {"initial": guesses[0]})
        fine.free_solvers()

    @staticmethod
    def _predicted(
        model: CoupledModel, data: Sequence[Observation], parameters: Mapping[str, Array]
    ) -> tuple[Array, list[Array]]:
        tracked = {name: Tracked(x) for name, x in parameters.items()}
        run = model.run(tracked)
        return run.final.value, [x.value for x in model.values(tracked, run, data)]

    def _discrepancy(self, fine: Sequence[Array], parameters: Mapping[str, Array]) -> list[Array]:
        """For each data set, in its errors: by how much these values exceed those of the coarse model."""
        coarse = self._predicted(self._coarse, self._coarse.data, parameters)[1]
        return [
            misfit.residual(Tracked(ours)).value - misfit.residual(Tracked(theirs)).value
            for misfit, ours, theirs in zip(self._misfits, fine, coarse, strict=True)
        ]

    def estimate(
        self, search: Callable[[CoupledModel, Memo | None], Searched], journal: Journal, start: Memo | None
    ) -> Estimate:
        """On the coarse cells. `search` is given a model, and where to begin; `start` is on the fine cells."""
        memo = start.mapped(self._levels.noise_down, self._coarse.domain) if start else None
        if not journal.round:
            gaps = self._discrepancy(self._guessed, {"initial": self._guesses[1]})
            journal.begin_round(number=1, discrepancy=gaps, doubt=gaps)
        while True:
            number, gaps, doubts = (journal.round[name] for name in ("number", "discrepancy", "doubt"))
            data = list(map(_moved, self._coarse.data, self._misfits, gaps, doubts))
            found = search(self._coarse.with_data(data), memo)
            if number == _ROUNDS:
                return found.estimate()
            log.info("running the estimate on the case's own cells")
            parameters = {name: x.value for name, x in found.parameters.items()}
            values = self._predicted(self._fine, self._data, self.parameters(parameters))[1]
            self._fine.free_solvers()
            latest = self._discrepancy(values, parameters)
            changes = [now - before for now, before in zip(latest, gaps, strict=True)]
            moved = max(np.mean(each**2) for each in changes)
            log.info(f"the coarse cells' discrepancy has changed by {moved**0.5:.2g} errors")
            if max(moved, *(np.mean(each**2) for each in doubts)) <= _SETTLED:
                return found.estimate()
            journal.begin_round(number=number + 1, discrepancy=latest, doubt=[_CONTRACTION * x for x in changes])
            memo = found.memo
            del found  # frees its linearisation

    def parameters(self, coarse: Mapping[str, Array]) -> dict[str, Array]:
        """The fine model's, from the coarse one's."""
        found = {name: self._levels.up(x) if name in _FIELDS else x for name, x in coarse.items()}
        return found | {"initial": self._levels.moved(*self._guesses, coarse["initial"])}

    def refined(self, found: Estimate, parameters: Mapping[str, Array], run: Prediction) -> Estimate:
        """The estimate on the fine cells, given its `parameters` and its `run` there. Its `fields` stay coarse."""
        model, levels, tracked = self._fine, self._levels, {name: Tracked(x) for name, x in parameters.items()}
        domain, times = model.domain, sorted({x.time for x in model.surveys if x.data.fitted})
        pairs = zip(found.fields.ert_log_conductivity, found.fields.log_conductivity, strict=False)
        departures = dict(zip(times, (levels.up(owned(own) - owned(by_law)) for own, by_law in pairs), strict=False))
        conductivity = [
            model.conductivity(tracked, salinity, wet).value * np.exp(departures[x.time])
            for x, salinity, wet in zip(model.surveys, run.salinity, run.wet, strict=True)
            if x.data.fitted and found.conductivity
        ]
        return replace(
            found,
            initial=domain.grid.function(parameters["initial"], "salinity"),
            final=domain.grid.function(run.final.value, "salinity"),
            data=model.data,
            predicted=model.as_read([x.value for x in model.values(tracked, run)], found.shifts),
            parameters={name: x for name, x in parameters.items() if name != "initial"},
            conductivity=conductivity,
            uncertainty=self._spread(found, parameters["initial"], run) if found.uncertainty else None,
            memo=found.memo and found.memo.mapped(levels.noise_up, domain),
        )

    def _spread(self, found: Estimate, initial: Array, run: Prediction) -> Uncertainty:
        """Each member departs from the fine estimate as it did from the coarse one."""
        assert found.uncertainty
        levels, coarse, members = self._levels, found.uncertainty, {}
        states = {"initial": (initial, owned(found.initial)), "final": (run.final.value, owned(found.final))}
        for name, rows in coarse.members.items():
            if name in states:
                rows = np.array([levels.moved(*states[name], row) for row in rows])
            elif name == "final_head" and run.head:
                rows = run.head.value + np.array([levels.up(row) for row in rows - rows.mean(axis=0)])
            elif name in _FIELDS:
                rows = np.array([levels.up(row) for row in rows])
            members[name] = rows
        best, resolution = (initial, run.final.value), [np.clip(levels.up(x), 0, 1) for x in coarse.resolution]
        return Uncertainty.of(self._fine.domain.grid, members, best, resolution, coarse.chi2, coarse.in_cells)


def _moved(data: Observation, misfit: Misfit, discrepancy: Array, doubt: Array) -> Observation:
    """Each datum has its own doubt. It also has their mean, since the front may move to where there was none."""
    values, errors = misfit.less(discrepancy)
    return replace(data, values=values, errors=errors * np.sqrt(1 + doubt**2 + np.mean(doubt**2)))
