"""After each iteration, lets go of the case file as far as the data ask, and takes back what they do not need."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from fe_swi.errors import SolverError
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.inversion import evidence, trial
from fe_swi.inversion.gauss_newton import GaussNewton, Guidance
from fe_swi.inversion.laplace import Posterior
from fe_swi.inversion.misfit import acceptable, chi2, counts, excess
from fe_swi.inversion.problem import Judged, Problem, Solution
from fe_swi.inversion.schedule import Schedule
from fe_swi.inversion.static import static_directions
from fe_swi.inversion.subspace import Curvature, Directions
from fe_swi.unknowns.leeway import HELD, TRUST, Leeway

log = logging.getLogger("fe_swi")

#: The log evidence that a scale must gain to change, and the most times that it may.
_CHANGE, _MOVES = 1.0, 4
#: The deviations of the repeated errors to choose from, and the log evidence that another must gain.
_REPEATED, _CHANGE_REPEATED = np.append(0, 2.0 ** np.arange(-7, 1.1, 0.5)), 6.0
#: An iteration is slow if it leaves this share of the cost. The search has stalled if two in a row leave that.
_SLOW, _STALLED = 0.5, 0.85
#: Above this variance of the noise, in stated errors, the search is still far from a fit.
_FAR = 2.0
#: Widened errors follow the misfit when it has moved by this factor.
_FOLLOW = 1.3
#: The excess misfit that the stated ground may be left with, since neither the mesh nor the stated errors are exact.
_TOLERATED = 1.1


class Round:
    """One iteration from the point `at`.

    Its search has static directions if the last part of its residual is the readings' own, times `weight`.
    """

    def __init__(self, problem: Problem, at: Judged, weight: float | None = 1.0) -> None:
        self._problem, self._at, self._weight, self._leeway = problem, at, weight, problem.leeway
        self._static = [name for name, cause in problem.causes.items() if cause.static and weight]
        self._released = [name for name in self._static if self._leeway.scales[name] > HELD]
        self._flowing = {name: cause.where for name, cause in problem.causes.items() if name not in self._static}
        #: Whether it refuted the stated ground, so that the search begins again.
        self.afresh = False

    @cached_property
    def _directions(self) -> list[Directions]:
        assert self._weight
        found = static_directions(self._at, [self._problem.causes[name].where for name in self._static])
        before = len(self._at.residual.value) - len(self._at.ert_residual.value)
        return [each._replace(images=np.pad(self._weight * each.images, ((0, 0), (before, 0)))) for each in found]

    def guidance(self) -> Guidance | None:
        if not self._problem.causes:
            return None
        held = np.zeros(self._at.z.size, dtype=bool)
        for name, cause in self._problem.causes.items():
            held[cause.where] = self._leeway.scales[name] <= HELD
        return Guidance(tuple(self._directions[self._static.index(name)] for name in self._released), held)

    def conclude(self, solver: GaussNewton, schedule: Schedule, reached: Judged, change: float, cost: float) -> Judged:
        """Tell the schedule of this iteration. Returns the point that it `reached`, under the leeway of the next."""
        problem = self._problem
        settled = schedule.settled(solver.beta, change, cost)
        if self._leeway.trial:
            self._leeway.trial = [*self._leeway.trial, problem.noise(reached)]
            refuted = self._refuted(solver, reached, settled)
            if refuted and excess(reached.terms) <= 1:
                log.info("the stated ground fits, but the data speak against it, so the search goes on with it free")
                solver.radius = math.inf
                return self._changed(trial.freed(problem), solver, schedule, reached)
            if refuted:
                log.info("the ground will not do as it is stated, so the search begins again with it free")
                self.afresh, reached = True, trial.abandon(problem, solver)
                schedule.iterations, schedule.costs, schedule.best_excess = 0, [], math.inf
                schedule.keep(reached.z, reached.terms)
                problem.cool(solver, reached)
                return reached
        elif problem.adaptive:
            stalled = len(schedule.costs) > 1 and cost > _STALLED * schedule.costs[-2]
            wanted = self._wanted(solver, reached, stalled or settled)
            if wanted != self._leeway:
                return self._changed(wanted, solver, schedule, reached)
        schedule.review(reached.z, reached.terms, solver.beta, change, cost, bool(problem.causes))
        problem.cool(solver, reached)
        return reached

    def _changed(self, wanted: Leeway, solver: GaussNewton, schedule: Schedule, reached: Judged) -> Judged:
        """The point from which the search goes on under another leeway."""
        problem, z = self._problem, reached.z

        def cost(at: Judged) -> float:
            return at.cost(solver.beta, at.weights)

        eased = made_up_for(problem, wanted.scales, z, solver)
        before, ratios = cost(reached), self._adopt(wanted, solver)
        tried = []
        with suppress(SolverError):
            tried += [] if eased is None else [problem.judge(ratios * eased)]
        if not tried or cost(tried[0]) > before / _SLOW:
            tried.append(problem.judge(ratios * z))
        found = min(tried, key=cost)
        schedule.restart(found.z, found.terms)
        problem.cool(solver, found)
        return found

    def _refuted(self, solver: GaussNewton, reached: Judged, settled: bool) -> bool:
        """Whether the held ground cannot reach the data's errors, or the evidence is against it."""
        problem, scales, fits, space = self._problem, self._leeway.scales, self._leeway.trial, solver.space
        assert space
        left = fits[-1] / fits[-3] if len(fits) > 2 else 0.0
        short, stalled = excess(reached.terms) > _TOLERATED, left > _STALLED
        if (fits[-1] > _FAR and left > _SLOW) or (stalled and _unfitted(reached)) or (settled and short):
            return True
        if not (settled or (stalled and short)):
            return False
        noise, comm = max(solver.beta, fits[-1]), reached.comm
        curvature = Curvature.recalled(solver.memory, space.z, comm)
        likelihoods = [evidence.from_curvature(curvature, space, self._flowing, scales, noise, comm)]
        if self._static:
            likelihoods.append(evidence.from_directions(self._static, self._directions, space, scales, noise, comm))
        return any(trial.objection(each, problem.causes) > TRUST for each in likelihoods)

    def _wanted(self, solver: GaussNewton, reached: Judged, stuck: bool) -> Leeway:
        """The ground comes first, then errors that repeat, and wider errors only if nothing else helps."""
        problem, leeway, at = self._problem, self._leeway, self._at
        slow = reached.cost(solver.beta, at.weights) > _SLOW * at.cost(solver.beta, at.weights)
        unfitted = _unfitted(reached)
        # What the search has not yet removed, for whatever reason, is noise to the evidence.
        noise = max(solver.beta, problem.noise(reached))
        wanted, far, space = replace(leeway), noise > _FAR, solver.space
        assert space

        if self._released or (self._static and excess(reached.terms) > 1 and (stuck or (slow and bool(unfitted)))):
            likelihood = evidence.from_directions(self._static, self._directions, space, leeway.scales, noise, at.comm)
            wanted.scales = self._climbed(likelihood, wanted.scales, far)
        loosened = any(wanted.scales[name] > scale for name, scale in leeway.scales.items())
        if problem.causes and not loosened and (not far or (slow and solver.beta <= _FAR)):
            wanted.scales = self._of_flow(solver, wanted.scales, noise)
        stuck = stuck and wanted == leeway and excess(reached.terms) > 1
        if problem.options.repeated_error is None and (stuck or leeway.repeated or problem.baseline):
            wanted.repeated = _repeated(problem, reached)
        if problem.causes:
            wanted.inflation = _inflation(leeway.inflation, unfitted, stuck and wanted == leeway)
        return wanted

    def _of_flow(self, solver: GaussNewton, scales: dict[str, float], noise: float) -> dict[str, float]:
        """The remembered curvature can miss what a cause explains, so that is measured before the cause is held."""
        at, now, space, places = self._at, self._leeway.scales, solver.space, self._flowing
        assert space

        def climbed(curvature: Curvature) -> dict[str, float]:
            likelihood = evidence.from_curvature(curvature, space, places, now, noise, at.comm)
            return self._climbed(likelihood, scales, noise > _FAR)

        posterior = Posterior(at.z, solver.beta, Curvature.recalled(solver.memory, space.z, at.comm), at.comm)
        found = climbed(posterior.curvature)
        if not (dropped := [name for name in places if found[name] <= HELD < now[name]]):
            return found
        directions = np.zeros((len(dropped), len(space.z)))
        for row, name in zip(directions, dropped, strict=True):
            row[places[name]] = space.z[places[name]]
        curvature = posterior.along(at, directions).curvature
        solver.memory = curvature.factor.reshape(-1, *at.z.shape)
        return climbed(curvature)

    def _climbed(self, likelihood: evidence.Evidence, others: dict[str, float], far: bool) -> dict[str, float]:
        """Move each of the likelihood's causes once at most, the most promising first. None falls while `far`."""
        leeway = self._leeway
        scales = {name: leeway.scales[name] for name in likelihood.causes}
        causes = self._problem.causes
        doubted = any(others[name] > HELD and HELD in causes[name].ladder for name in self._static)
        rough = {name: HELD for name in scales if causes[name].holdable and not causes[name].stated}
        pending = [name for name in scales if leeway.moves.get(name, 0) < _MOVES]

        def best_move(name: str) -> tuple[float, str, float]:
            cause, now = causes[name], scales[name]
            ladder = np.array(cause.ladder)
            # Roughness within a layer can stand in for a wrong number, so a trusted number must do without it.
            beside = scales | rough if cause.stated and not doubted else scales
            gains = np.array([likelihood(beside | {name: scale}) for scale in ladder])
            gains += cause.expectation(now, doubted)[:, None]
            gains = (gains - gains[ladder == now]).min(axis=1)
            # z grows as its scale falls, and a step can take back only so much.
            gains[(ladder < now) & (far | ((ladder < now / 2) & (ladder > HELD)))] = -np.inf
            return float(gains.max()), name, float(ladder[gains.argmax()])

        while pending:
            gain, name, scale = max(map(best_move, pending))
            if gain <= _CHANGE:
                break
            scales[name] = scale
            pending.remove(name)
        return others | scales

    def _adopt(self, wanted: Leeway, solver: GaussNewton) -> Array:
        """Returns the factors that take z to the new scales."""
        leeway = self._leeway
        log.info(f"the data ask for: {', '.join(_changes(leeway, wanted))}")
        for name, scale in wanted.scales.items():
            leeway.moves[name] = leeway.moves.get(name, 0) + (scale != leeway.scales[name])
        if wanted.inflation != leeway.inflation:
            solver.memory, solver.radius = None, math.inf
        leeway.repeated, leeway.inflation = wanted.repeated, wanted.inflation
        ratios, solver.memory = rescale(self._problem, wanted.scales, np.ones_like(self._at.z), solver.memory)
        return ratios


def made_up_for(problem: Problem, scales: dict[str, float], z: Array, solver: GaussNewton) -> Array | None:
    """z, with the free unknowns moved to do the work of those that these scales will hold. None if none had any."""
    held, comm = np.zeros(z.size, dtype=bool), problem.grid.comm
    for name, cause in problem.causes.items():
        held[cause.where] = scales[name] <= HELD
    if solver.memory is None or not total(comm, (held * z.ravel()).any()):
        return None
    factor = solver.memory.reshape(len(solver.memory), z.size)
    lost, free = total(comm, factor @ (held * z.ravel())), factor * ~held
    weights = np.linalg.solve(total(comm, free @ free.T) + solver.beta * np.eye(len(free)), lost)
    return z + (weights @ free).reshape(z.shape)


def rescale(problem: Problem, scales: dict[str, float], z: Array, memory: Array | None) -> tuple[Array, Array | None]:
    """Set the scales. Returns z and a remembered curvature in the new units, with zero for the causes now held."""
    ratios, kept = np.ones(z.shape), np.ones(z.shape)
    for name, cause in problem.causes.items():
        ratios.flat[cause.where] = scales[name] / problem.leeway.scales[name]
        kept.flat[cause.where] = scales[name] > HELD
    problem.leeway.scales = scales
    if memory is not None and scales:
        rows = (memory * ratios).reshape(len(memory), z.size)
        memory = Curvature.of(rows, problem.grid.comm, 0.0, len(rows)).factor.reshape(-1, *z.shape)
    return kept * z / ratios, memory


def reopen(problem: Problem, solution: Solution) -> Solution:
    """The same solution, with the least freedom given back to each cause of the flow that was held.

    That the data did not ask for a change does not make the stated value certain, so a posterior starts from this.
    """
    now = problem.leeway.scales
    least = {name: min(set(x.ladder) - {HELD}) for name, x in problem.causes.items() if not x.static}
    scales = {name: max(scale, least.get(name, scale)) for name, scale in now.items()}
    z, memory = rescale(problem, scales, solution.z, solution.memory)
    return replace(solution, z=z, memory=memory)


def _unfitted(at: Judged) -> dict[str, float]:
    """For each kind of data that is far from its errors, the factor on them that would make it fit."""
    sizes = counts(at.terms)
    return {kind: math.sqrt(x) for kind, x in chi2(at.terms, weighted=True).items() if not acceptable(x, sizes[kind])}


def _repeated(problem: Problem, at: Judged) -> float:
    if problem.repeats is None:
        return 0.0
    leeway = problem.leeway
    readings = problem.by_spacing(at.readings)[0].value
    gains = problem.repeats.evidence(readings, _REPEATED, leeway.inflation.get("ert", 1) ** 2)
    better = gains.max() > gains[leeway.repeated == _REPEATED][0] + _CHANGE_REPEATED
    return float(_REPEATED[gains.argmax()]) if better else leeway.repeated


def _inflation(now: Mapping[str, float], unfitted: Mapping[str, float], stuck: bool) -> dict[str, float]:
    """Errors are widened only when the search is `stuck`, and are narrowed again as soon as the fit allows."""
    found = {}
    for kind, needed in unfitted.items():
        factor = now.get(kind, 1.0)
        if needed < factor / _FOLLOW or (stuck and needed > _FOLLOW * factor):
            factor = needed
        if factor > 1:
            found[kind] = factor
    return found


def _changes(old: Leeway, new: Leeway) -> list[str]:
    found = [
        f"{name} as stated" if scale <= HELD else f"{name} {scale:g} times as free as usual"
        for name, scale in new.scales.items()
        if scale != old.scales[name]
    ]
    if new.repeated != old.repeated:
        found.append(f"repeated errors of {100 * new.repeated:.2g} %")
    for kind in sorted({*old.inflation, *new.inflation}):
        if old.inflation.get(kind) != new.inflation.get(kind):
            found.append(f"errors of {kind} {new.inflation.get(kind, 1):.2g} times as large as stated")
    return found
