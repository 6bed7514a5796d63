"""Direct substitution of the petrophysical law, which leaves one Gauss-Newton problem with both misfits."""

from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.problem import Problem, Solution
from fe_swi.inversion.search import Loop, Search


class Joint(Method):
    needs_ert, adaptive, takes_baseline, carries_on = False, True, True, True

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        solver, schedule = problem.solver(), problem.schedule()
        search = Search(problem, journal, "joint", Loop(problem.zeros(problem.fields), solver, schedule))
        if not search.resumed:
            search.record()
        for current in search:
            point = solver.step(problem.judge, current, schedule.goal, guidance=search.guidance())
            search.conclude(point, solver.progress, point.cost(solver.beta, point.weights))
            search.record(beta=solver.beta)
        return search.loop.solution(problem.objective)
