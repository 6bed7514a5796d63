"""A new unknown, and its one line. `python new_unknown.py CASE PLAN FOLDER` inverts and forecasts with it."""

import sys
from pathlib import Path

import numpy as np

import fe_swi
from fe_swi.fem.operators import Operator
from fe_swi.keys.kinds import Number
from fe_swi.keys.parts import key
from fe_swi.unknowns import whitened
from fe_swi.unknowns.findings import named_factors
from fe_swi.unknowns.unknown import Lines, Unknown


class Climate(Unknown):
    """One factor on all inflows."""

    name = "climate"
    climate_deviation: float = key(Number("1", "(0, 5]"), 0.001)

    def numbers(self):
        return {"climate": np.full(len(self.groundwater.drivers.boundaries), self.climate_deviation)}

    def parameters(self, values):
        count = len(values["climate"].value)
        return {"inflow": values["climate"].through(Operator.matrix(np.full((count, count), 1 / count)))}

    def factors(self, values):
        return named_factors(self.parameters(values)["inflow"], [None, "land"], "the water from the {label}")

    def summary(self, name, factors, parameters):
        names = [each.name for each in self.groundwater.drivers.boundaries]
        return Lines("climate", names, np.exp(parameters["inflow"].value), parameter="inflow")


if __name__ == "__main__":
    whitened.UNKNOWNS[Climate.name] = Climate

    import fe_swi.commands

    fe_swi.commands.write_report = lambda result, truth: None
    assert fe_swi.Options().climate_deviation == 0.001
    case, plan, folder = map(Path, sys.argv[1:])
    wrong = {"boundary.2.flux": "0.015 m/day"}
    settings = {"inversion.estimate": ["climate"], "inversion.climate_deviation": 0.5, **wrong}
    found = fe_swi.invert(case, folder / "estimate", method="wells", settings=settings)
    fe_swi.forecast(found, plan, folder / "onward", settings=wrong)
    try:
        fe_swi.check(case, settings=settings | {"inversion.climate_deviation": 6})
    except fe_swi.InputError as error:
        print(error)
