"""What every method provides."""

from fe_swi.inversion.journal import Journal
from fe_swi.inversion.problem import Problem, Solution
from fe_swi.unknowns.options import Configured


class Method(Configured):
    """From a problem to a solution. The flags say which cases it can serve."""

    #: Whether it must have a survey to fit, and whether it must have well data.
    needs_ert, needs_wells = True, False
    #: Whether it sets its priors from the data. If not, `estimate = "auto"` is the initial salinity alone.
    adaptive = False
    #: Whether it accepts a survey of a stated salinity.
    takes_baseline = False
    #: Whether it fits one groundwater state to its data, so that the state has a posterior.
    has_posterior = True
    #: Whether it estimates the conductivity alone, and none of the groundwater model's unknowns.
    imaging = False
    #: Whether it can begin where an earlier search ended.
    carries_on = False

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        raise NotImplementedError
