"""A kind of data that the package does not have. `python soundings.py FOLDER OUT` uses it on a twin experiment."""

import json
import sys
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

import fe_swi.commands
from fe_swi.fem.operators import Operator
from fe_swi.fem.variation import Tracked
from fe_swi.formats.tables import write_table
from fe_swi.keys.kinds import Number
from fe_swi.keys.parts import key
from fe_swi.observations import TABLES
from fe_swi.observations.keys import SurveyKeys
from fe_swi.observations.observation import Measurement, Observation

#: The depths (m) that a station's two values reach.
REACH = {"shallow": 3.0, "deep": 9.0}


@dataclass(frozen=True, eq=False)
class Soundings(Observation):
    """At each station, two weighted means of the log conductivity below it."""

    kind, noun, needs = "soundings", "soundings", "conductivity"

    x: np.ndarray
    time: float | None = None

    def measurements(self, domain):
        x, z = domain.grid.centres.T
        weights = np.array([np.exp(z / depth - ((x - at) / 4) ** 2) for at in self.x for depth in REACH.values()])
        weights /= weights.sum(axis=1, keepdims=True)
        means = Operator(lambda s: weights @ s, lambda y: y @ weights)
        return [Measurement(self, partial(Tracked.through, operator=means), self.time or np.nan)]


@dataclass(frozen=True, kw_only=True, eq=False)
class SoundingsKeys(SurveyKeys):
    observation, column = Soundings, "shallow"

    error: float = key(Number("1", "(0, 1]"), 0.02)
    x: np.ndarray = field(repr=False)
    values: np.ndarray | None = None

    def read(self, loading):
        table = loading.context.files.table(self.file)
        values = np.ravel([table.numbers(name, "1") for name in REACH], "F") if table.has("shallow") else None
        return replace(self.timed(loading), x=table.numbers("x", "m"), values=values)

    @property
    def measured(self):
        return self.values is not None

    def positions(self):
        return np.outer(self.x, [1, 0, 0])

    def build(self, domain, anisotropy, shared):
        return Soundings(self.x, self.time, values=self.values, errors=self.error, holdout=self.holdout)

    def errors_of(self, values):
        return np.full(len(values), self.error)

    def write(self, file, values):
        write_table(file, {"x": self.x, **dict(zip(REACH, values.reshape(-1, 2).T, strict=True))})


if __name__ == "__main__":
    TABLES.append(SoundingsKeys)  # its line in the list
    fe_swi.commands.write_report = lambda result, truth: None
    twin, out = map(Path, sys.argv[1:])

    def case(start, file, more=""):
        (out / "case.toml").write_text(
            f'extends = "{twin}/flow.toml"\n[initial]\nfile = "{twin}/wedges.csv"\ncolumn = "{start}"\n'
            f'[inversion]\nestimate = ["initial"]\n[[soundings]]\nfile = "{file}"\n{more}'
        )
        return out / "case.toml"

    write_table(out / "stations.csv", {"x": np.arange(4.0, 50, 4)})
    (out / "check.json").write_text(json.dumps(fe_swi.check(case("true", "stations.csv"))))
    fe_swi.simulate(case("true", "stations.csv"), out / "truth", noise=1)
    fe_swi.invert(case("guess", "truth/soundings-1.csv"), out / "alone")
    fe_swi.invert(case("guess", "truth/soundings-1.csv"), out / "image", method="ert")
    ert = f'[[ert]]\nfile = "{twin}/observed/ert-1.csv"\nrelative_error = 0.03\n'
    repeated = {"inversion.repeated_error": 0.01}
    fe_swi.invert(case("guess", "truth/soundings-1.csv", 2 * ert), out / "beside", settings=repeated)
