"""How sure an estimate is: the posterior of its single numbers, and members that fit the data as it does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from dolfinx.fem import Function

from fe_swi.errors import log
from fe_swi.fem import neighbourhood
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked, Variation, jacobian, rows
from fe_swi.inversion.fitting import Fitting
from fe_swi.inversion.laplace import Posterior
from fe_swi.inversion.members import RANK, Draw, Members
from fe_swi.inversion.misfit import chi2
from fe_swi.inversion.objective import Point
from fe_swi.inversion.problem import Judged, Solution, State
from fe_swi.inversion.release import Round
from fe_swi.inversion.subspace import Curvature
from fe_swi.unknowns.priors import white_noise

#: States drawn from the posterior, unless more samples are asked for; and pairs of them that measure the resolution.
MEMBERS, _PAIRS = 30, 8
_SHARE_OF_CELL = 0.1


@dataclass(frozen=True)
class Uncertainty:
    """Arrays hold the owned cells. Pairs are for the start and the end."""

    salinity_sd: tuple[Array, Array]
    #: One less the deviation over the prior's: 0 where the prior decided the result, and 1 where the data did.
    resolution: tuple[Array, Array]
    #: Draws from the posterior, one in each row: "initial" and "final" salinity, and the other parameters.
    #: Where water is stored, "final_head" too.
    members: dict[str, Array]
    #: By kind of data, each member's χ².
    chi2: dict[str, Array]
    #: As Functions: "initial_sd", "final_sd", "initial_resolution" and "final_resolution".
    fields: dict[str, Function]
    grid: Grid = field(repr=False)
    #: The names in `members` that have a value in each cell.
    in_cells: tuple[str, ...] = field(repr=False)

    @classmethod
    def of(
        cls,
        grid: Grid,
        members: dict[str, Array],
        best: Sequence[Array],
        resolution: Sequence[Array],
        chi2: dict[str, Array],
        in_cells: tuple[str, ...],
    ) -> "Uncertainty":
        """`best` is the estimate's salinity, at the start and at the end."""
        start, end = (deviation(grid, members[name], x) for name, x in zip(("initial", "final"), best, strict=True))
        names = ("initial_sd", "final_sd", "initial_resolution", "final_resolution")
        fields = {name: grid.function(x, name) for name, x in zip(names, (start, end, *resolution), strict=True)}
        return cls((start, end), (resolution[0], resolution[1]), members, chi2, fields, grid, in_cells)

    def member(self, k: int) -> dict[str, Function]:
        """The "initial" and the "final" salinity of member k, and its fields of the ground, as Functions."""
        return {name: self.grid.function(self.members[name][k], name) for name in self.in_cells}


def deviation(grid: Grid, members: Array, best: Array) -> Array:
    """The members' scatter about the best salinity, with the error of the grid itself.

    No data can remove that: a front's place is known to a share of a cell at best.
    """
    unresolved = _SHARE_OF_CELL * np.linalg.norm(
        neighbourhood.gradient(grid, own_axes=True)(best) * grid.extents, axis=1
    )
    return np.sqrt(np.mean((members - best) ** 2, axis=0) + unresolved**2)


class Assessment:
    """The posterior about a solution. It starts from what the search measured, and measures more as it is asked.

    `direct` says that the readings were predicted from the groundwater state, and not from a field of ERT's own.
    """

    def __init__(self, fitting: Fitting, solution: Solution, direct: bool) -> None:
        self._direct = direct
        self._fitting, self._solution, self._domain = fitting, solution, fitting.model.domain
        comm, z = self._domain.mesh.comm, solution.z
        self._posterior = Posterior(z, solution.beta, Curvature.recalled(solution.memory, z, comm), comm)
        #: The unknowns, from which the quantities that `covariances` takes must be computed.
        self.z = Tracked(z, Variation())
        self._last: tuple[Tracked, State] | None = None

    def _evaluate(self, z: Array) -> Point:
        problem, objective = self._fitting.problem, self._solution.objective
        assert objective
        return problem.judge(z) if self._direct else Point.of(objective, z, problem.grid.comm)

    @cached_property
    def _best(self) -> Point:
        return self._evaluate(self._solution.z)

    def covariances(self, quantities: Sequence[Tracked], measure: bool = True) -> tuple[Array, Array]:
        """Of all the entries of these small arrays, under the prior and under the posterior."""
        gradients = np.array([
            jacobian(self.z, each).transpose(unit).ravel() for each in quantities for unit in np.eye(len(each.value))
        ])  # fmt: skip
        if measure:
            self._posterior = self._posterior.along(self._best, gradients)
        prior = total(self._posterior.comm, gradients @ gradients.T) / self._posterior.beta
        return prior, self._posterior.covariance(gradients)

    def deviations(self, numbers: Tracked) -> tuple[Array, Array]:
        """Under the prior and under the posterior, from what has been measured so far."""
        prior, posterior = self.covariances([numbers], measure=False)
        return np.sqrt(np.diag(prior)), np.sqrt(np.diag(posterior))

    def _run(self, at: Point) -> Mapping[str, Tracked]:
        """The groundwater model's parameters and last state at a point."""
        if isinstance(at, Judged):
            return at.state.run
        return self._fitting.problem.groundwater(rows(at.source, slice(self._fitting.unknowns.rows))).run

    def _member(self, z: Array) -> Point:
        """A member's search has mostly just run the groundwater model there."""
        last, self._last = self._last, None
        if last and not total(self._domain.mesh.comm, not np.array_equal(last[0].value, z)):
            return Judged(self._fitting.problem, *last)
        return self._evaluate(z)

    def _residual(self, z: Tracked) -> Tracked:
        best, objective = self._best, self._solution.objective
        if isinstance(best, Judged):
            self._last = None
            self._last = z, self._fitting.problem.groundwater(z)
            return best.extrapolated(self._last[1])
        assert objective
        return Point(z, objective(z), best.comm).residual.times(best.weights)

    def _draw(self, k: int) -> Draw:
        prior = white_noise(self._domain, 2 + k, len(self._solution.z)).ravel() / np.sqrt(self._solution.beta)
        for cause in self._fitting.problem.causes.values():
            prior[cause.where] *= cause.drawn
        return Draw(prior, np.random.default_rng([1, k]).standard_normal(len(self._best.residual.value)))

    def uncertainty(self) -> Uncertainty:
        """Each member is run through the whole model, so it is bounded and obeys the flow."""
        problem, options, domain, best = self._fitting.problem, self._fitting.options, self._domain, self._best
        guidance = Round(problem, best).guidance() if isinstance(best, Judged) else None
        ensemble = Members(self._posterior, best, self._draw, options.rank or RANK, guidance)
        count, drawn, fits = max(MEMBERS, options.samples), [], []
        log.info(f"uncertainty: rank {ensemble.rank}; fitting {count} members")
        for k in range(count):
            fitted = ensemble.fitted(k, self._member, self._residual)
            drawn.append({name: x.value for name, x in self._run(fitted).items()})
            fits.append(chi2(fitted.terms))
            log.info(f"member {k + 1}: {', '.join(f'χ² {kind} {x:.3g}' for kind, x in fits[-1].items())}")
        members = {name: np.array([each[name] for each in drawn]) for name in drawn[0]}

        states, resolution = self._run(best), []
        linear = [ensemble.linear(k) for k in range(_PAIRS)]
        for name in ("initial", "final"):
            tangent = jacobian(best.source, states[name]).apply
            before = sum(tangent(self._draw(k).prior.reshape(best.z.shape)) ** 2 for k in range(_PAIRS))
            after = sum(tangent(departure) ** 2 for departure in linear)
            # Where not even the prior could move the state, the data decided nothing.
            resolution.append(np.clip(1 - np.sqrt((after + 1e-10) / (before + 1e-10)), 0, 1))
        by_kind = {kind: np.array([each[kind] for each in fits]) for kind in fits[0]}
        ends, in_cells = (
            [states[x].value for x in ("initial", "final")],
            ("initial", "final", *self._fitting.unknowns.ground),
        )
        return Uncertainty.of(domain.grid, members, ends, resolution, by_kind, in_cells)
